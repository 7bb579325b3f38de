"""Reading an I-V curve from a file as instruments and spreadsheets save it."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from optuna_spiders import _checks
from optuna_spiders._arrays import Floats
from optuna_spiders.pv import _sweeps
from optuna_spiders.pv._cells import decimal_mark, is_number, read_sheets, to_number
from optuna_spiders.pv._curve import MIN_POINTS, IVCurve
from optuna_spiders.pv._headers import CURRENT, DENSITY, VOLTAGE, Heading, Unit, parse_unit
from optuna_spiders.pv._tables import Table, find_tables, is_comment, stated_areas

_MISSING = {"", "-", "--", "---", "nan", "na", "n/a", "null", "none"}
_MISSING |= {"inf", "-inf", "+inf", "ovf", "overflow", "ol"}
_OVERFLOW = 1e30  # instruments write 9.9e37 for a reading out of range


@dataclass(frozen=True)
class _Choices:
    voltage_column: int | str | None
    current_column: int | str | None
    voltage_unit: Unit | None
    current_unit: Unit | None
    area_cm2: float | None
    decimal: str | None


class _Candidate(NamedTuple):
    label: str
    table: Table
    columns: tuple[int, int]
    numbers: Floats  # rows of line, voltage and current, in the file's units
    notes: list[str]


def read_iv(
    path: str | os.PathLike[str],
    *,
    curve: int | None = None,
    voltage_column: int | str | None = None,
    current_column: int | str | None = None,
    voltage_unit: str | None = None,
    current_unit: str | None = None,
    area_cm2: float | None = None,
    current_limit: float | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> IVCurve:
    """Read a text or xlsx file of up to 20 MiB. The curve's `notes` say what was assumed.

    The arguments are needed only where the file is ambiguous, and the error then names them.

    Args:
        path: The file.
        curve: Which of several curves to take, counting from 1.
        voltage_column: Its heading, or its number counting from 1.
        current_column: Likewise.
        voltage_unit: Such as "mV". It overrides the file's.
        current_unit: Such as "uA" or "mA/cm2". It overrides the file's.
        area_cm2: The area that turns a current density into a current.
        current_limit: The instrument's limit in A; points that reach it are dropped. Clipping
            beyond open circuit is found without it.
        decimal: "." or ",".
        encoding: The text encoding.
    """
    choices = _Choices(
        voltage_column,
        current_column,
        _given_unit("voltage_unit", voltage_unit, [VOLTAGE], "V or mV"),
        _given_unit("current_unit", current_unit, [CURRENT, DENSITY], "A, mA, uA or mA/cm2"),
        None if area_cm2 is None else _checks.real_number("area_cm2", area_cm2, 1e-12),
        None if decimal is None else _checks.one_of("decimal", decimal, ".,"),
    )
    if current_limit is not None:
        current_limit = _checks.real_number("current_limit", current_limit, 1e-18)
    notes: list[str] = []
    try:
        tables = [
            table
            for sheet in read_sheets(Path(path), encoding, notes)
            for table in find_tables(sheet)
        ]
        chosen = _choose(
            [each for table in _likeliest(tables) for each in _candidates(table, choices)],
            curve,
            notes,
        )
        return _to_curve(chosen, choices, current_limit, notes)
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None


def _given_unit(name: str, text: str | None, quantities: list[str], examples: str) -> Unit | None:
    unit = None if text is None else parse_unit(str(text))
    if text is not None and (unit is None or unit.quantity not in quantities):
        raise ValueError(f"{name} must be a unit such as {examples}, got {text!r}")
    return unit


def _likeliest(tables: list[Table]) -> list[Table]:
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


def _heading(table: Table, column: int) -> Heading:
    return table.headings[column] if column < len(table.headings) else Heading("")


def _describe(table: Table, column: int) -> str:
    text = _heading(table, column).text[:60]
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
        return [_checks.whole_number(argument, given, 1, table.width) - 1]
    # A current beside its own density is one curve; and "i" beside "I (mA)" is a row counter.
    found = {c: h for c, h in enumerate(table.headings) if h.quantity in quantities}
    merits = {
        c: (h.named, bool(h.unit or h.unknown_unit), h.quantity != DENSITY, len(h.text) > 1)
        for c, h in found.items()
    }
    return [column for column, merit in merits.items() if merit == max(merits.values())]


def _pairs(table: Table, choices: _Choices) -> tuple[list[tuple[int, int]], bool]:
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
        listed = " and ".join(_describe(table, column) for column in voltages[:8])
        raise ValueError(f"{listed} each hold a voltage; set voltage_column")
    return [(voltages[0], column) for column in currents], assumed


def _lines(lines: Sequence[float]) -> str:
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
        notes.append(f"Dropped {len(skipped)} row(s) without two readings: {_lines(skipped)}.")
    return numbers[np.flatnonzero(in_range)]


def _candidates(table: Table, choices: _Choices) -> list[_Candidate]:
    pairs, assumed = _pairs(table, choices)
    found = []
    for columns in pairs:
        notes: list[str] = []
        numbers = _numbers(table, columns, choices.decimal, notes)
        if assumed and len(numbers) >= MIN_POINTS:
            if _sweeps.looks_swapped(numbers[:, 1], numbers[:, 2]):
                columns, numbers = (columns[1], columns[0]), numbers[:, [0, 2, 1]]
            notes.append(
                "No heading names the columns, so their order was judged from the curve's shape; "
                "set voltage_column if it is wrong."
            )
        place = f"sheet {table.sheet.name!r}, " if table.sheet.name else ""
        for rows in _sweeps.split_sweeps(numbers[:, 1], numbers[:, 2]):
            span = (
                f", lines {numbers[rows[0], 0]:.0f} to {numbers[rows[-1], 0]:.0f}"
                if len(rows)
                else ""
            )
            label = place + _describe(table, columns[1]) + span
            found.append(_Candidate(label, table, columns, numbers[rows], notes))
    return found


def _choose(candidates: list[_Candidate], curve: int | None, notes: list[str]) -> _Candidate:
    count = len(candidates)
    if curve is None and count > 1:
        listed = "; ".join(f"{n}: {each.label}" for n, each in enumerate(candidates[:8], 1))
        raise ValueError(
            f"the file holds several curves; set curve to one of its {count} ({listed})"
        )
    chosen = candidates[0 if curve is None else _checks.whole_number("curve", curve, 1, count) - 1]
    notes.append(
        f"Took the current from {chosen.label}, and the voltage from "
        f"{_describe(chosen.table, chosen.columns[0])}."
    )
    notes += chosen.notes
    return chosen


def _unit(chosen: _Candidate, side: int, given: Unit | None, notes: list[str]) -> Unit:
    quantity, base = ((VOLTAGE, "V"), (CURRENT, "A"))[side]
    heading = _heading(chosen.table, chosen.columns[side])
    own = (
        heading.unit if heading.unit and (heading.unit.quantity == VOLTAGE) == (side == 0) else None
    )
    if unit := given or own:
        if unit.text != base:
            notes.append(f"Converted the {quantity} from {unit.text}.")
        return unit
    where = _describe(chosen.table, chosen.columns[side])
    if heading.unknown_unit or heading.unit:
        raise ValueError(
            f"the unit of {where} is not recognized as a {quantity}'s; set {quantity}_unit"
        )
    if heading.quantity == DENSITY:
        raise ValueError(
            f"{where} is a current density with no unit; set current_unit, as in mA/cm2"
        )
    notes.append(
        f"The {quantity} has no unit, so {base} was assumed; set {quantity}_unit if it is wrong."
    )
    return Unit(quantity, 1.0, base)


def _area(table: Table, given: float | None, notes: list[str]) -> float:
    if given is not None:
        return given
    areas = stated_areas(table.preamble) or stated_areas(
        [r for r in table.sheet.rows[:500] if r.line < table.rows[0].line]
    )
    if len(areas) != 1:
        cause = "several areas" if areas else "no area"
        raise ValueError(f"the current is a density, and the file states {cause}; set area_cm2")
    ((area, line),) = areas.items()
    notes.append(f"Took the area, {area:g} cm2, from line {line}.")
    return area


def _to_curve(
    chosen: _Candidate, choices: _Choices, limit: float | None, notes: list[str]
) -> IVCurve:
    lines, voltage, current = chosen.numbers.T
    IVCurve(voltage, current)  # too few or too many points are refused before anything else
    voltage = voltage * _unit(chosen, 0, choices.voltage_unit, notes).scale
    unit = _unit(chosen, 1, choices.current_unit, notes)
    current = current * unit.scale
    if unit.quantity == DENSITY:
        current *= _area(chosen.table, choices.area_cm2, notes)
    elif choices.area_cm2 is not None:
        notes.append("area_cm2 was not used, since the current is not a density.")
    polarity, sign = _sweeps.generating_signs(voltage, current)
    if polarity < 0:
        notes.append("Negated the voltage, so that it is positive at open circuit.")
    if sign < 0:
        notes.append("Negated the current, so that it is positive when generating.")
    order = np.lexsort((sign * current, polarity * voltage))
    lines, voltage, current = (
        lines[order],
        polarity * voltage[order] + 0.0,
        sign * current[order] + 0.0,
    )
    dropped = (
        _sweeps.clipped(voltage, current) if limit is None else np.abs(current) >= 0.999 * limit
    )
    if dropped.any():
        notes.append(
            f"Dropped {dropped.sum()} point(s) clipped at the instrument's limit of "
            f"{np.abs(current[dropped]).mean():.3g} A: {_lines(lines[dropped].tolist())}."
        )
    voltage, current = voltage[~dropped], current[~dropped]
    if repeats := len(voltage) - len(np.unique(voltage)):
        notes.append(f"Kept {repeats} point(s) at a repeated voltage.")
    return IVCurve(voltage, current, notes)
