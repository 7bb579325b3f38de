"""Splits a table into curves, and finds the points and the name of each."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._support.sheets.cells import Row, detect_decimal_mark, is_number, to_number
from optuna_spiders.pv._curve import MIN_POINTS
from optuna_spiders.pv._files import sweeps
from optuna_spiders.pv._files.columns import ReadOptions, describe, find_column_pairs, get_heading
from optuna_spiders.pv._files.extra_rows import ends_in_a_total, find_summary_lines, read_labels
from optuna_spiders.pv._files.figures import find_figure_names, mark_units
from optuna_spiders.pv._files.headers import Unit, names_a_label
from optuna_spiders.pv._files.quantities import Quantity
from optuna_spiders.pv._files.statements import Statement, TableStatements, find_label
from optuna_spiders.pv._files.tables import Table, is_comment

_MISSING = {"", "-", "--", "---", "nan", "na", "n/a", "null", "none"}
_MISSING |= {"inf", "-inf", "+inf", "ovf", "overflow", "ol"}
_OVERFLOW = 1e30  # instruments write 9.9e37 for a reading out of range


class CandidateCurve(NamedTuple):
    """A curve's raw numbers and what the file says about it, before conversion."""

    label: str
    table: Table
    columns: tuple[int, int]
    numbers: Floats  # rows of line, voltage and current, in the file's units
    notes: list[str]
    name: str = ""  # what the file calls the curve
    units: tuple[Unit | None, Unit | None] = (None, None)  # if the cells themselves hold units
    stated: Sequence[Statement] = ()
    alone: bool = True  # its table has no other curve
    error: str = ""  # why its numbers cannot be read


def format_lines(lines: Sequence[float]) -> str:
    shown = ", ".join(str(int(line)) for line in sorted(lines)[:6])
    return f"line{'s' if len(lines) > 1 else ''} {shown}{' and more' if len(lines) > 6 else ''}"


def _parse_numbers(
    table: Table,
    points: list[Row],
    columns: tuple[int, int],
    options: ReadOptions,
    notes: list[str],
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
    mark = options.decimal or detect_decimal_mark(
        ((row[0], cell) for row in good for cell in row[1:]), table.sheet.separator
    )
    if mark == ",":
        notes.append("Read commas as decimal marks.")
    parsed = [(line, to_number(line, a, mark), to_number(line, b, mark)) for line, a, b in good]
    numbers: Floats = np.array(parsed, dtype=float).reshape(-1, 3)
    units: list[Unit | None] = [None, None]
    for side, given in enumerate((options.voltage_unit, options.current_unit)):
        column = [(row[0], row[1:][side]) for row in good]
        if given is None and any(isinstance(cell, Quantity) for _, cell in column):
            units[side], scales = _read_cell_units(column, get_heading(table, columns[side]).unit)
            numbers[:, side + 1] *= scales
    in_range = (np.abs(numbers) < _OVERFLOW).all(axis=1)
    if skipped := skipped + numbers[~in_range, 0].tolist():
        notes.append(
            f"Dropped {len(skipped)} row(s) without two readings: {format_lines(skipped)}."
        )
    numbers = numbers[np.flatnonzero(in_range)]
    if ends_in_a_total(numbers[:, 1:]):
        notes.append(
            f"Dropped {format_lines([numbers[-1, 0]])}, which sums or averages the others."
        )
        numbers = numbers[:-1]
    return numbers, units


def _read_cell_units(cells: list[tuple[int, str]], usual: Unit | None) -> tuple[Unit, list[float]]:
    """Return the first cell's unit, and each cell's unit as a multiple of it."""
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


def find_candidates(
    table: Table, stated: TableStatements, options: ReadOptions, merging: bool
) -> list[CandidateCurve]:
    """Return a table's curves. With `merging`, sweeps that repeat each other are one curve."""
    pairs, assumed = find_column_pairs(table, options)
    points = [row for row in table.rows if not is_comment(row)]
    summaries = find_summary_lines(points, min(map(min, pairs)))
    points = [row for row in points if row.line not in summaries]
    labels, by_line = read_labels(table, points), {row.line: row for row in points}
    notes = [f"Dropped the summary in {format_lines(list(summaries))}."] if summaries else []
    title, found = table.sheet.label or find_label(table.preamble), []
    of_groups = _name_groups(table, pairs)
    of_columns = of_groups or _name_columns(table, pairs)
    title = "" if of_groups or title in of_columns else title
    for pair, name in zip(pairs, of_columns, strict=True):
        whole = _build_candidate(table, points, pair, assumed, options, notes)
        parts = [("", whole)]
        if whole.error and labels:  # parse each label alone, so a bad cell spoils one curve
            groups: dict[str, list[Row]] = {label: [] for label in labels.values()}
            for row in points:
                groups[labels[row.line]].append(row)
            parts = [
                (k, _build_candidate(table, rows, pair, assumed, options, notes))
                for k, rows in groups.items()
            ]
        for group, part in parts:
            for label, numbers in _split_curves(part.numbers, labels, merging):
                lines = numbers[[0, -1], 0].astype(int).tolist() if len(numbers) else []
                span = f", lines {lines[0]} to {lines[1]}" if lines else ""
                found.append(
                    (
                        part._replace(label=part.label + span, numbers=numbers),
                        [name, label or group],
                    )
                )
    return [
        each._replace(
            name=" ".join(filter(None, [title * (not labels or not _is_a_summary(table)), *names])),
            alone=len(found) == 1,
            stated=stated.select_for_curve(
                [by_line[int(line)] for line in each.numbers[:: 1 + len(each.numbers) // 1000, 0]],
                each.columns,
                (place, len(found)),
                [*names, *" ".join(names).split(), title * (len(found) == 1)],
            ),
        )
        for place, (each, names) in enumerate(found)
    ]


def _is_a_summary(table: Table) -> bool:
    """Return whether the rows above the table list several samples, and so hold no title."""
    return any(
        names_a_label(row.cells[0]) and find_figure_names(mark_units(" ".join(row.cells[1:])))
        for row in table.preamble
    )


def _name_groups(table: Table, pairs: list[tuple[int, int]]) -> list[str]:
    """Name each curve by the settings above its own columns, if every curve has a name there."""
    starts = [min(pair) for pair in pairs]
    if len(set(starts)) < max(len(pairs), 2):
        return []
    names = [
        find_label([Row(r.line, r.cells[start:end]) for r in table.preamble if r.cell(start)])
        for start, end in itertools.pairwise([*starts, max(starts) + table.width])
        if start < end
    ]
    return names if len(names) == len(pairs) and all(names) else []


def _name_columns(table: Table, pairs: list[tuple[int, int]]) -> list[str]:
    """Name each curve by its heading, or by the row above if the headings repeat."""
    headings = [get_heading(table, current).text if len(pairs) > 1 else "" for _, current in pairs]
    shared = len({voltage for voltage, _ in pairs}) == 1
    for row in reversed(table.preamble[-2:] if len(set(headings)) < len(pairs) else []):
        above = [row.cell(pair[1]) or row.cell(pair[0]) * (not shared) for pair in pairs]
        if all(above) and not find_figure_names(mark_units(row.cells[0])):
            return above
    return headings


def _build_candidate(
    table: Table,
    rows: list[Row],
    pair: tuple[int, int],
    assumed: bool,
    options: ReadOptions,
    notes: list[str],
) -> CandidateCurve:
    sheet, notes = f"sheet {table.sheet.name!r}, " if table.sheet.name else "", list(notes)
    try:
        numbers, (first, second) = _parse_numbers(table, rows, pair, options, notes)
    except ValueError as error:
        return make_unreadable(table, sheet + describe(table, pair[1]), error)
    if assumed and len(numbers) >= MIN_POINTS:
        if sweeps.looks_swapped(numbers[:, 1], numbers[:, 2]):
            pair, numbers = (pair[1], pair[0]), numbers[:, [0, 2, 1]]
        notes.append(
            "No heading names the columns, so their order was judged from the curve's shape; "
            "set voltage_column if it is wrong."
        )
    return CandidateCurve(
        sheet + describe(table, pair[1]), table, pair, numbers, notes, "", (first, second)
    )


def make_unreadable(table: Table, label: str, error: ValueError) -> CandidateCurve:
    return CandidateCurve(label, table, (0, 0), np.empty((0, 3)), [], error=str(error))


def _split_curves(
    numbers: Floats, labels: dict[int, str], merging: bool
) -> Iterator[tuple[str, Floats]]:
    groups: dict[str, list[int]] = {}
    for row, line in enumerate(numbers[:, 0].tolist() if labels else ()):
        groups.setdefault(labels[int(line)], []).append(row)
    if len(groups) > 1 and merging and len(sweeps.split_sweeps(*numbers[:, 1:].T)) == 1:
        groups = {}
    for label, part in {k: numbers[rows] for k, rows in groups.items()}.items() or [("", numbers)]:
        passes = sweeps.split_sweeps(part[:, 1], part[:, 2])
        for place, rows in enumerate(passes, 1):
            yield f"{label} sweep {place}".strip() if len(passes) > 1 else label, part[rows]
