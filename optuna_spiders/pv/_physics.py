"""Detects figures that no solar cell can reach, and names their likely causes."""

from __future__ import annotations

import math

from optuna_spiders.pv._curve import IVCurve

ONE_SUN = 1000.0  # W/m2
_BEST_EFFICIENCY = 0.5  # above that of any device, even under lamps or concentrators
_BEST_JUNCTION = 0.34  # one junction in sunlight (Shockley and Queisser, 1961)
# That limit applies to a cell with a Voc below this, under this range of irradiance in suns.
_JUNCTION_VOLTS, _SUNLIGHT = 1.3, (0.5, 1.5)
_MOST_DENSITY = 0.07  # A/cm2 at one sun, if every photon gave an electron
_MOST_AMPERES = 20.0  # at one sun, from the largest wafers (210 mm), or a module of them
_BEST_FILL_FACTOR = 0.93
_VOLTS_PER_CELL = (0.1, 5.5)  # from a poor cell in dim light to six junctions


def compute_efficiency(curve: IVCurve, irradiance: float) -> float:
    return curve.pmp / (irradiance * (curve.area_cm2 or math.nan) * 1e-4)


def list_impossible_figures(
    curve: IVCurve, irradiance: float, cells: int | None = None
) -> list[str]:
    """Return a message for each impossible figure of a lit curve. `cells` is None if unknown."""
    faults, volts, suns = [], curve.voc / (cells or 1), irradiance / ONE_SUN
    single = volts < _JUNCTION_VOLTS and _SUNLIGHT[0] < suns < _SUNLIGHT[1]
    density, found = curve.isc / (curve.area_cm2 or math.nan), compute_efficiency(curve, irradiance)
    units = "The current's unit or the area is probably wrong: check current_unit and area_cm2"
    if found > (_BEST_JUNCTION if single else _BEST_EFFICIENCY):
        faults.append(
            f"An efficiency of {100 * found:,.1f}% is impossible. {units}, and that the irradiance "
            f"was {irradiance:g} W/m2."
        )
    elif density > _MOST_DENSITY * suns:
        faults.append(
            f"A current density of {1e3 * density:,.1f} mA/cm2 is more than {irradiance:g} W/m2 "
            f"of light can give. {units}."
        )
    if curve.fill_factor > _BEST_FILL_FACTOR:
        faults.append(
            f"A fill factor of {curve.fill_factor:.3g} is impossible. The columns or signs may be "
            "wrong, or the current was clipped or drifted during the sweep."
        )
    return faults + (check_volts_per_cell(curve.voc, cells, " and voltage_unit") if cells else [])


def check_assumed_amperes(curve: IVCurve, dark: bool) -> None:
    """Refuse a current that had no unit, if this device is unlikely to give so many amperes."""
    amperes = float(abs(curve.current).max() if dark else curve.current.max())
    suns, most = max((curve.irradiance or 0) / ONE_SUN, 1), _MOST_AMPERES
    if curve.area_cm2 and not dark:
        most = min(most, _MOST_DENSITY * curve.area_cm2)
    if "current" in curve._assumptions and amperes > most * suns:
        device = f"{curve.area_cm2:g} cm2" if most < _MOST_AMPERES else "a cell or a module"
        raise ValueError(
            f"the current has no unit, and {amperes:,.4g} A is too much for {device}; set "
            "current_unit, such as mA, mA/cm2 or A"
        )


def check_assumed_volts(curve: IVCurve, cells: int) -> None:
    """Refuse a voltage that had no unit, if it would suit this many cells in mV."""
    volts = float(curve.voltage.max())
    if "voltage" in curve._assumptions and volts / 1000 > cells * _VOLTS_PER_CELL[0]:
        raise ValueError(
            f"the voltage has no unit, and {volts:,.4g} V is too much for {cells} cell(s) in "
            "series; set voltage_unit, or cells_in_series"
        )


def check_volts_per_cell(voc: float, cells: int, more_to_check: str = "") -> list[str]:
    """Return a message if this many cells in series cannot have this Voc."""
    if voc / cells > _VOLTS_PER_CELL[1] or (cells > 1 and 0 < voc / cells < _VOLTS_PER_CELL[0]):
        return [
            f"A Voc of {voc:.4g} V is impossible for {cells} cell(s) in series; check "
            f"cells_in_series{more_to_check}."
        ]
    return []
