"""Maps a study's parameters, which may differ from trial to trial, to the axes of one space."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from optuna.distributions import BaseDistribution

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.space import Space
from optuna_spiders._base.variables import Variables, to_variable
from optuna_spiders._samplers.distributions import (
    Numeric,
    drop_equal_choices,
    merge,
    to_param,
)

MAX_PARAMETERS = 1000  # further parameters are drawn at random
SETTLED = 4  # after this many trials in a row, a range or a fixed value counts as permanent


class Growth(NamedTuple):
    """Records that a parameter gained values which no trial has had."""

    before: BaseDistribution | None
    number: int  # the first trial that can try them


class Layout:
    """Every parameter that any trial has had, in order of first use.

    If a range varies between trials, because it depends on another parameter, the axis covers all
    of it. If the user changes a range permanently, the new one replaces the old.

    Attributes:
        revision: Counts the changes that require a new search.
        distributions: Each parameter's range, as Optuna describes it.
        variables: The same ranges, as the layers below take them.
        varying: The parameters whose ranges vary between trials.
        growth: For each parameter that has gained values, the latest such change.
        fixed: The values that the user has kept fixed for several trials.
        latest: The last trial's ranges, where they were narrower than the axis.
    """

    def __init__(self) -> None:
        self.revision = 0
        self.distributions: dict[str, BaseDistribution] = {}
        self.variables = Variables()
        self.varying: set[str] = set()
        self.growth: dict[str, Growth] = {}
        self.fixed: dict[str, Any] = {}
        self.latest: dict[str, BaseDistribution] = {}
        self._streaks: dict[str, int] = {}  # how many trials in a row had the range in `latest`
        self._widest: dict[str, BaseDistribution] = {}
        self._fixed_streaks: dict[str, tuple[Any, int]] = {}
        self._trials = 0

    def build_space(self, unit: bool) -> Space:
        return Space([variable.axis for variable in self.variables.values()], unit)

    @property
    def is_full(self) -> bool:
        return len(self.distributions) >= MAX_PARAMETERS

    def add_new(self, distributions: Mapping[str, BaseDistribution], number: int) -> None:
        """Add the unknown parameters, sorted by name because storages differ in their order."""
        for name in sorted(distributions.keys() - self.distributions.keys()):
            distribution = drop_equal_choices(distributions[name])
            if not self.is_full and not distribution.single():
                self._replace(name, distribution)
                self._record_growth(name, distribution, number + 1)

    def widen(self, name: str, distribution: BaseDistribution, number: int) -> None:
        """Widen a known parameter's axis, if needed, to cover this distribution."""
        known = self.distributions.get(name)
        if known is not None and distribution != known:
            covered = merge(known, drop_equal_choices(distribution))
            if covered != known:
                self._replace(name, covered)
                self._record_growth(name, covered, number)

    def _replace(self, name: str, distribution: BaseDistribution) -> None:
        self.distributions[name] = distribution
        self.variables[name] = to_variable(distribution)
        self.revision += 1

    def _record_growth(self, name: str, distribution: BaseDistribution, number: int) -> None:
        before = self._widest.get(name)
        self._widest[name] = distribution if before is None else merge(before, distribution)
        if self._trials >= SETTLED and name not in self.varying and self._widest[name] != before:
            self.growth[name] = Growth(before, number)

    def record_trial(
        self,
        distributions: Mapping[str, BaseDistribution],
        params: Mapping[str, Any],
        fixed: Collection[str] | None,
    ) -> None:
        """Update the ranges and fixed values from a finished trial.

        `fixed` names the parameters that the sampler did not choose. It is None for another
        sampler's trial.
        """
        self._trials += 1
        single = set()
        if self.latest or distributions != self.distributions:
            for name, distribution in distributions.items():
                if name in self.distributions and isinstance(distribution, Numeric):
                    self._record_range(name, distribution)
                    if distribution.single() and name not in self.varying:
                        single.add(name)
        if fixed is not None and (single or fixed or self._fixed_streaks):
            self._record_fixed(params, {*fixed, *single})

    def _record_range(self, name: str, new: BaseDistribution) -> None:
        last, streak = self.latest.pop(name, None), self._streaks.pop(name, 0)
        if name in self.varying:
            return
        if last not in (None, new) and streak < SETTLED:
            self.varying.add(name)
            self.growth.pop(name, None)
            self.revision += 1
        elif new != self.distributions[name]:
            streak = streak + 1 if new == last else 1
            if streak >= SETTLED and not new.single():
                self._replace(name, new)
            else:
                self.latest[name], self._streaks[name] = new, streak

    def _record_fixed(self, params: Mapping[str, Any], fixed: Collection[str]) -> None:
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

    def to_value(self, name: str, param: Any) -> float:
        """Return a parameter's value as a number, or NaN if the axis has no place for it."""
        try:
            value = float(self.distributions[name].to_internal_repr(param))
        except ValueError:
            return math.nan
        return value if math.isfinite(value) else math.nan

    def to_values(self, params: Mapping[str, Any]) -> list[float]:
        """Return a trial's parameters as a row of numbers, with NaN for the absent ones."""
        return [
            self.to_value(n, params[n]) if n in params else math.nan for n in self.distributions
        ]

    def to_points(self, space: Space, params: Sequence[Mapping[str, Any]]) -> Floats:
        """Return trials' parameters as coordinates in `space`, which this layout built."""
        points = space.encode(
            np.array([self.to_values(each) for each in params]).reshape(-1, space.dim)
        )
        if space.has_grid:
            inside = (points >= space.lower) & (points <= space.upper)
            points = np.where(inside, space.snap(points), points)
        return points

    def to_params(self, values: Floats) -> dict[str, Any]:
        """Return a row of numbers as parameters."""
        pairs = zip(self.distributions.items(), values.tolist(), strict=True)
        return {name: to_param(distribution, value) for (name, distribution), value in pairs}
