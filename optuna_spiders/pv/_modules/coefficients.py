"""Checks a module's temperature coefficients, and names the likely slip in a wrong one."""

from __future__ import annotations

from optuna_spiders._base import checks
from optuna_spiders.pv._modules.desoto import BAND_GAPS

# Real modules have about +0.05% of Isc and -0.3% of Voc per K. Beyond these, the unit is wrong.
_ALPHA_SHARES, _BETA_SHARES = (-0.0025, 0.0025), (-0.0065, -0.0005)


def check_alpha(given: object, i_sc: float) -> float:
    return _check_coefficient("alpha_sc", given, "A", i_sc, _ALPHA_SHARES)


def check_beta(given: object, v_oc: float) -> float:
    return _check_coefficient("beta_voc", given, "V", v_oc, _BETA_SHARES)


def check_band_gap(band_gap: object, slope: object) -> tuple[float, float]:
    return (
        checks.real_number("band_gap (in eV)", band_gap, *BAND_GAPS),
        checks.real_number("band_gap_slope (per K)", slope, -0.002, 0.002),
    )


def _check_coefficient(
    name: str, given: object, unit: str, figure: float, shares: tuple[float, float]
) -> float:
    """Check a temperature coefficient, which must be within these shares of its `figure` per K."""
    value = checks.real_number(name, given, -1e6, 1e6)
    low, high = figure * shares[0], figure * shares[1]
    if low <= value <= high:
        return value
    readings = {
        "is in %/K": value * figure / 100,
        f"is in m{unit}/K": value / 1000,
        "is a fraction per K": value * figure,
        "lacks its minus sign": -value,
    }
    hints = "".join(
        f" If it {slip}, give {meant:.4g}."
        for slip, meant in readings.items()
        if low <= meant <= high
    )
    raise ValueError(
        f"{name} must be in {unit}/K, from {low:.3g} to {high:.3g} for this module, "
        f"got {value:g}.{hints}"
    )
