"""A study's parameters as the axes of one vector."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.space import Axis, Space

MAX_PARAMETERS = 1000  # any further ones are drawn at random
_SETTLED = 4  # trials in a row with one range, before it is taken as the parameter's own

Numeric = FloatDistribution | IntDistribution


def axis(distribution: BaseDistribution) -> Axis:
    if isinstance(distribution, CategoricalDistribution):
        return Axis(0, len(distribution.choices) - 1, 1, categorical=True)
    assert isinstance(distribution, Numeric)
    return Axis(distribution.low, distribution.high, distribution.step or 0, distribution.log)


def native(distribution: BaseDistribution, value: float) -> Any:
    if isinstance(distribution, FloatDistribution):
        return value
    if isinstance(distribution, IntDistribution):
        # Past 2**53 a float cannot name every integer, so the grid is worked out exactly.
        steps = (round(value) - distribution.low) // distribution.step
        return min(distribution.low + max(steps, 0) * distribution.step, distribution.high)
    return distribution.to_external_repr(round(value))


def _cover(known: BaseDistribution, new: BaseDistribution) -> BaseDistribution:
    """A distribution with room for both."""
    if not (isinstance(known, Numeric) and isinstance(new, Numeric)):
        return new
    if type(known) is not type(new) or known.log != new.log:
        return new
    low, high = min(known.low, new.low), max(known.high, new.high)
    if isinstance(known, IntDistribution):
        step = math.gcd(known.step, int(new.step or 1), int(known.low - new.low))
        return IntDistribution(int(low), int(high), known.log, step)
    if (low, high) == (known.low, known.high) and known.step in (None, new.step):
        return known
    return FloatDistribution(low, high, known.log)


class Layout:
    """Every parameter that any trial had, in order of first use.

    A range that varies from trial to trial, because it depends on another parameter, is covered
    whole. A range that was changed for good replaces the old one.
    """

    def __init__(self) -> None:
        self.distributions: dict[str, BaseDistribution] = {}
        self._streaks: dict[str, tuple[BaseDistribution, int]] = {}
        self._varying: set[str] = set()

    def space(self, unit: bool) -> Space:
        return Space([axis(d) for d in self.distributions.values()], unit)

    def add_new(self, distributions: Mapping[str, BaseDistribution]) -> bool:
        """Take up unknown parameters, and say whether there were any."""
        count = len(self.distributions)
        for name, distribution in distributions.items():
            room = len(self.distributions) < MAX_PARAMETERS
            if name not in self.distributions and room and not distribution.single():
                self.distributions[name] = distribution
        return len(self.distributions) > count

    def update(self, distributions: Mapping[str, BaseDistribution]) -> bool:
        """Follow a finished trial's ranges, and say whether the layout changed."""
        if distributions == self.distributions and not self._streaks:
            return False
        changed = self.add_new(distributions)
        for name, new in distributions.items():
            known = self.distributions.get(name)
            if known is None or new == known:
                self._streaks.pop(name, None)
                continue
            last, length = self._streaks.get(name, (new, 0))
            length = length + 1 if last == new else 1
            self._streaks[name] = new, length
            covered = _cover(known, new)
            if length >= _SETTLED and not new.single() and name not in self._varying:
                covered = new
            elif last != new:
                self._varying.add(name)
            self.distributions[name] = covered
            changed |= covered != known
        return changed

    def values(self, params: Mapping[str, Any]) -> Floats:
        """A trial's parameters as a row, with NaN for those that it lacks."""
        row = []
        for name, distribution in self.distributions.items():
            try:
                row.append(distribution.to_internal_repr(params[name]))
            except (KeyError, ValueError):
                row.append(math.nan)
        values = np.array([row], dtype=float)
        values[np.isinf(values)] = np.nan
        return values

    def params(self, values: Floats) -> dict[str, Any]:
        pairs = zip(self.distributions.items(), values.tolist(), strict=True)
        return {name: native(distribution, value) for (name, distribution), value in pairs}
