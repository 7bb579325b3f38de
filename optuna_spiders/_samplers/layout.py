"""A study's parameters as the axes of one vector."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from optuna.distributions import BaseDistribution

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.space import Space
from optuna_spiders._samplers.distributions import Numeric, axis, cover, distinct_choices, native

MAX_PARAMETERS = 1000  # any further ones are drawn at random
SETTLED = 4  # trials in a row with one range or one fixed value, before it is taken to last


class Growth(NamedTuple):
    """A parameter gained values that no trial has had."""

    before: BaseDistribution | None
    number: int  # the first trial that can try them


class Layout:
    """Every parameter that any trial had, in order of first use.

    A range that varies from trial to trial, because it depends on another parameter, is covered
    whole. A range that was changed for good replaces the old one. `revision` counts the changes
    that call for a new search.
    """

    def __init__(self) -> None:
        self.revision = 0
        self.distributions: dict[str, BaseDistribution] = {}
        self.varying: set[str] = set()
        self.grown: dict[str, Growth] = {}
        self.fixed: dict[str, Any] = {}  # the values that the user has kept fixed for some trials
        self.latest: dict[str, BaseDistribution] = {}  # where the last trial's range was narrower
        self._streaks: dict[str, int] = {}  # of those ranges
        self._widest: dict[str, BaseDistribution] = {}
        self._fixed_streaks: dict[str, tuple[Any, int]] = {}
        self._trials = 0

    def space(self, unit: bool) -> Space:
        return Space([axis(d) for d in self.distributions.values()], unit)

    def add_new(self, distributions: Mapping[str, BaseDistribution], number: int) -> None:
        """Take up unknown parameters, sorted, since storages differ in the order that they give."""
        for name in sorted(distributions.keys() - self.distributions.keys()):
            distribution = distinct_choices(distributions[name])
            if len(self.distributions) < MAX_PARAMETERS and not distribution.single():
                self._replace(name, distribution)
                self._grow(name, distribution, number + 1)

    def make_room(self, name: str, distribution: BaseDistribution, number: int) -> None:
        """For a known parameter's present range. To do so twice changes nothing."""
        known = self.distributions.get(name)
        if known is not None and distribution != known:
            covered = cover(known, distinct_choices(distribution))
            if covered != known:
                self._replace(name, covered)
                self._grow(name, covered, number)

    def _replace(self, name: str, distribution: BaseDistribution) -> None:
        self.distributions[name] = distribution
        self.revision += 1

    def _grow(self, name: str, distribution: BaseDistribution, number: int) -> None:
        before = self._widest.get(name)
        self._widest[name] = distribution if before is None else cover(before, distribution)
        if self._trials >= SETTLED and name not in self.varying and self._widest[name] != before:
            self.grown[name] = Growth(before, number)

    def update(
        self,
        distributions: Mapping[str, BaseDistribution],
        params: Mapping[str, Any],
        fixed: Collection[str] | None,
    ) -> None:
        """Take note of a finished trial. `fixed` is None if we had no part in it."""
        self._trials += 1
        single = set()
        if self.latest or distributions != self.distributions:
            for name, distribution in distributions.items():
                if name in self.distributions and isinstance(distribution, Numeric):
                    self._follow_range(name, distribution)
                    if distribution.single() and name not in self.varying:
                        single.add(name)
        if fixed is not None and (single or fixed or self._fixed_streaks):
            self._follow_fixed(params, {*fixed, *single})

    def _follow_range(self, name: str, new: BaseDistribution) -> None:
        last, streak = self.latest.pop(name, None), self._streaks.pop(name, 0)
        if name in self.varying:
            return
        if last not in (None, new) and streak < SETTLED:
            self.varying.add(name)
            self.grown.pop(name, None)
            self.revision += 1
        elif new != self.distributions[name]:
            streak = streak + 1 if new == last else 1
            if streak >= SETTLED and not new.single():
                self._replace(name, new)
            else:
                self.latest[name], self._streaks[name] = new, streak

    def _follow_fixed(self, params: Mapping[str, Any], fixed: Collection[str]) -> None:
        for name in params.keys() & self.distributions.keys():
            value, streak = self._fixed_streaks.pop(name, (None, 0))
            if name in fixed:
                self._fixed_streaks[name] = params[name], streak + 1 if value == params[name] else 1
        lasting = {
            name: value
            for name, (value, streak) in self._fixed_streaks.items()
            if streak >= SETTLED
        }
        if lasting != self.fixed:
            self.fixed = lasting
            self.revision += 1

    def value(self, name: str, param: Any) -> float:
        """NaN for a choice that is gone, or for anything else that has no place on the axis."""
        try:
            value = float(self.distributions[name].to_internal_repr(param))
        except ValueError:
            return math.nan
        return value if math.isfinite(value) else math.nan

    def values(self, params: Mapping[str, Any]) -> list[float]:
        """A trial's parameters as a row, with NaN for those that it lacks."""
        return [self.value(n, params[n]) if n in params else math.nan for n in self.distributions]

    def points(self, space: Space, params: Sequence[Mapping[str, Any]]) -> Floats:
        """In `space`, which is this layout's."""
        points = space.encode(
            np.array([self.values(each) for each in params]).reshape(-1, space.dim)
        )
        if space.has_grid:
            inside = (points >= space.lower) & (points <= space.upper)
            points = np.where(inside, space.snap(points), points)
        return points

    def params(self, values: Floats) -> dict[str, Any]:
        pairs = zip(self.distributions.items(), values.tolist(), strict=True)
        return {name: native(distribution, value) for (name, distribution), value in pairs}
