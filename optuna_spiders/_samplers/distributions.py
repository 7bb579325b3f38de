"""Optuna's distributions, as axes and ranges."""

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

from optuna_spiders._base.space import Axis, Space
from optuna_spiders._search.structure.scope import Range

Numeric = FloatDistribution | IntDistribution


def distinct_choices(distribution: BaseDistribution) -> BaseDistribution:
    """Optuna stores a choice as the first that equals it, so it cannot tell 1.0 from 1."""
    if not isinstance(distribution, CategoricalDistribution):
        return distribution
    choices = distribution.choices
    try:
        if len(set(choices)) == len(choices):
            return distribution
    except TypeError:  # lists, which Optuna only warns of
        pass
    own = [c for place, c in enumerate(choices) if distribution.to_internal_repr(c) == place]
    return distribution if len(own) == len(choices) else CategoricalDistribution(own)


def axis(distribution: BaseDistribution) -> Axis:
    if isinstance(distribution, CategoricalDistribution):
        return Axis(0, len(distribution.choices) - 1, 1, categorical=True)
    assert isinstance(distribution, Numeric)
    return Axis(distribution.low, distribution.high, distribution.step or 0, distribution.log)


def range_of(distribution: BaseDistribution) -> Range:
    return Range(*axis(distribution)[:3])


def native(distribution: BaseDistribution, value: float) -> Any:
    if isinstance(distribution, FloatDistribution):
        if step := distribution.step:
            value = distribution.low + round((value - distribution.low) / step) * step
        return min(max(value, distribution.low), distribution.high)
    if isinstance(distribution, IntDistribution):
        # Past 2**53 a float cannot name every integer, so the grid is worked out exactly.
        steps = (round(value) - distribution.low) // distribution.step
        return min(distribution.low + max(steps, 0) * distribution.step, distribution.high)
    return distribution.to_external_repr(round(value))


def cover(known: BaseDistribution, new: BaseDistribution) -> BaseDistribution:
    """A distribution with room for both."""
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


def new_part(old: BaseDistribution | None, new: BaseDistribution, share: float) -> float | None:
    """The value at this share of what `new` has and `old` lacks, in the terms of `new`'s axis."""
    if isinstance(new, CategoricalDistribution):
        known = old.choices if isinstance(old, CategoricalDistribution) else ()
        added = [place for place, choice in enumerate(new.choices) if choice not in known]
        return added[int(share * len(added))] if added else None
    space = Space([axis(new)], unit=True)
    start = end = 1.0
    if isinstance(old, Numeric):
        half_step = space.step[0] / 2
        ends = space.encode(np.array([[old.low - half_step], [old.high + half_step]]))
        start, end = ends[:, 0].clip(0, 1).tolist()
    at = share * (1 - (end - start))
    point = np.array([[at if at < start else at + end - start]])
    return float(space.decode(point)[0, 0]) if end - start < 1 else None
