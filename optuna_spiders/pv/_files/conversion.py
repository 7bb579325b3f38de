"""From two columns of a file to a curve in volts and amperes, with our signs."""

from __future__ import annotations

import numpy as np

from optuna_spiders.pv._curve import IVCurve
from optuna_spiders.pv._files import sweeps
from optuna_spiders.pv._files.columns import (
    Candidate,
    Choices,
    describe,
    heading_of,
    name_lines,
)
from optuna_spiders.pv._files.headers import CURRENT, DENSITY, VOLTAGE, Unit
from optuna_spiders.pv._files.tables import Table, stated_areas


def _unit(chosen: Candidate, side: int, given: Unit | None, notes: list[str]) -> Unit:
    quantity, base = ((VOLTAGE, "V"), (CURRENT, "A"))[side]
    heading = heading_of(chosen.table, chosen.columns[side])
    own = (
        heading.unit if heading.unit and (heading.unit.quantity == VOLTAGE) == (side == 0) else None
    )
    if unit := given or own:
        if unit.text != base:
            notes.append(f"Converted the {quantity} from {unit.text}.")
        return unit
    where = describe(chosen.table, chosen.columns[side])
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


def to_curve(chosen: Candidate, choices: Choices, limit: float | None, notes: list[str]) -> IVCurve:
    lines, voltage, current = chosen.numbers.T
    IVCurve(voltage, current)  # too few or too many points are refused before anything else
    voltage = voltage * _unit(chosen, 0, choices.voltage_unit, notes).scale
    unit = _unit(chosen, 1, choices.current_unit, notes)
    current = current * unit.scale
    if unit.quantity == DENSITY:
        current *= _area(chosen.table, choices.area_cm2, notes)
    elif choices.area_cm2 is not None:
        notes.append("area_cm2 was not used, since the current is not a density.")
    polarity, sign = sweeps.generating_signs(voltage, current)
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
        sweeps.clipped(voltage, current) if limit is None else np.abs(current) >= 0.999 * limit
    )
    if dropped.any():
        notes.append(
            f"Dropped {dropped.sum()} point(s) clipped at the instrument's limit of "
            f"{np.abs(current[dropped]).mean():.3g} A: {name_lines(lines[dropped].tolist())}."
        )
    voltage, current = voltage[~dropped], current[~dropped]
    if repeats := len(voltage) - len(np.unique(voltage)):
        notes.append(f"Kept {repeats} point(s) at a repeated voltage.")
    return IVCurve(voltage, current, notes)
