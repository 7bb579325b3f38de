"""Decides which columns of a table hold voltages and currents."""

from __future__ import annotations

import re
from dataclasses import dataclass

from optuna_spiders._base import checks
from optuna_spiders._support.sheets.cells import is_number
from optuna_spiders.pv._curve import MIN_POINTS
from optuna_spiders.pv._files.headers import (
    CURRENT,
    DENSITY,
    VOLTAGE,
    Heading,
    Unit,
    is_a_component,
    is_a_total,
)
from optuna_spiders.pv._files.tables import Table, is_comment

_CONSTANT = 0.03  # a column that varies by less than this share holds a setting or a sensor


@dataclass(frozen=True)
class ReadOptions:
    """The user's arguments to `read_iv`. None leaves the decision to the reader."""

    voltage_column: int | str | None
    current_column: int | str | None
    voltage_unit: Unit | None
    current_unit: Unit | None
    area_cm2: float | None
    decimal: str | None


def select_curve_tables(tables: list[Table]) -> list[Table]:
    """Return the tables that probably hold curves, without those of settings or results."""
    if not tables:
        raise ValueError(
            "too few points: found no table with two columns of numbers; expected at least "
            f"{MIN_POINTS} rows, each with a voltage and a current"
        )
    tables = [table for table in tables if len(table.rows) >= MIN_POINTS] or tables[-1:]
    return [
        table for table in tables if any(h.quantity == VOLTAGE for h in table.headings)
    ] or tables


def get_heading(table: Table, column: int) -> Heading:
    return table.headings[column] if column < len(table.headings) else Heading("")


def describe(table: Table, column: int) -> str:
    text = get_heading(table, column).text[:60]
    return f"column {column + 1}" + (f" ({text!r})" if text else "")


def _is_constant(table: Table, column: int) -> bool:
    rows = [*table.rows[:: 1 + len(table.rows) // 100], *table.rows[-3:]]
    try:
        values = [
            float(row.cell(column).replace(",", ".")) for row in rows if is_number(row.cell(column))
        ]
    except ValueError:  # a rare spelling, which no setting has
        return False
    return len(values) > 2 and max(values) - min(values) < _CONSTANT * abs(values[0])


def _find_columns(
    table: Table, argument: str, given: int | str | None, quantities: list[str]
) -> list[int]:
    """Return the columns that the user named, or else the best matches for these quantities."""
    if isinstance(given, str):
        names = [heading.text.casefold() for heading in table.headings]
        if given.strip().casefold() not in names:
            listed = [heading.text[:60] for heading in table.headings[:20]]
            raise ValueError(f"{argument} must be a number or one of {listed}, got {given!r}")
        return [column for column, name in enumerate(names) if name == given.strip().casefold()]
    if given is not None:
        return [checks.whole_number(argument, given, 1, table.width) - 1]
    # Keep only the best-described columns. A current beside its own density is one curve, and "i"
    # beside "I (mA)" is a row counter.
    found = {c: h for c, h in enumerate(table.headings) if h.quantity in quantities}
    totals = {column: heading for column, heading in found.items() if is_a_total(heading.text)}
    if totals and any(is_a_component(heading.text) for heading in found.values()):
        found = totals
    found = {
        c: h for c, h in found.items() if len(found) == 1 or not _is_constant(table, c)
    } or found
    merits = {
        c: (h.named, bool(h.unit or h.unknown_unit), h.quantity != DENSITY, len(h.text) > 1)
        for c, h in found.items()
    }
    best = max(merits.values(), default=None)
    return [column for column, merit in merits.items() if merit == best]


def find_column_pairs(table: Table, options: ReadOptions) -> tuple[list[tuple[int, int]], bool]:
    """Return each curve's (voltage, current) columns, and whether their order is a guess."""
    voltages = _find_columns(table, "voltage_column", options.voltage_column, [VOLTAGE])
    currents = _find_columns(table, "current_column", options.current_column, [CURRENT, DENSITY])
    if options.voltage_column is not None:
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
        # Headings that differ only in a number are the same quantity for different cells. So are
        # bare names, if the user has said where the voltage is and what the current's unit is.
        headings = [get_heading(table, column) for column in others]
        numbered = len({re.sub(r"[\d.]+", "", heading.text) for heading in headings}) == 1
        told = options.voltage_column is not None and options.current_unit is not None
        bare = not any(h.quantity or h.unit or re.search(r"[(\[/]", h.text) for h in headings)
        if table.headings and (numbered or (told and bare)):
            if options.current_unit is None and not get_heading(table, others[0]).unit:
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
