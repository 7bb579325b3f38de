"""Reads a module's temperature coefficients, and names the likely slip in a wrong one."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from optuna_spiders._base import checks
from optuna_spiders.pv._modules.desoto import BAND_GAPS

_WITH_UNIT = re.compile(
    r"([+-]?\d*[.,]?\d+(?:e[+-]?\d+)?)(%|m?[av])(?:/|per)(?:[\u00b0\u00ba]|deg)?[kc\u2103]"
)
_SAME_READING = 0.05  # a number that means the same within this share in both units is no slip


class _Coefficient(NamedTuple):
    """What is known of a coefficient. The ranges are in percent of Isc or Voc per K.

    `usual` holds some 95% of the modules in the California Energy Commission's table, and `typical`
    nearly all that a bare number could be mistaken for.
    """

    name: str
    unit: str
    possible: tuple[float, float]
    typical: tuple[float, float]
    usual: tuple[float, float]


_ALPHA = _Coefficient("alpha_sc", "A", (-0.25, 0.25), (0.015, 0.15), (0.0, 0.13))
_BETA = _Coefficient("beta_voc", "V", (-0.65, -0.05), (-0.5, -0.2), (-0.4, -0.24))


def check_alpha(given: object, i_sc: float) -> float:
    return _check_coefficient(_ALPHA, given, i_sc)


def check_beta(given: object, v_oc: float) -> float:
    return _check_coefficient(_BETA, given, v_oc)


def check_band_gap(band_gap: object, slope: object) -> tuple[float, float]:
    return (
        checks.real_number("band_gap (in eV)", band_gap, *BAND_GAPS),
        checks.real_number("band_gap_slope (per K)", slope, -0.002, 0.002),
    )


def _is_within(percent: float, ends: tuple[float, float]) -> bool:
    return ends[0] <= percent <= ends[1]


def _check_coefficient(kind: _Coefficient, given: object, figure: float) -> float:
    """Return a coefficient in A/K or V/K. `figure` is the module's Isc or Voc."""
    name, unit = kind.name, kind.unit
    factors = {"%": figure / 100, unit: 1.0, f"m{unit}": 1e-3}
    if isinstance(given, str):
        number, stated = _parse(name, given, list(factors))
    else:
        number, stated = checks.real_number(name, given, -1e6, 1e6), unit
    value = number * factors[stated]
    percent = value / factors["%"]
    if not _is_within(percent, kind.possible):
        raise ValueError(_describe_impossible(kind, number, stated, factors))
    is_doubtful = _is_within(number, kind.typical) and not _is_within(percent, kind.usual)
    matters = not math.isclose(number, percent, rel_tol=_SAME_READING)
    if is_doubtful and matters and not isinstance(given, str):
        raise ValueError(
            f"{name} is {number:g}, which is typical in %/K, and in {unit}/K would be an unusual "
            f"{percent:.2g}% per K. Give its unit: '{number:g} %/K' or '{number:g} {unit}/K'"
        )
    return value


def _parse(name: str, text: str, units: list[str]) -> tuple[float, str]:
    """Return the number and the unit of a coefficient as a datasheet prints it."""
    plain = re.sub("[\u2212\u2013]", "-", "".join(text.lower().split()))
    found = _WITH_UNIT.fullmatch(plain)
    spellings = {unit.lower(): unit for unit in units}
    if not found or found[2] not in spellings:
        listed = ", ".join(f"{unit}/K" for unit in units)
        raise ValueError(f"{name} must be a number, or text that ends in {listed}; got {text!r}")
    return float(found[1].replace(",", ".")), spellings[found[2]]


def _describe_impossible(
    kind: _Coefficient, number: float, stated: str, factors: dict[str, float]
) -> str:
    low, high = (end * factors["%"] for end in kind.possible)
    readings = {f"is in {unit}/K": (number, unit) for unit in factors}
    readings["is a fraction per K"] = 100 * number, "%"
    readings["lacks its minus sign"] = -number, stated
    if stated != "%" and _is_within(-number, kind.typical):
        readings["is in %/K and lacks its minus sign"] = -number, "%"
    hints = "".join(
        f" If it {slip}, give {meant * factors[unit]:.4g} or '{meant:g} {unit}/K'."
        for slip, (meant, unit) in readings.items()
        if low <= meant * factors[unit] <= high
    )
    return (
        f"{kind.name} must be in {kind.unit}/K, from {low:.3g} to {high:.3g} for this module, "
        f"got {number * factors[stated]:g}.{hints}"
    )
