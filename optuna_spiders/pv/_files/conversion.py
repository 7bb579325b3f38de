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
from optuna_spiders.pv._files.headers import CURRENT, DENSITY, VOLTAGE, Unit, suggests_a_density
from optuna_spiders.pv._measured import looks_dark


def _unit(chosen: Candidate, side: int, given: Unit | None, notes: list[str]) -> Unit:
    quantity, base = ((VOLTAGE, "V"), (CURRENT, "A"))[side]
    heading = heading_of(chosen.table, chosen.columns[side])
    if chosen.units[side]:
        heading = heading._replace(unit=chosen.units[side])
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
    if side and (
        heading.quantity == DENSITY
        or (heading.quantity is None and suggests_a_density(heading.text))
    ):
        raise ValueError(
            f"{where} is a current density with no unit; set current_unit, as in mA/cm2"
        )
    notes.append(
        f"The {quantity} has no unit, so {base} was assumed; set {quantity}_unit if it is wrong."
    )
    return Unit(quantity, 1.0, base)


def _area(chosen: Candidate, given: float | None, needed: bool, notes: list[str]) -> float | None:
    if given is not None:
        return given
    if len({float(f"{area.cm2:.9g}") for area in chosen.areas}) == 1:
        area = chosen.areas[0]
        place = f"line {area.line}" if area.line else "the file"
        notes.append(f"Took the area, {area.cm2:g} cm2, from {place}.")
        return area.cm2
    if needed:
        cause = "several areas" if chosen.areas else "no area"
        raise ValueError(f"the current is a density, and the file states {cause}; set area_cm2")
    return None


def to_curve(chosen: Candidate, choices: Choices, limit: float | None, notes: list[str]) -> IVCurve:
    if chosen.error:
        raise ValueError(chosen.error)
    notes = [
        *notes,
        f"Took the current from {chosen.label}, and the voltage from "
        f"{describe(chosen.table, chosen.columns[0])}.",
        *chosen.notes,
    ]
    lines, voltage, current = chosen.numbers.T
    IVCurve(voltage, current)  # too few or too many points are refused before anything else
    voltage = voltage * _unit(chosen, 0, choices.voltage_unit, notes).scale
    unit = _unit(chosen, 1, choices.current_unit, notes)
    current = current * unit.scale
    area = _area(chosen, choices.area_cm2, unit.quantity == DENSITY, notes)
    if unit.quantity == DENSITY and area:
        current *= area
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
    if looks_dark(voltage, current):
        notes.append("It gives next to no current at 0 V, so it looks dark or shorted.")
    return IVCurve(voltage, current, notes, label=chosen.name, area_cm2=area)
