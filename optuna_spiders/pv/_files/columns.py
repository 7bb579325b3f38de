"""Which columns of a table hold curves, and the numbers in them."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optuna_spiders._base import checks
from optuna_spiders._base.arrays import Floats
from optuna_spiders.pv._curve import MIN_POINTS
from optuna_spiders.pv._files import sweeps
from optuna_spiders.pv._files.areas import Area, area_in, stated_areas
from optuna_spiders.pv._files.cells import Quantity, Row, decimal_mark, is_number, to_number
from optuna_spiders.pv._files.extra_rows import ends_in_a_total, labels_by_line, summary_lines
from optuna_spiders.pv._files.headers import CURRENT, DENSITY, VOLTAGE, Heading, Unit, names_a_label
from optuna_spiders.pv._files.tables import Table, is_comment

_MISSING = {"", "-", "--", "---", "nan", "na", "n/a", "null", "none"}
_MISSING |= {"inf", "-inf", "+inf", "ovf", "overflow", "ol"}
_OVERFLOW = 1e30  # instruments write 9.9e37 for a reading out of range


@dataclass(frozen=True)
class Choices:
    voltage_column: int | str | None
    current_column: int | str | None
    voltage_unit: Unit | None
    current_unit: Unit | None
    area_cm2: float | None
    decimal: str | None


class Candidate(NamedTuple):
    label: str
    table: Table
    columns: tuple[int, int]
    numbers: Floats  # rows of line, voltage and current, in the file's units
    notes: list[str]
    name: str = ""  # what the file calls the curve
    units: tuple[Unit | None, Unit | None] = (None, None)  # that the cells gave
    areas: Sequence[Area] = ()
    error: str = ""  # why its numbers cannot be read


def likeliest(tables: list[Table]) -> list[Table]:
    """In a workbook, sheets of settings or of a few results give way to those with a curve."""
    if not tables:
        raise ValueError(
            f"too few points: found no table of numbers; expected at least {MIN_POINTS} rows, "
            "each with a voltage and a current"
        )
    tables = [table for table in tables if len(table.rows) >= MIN_POINTS] or tables[-1:]
    return [
        table for table in tables if any(h.quantity == VOLTAGE for h in table.headings)
    ] or tables


def heading_of(table: Table, column: int) -> Heading:
    return table.headings[column] if column < len(table.headings) else Heading("")


def describe(table: Table, column: int) -> str:
    text = heading_of(table, column).text[:60]
    return f"column {column + 1}" + (f" ({text!r})" if text else "")


def _columns_of(
    table: Table, argument: str, given: int | str | None, quantities: list[str]
) -> list[int]:
    if isinstance(given, str):
        names = [heading.text.casefold() for heading in table.headings]
        if given.strip().casefold() not in names:
            listed = [heading.text[:60] for heading in table.headings[:20]]
            raise ValueError(f"{argument} must be a number or one of {listed}, got {given!r}")
        return [column for column, name in enumerate(names) if name == given.strip().casefold()]
    if given is not None:
        return [checks.whole_number(argument, given, 1, table.width) - 1]
    # A current beside its own density is one curve; and "i" beside "I (mA)" is a row counter.
    found = {c: h for c, h in enumerate(table.headings) if h.quantity in quantities}
    merits = {
        c: (h.named, bool(h.unit or h.unknown_unit), h.quantity != DENSITY, len(h.text) > 1)
        for c, h in found.items()
    }
    best = max(merits.values(), default=None)
    return [column for column, merit in merits.items() if merit == best]


def _pairs(table: Table, choices: Choices) -> tuple[list[tuple[int, int]], bool]:
    """The voltage and current column of each curve, and whether their order is only assumed."""
    voltages = _columns_of(table, "voltage_column", choices.voltage_column, [VOLTAGE])
    currents = _columns_of(table, "current_column", choices.current_column, [CURRENT, DENSITY])
    if choices.voltage_column is not None:
        currents = sorted(set(currents) - set(voltages))
    voltages = sorted(set(voltages) - set(currents))
    sample = [row for row in table.rows[:200] if not is_comment(row)]
    numeric = [
        c for c in range(table.width) if 2 * sum(is_number(r.cell(c)) for r in sample) > len(sample)
    ]
    if (
        table.headings
        and table.sheet.separator in (",", " ")
        and table.width > len(table.headings)
        and numeric[-1:] == [table.width - 1]
    ):
        raise ValueError(
            f"line {table.rows[0].line} has {table.width} fields under {len(table.headings)} "
            "headings; if commas are both separator and decimal mark, save it with semicolons"
        )
    units = {c: getattr(table.rows[0].cell(c), "unit", None) for c in numeric}
    if not voltages and not currents:
        voltages = [c for c, unit in units.items() if unit and unit.quantity == VOLTAGE]
        currents = [c for c, unit in units.items() if unit and unit.quantity != VOLTAGE]
    if len(voltages) == 1 and not currents and len(numeric) > 2:
        others = [column for column in numeric if column != voltages[0]]
        # Columns that differ by a number alone are so many cells, of one quantity.
        if (
            len({re.sub(r"[\d.]+", "", heading_of(table, c).text) for c in others}) == 1
            and table.headings
        ):
            if choices.current_unit is None and not heading_of(table, others[0]).unit:
                raise ValueError(
                    "the numbered columns name no quantity; if they are currents, set current_unit"
                )
            currents = others
    assumed = not voltages and not currents
    if not (voltages and currents):
        spare = sorted(set(numeric) - {*voltages, *currents})
        if len(spare) != 1 + assumed:
            raise ValueError(
                f"cannot tell which of the {len(numeric)} columns of numbers from line "
                f"{table.rows[0].line} on hold the voltage and the current; set voltage_column and "
                "current_column"
            )
        voltages, currents = voltages or spare[:1], currents or spare[-1:]
    if len(voltages) == len(currents):
        return list(zip(voltages, currents, strict=True)), assumed
    if len(voltages) > 1:
        listed = " and ".join(describe(table, column) for column in voltages[:8])
        raise ValueError(f"{listed} each hold a voltage; set voltage_column")
    return [(voltages[0], column) for column in currents], assumed


def name_lines(lines: Sequence[float]) -> str:
    shown = ", ".join(str(int(line)) for line in sorted(lines)[:6])
    return f"line{'s' if len(lines) > 1 else ''} {shown}{' and more' if len(lines) > 6 else ''}"


def _numbers(
    table: Table, points: list[Row], columns: tuple[int, int], choices: Choices, notes: list[str]
) -> tuple[Floats, list[Unit | None]]:
    first, second = columns
    rows = [(r.line, r.cell(first), r.cell(second)) for r in points]
    valid = [is_number(voltage) + is_number(current) for _, voltage, current in rows]
    good = [row for row, count in zip(rows, valid, strict=True) if count == 2]
    skipped = []
    for (line, *cells), count in zip(rows, valid, strict=True):
        if count == 2:
            continue
        odd = [
            cell
            for cell in cells
            if not is_number(cell) and cell.lower() not in _MISSING and cell[0] != "#"
        ]
        if count == 1 and odd and good and line < good[-1][0]:
            raise ValueError(f"line {line} has {odd[0][:60]!r}; expected a number")
        if any(cells):
            skipped.append(line)
    mark = choices.decimal or decimal_mark(
        ((row[0], cell) for row in good for cell in row[1:]), table.sheet.separator
    )
    if mark == ",":
        notes.append("Read commas as decimal marks.")
    parsed = [(line, to_number(line, a, mark), to_number(line, b, mark)) for line, a, b in good]
    numbers: Floats = np.array(parsed, dtype=float).reshape(-1, 3)
    units: list[Unit | None] = [None, None]
    for side, given in enumerate((choices.voltage_unit, choices.current_unit)):
        column = [(row[0], row[1:][side]) for row in good]
        if given is None and any(isinstance(cell, Quantity) for _, cell in column):
            units[side], scales = _units_of_cells(column, heading_of(table, columns[side]).unit)
            numbers[:, side + 1] *= scales
    in_range = (np.abs(numbers) < _OVERFLOW).all(axis=1)
    if skipped := skipped + numbers[~in_range, 0].tolist():
        notes.append(f"Dropped {len(skipped)} row(s) without two readings: {name_lines(skipped)}.")
    numbers = numbers[np.flatnonzero(in_range)]
    if ends_in_a_total(numbers[:, 1:]):
        notes.append(f"Dropped {name_lines([numbers[-1, 0]])}, which sums or averages the others.")
        numbers = numbers[:-1]
    return numbers, units


def _units_of_cells(cells: list[tuple[int, str]], usual: Unit | None) -> tuple[Unit, list[float]]:
    """The first cell's unit, and each cell's own as a multiple of it."""
    first = next(cell.unit for _, cell in cells if isinstance(cell, Quantity))
    scales = []
    for line, cell in cells:
        unit = getattr(cell, "unit", usual if cell.strip("+-0.,") else first)
        if unit is None or unit.quantity != first.quantity:
            shown = getattr(cell, "whole", cell)
            raise ValueError(
                f"line {line} has {shown!r}; expected a unit like the others' {first.text}"
            )
        scales.append(unit.scale / first.scale)
    return first, scales


def candidates_in(table: Table, choices: Choices, merging: bool) -> list[Candidate]:
    """`merging`: sweeps that only repeat each other are one curve, whatever their labels."""
    pairs, assumed = _pairs(table, choices)
    points = [row for row in table.rows if not is_comment(row)]
    summaries = summary_lines(points, min(map(min, pairs)))
    points = [row for row in points if row.line not in summaries]
    labels, by_line = labels_by_line(table, points), {row.line: row for row in points}
    footer = [row for row in table.rows[-20:] if not is_number(row.cells[0])]
    stated = stated_areas(table.preamble[-300:], table.sheet.separator) or stated_areas(
        table.sheet.rows[:100] if table.sheet.rows[0].line < table.rows[0].line - 100 else footer,
        table.sheet.separator,
    )
    by_column = {area.column: area for area in stated}
    area_columns = [
        c
        for c, heading in enumerate(table.headings)
        if area_in(heading.text, table.rows[0].cell(c))
    ]
    title = table.sheet.label or _stated_label(table.preamble)
    found = []
    for pair in pairs:
        notes = [f"Dropped the summary in {name_lines(list(summaries))}."] if summaries else []
        place = (f"sheet {table.sheet.name!r}, " if table.sheet.name else "") + describe(
            table, pair[1]
        )
        names = [title, heading_of(table, pair[1]).text if len(pairs) > 1 else ""]
        try:
            numbers, (first, second) = _numbers(table, points, pair, choices, notes)
        except ValueError as error:
            found.append(
                Candidate(place, table, pair, np.empty((0, 3)), notes, names[1], error=str(error))
            )
            continue
        columns = pair
        if assumed and len(numbers) >= MIN_POINTS:
            if sweeps.looks_swapped(numbers[:, 1], numbers[:, 2]):
                columns, numbers = (pair[1], pair[0]), numbers[:, [0, 2, 1]]
                place = place.replace(describe(table, pair[1]), describe(table, pair[0]))
            notes.append(
                "No heading names the columns, so their order was judged from the curve's shape; "
                "set voltage_column if it is wrong."
            )
        for label, part in _curves(numbers, labels, merging):
            lines = part[[0, -1], 0].astype(int).tolist() if len(part) else []
            areas = [by_column[columns[1]]] if columns[1] in by_column else stated
            for column in area_columns[:1] if lines else ():
                if own := area_in(table.headings[column].text, by_line[lines[0]].cell(column)):
                    areas = [Area(own, lines[0], None)]
            span = f", lines {lines[0]} to {lines[1]}" if lines else ""
            name = " ".join(filter(None, [*names, label]))
            found.append(
                Candidate(place + span, table, columns, part, notes, name, (first, second), areas)
            )
    return found


def _curves(numbers: Floats, labels: dict[int, str], merging: bool) -> Iterator[tuple[str, Floats]]:
    groups: dict[str, list[int]] = {}
    for row, line in enumerate(numbers[:, 0].tolist() if labels else ()):
        groups.setdefault(labels[int(line)], []).append(row)
    if len(groups) > 1 and merging and len(sweeps.split_sweeps(*numbers[:, 1:].T)) == 1:
        groups = {}
    for label, part in {k: numbers[rows] for k, rows in groups.items()}.items() or [("", numbers)]:
        passes = sweeps.split_sweeps(part[:, 1], part[:, 2])
        for place, rows in enumerate(passes, 1):
            yield f"{label} sweep {place}".strip() if len(passes) > 1 else label, part[rows]


def _stated_label(preamble: list[Row]) -> str:
    for row, below in itertools.pairwise([*preamble, Row(0, [])]):
        key, _, value = row.cells[0].partition(":" if ":" in row.cells[0] else "=")
        if names_a_label(key):
            is_a_header = len(below.cells) == len(row.cells) > 2 and all(row.cells)
            return value.strip() or (below.cell(0) if is_a_header else row.cell(1))
    return ""
