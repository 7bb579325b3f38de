"""A cell's area, in the ways that laboratories write it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from optuna_spiders.pv._files.cells import Row, is_number
from optuna_spiders.pv._files.headers import AREAS_CM2

_WORD = re.compile(
    r"(?<![a-z])(?:area|aperture|mask|size|aire|superficie|surface)(?![a-z])|fl\S{1,2}che", re.I
)
_SQUARE = re.compile(
    r"(?<![a-z/])(?:(?:sq\.?|square)[\s_]?([cm]?m)(?![a-z])|([cm]?m)[\s_]?(?:\^|\*\*)?[2\u00b2](?![\d.,]\d|\d))"
    r"|(?<=area)([cm]m)2",
    re.I,
)
_SIGNS = {"cm": "\u2460", "mm": "\u2461", "m": "\u2462"}  # stand for the units, and have no digits
_SIGN = re.compile(f"[{''.join(_SIGNS.values())}]")
_NUMBER = r"(?<![\w.])(?:[0-9]*[.,])?[0-9]+(?:[eE][+-]?[0-9]+)?"
# A number is the value if it follows a colon or the like, comes before the unit, or is the last.
_VALUE = re.compile(rf"[:=;|\t]\s*({_NUMBER})|({_NUMBER})\s*(?:[\[(]?{_SIGN.pattern}|$)", re.A)
_SIDES = re.compile(rf"({_NUMBER})\s*(?:[cm]m)?\s*[x\u00d7*]\s*({_NUMBER})\s*([cm]m)", re.I)


class Area(NamedTuple):
    cm2: float
    line: int
    column: int | None  # if the line has an area for each column


def _signed(cell: str) -> str:
    cell = re.sub(r"(?<=[a-z])(?=Area)", " ", getattr(cell, "whole", cell)[:300])
    return _SQUARE.sub(lambda m: f" {_SIGNS[(m[1] or m[2] or m[3]).lower()]} ", cell)


def _to_cm2(number: str, text: str) -> float:
    """Zero unless `text` has exactly one unit."""
    units = {unit for unit, sign in _SIGNS.items() if sign in text}
    return float(number.replace(",", ".")) * AREAS_CM2[units.pop()] if len(units) == 1 else 0.0


def area_in(heading: str, cell: str) -> float:
    """The area in a cell under such a heading, or zero."""
    heading, cell = _signed(heading), _signed(cell)
    number = re.fullmatch(rf"\s*({_NUMBER})\s*{_SIGN.pattern}?\s*", cell)
    return _to_cm2(number[1], heading + cell) if number and _WORD.search(heading) else 0.0


def stated_areas(rows: Sequence[Row], separator: str) -> list[Area]:
    areas = []
    for place, row in enumerate(rows):
        cells = [" ".join(row.cells)] if separator == " " else row.cells
        for column, cell in enumerate(cells):
            if is_number(cell) or not _WORD.search(_signed(cell)):
                continue
            found = _beside(cells, column, separator, row.line)
            below = rows[place + 1 : place + 3] if not found else ()
            heading = cell
            if below and _SIGN.fullmatch(_signed(below[0].cell(column)).strip(" []()")):
                heading, below = f"{cell} {below[0].cell(column)}", below[1:]  # a row of units
            areas += found or [
                Area(area_in(heading, r.cell(column)), r.line, None) for r in below[:1]
            ]
    return [area for area in areas if 0 < area.cm2 < 1e30]


def _beside(cells: list[str], column: int, separator: str, line: int) -> list[Area]:
    label, following = _signed(cells[column]), []
    for cell in map(_signed, cells[column + 1 :]):
        if re.search("[a-df-z]", re.sub("[cm]m|x", "", cell), re.I):
            break  # the next setting
        following.append(cell)
    if (
        separator == ","
        and following
        and re.search(r"[:=;\t]\s*\d+$", label)
        and following[0][:1].isdigit()
    ):
        label += "," + following.pop(0)  # its decimal comma was taken for a separator
    word = _WORD.search(label)
    assert word is not None
    before, text = (
        label[max(0, word.start() - 8) : word.start()],
        ";".join([label[word.end() :], *following]),
    )
    if sides := _SIDES.search(text):
        length, width = (float(side.replace(",", ".")) for side in sides.groups()[:2])
        return [Area(length * width * AREAS_CM2[sides[3].lower()], line, None)]
    numbers = [
        (at, cell) for at, cell in enumerate(following, column + 1) if re.search("[0-9]", cell)
    ]
    if len(numbers) > 1:
        return [Area(area_in(label, cell), line, at) for at, cell in numbers]
    if not (value := _VALUE.search(text.rstrip("; "))):
        return []
    around = before + text[: value.end()] + re.split("[A-Za-z0-9]", text[value.end() :])[0]
    return [Area(_to_cm2(value[1] or value[2], around), line, None)]
