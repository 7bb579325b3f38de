"""Suggests a new range for a parameter that presses on a bound."""

from __future__ import annotations

import math
import re
import sys
from collections.abc import Iterable

from optuna_spiders._base.checks import MAX_BOUND
from optuna_spiders._base.space import Axis
from optuna_spiders._diagnosis.findings import NarrowRange, Side
from optuna_spiders._models.catalogue import MODELS
from optuna_spiders._models.recognition import recognise

_TOWARDS_ZERO = 4  # a bound that would cross zero is divided by this instead
_SAME = 1e-4  # a bound this close to a limit is that limit: SpiderSearchCV cuts a range's ends
_NO_LIMITS = -math.inf, math.inf
# The counts that the libraries refuse below 2.
_AT_LEAST_TWO = re.compile(r"(num_leaves|max_leaf_nodes|min_samples_split|max_bins?|n_bins)\b")


def find_limits(name: str, names: Iterable[str]) -> tuple[float, float]:
    """Return the lowest and highest values of a parameter, if `names` are a known model's.

    A penalty cannot be negative, and a share such as `subsample` also ends at 1.
    """
    if _AT_LEAST_TWO.search(name):
        return 2, math.inf
    match = recognise(names).get(name)
    parameters = match.parameters if match else {}
    known = [MODELS[model].ranges.get(own) for model, own in parameters.items() if model in MODELS]
    floats = [each.axis for each in known if each and not each.axis.step and each.axis.low >= 0]
    if not known or len(floats) < len(known):
        return _NO_LIMITS
    return 0.0, 1.0 if all(not each.log and each.high == 1 for each in floats) else math.inf


def suggest_range(
    name: str, axis: Axis, side: Side, limits: tuple[float, float]
) -> NarrowRange | None:
    """Return the range moved by half of its width, or None if the bound is a natural limit.

    It stays within `limits`, a count stays at least 1, and a positive range stays positive.
    """
    whole, bound = axis.integer and axis.step > 0, axis.low if side == "low" else axis.high
    # A range that already passes the limits is in other units, such as an exponent or a percentage.
    lowest, highest = limits if limits[0] <= axis.low <= axis.high <= limits[1] else _NO_LIMITS
    if whole and axis.low >= 0:
        lowest = max(lowest, min(axis.low, 1))
    limit = lowest if side == "low" else highest
    if math.isclose(bound, limit, rel_tol=_SAME, abs_tol=0 if axis.log else _SAME):
        return None
    shift = 0.5 if side == "high" else -0.5
    if axis.log:
        factor = axis.high**shift / axis.low**shift
        low, high = max(axis.low * factor, sys.float_info.min), axis.high * factor
    else:
        low, high = (each + (axis.high - axis.low) * shift for each in (axis.low, axis.high))
        if low <= 0 and axis.low > _SAME * axis.high:
            low = axis.low / _TOWARDS_ZERO
    low, high = max(low, lowest), min(high, highest, MAX_BOUND)
    if whole:
        return NarrowRange(name, side, bound, (math.floor(low), math.ceil(high)))
    return NarrowRange(name, side, bound, (_round(low, high - low), _round(high, high - low)))


def _round(value: float, width: float) -> float:
    """Round to two digits, or to more if the range is narrow for its size."""
    return round(value, 1 - math.floor(math.log10(min(abs(value) or width, width))))
