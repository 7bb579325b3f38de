"""Collects the figures that a file states above, below or beside its points."""

from __future__ import annotations

import itertools
import re
import statistics
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from optuna_spiders._support.sheets.cells import Row, is_number
from optuna_spiders.pv._files.figures import (
    AREA,
    CONDITIONS,
    UNIT_MARKER,
    find_figure_names,
    interpret_number,
    mark_units,
    spell_out_symbols,
)
from optuna_spiders.pv._files.headers import AREAS_CM2, names_a_label
from optuna_spiders.pv._files.tables import Table

_MAX_ROWS = 2000  # the most rows of settings or summaries that are searched
_ROWS_BESIDE = 40  # figures are also looked for beside this many first rows of points
_NUMBER = r"(?<![\w.])[+-]?(?:[0-9]*[.,])?[0-9]+(?:[eE][+-]?[0-9]+)?"
_ALONE = re.compile(rf"[\s\[]*({_NUMBER})\s*{UNIT_MARKER.pattern}?[\s\]]*")
# A number is the value if it follows a colon or the like, comes before the unit, or is the last.
_VALUE = re.compile(
    rf"[:=;|\t][\s\[]*({_NUMBER})|({_NUMBER})\s*(?:[\[(]?\s*{UNIT_MARKER.pattern}|$)"
)
_SIDES = re.compile(rf"({_NUMBER})\s*(?:[cm]m)?\s*[x\u00d7*]\s*({_NUMBER})\s*([cm]m)", re.I)
_LIST = re.compile(rf"\[\s*{_NUMBER}(?:(?:[,;]\s+|[;\s]\s*|,(?=\d+\.)){_NUMBER})+\s*\]")


class Statement(NamedTuple):
    """One figure that the file states, and where it does."""

    figure: str
    # Its possible values; without a unit there may be several or none.
    values: tuple[float, ...]
    line: int
    column: int | None = None  # its column, if the line has a value for each curve
    place: tuple[int, int] | None = None  # in that case, (its index, the number of values)
    sample: tuple[str, ...] = ()  # the other cells of its row, in a summary table


def _make_statement(figure: str, number: str, text: str, line: int) -> list[Statement]:
    found = interpret_number(figure, number, text)
    return [] if found is None else [Statement(figure, found, line)]


def _read_cell(figure: str, label: str, cell: str, line: int) -> list[Statement]:
    """Read a statement from a cell that holds a number, perhaps with a unit."""
    number = _ALONE.fullmatch(
        cell := cell if type(cell) is str and is_number(cell) else mark_units(cell)
    )
    return _make_statement(figure, number[1], label + cell, line) if number else []


def _read_after(
    figure: str, label: str, name_end: int, cells: list[str], first: int, line: int
) -> list[Statement]:
    """Read statements from the rest of the label's cell, or from the cells after it."""
    following = list(itertools.takewhile(_is_a_value, map(mark_units, cells)))
    before, text = label[:name_end], ";".join([label[name_end:], *following])
    if figure == AREA and (sides := _SIDES.search(text)):
        length, width = (float(side.replace(",", ".")) for side in sides.groups()[:2])
        return [Statement(AREA, (length * width * AREAS_CM2[sides[3].lower()],), line)]
    values = [(at, cell) for at, cell in enumerate(following, first) if re.search("[0-9]", cell)]
    if listed := _LIST.search(text):
        values = [
            (-1, each) for each in re.split(r"[,;]\s+|[;\s]+|,(?=\d+\.)", listed[0][1:-1].strip())
        ]
    if len(values) > 1:
        unit = label + "".join(cell for cell in following if not re.search("[0-9]", cell))
        return [
            each._replace(column=at, place=(place, len(values)))
            for place, (at, cell) in enumerate(values)
            for each in _make_statement(figure, *_split_number(cell, unit), line)
        ]
    if not (value := _VALUE.search(text.rstrip("; "))):
        return []
    around = before + text[: value.end()] + re.split("[A-Za-z0-9]", text[value.end() :])[0]
    return _make_statement(figure, value[1] or value[2], around, line)


def _split_number(cell: str, label: str) -> tuple[str, str]:
    number = _ALONE.fullmatch(cell)
    return (number[1], label + cell) if number else ("inf", "")


def _is_a_value(cell: str) -> bool:
    """Return whether a cell continues a value, and is not the next setting's name."""
    return not re.search("[a-df-z]", re.sub("[cm]m|x", "", cell), re.I)


def _read_below(figure: str, label: str, rows: Sequence[Row], column: int) -> Iterator[Statement]:
    """Read statements down a summary table's column, whose first row may hold the unit."""
    if rows and UNIT_MARKER.fullmatch(unit := mark_units(rows[0].cell(column)).strip(" []()")):
        label, rows = label + unit, rows[1:]
    for place, row in enumerate(rows):
        found = _read_cell(figure, label, row.cell(column), row.line)
        no_figure = not (found or is_number(row.cell(column)))
        if find_figure_names(mark_units(row.cells[0])) or (
            no_figure and (row.cell(column) or not place)
        ):
            return
        yield from (each._replace(sample=tuple(row.cells)) for each in found)


def find_statements(rows: Sequence[Row], separator: str) -> list[Statement]:
    """Return every figure that these rows state."""
    found: list[Statement] = []
    for place, row in enumerate(rows := rows[-_MAX_ROWS:]):
        cells = (
            [" ".join(getattr(c, "whole", c) for c in row.cells)] if separator == " " else row.cells
        )
        counts = Counter(cells)
        for column, cell in enumerate(cells):
            if not cell or is_number(cell):
                continue
            text, rest = mark_units(cell), cells[column + 1 :]
            if (
                separator == ","
                and re.search(r"[:=;\t]\s*\d+$", text)
                and "".join(rest)[:1].isdigit()
            ):
                text, rest = f"{text},{mark_units(rest[0])}", rest[1:]  # a decimal comma split it
            names = find_figure_names(text)
            for (figure, start, end), later in itertools.zip_longest(names, names[1:]):
                own = later and later[1] > end
                label = text[start : later[1] if own else None]
                start_of_rest = len(cells) - len(rest)
                stated = (
                    _read_after(
                        figure, label, end - start, [] if own else rest, start_of_rest, row.line
                    )
                    or (
                        _read_cell(figure, label, cells[column - 1], row.line)
                        if column and not "".join(rest)
                        else []
                    )
                    or _read_below(figure, label, rows[place + 1 :], column)
                )
                # A setting that is repeated along its row belongs to its own group of columns.
                if counts[cell] > 1:
                    stated = [s._replace(column=s.column or column + 1) for s in stated]
                found += stated
    return found


def find_label(preamble: list[Row]) -> str:
    """Return the sample's name, or else any other name for the curve, or an empty string."""
    labels = []
    for row, below in itertools.pairwise([*preamble, Row(0, [])]):
        key, _, value = row.cells[0].partition(":" if ":" in row.cells[0] else "=")
        if names_a_label(key):
            is_a_header = len(below.cells) == len(row.cells) > 1 and not value and all(row.cells)
            is_a_header &= len(row.cells) > 2 or bool(find_figure_names(mark_units(row.cell(1))))
            name = value.strip() or (below.cell(0) if is_a_header else row.cell(1))
            labels.append(
                (not re.search("(?i)sample|cell|device|probe|substrate|module", key), name)
            )
    return min((each for each in labels if each[1]), key=lambda each: each[0], default=(0, ""))[1]


def _find_footer(table: Table) -> list[Row]:
    last = itertools.takewhile(lambda row: not is_number(row.cells[0]), reversed(table.rows[-40:]))
    return [
        row for row in reversed(list(last)) if find_figure_names(mark_units(" ".join(row.cells)))
    ]


class TableStatements:
    """The statements that apply to one table. For each figure, the nearest one is used."""

    def __init__(self, table: Table, levels: list[list[Statement]]) -> None:
        separator = table.sheet.separator
        names = spell_out_symbols(heading.text for heading in table.headings)
        self._columns = [
            (column, figure, label)
            for column, label in enumerate(
                mark_units(f"{name} ({h.below})")
                for name, h in zip(names, table.headings, strict=True)
            )
            for figure, _, _ in find_figure_names(label)[:1]
        ]
        header = Row(table.rows[0].line - 1, [heading.text for heading in table.headings])
        beside = [
            header,
            *(r for r in table.rows[:_ROWS_BESIDE] if sum(map(is_number, r.cells)) > 1),
        ]
        swept = {c for c in range(table.width) if all(is_number(r.cell(c)) for r in beside[1:])}
        beside = [
            Row(r.line, [v * (c not in swept) for c, v in enumerate(r.cells)]) for r in beside
        ]
        self._levels = [[s for row in beside for s in find_statements([row], separator)], *levels]

    def select_for_curve(
        self,
        rows: Sequence[Row],
        columns: tuple[int, int],
        place: tuple[int, int],
        names: Sequence[str],
    ) -> list[Statement]:
        """Return the statements that apply to one curve.

        `place` is (its index, the number of curves). `names` identify its row in a summary table.
        """
        found = [
            each[0]._replace(
                values=tuple(map(statistics.median, zip(*(e.values for e in each), strict=False))),
                place=place,
            )
            for column, figure, label in self._columns
            if column not in columns
            and (
                each := [
                    s
                    for r in rows[:: 1 + len(rows) // 20]
                    for s in _read_cell(figure, label, r.cell(column), r.line)
                ]
            )
        ]
        for level in self._levels:
            known = {each.figure for each in found}
            for figure in dict.fromkeys(s.figure for s in level if s.figure not in known):
                every = [each for each in level if each.figure == figure]
                own = (
                    [s for s in every if set(names) & set(s.sample) - {""}]
                    or [s for s in every if s.place == place]
                    or [s for s in every if s.column == columns[1]]
                    or [s for s in every if s.column == columns[0] > 0]
                )
                found += [s._replace(place=place) for s in own] or [
                    s._replace(place=None) for s in every
                ]
        return found


def collect(tables: list[Table], other_rows: list[Row]) -> list[TableStatements]:
    """Return the statements for each table of a sheet. `other_rows` are from other sheets."""
    separator = tables[0].sheet.separator
    above = [find_statements(table.preamble, separator) for table in tables]
    # A figure between two tables belongs to the earlier one if the last table also has that figure
    # below it.
    trailing = {s.figure for s in find_statements(_find_footer(tables[-1]), separator)}
    trailing -= {each.figure for each in above[0]}
    shared = [s for s in above[0] if s.figure in CONDITIONS or s.sample]
    elsewhere, found = find_statements(other_rows, ""), []
    for table, own in zip(tables, above, strict=True):
        below = find_statements(_find_footer(table), separator) if trailing else []
        near = [s for s in own if s.figure not in trailing] + [
            s for s in below if s.figure in trailing
        ]
        found.append(TableStatements(table, [near, shared, elsewhere]))
    return found
