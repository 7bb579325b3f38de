"""Rows of cells, and the parsing of cells as numbers."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

Place = int | str  # a line's number, perhaps followed by a column, for an error message

_GROUPED = r"[+-]?[1-9]\d{0,2}(?:[%s]\d{3})+"
_NUMBER = re.compile(
    r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][+-]?\d+)?|"
    + "|".join(
        _GROUPED % marks + rf"(?:[{point}]\d+)?" for marks, point in ((",' ", "."), (".' ", ","))
    ),
    re.ASCII,
)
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
    label: str = ""  # the name of its curves, if the file gives one


class NativeNumber(str):
    """A cell that the file stored as a number, so its decimal mark is known."""

    __slots__ = ()


def is_number(cell: str) -> bool:
    return len(cell) < 60 and _NUMBER.fullmatch(cell) is not None


def could_be_thousands(cell: str) -> bool:
    """Return whether a number's mark could be a decimal mark, or could separate thousands."""
    return any(pattern.fullmatch(cell) for pattern in _MAYBE_THOUSANDS.values())


def detect_decimal_mark(cells: Iterable[tuple[Place, str]], separator: str) -> str:
    """Return the decimal mark of these (line, cell) pairs. Raise ValueError if it is unclear."""
    certain: dict[str, tuple[Place, str]] = {}
    ambiguous: dict[str, tuple[Place, str]] = {}
    for line, cell in cells:
        mark = max(".,", key=cell.rfind)
        if mark in cell and mark not in certain and not isinstance(cell, NativeNumber):
            examples = ambiguous if _MAYBE_THOUSANDS[mark].fullmatch(cell) else certain
            examples.setdefault(mark, (line, cell))
    if len(certain) == 2:
        (first, dotted), (second, other) = certain["."], certain[","]
        raise ValueError(
            f"line {first} has {dotted!r} and line {second} has {other!r}; "
            "expected one decimal mark"
        )
    if not certain and ("," in ambiguous or ("." in ambiguous and separator == ";")):
        line, cell = ambiguous.get(",") or ambiguous["."]
        raise ValueError(
            f"line {line} has {cell!r}, where the mark could be a decimal mark or could separate "
            "thousands; set decimal to ',' or '.'"
        )
    return next(iter(certain), ".")


def to_number(line: Place, cell: str, mark: str) -> float:
    """Convert a cell for which `is_number` holds, given the file's decimal mark."""
    if isinstance(cell, NativeNumber):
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


def unquote(cell: str) -> str:
    """Return a text file's cell without the ' or ="..." that keeps it as text in a spreadsheet."""
    cell = cell.strip().lstrip("=")
    # A prime at the end belongs to the name, as in A'.
    if cell.startswith('"') or cell.endswith('"'):
        return cell.strip("\"'").strip()
    return cell.lstrip("' ")
