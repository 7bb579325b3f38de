"""Parses cells that hold a number with an electrical unit."""

from __future__ import annotations

import re

from optuna_spiders._support.sheets.cells import is_number
from optuna_spiders.pv._files.headers import Unit, parse_unit

_LEADING_NUMBER = re.compile(r"[+-]?[\d.,]*\d\.?(?:[eE][+-]?\d+)?")
_UNIT_ENDS = ("V", "v", "A", "a", "m2", "^2", "m-2", "^-2", "\u00b2", "olt", "olts", "mp", "mps")


class Quantity(str):
    """The number in a cell that also holds a unit, as "3.6 mA" does. `whole` is the full text."""

    unit: Unit
    whole: str


def parse_quantity(cell: str) -> str:
    """Return a Quantity if the cell is a number with an electrical unit, or else the cell."""
    if not cell.endswith(_UNIT_ENDS) or len(cell) > 60:
        return cell
    number = _LEADING_NUMBER.match(cell)
    if not number or not is_number(number[0]) or not (unit := parse_unit(cell[number.end() :])):
        return cell
    quantity = Quantity(number[0])
    quantity.unit, quantity.whole = unit, cell
    return quantity
