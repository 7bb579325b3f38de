"""Step 1 of reading: what a file states, above its points, below them, or beside them."""

from __future__ import annotations

import itertools
import re
import statistics
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from optuna_spiders.pv._files.cells import Row, is_number
from optuna_spiders.pv._files.figures import AREA, CONDITIONS, SIGN, names_in, readings, signed
from optuna_spiders.pv._files.headers import AREAS_CM2, names_a_label
from optuna_spiders.pv._files.tables import Table

_MOST_ROWS = 2000  # of settings or of a summary table
_ROWS_BESIDE = 40  # the first rows of points, beside which figures may stand
_NUMBER = r"(?<![\w.])[+-]?(?:[0-9]*[.,])?[0-9]+(?:[eE][+-]?[0-9]+)?"
_ALONE = re.compile(rf"[\s\[]*({_NUMBER})\s*{SIGN.pattern}?[\s\]]*")
# A number is the value if it follows a colon or the like, comes before the unit, or is the last.
_VALUE = re.compile(rf"[:=;|\t][\s\[]*({_NUMBER})|({_NUMBER})\s*(?:[\[(]?\s*{SIGN.pattern}|$)")
_SIDES = re.compile(rf"({_NUMBER})\s*(?:[cm]m)?\s*[x\u00d7*]\s*({_NUMBER})\s*([cm]m)", re.I)
_LIST = re.compile(rf"\[\s*{_NUMBER}(?:(?:[,;]\s+|[;\s]\s*|,(?=\d+\.)){_NUMBER})+\s*\]")


class Statement(NamedTuple):
    figure: str
    readings: tuple[float, ...]  # several, or none, if its unit is not stated
    line: int
    column: int | None = None  # if its line has a value for each curve,
    place: tuple[int, int] | None = None  # and which of how many this is
    sample: tuple[str, ...] = ()  # the other cells of its row, in a summary table


def _statement(figure: str, number: str, text: str, line: int) -> list[Statement]:
    found = readings(figure, number, text)
    return [] if found is None else [Statement(figure, found, line)]


def _alone(figure: str, label: str, cell: str, line: int) -> list[Statement]:
    """From a cell that holds a number, and perhaps its unit."""
    number = _ALONE.fullmatch(
        cell := cell if type(cell) is str and is_number(cell) else signed(cell)
    )
    return _statement(figure, number[1], label + cell, line) if number else []


def _after(
    figure: str, label: str, name_end: int, cells: list[str], first: int, line: int
) -> list[Statement]:
    """From the rest of the label's own cell, or from the cells that follow it."""
    following = list(itertools.takewhile(_is_a_value, map(signed, cells)))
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
            for each in _statement(figure, *_parts(cell, unit), line)
        ]
    if not (value := _VALUE.search(text.rstrip("; "))):
        return []
    around = before + text[: value.end()] + re.split("[A-Za-z0-9]", text[value.end() :])[0]
    return _statement(figure, value[1] or value[2], around, line)


def _parts(cell: str, label: str) -> tuple[str, str]:
    number = _ALONE.fullmatch(cell)
    return (number[1], label + cell) if number else ("inf", "")


def _is_a_value(cell: str) -> bool:
    """And not the next setting."""
    return not re.search("[a-df-z]", re.sub("[cm]m|x", "", cell), re.I)


def _below(figure: str, label: str, rows: Sequence[Row], column: int) -> Iterator[Statement]:
    """Down a column of a summary table, whose first row may have its unit."""
    if rows and SIGN.fullmatch(unit := signed(rows[0].cell(column)).strip(" []()")):
        label, rows = label + unit, rows[1:]
    for place, row in enumerate(rows):
        found = _alone(figure, label, row.cell(column), row.line)
        no_figure = not (found or is_number(row.cell(column)))
        if names_in(signed(row.cells[0])) or (no_figure and (row.cell(column) or not place)):
            return
        yield from (each._replace(sample=tuple(row.cells)) for each in found)


def stated_in(rows: Sequence[Row], separator: str) -> list[Statement]:
    found: list[Statement] = []
    for place, row in enumerate(rows := rows[-_MOST_ROWS:]):
        cells = (
            [" ".join(getattr(c, "whole", c) for c in row.cells)] if separator == " " else row.cells
        )
        for column, cell in enumerate(cells):
            if not cell or is_number(cell):
                continue
            text, rest = signed(cell), cells[column + 1 :]
            if (
                separator == ","
                and re.search(r"[:=;\t]\s*\d+$", text)
                and "".join(rest)[:1].isdigit()
            ):
                text, rest = f"{text},{signed(rest[0])}", rest[1:]  # a decimal comma split it
            names = names_in(text)
            for (figure, start, end), later in itertools.zip_longest(names, names[1:]):
                own = later and later[1] > end
                label = text[start : later[1] if own else None]
                start_of_rest = len(cells) - len(rest)
                found += (
                    _after(figure, label, end - start, [] if own else rest, start_of_rest, row.line)
                    or (
                        _alone(figure, label, cells[column - 1], row.line)
                        if column and not "".join(rest)
                        else []
                    )
                    or _below(figure, label, rows[place + 1 :], column)
                )
    return found


def stated_label(preamble: list[Row]) -> str:
    """The sample's name; failing that, whatever else names the curve."""
    labels = []
    for row, below in itertools.pairwise([*preamble, Row(0, [])]):
        key, _, value = row.cells[0].partition(":" if ":" in row.cells[0] else "=")
        if names_a_label(key):
            is_a_header = len(below.cells) == len(row.cells) > 1 and not value and all(row.cells)
            is_a_header &= len(row.cells) > 2 or bool(names_in(signed(row.cell(1))))
            name = value.strip() or (below.cell(0) if is_a_header else row.cell(1))
            labels.append((not re.search("(?i)sample|cell|probe|substrate|module", key), name))
    return min((each for each in labels if each[1]), key=lambda each: each[0], default=(0, ""))[1]


def _footer(table: Table) -> list[Row]:
    last = itertools.takewhile(lambda row: not is_number(row.cells[0]), reversed(table.rows[-40:]))
    return [row for row in reversed(list(last)) if names_in(signed(" ".join(row.cells)))]


class Stated:
    """What holds for the curves of one table. The nearest statement of a figure counts."""

    def __init__(self, table: Table, levels: list[list[Statement]]) -> None:
        self._table, separator = table, table.sheet.separator
        self._columns = [
            (column, figure, label)
            for column, label in enumerate(signed(f"{h.text} ({h.below})") for h in table.headings)
            for figure, _, _ in names_in(label)[:1]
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
        self._levels = [[s for row in beside for s in stated_in([row], separator)], *levels]

    def of_curve(
        self,
        rows: Sequence[Row],
        columns: tuple[int, int],
        place: tuple[int, int],
        names: Sequence[str],
    ) -> list[Statement]:
        """`place`: which of the table's curves it is. Its `names` mark a summary's row."""
        found = [
            each[0]._replace(
                readings=tuple(
                    map(statistics.median, zip(*(e.readings for e in each), strict=False))
                ),
                place=place,
            )
            for column, figure, label in self._columns
            if column not in columns
            and (
                each := [
                    s
                    for r in rows[:: 1 + len(rows) // 20]
                    for s in _alone(figure, label, r.cell(column), r.line)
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


def collect(tables: list[Table], other_rows: list[Row]) -> list[Stated]:
    """For the tables of one sheet. `other_rows` are those of sheets that hold no curve."""
    separator = tables[0].sheet.separator
    above = [stated_in(table.preamble, separator) for table in tables]
    # Between two tables, a figure is the earlier one's if the last table has it below.
    trailing = {s.figure for s in stated_in(_footer(tables[-1]), separator)}
    trailing -= {each.figure for each in above[0]}
    shared = [s for s in above[0] if s.figure in CONDITIONS or s.sample]
    elsewhere, found = stated_in(other_rows, ""), []
    for table, own in zip(tables, above, strict=True):
        below = stated_in(_footer(table), separator) if trailing else []
        near = [s for s in own if s.figure not in trailing] + [
            s for s in below if s.figure in trailing
        ]
        found.append(Stated(table, [near, shared, elsewhere]))
    return found
