"""Rows of cells, and cells as numbers."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

from optuna_spiders.pv._files.headers import Unit, parse_unit

_GROUPED = r"[+-]?[1-9]\d{0,2}(?:[%s]\d{3})+"
_NUMBER = re.compile(
    r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][+-]?\d+)?|"
    + "|".join(
        _GROUPED % marks + rf"(?:[{point}]\d+)?" for marks, point in ((",' ", "."), (".' ", ","))
    ),
    re.ASCII,
)
_LEADING_NUMBER = re.compile(r"[+-]?[\d.,]*\d\.?(?:[eE][+-]?\d+)?")
_UNIT_ENDS = ("V", "v", "A", "a", "m2", "^2", "m-2", "^-2", "\u00b2", "olt", "olts", "mp", "mps")
_MAYBE_THOUSANDS = {mark: re.compile(_GROUPED % mark) for mark in ".,"}


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Sheet(NamedTuple):
    name: str  # empty for a text file
    rows: list[Row]  # without the empty ones
    separator: str = ""
    label: str = ""  # of its curves, where the file gives one


class Stored(str):
    """A spreadsheet's own number, whose decimal mark is not in doubt."""

    __slots__ = ()


class Quantity(str):
    """The number of a cell that also held its unit, as in "3.6 mA"."""

    unit: Unit
    whole: str


def with_unit(cell: str) -> str:
    """The cell, as a Quantity if it is a number with an electrical unit."""
    if not cell.endswith(_UNIT_ENDS) or len(cell) > 60:
        return cell
    number = _LEADING_NUMBER.match(cell)
    if not number or not is_number(number[0]) or not (unit := parse_unit(cell[number.end() :])):
        return cell
    quantity = Quantity(number[0])
    quantity.unit, quantity.whole = unit, cell
    return quantity


def is_number(cell: str) -> bool:
    return len(cell) < 60 and _NUMBER.fullmatch(cell) is not None


def decimal_mark(cells: Iterable[tuple[int, str]], separator: str) -> str:
    """The mark that these numbers, each with its line, prove to be the decimal one."""
    proof: dict[str, tuple[int, str]] = {}
    doubt: dict[str, tuple[int, str]] = {}
    for line, cell in cells:
        mark = "." if cell.rfind(".") > cell.rfind(",") else "," if "," in cell else ""
        if mark and mark not in proof and not isinstance(cell, Stored):
            (doubt if _MAYBE_THOUSANDS[mark].fullmatch(cell) else proof).setdefault(
                mark, (line, cell)
            )
    if len(proof) == 2:
        (first, dotted), (second, other) = proof["."], proof[","]
        raise ValueError(
            f"line {first} has {dotted!r} and line {second} has {other!r}; "
            "expected one decimal mark"
        )
    if not proof and ("," in doubt or ("." in doubt and separator == ";")):
        line, cell = doubt.get(",") or doubt["."]
        raise ValueError(
            f"line {line} has {cell!r}, where the mark could be a decimal mark or could separate "
            "thousands; set decimal to ',' or '.'"
        )
    return next(iter(proof), ".")


def to_number(line: int, cell: str, mark: str) -> float:
    if isinstance(cell, Stored):
        return float(cell)
    other = "," if mark == "." else "."
    whole, _, fraction = cell.partition(mark)
    if (
        other in fraction
        or mark in fraction
        or (other in whole and not _MAYBE_THOUSANDS[other].fullmatch(whole))
    ):
        raise ValueError(
            f"line {line} has {cell!r}; expected a number with the decimal mark {mark!r}"
        )
    return float(cell.translate(_TO_PYTHON[mark]))


_TO_PYTHON = {".": str.maketrans("dD", "ee", ",' "), ",": str.maketrans("dD,", "ee.", ".' ")}
