"""Reads I-V curves from laboratories' files. `read.py` runs these steps:

1. `sheets.py`, `records.py` and `logs.py` turn a text, xlsx or JSON file into rows of cells.
2. `tables.py` finds the tables of numbers, and `columns.py` their voltages and currents.
3. `statements.py` collects the figures that the file states, such as the area or Isc.
4. `points.py` splits each table into curves.
5. `conversion.py` converts units and signs, and `cross_check.py` checks them against step 3.
"""
