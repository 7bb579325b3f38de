"""Finds the tables in a sheet: a header, perhaps a row of units, and rows of numbers."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from typing import NamedTuple

from optuna_spiders._support.sheets.cells import Row, Sheet, is_number
from optuna_spiders.pv._curve import MIN_POINTS
from optuna_spiders.pv._files.headers import (
    VOLTAGE,
    Heading,
    join_spaced,
    parse_heading,
    parse_unit,
)

_LOOK_BACK = 4  # the header is looked for this many lines above the numbers
_LEGEND = re.compile(r"\W*(?:label|column|col|channel|spalte)\W*(\d+)\W+(.+)", re.IGNORECASE)
_LEGEND_WITHIN = 200  # lines above the numbers


class Table(NamedTuple):
    sheet: Sheet
    headings: list[Heading]  # empty if there is no header
    rows: list[Row]  # from the first row of numbers to the next table
    preamble: list[Row]
    width: int


def is_comment(row: Row) -> bool:
    return row.cells[0].startswith(("#", "%", "//", "!")) and not row.cells[0].upper().startswith(
        ("#N", "#DIV", "#VALUE", "#REF")
    )


def _is_data(row: Row) -> bool:
    numbers = (cell for cell in row.cells if is_number(cell))
    return (
        not is_comment(row) and next(numbers, None) is not None and next(numbers, None) is not None
    )


def _count_columns(rows: list[Row]) -> int:
    """Return the most common number of cells in the rows of numbers."""
    widths = (
        max(i for i, cell in enumerate(row.cells, 1) if cell) for row in rows[:200] if _is_data(row)
    )
    return max(Counter(widths).most_common(1) or [(0, 0)])[0]


def _parse_headings(sheet: Sheet, row: Row, below: Row | None, width: int) -> list[Heading]:
    def cells(of: Row) -> list[str]:
        if sheet.separator == " ":
            return join_spaced(of.cells, width)
        # Someone may have typed spaces for a tab.
        spaced = [part for cell in of.cells for part in re.split(" {2,}", cell)]
        if sheet.separator == "\t" and len(of.cells) < len(spaced) == width:
            return spaced
        return of.cells[1:] if of.cells[0] == "#" and len(of.cells) > width else of.cells

    units = Row(0, cells(below) if below else [])
    if not any(map(parse_unit, units.cells)):
        units = Row(0, [])
    return [
        parse_heading(cell, units.cell(c))._replace(below=units.cell(c))
        for c, cell in enumerate(cells(row))
    ]


def _parse_legend(rows: list[Row], width: int) -> list[Heading]:
    """Parse headings that are listed one to a line, as in "Column 2: Current (mA)"."""
    found = (_LEGEND.fullmatch(" ".join(row.cells).strip()[:200]) for row in rows)
    named = {int(each[1]): each[2] for each in found if each}
    return [parse_heading(named[n]) for n in sorted(named)] if len(named) == width else []


def _heads_numbered_columns(row: Row, below: Row) -> bool:
    first = row.cells[0]
    return (
        not is_number(first)
        and is_number(below.cells[0])
        and parse_heading(first).quantity == VOLTAGE
    )


def _names_a_curve(headings: list[Heading]) -> bool:
    quantities = {heading.quantity for heading in headings} - {None}
    numbered = len(headings) > 2 and all(is_number(heading.text) for heading in headings[1:])
    return VOLTAGE in quantities and (len(quantities) > 1 or numbered)


def find_tables(sheet: Sheet) -> list[Table]:
    rows = sheet.rows
    data = [_is_data(row) for row in rows]
    for i in range(len(rows) - 1):
        data[i] = data[i] and not _heads_numbered_columns(rows[i], rows[i + 1])
    starts = [i for i, numeric in enumerate(data) if numeric and not (i and data[i - 1])]

    def find_header(start: int, wanted: bool) -> tuple[int, int, list[Heading]] | None:
        """Return the header's row, the first row of numbers and the headings, or None."""
        width = _count_columns(rows[start : start + 5])
        options = []
        for top in range(start - 1, max(start - 1 - _LOOK_BACK, -1), -1):
            if data[top]:
                break
            headings = _parse_headings(
                sheet, rows[top], rows[top + 1] if top + 1 < start else None, width
            )
            if _names_a_curve(headings) if wanted else len(headings) >= width:
                merit = sum(h.named + bool(h.unit) for h in headings) + (len(headings) == width)
                options.append((len(headings) >= min(width, 2), merit, top, headings))
        if not options:
            above = itertools.takewhile(lambda i: not data[i], range(start - 1, -1, -1))
            legend = _parse_legend(
                [rows[i] for i in itertools.islice(above, _LEGEND_WITHIN)], width
            )
            return (start, start, legend) if _names_a_curve(legend) else None
        _, _, top, headings = max(options, key=lambda option: option[:3])
        first = start
        while first - 1 > top and any(map(is_number, rows[first - 1].cells)):
            first -= 1  # a damaged first row still belongs to the table
        return top, first, headings

    found = [header for start in starts if (header := find_header(start, wanted=True))]
    if not found and starts:
        # No heading is one that we know, so the table starts at the first long run of numbers.
        start = next((i for i in starts if all(data[i : i + 3]) and i + 3 <= len(data)), starts[0])
        while start + 1 < len(rows) and _looks_like_a_setting(rows, start):
            start += 1
        found = [find_header(start, wanted=False) or (start, start, [])]
    ends = [header for header, _, _ in found[1:]] + [len(rows)]
    begins = [0] + [first for _, first, _ in found]
    tables = [
        Table(
            sheet,
            headings,
            rows[first:end],
            [
                rows[i]
                for i in range(begin, top)
                if not (begin and data[i] and is_number(rows[i].cells[0]))
            ],
            _count_columns(rows[first:end]),
        )
        for (top, first, headings), begin, end in zip(found, begins, ends, strict=False)
    ]
    long_enough: list[Table] = []
    above: list[Row] = []
    for table in tables:
        # A short table holds results, and what is stated above it belongs to the next curve.
        above = above[-_LEGEND_WITHIN:] + table.preamble
        if len(table.rows) >= MIN_POINTS:
            long_enough.append(table._replace(preamble=above))
            above = []
    return long_enough or tables[-1:]


def _looks_like_a_setting(rows: list[Row], index: int) -> bool:
    """Return whether a row is a setting, like "Temperature 25 1000", above the numbers."""
    return not is_number(rows[index].cells[0] or "0") and is_number(
        rows[min(index + 5, len(rows) - 1)].cells[0]
    )
