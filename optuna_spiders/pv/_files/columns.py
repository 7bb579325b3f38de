"""Which columns of a table hold curves, and the numbers in them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optuna_spiders._base import checks
from optuna_spiders._base.arrays import Floats
from optuna_spiders.pv._curve import MIN_POINTS
from optuna_spiders.pv._files import sweeps
from optuna_spiders.pv._files.cells import decimal_mark, is_number, to_number
from optuna_spiders.pv._files.headers import CURRENT, DENSITY, VOLTAGE, Heading, Unit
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
    return [column for column, merit in merits.items() if merit == max(merits.values())]


def _pairs(table: Table, choices: Choices) -> tuple[list[tuple[int, int]], bool]:
    """The voltage and current column of each curve, and whether their order is only assumed."""
    voltages = _columns_of(table, "voltage_column", choices.voltage_column, [VOLTAGE])
    currents = _columns_of(table, "current_column", choices.current_column, [CURRENT, DENSITY])
    if choices.voltage_column is not None:
        currents = [column for column in currents if column not in voltages]
    voltages = [column for column in voltages if column not in currents]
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
    assumed = not voltages and not currents
    if not (voltages and currents):
        spare = [column for column in numeric if column not in voltages + currents]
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


def _numbers(table: Table, columns: tuple[int, int], mark: str | None, notes: list[str]) -> Floats:
    first, second = columns
    rows = [(r.line, r.cell(first), r.cell(second)) for r in table.rows if not is_comment(r)]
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
    mark = mark or decimal_mark(
        ((row[0], cell) for row in good for cell in row[1:]), table.sheet.separator
    )
    if mark == ",":
        notes.append("Read commas as decimal marks.")
    parsed = [(line, to_number(line, a, mark), to_number(line, b, mark)) for line, a, b in good]
    numbers: Floats = np.array(parsed, dtype=float).reshape(-1, 3)
    in_range = (np.abs(numbers) < _OVERFLOW).all(axis=1)
    if skipped := skipped + numbers[~in_range, 0].tolist():
        notes.append(f"Dropped {len(skipped)} row(s) without two readings: {name_lines(skipped)}.")
    return numbers[np.flatnonzero(in_range)]


def candidates_in(table: Table, choices: Choices) -> list[Candidate]:
    pairs, assumed = _pairs(table, choices)
    found = []
    for columns in pairs:
        notes: list[str] = []
        numbers = _numbers(table, columns, choices.decimal, notes)
        if assumed and len(numbers) >= MIN_POINTS:
            if sweeps.looks_swapped(numbers[:, 1], numbers[:, 2]):
                columns, numbers = (columns[1], columns[0]), numbers[:, [0, 2, 1]]
            notes.append(
                "No heading names the columns, so their order was judged from the curve's shape; "
                "set voltage_column if it is wrong."
            )
        place = f"sheet {table.sheet.name!r}, " if table.sheet.name else ""
        for rows in sweeps.split_sweeps(numbers[:, 1], numbers[:, 2]):
            span = (
                f", lines {numbers[rows[0], 0]:.0f} to {numbers[rows[-1], 0]:.0f}"
                if len(rows)
                else ""
            )
            label = place + describe(table, columns[1]) + span
            found.append(Candidate(label, table, columns, numbers[rows], notes))
    return found
