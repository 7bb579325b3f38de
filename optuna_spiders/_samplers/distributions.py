"""Converts Optuna's distributions to axes and ranges, and numbers back to parameters."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from optuna_spiders._base.space import Space
from optuna_spiders._base.variables import Variable, to_axis
from optuna_spiders._search.structure.scope import Range

Numeric = FloatDistribution | IntDistribution


def drop_equal_choices(distribution: BaseDistribution) -> BaseDistribution:
    """Return the distribution without choices that equal an earlier one, as 1.0 equals 1.

    Optuna records a choice as the first one that equals it, so it cannot tell those apart.
    """
    if not isinstance(distribution, CategoricalDistribution):
        return distribution
    choices = distribution.choices
    try:
        if len(set(choices)) == len(choices):
            return distribution
    except TypeError:  # unhashable choices, which Optuna allows with a warning
        pass
    own = [c for place, c in enumerate(choices) if distribution.to_internal_repr(c) == place]
    return distribution if len(own) == len(choices) else CategoricalDistribution(own)


def to_distribution(variable: Variable) -> BaseDistribution:
    """Return the Optuna distribution that describes a variable."""
    low, high, step, log, _, integer = variable.axis
    if variable.choices:
        return CategoricalDistribution(variable.choices)
    if integer:
        return IntDistribution(int(low), int(high), log, int(step))
    return FloatDistribution(low, high, log, step or None)


def to_range(distribution: BaseDistribution) -> Range:
    return Range(*to_axis(distribution)[:3])


def to_param(distribution: BaseDistribution, value: float) -> Any:
    """Convert a number on the distribution's axis to a Python value that it contains."""
    if isinstance(distribution, FloatDistribution):
        if step := distribution.step:
            value = distribution.low + round((value - distribution.low) / step) * step
        return min(max(value, distribution.low), distribution.high)
    if isinstance(distribution, IntDistribution):
        # Use integer arithmetic, because floats cannot represent every integer above 2**53.
        steps = (round(value) - distribution.low) // distribution.step
        return min(distribution.low + max(steps, 0) * distribution.step, distribution.high)
    return distribution.to_external_repr(round(value))


def merge(known: BaseDistribution, new: BaseDistribution) -> BaseDistribution:
    """Return a distribution that covers both, or `new` if they are not of the same numeric kind."""
    if not (isinstance(known, Numeric) and isinstance(new, Numeric)):
        return new
    if type(known) is not type(new) or known.log != new.log:
        return new
    low, high = min(known.low, new.low), max(known.high, new.high)
    if isinstance(known, IntDistribution):
        step = math.gcd(
            known.step, 0 if new.single() else int(new.step or 1), int(known.low - new.low)
        )
        return IntDistribution(int(low), int(high), known.log, step)
    if (low, high) == (known.low, known.high) and (new.single() or known.step in (None, new.step)):
        return known
    return FloatDistribution(low, high, known.log)


def interpolate_new_part(
    old: BaseDistribution | None, new: BaseDistribution, share: float
) -> float | None:
    """Return the value at `share` of the way through what `new` contains and `old` does not.

    For a categorical distribution the value is a choice's index. Return None if nothing is new.
    """
    if isinstance(new, CategoricalDistribution):
        known = old.choices if isinstance(old, CategoricalDistribution) else ()
        added = [place for place, choice in enumerate(new.choices) if choice not in known]
        return added[int(share * len(added))] if added else None
    space = Space([to_axis(new)], unit=True)
    start = end = 1.0
    if isinstance(old, Numeric):
        half_step = space.step[0] / 2
        ends = space.encode(np.array([[old.low - half_step], [old.high + half_step]]))
        start, end = ends[:, 0].clip(0, 1).tolist()
    at = share * (1 - (end - start))
    point = np.array([[at if at < start else at + end - start]])
    return float(space.decode(point)[0, 0]) if end - start < 1 else None
