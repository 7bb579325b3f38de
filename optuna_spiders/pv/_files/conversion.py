"""Converts two columns of a file to a curve in volts and amperes, with our sign convention."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from optuna_spiders.pv._curve import IVCurve
from optuna_spiders.pv._files import sweeps
from optuna_spiders.pv._files.columns import ReadOptions, describe, get_heading
from optuna_spiders.pv._files.cross_check import (
    CONFIRMING,
    CURRENT_UNITS,
    VOLTAGE_UNITS,
    CrossCheck,
    Interpretation,
)
from optuna_spiders.pv._files.figures import (
    AREA,
    IRRADIANCE,
    TEMPERATURE,
)
from optuna_spiders.pv._files.headers import CURRENT, DENSITY, VOLTAGE, Unit, suggests_a_density
from optuna_spiders.pv._files.points import CandidateCurve, format_lines
from optuna_spiders.pv._measured import looks_dark
from optuna_spiders.pv._physics import ONE_SUN, check_assumed_amperes, list_impossible_figures

_QUANTITIES, _UNITS = (VOLTAGE, CURRENT), (VOLTAGE_UNITS, CURRENT_UNITS)


def _get_file_unit(chosen: CandidateCurve, side: int) -> tuple[Unit | None, str]:
    """Return the unit of the voltage (side 0) or the current (side 1), and an error message.

    The message is empty unless the unit is missing and V or A cannot be assumed.
    """
    heading, quantity = get_heading(chosen.table, chosen.columns[side]), _QUANTITIES[side]
    unit, where = chosen.units[side] or heading.unit, describe(chosen.table, chosen.columns[side])
    if unit and (unit.quantity == VOLTAGE) == (side == 0):
        return unit, ""
    if heading.unknown_unit or unit:
        return None, f"the unit of {where} is not recognized as a {quantity}'s; set {quantity}_unit"
    if side and (
        heading.quantity == DENSITY or (not heading.quantity and suggests_a_density(heading.text))
    ):
        return None, f"{where} is a current density with no unit; set current_unit, as in mA/cm2"
    return None, ""


def _is_impossible(
    chosen: CandidateCurve, reading: Interpretation, area: float | None, light: float | None
) -> bool:
    if math.isnan(amperes := reading.amperes(area)):
        return False
    factors = reading.polarity * reading.voltage.scale, reading.sign * amperes
    curve = IVCurve(*(chosen.numbers[:, 1:] * factors).T, area_cm2=area)
    return bool(list_impossible_figures(curve, light or ONE_SUN))


def _choose_interpretation(
    chosen: CandidateCurve,
    options: ReadOptions,
    check: CrossCheck,
    area: float | None,
    light: float | None,
    notes: list[str],
) -> tuple[Interpretation, dict[str, str]]:
    """Choose the units and signs of the two columns, and say which units are only assumed.

    The file's stated figures decide the signs and a missing unit. They override a unit in the file
    only if that unit makes the curve impossible. They never override the user's unit.
    """
    given, (own, refusals) = (
        (options.voltage_unit, options.current_unit),
        zip(*(_get_file_unit(chosen, side) for side in (0, 1)), strict=True),
    )
    known = [given[side] or own[side] for side in (0, 1)]
    signs = sweeps.choose_signs(*chosen.numbers[:, 1:].T)
    usual = reading = Interpretation(
        known[0] or VOLTAGE_UNITS[0], known[1] or CURRENT_UNITS[0], *signs
    )
    refusal = next((why for why, unit in zip(refusals, known, strict=True) if why and not unit), "")
    if refusal or not all(check.check_figures(usual, area, light).values()):
        trusted = given if _is_impossible(chosen, usual, area, light) else known
        allowed: list[Sequence[Unit]] = [
            [u] if u else every for u, every in zip(trusted, _UNITS, strict=True)
        ]
        if "density" in refusal:
            allowed[1] = [unit for unit in allowed[1] if unit.quantity == DENSITY]
        is_impossible = partial(_is_impossible, chosen, area=area, light=light)
        found = check.find_confirmed(usual, (allowed[0], allowed[1]), area, light, is_impossible)
        if found is None and refusal:
            raise ValueError(refusal)
        if found:
            reading, signs_changed = found[0], found[0][2:] != signs
            taken = [
                f"the {q} in {u.text}"
                for q, u, was in zip(_QUANTITIES, reading[:2], usual[:2], strict=True)
                if u != was or refusal
            ]
            taken += ["the sweep the other way round"] * signs_changed
            notes.append(f"Read {' and '.join(taken)}, to agree with the stated {found[1]}.")
    confirmed = {f for f, holds in check.check_figures(reading, area, light).items() if holds}
    assumptions = {}
    for side, (quantity, unit) in enumerate(zip(_QUANTITIES, reading[:2], strict=True)):
        if unit != _UNITS[side][0]:
            notes.append(f"Converted the {quantity} from {unit.text}.")
        elif not known[side] and confirmed.isdisjoint(CONFIRMING[side]):
            assumptions[quantity] = (
                f"The {quantity} has no unit, so {unit.text} was assumed; "
                f"set {quantity}_unit if it is wrong."
            )
    notes += assumptions.values()
    return reading, assumptions


def to_curve(
    chosen: CandidateCurve, options: ReadOptions, limit: float | None, notes: list[str]
) -> IVCurve:
    """Convert a candidate to a curve, whose notes say what was assumed and dropped."""
    if chosen.error:
        raise ValueError(chosen.error)
    notes = [
        *notes,
        f"Took the current from {chosen.label}, and the voltage from "
        f"{describe(chosen.table, chosen.columns[0])}.",
        *chosen.notes,
    ]
    lines, voltage, current = chosen.numbers.T
    IVCurve(voltage, current)  # raises at once if there are too few or too many points
    check = CrossCheck(voltage, current, chosen.stated, chosen.alone)
    doubts: dict[str, str] = {}
    area = options.area_cm2 or check.read_condition(AREA, notes, doubts)
    temperature, light = (check.read_condition(f, notes, doubts) for f in (TEMPERATURE, IRRADIANCE))
    # The file's figures are based on its own area, even if the user gave another.
    stated_area = check.read_condition(AREA, [], {}) or area
    reading, assumptions = _choose_interpretation(chosen, options, check, stated_area, light, notes)
    if reading.current.quantity == DENSITY and not area:
        if not (area := check.infer_area()):
            cause = "several areas" if "more than one" in doubts.get(AREA, "") else "no area"
            raise ValueError(f"the current is a density, and the file states {cause}; set area_cm2")
        notes.append(f"Took the area, {area:.4g} cm2, from the stated Isc and Jsc.")
        doubts.pop(AREA, None)
    if reading.polarity < 0:
        notes.append("Negated the voltage, so that it is positive at open circuit.")
    if reading.sign < 0:
        notes.append("Negated the current, so that it is positive when generating.")
    voltage = reading.polarity * voltage * reading.voltage.scale + 0.0
    current = reading.sign * current * reading.amperes(area) + 0.0
    order = np.lexsort((current, voltage))
    lines, voltage, current = lines[order], voltage[order], current[order]
    dropped = (
        sweeps.find_clipped(voltage, current) if limit is None else np.abs(current) >= 0.999 * limit
    )
    if dropped.any():
        level = np.abs(current[dropped]).mean()
        # No limit can lie below a current of the same sign that was kept.
        is_a_limit = limit is not None or current[dropped].max() <= 0.998 * current.min()
        cause = (
            f"clipped at the instrument's limit of {level:.3g} A"
            if is_a_limit
            else "at the sweep's end, where the current stops short of the curve"
        )
        where = format_lines(lines[dropped].tolist())
        notes.append(f"Dropped {dropped.sum()} point(s) {cause}: {where}.")
    voltage, current = voltage[~dropped], current[~dropped]
    if repeats := len(voltage) - len(np.unique(voltage)):
        notes.append(f"Kept {repeats} point(s) at a repeated voltage.")
    notes += [f"{doubt}." for doubt in doubts.values()]
    if dark := looks_dark(voltage, current):  # the file's figures may belong to a lit curve
        notes.append("It gives next to no current at 0 V, so it looks dark or shorted.")
    contradiction = "" if dark else check.describe_contradiction(reading, stated_area, light)
    if not (contradiction or dark or area or options.current_unit or _get_file_unit(chosen, 1)[0]):
        check.refuse_hidden_density(reading)
    conditions = {"area_cm2": area, "temperature_c": temperature, "irradiance": light}
    curve = IVCurve(
        voltage, current, [*notes, *filter(None, [contradiction])], label=chosen.name, **conditions
    )
    curve._contradiction, curve._doubts = contradiction, doubts
    curve._assumptions = assumptions
    check_assumed_amperes(curve, dark)
    return curve
