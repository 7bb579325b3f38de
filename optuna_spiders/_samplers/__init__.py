"""The Optuna front end: turns a study's trials into observations, and points into parameters.

A call from Optuna goes through `hooks.py` to `planner.py`, which keeps a `History` of the study and
a `Plan` for each running trial.
"""
