"""The search space: users' values to and from the coordinates that the algorithms move in."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from optuna_spiders._base.arrays import Floats, Rng
from optuna_spiders._base.random import pick

_CHEAP_SHARE = 1 / 3  # of a count's range, for a start whose costs are unknown


class Axis(NamedTuple):
    """One variable. A category is its index, with a step of 1."""

    low: float
    high: float
    step: float = 0.0  # 0: continuous
    log: bool = False
    categorical: bool = False


class Space:
    """Coordinates are the values (logarithms on a log axis), scaled to [0, 1] if `unit`.

    A grid's range is widened by half a step at each end, so that its end values are as likely
    as the others. NaN stands for a variable that a point does not have.
    """

    def __init__(self, axes: Sequence[Axis], unit: bool) -> None:
        self.dim = len(axes)
        self.low, self.high, self.step, log, categorical = np.array(axes, dtype=float).T.copy()
        self.log, self.categorical = log > 0, categorical > 0
        self.discrete = self.step > 0
        self.counting = self.discrete & ~self.categorical & (self.step % 1 == 0) & (self.low >= 0)
        self._grid = np.flatnonzero(self.discrete)
        self.has_grid = len(self._grid) > 0
        self.all_discrete = len(self._grid) == self.dim
        self._any_log = bool(self.log.any())
        start, end = self._warp(self.low - self.step / 2), self._warp(self.high + self.step / 2)
        self._offset = start if unit else np.zeros(self.dim)
        self._scale = np.where(end > start, end - start, 1.0) if unit else np.ones(self.dim)
        self.lower = np.zeros(self.dim) if unit else start
        self.upper = np.ones(self.dim) if unit else end
        self.width = np.where(self.upper > self.lower, self.upper - self.lower, 1.0)
        # NumPy applies one number several times faster than a short row of equal ones.
        self._decoding = [
            row[0] if (row == row[0]).all() else row
            for row in (self._scale, self._offset, self.low, self.high)
        ]
        self.levels = np.zeros(self.dim)
        self.levels[self._grid] = 1 + np.rint(
            (self.high - self.low)[self._grid] / self.step[self._grid]
        )

    @functools.cached_property
    def size(self) -> int:
        """The number of points; zero if a variable is continuous."""
        return math.prod(int(count) for count in self.levels)

    def _warp(self, values: Floats) -> Floats:
        if not self._any_log:
            return values
        return np.where(self.log, np.log(np.maximum(values, 5e-324)), values)

    def encode(self, values: Floats) -> Floats:
        return (self._warp(values) - self._offset) / self._scale

    def decode(self, points: Floats) -> Floats:
        """Values within their bounds and on their grids."""
        scale, offset, lowest, highest = self._decoding
        values = points * scale
        values += offset
        if self._any_log:
            values[:, self.log] = np.exp(values[:, self.log])
            # exp(log(bound)) can miss the bound by a rounding error.
            values = np.where(points <= self.lower, self.low, values)
            values = np.where(points >= self.upper, self.high, values)
        if self.has_grid:
            low, step = self.low[self._grid], self.step[self._grid]
            values[:, self._grid] = low + np.rint((values[:, self._grid] - low) / step) * step
        np.maximum(values, lowest, out=values)
        return np.minimum(values, highest, out=values)

    def at_shares(self, column: int, shares: Floats, low: Any, high: Any) -> Floats:
        """The values at these shares of a part of one variable's range."""
        start, end = low - self.step[column] / 2, high + self.step[column] / 2
        log = self.log[column] and np.min(start) > 0
        values: Floats = start * (end / start) ** shares if log else start + shares * (end - start)
        return values

    def snap(self, points: Floats) -> Floats:
        """The nearest points that are on every grid."""
        if not self.has_grid:
            return points
        return np.where(self.discrete, self.encode(self.decode(points)), points)

    def cheapened(self, points: Floats) -> Floats:
        """Whole numbers mostly count trees, layers or epochs, so low ones tend to be cheap."""
        return np.where(self.counting, self.lower + _CHEAP_SHARE * (points - self.lower), points)

    def uniform(self, count: int, rng: Rng) -> Floats:
        return self.snap(self.lower + rng.random((count, self.dim)) * (self.upper - self.lower))

    def vary_discrete(
        self,
        points: Floats,
        parents: Floats,
        donors: Floats,
        mutation: Floats | float,
        rng: Rng,
        by_chance: bool = False,
    ) -> Floats:
        """Put moved points on their grids.

        Categories have no order, so a move along one means taking a donor's category. With
        chance `mutation` a category is drawn afresh and a number steps to a neighbour, which
        brings back values that the population has lost.

        `by_chance`: a move of part of a step takes the step that often, so that small moves
        flip bits too, and a mutation at a bound always steps inward.
        """
        if not self.has_grid:
            return points
        mutated = rng.random(points.shape) < mutation
        draws = rng.random(points.shape)
        steps = np.where(draws < 0.5, -self.step, self.step)
        if by_chance:
            shake = (rng.random(points.shape) - 0.5) * (points != parents) * ~self.categorical
            values = self.decode(points + shake * self.discrete / np.maximum(self.levels, 1))
            steps = np.where(
                values <= self.low, self.step, np.where(values >= self.high, -self.step, steps)
            )
        else:
            values = self.decode(points)
        values += mutated * steps
        varied = self.encode(values.clip(self.low, self.high))
        if self.categorical.any():
            donated = donors[pick(len(donors), points.shape, rng), np.arange(self.dim)]
            inherited = np.where(np.abs(points - parents) > 1e-9, donated, parents)
            fresh = self.lower + draws * self.width
            varied = np.where(self.categorical, np.where(mutated, fresh, inherited), varied)
        return self.snap(np.where(self.discrete, varied, points))
