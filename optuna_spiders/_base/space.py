"""The search space, which converts between users' values and the algorithms' coordinates."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from optuna_spiders._base.arrays import Floats, Rng
from optuna_spiders._base.random import draw_indices


class Axis(NamedTuple):
    """One variable. A categorical variable holds the index of its choice, with a step of 1."""

    low: float
    high: float
    step: float = 0.0  # 0 for a continuous variable
    log: bool = False
    categorical: bool = False
    integer: bool = True  # false for a grid of floats, whose values may happen to be whole


class Space:
    """A box of variables, each continuous, on a grid or categorical.

    A coordinate is the variable's value, or its logarithm on a log axis. If `unit` is true,
    coordinates are also scaled to [0, 1]. A grid's range is widened by half a step at each end, so
    that its end values are drawn as often as the others. NaN stands for a conditional variable that
    a point does not have.

    Attributes:
        low: The lowest value of each variable, in the user's units. `high` is the highest.
        lower: The lowest coordinate of each variable. `upper` is the highest.
        levels: The number of values of each discrete variable, and 0 for a continuous one.
        is_count: True for the integer variables that are never negative.
    """

    def __init__(self, axes: Sequence[Axis], unit: bool) -> None:
        self.dim = len(axes)
        fields = np.array(axes, dtype=float).T.copy()
        self.low, self.high, self.step, log, categorical, integer = fields
        self.log, self.categorical = log > 0, categorical > 0
        self.discrete = self.step > 0
        self.is_count = self.discrete & ~self.categorical & (integer > 0) & (self.low >= 0)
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
        # Use a scalar where all variables agree, because NumPy broadcasts it several times faster.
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
        """The number of points in the space, or 0 if any variable is continuous."""
        return math.prod(int(count) for count in self.levels)

    def _warp(self, values: Floats) -> Floats:
        """Take the logarithm of the variables that are on a log scale."""
        if not self._any_log:
            return values
        return np.where(self.log, np.log(np.maximum(values, 5e-324)), values)

    def encode(self, values: Floats) -> Floats:
        """Convert the user's values to coordinates."""
        return (self._warp(values) - self._offset) / self._scale

    def decode(self, points: Floats) -> Floats:
        """Convert coordinates to the user's values, within their bounds and on their grids."""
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

    def interpolate(self, column: int, shares: Floats, low: Any, high: Any) -> Floats:
        """Return one variable's values at these shares of the way from `low` to `high`."""
        start, end = low - self.step[column] / 2, high + self.step[column] / 2
        log = self.log[column] and np.min(start) > 0
        values: Floats = start * (end / start) ** shares if log else start + shares * (end - start)
        return values

    def snap(self, points: Floats) -> Floats:
        """Move each discrete coordinate to the nearest point of its grid."""
        if not self.has_grid:
            return points
        return np.where(self.discrete, self.encode(self.decode(points)), points)

    def sample_uniform(self, count: int, rng: Rng) -> Floats:
        """Draw `count` points uniformly."""
        return self.snap(self.lower + rng.random((count, self.dim)) * (self.upper - self.lower))

    def list_grid(self, most: int) -> Floats:
        """Return every point of a discrete space of at most so many, and none of any other."""
        if not 0 < self.size <= most:
            return np.empty((0, self.dim))
        levels = [int(count) for count in self.levels]
        indices = np.column_stack(np.unravel_index(np.arange(self.size), levels))
        return self.encode(np.minimum(self.low + indices * self.step, self.high))

    def vary_discrete(
        self,
        points: Floats,
        parents: Floats,
        donors: Floats,
        mutation: Floats | float,
        rng: Rng,
        stochastic_rounding: bool = False,
    ) -> Floats:
        """Round offspring onto their grids, and mutate their discrete variables.

        Categories have no order, so an offspring that moved along a categorical variable takes the
        category of a random donor. A mutation draws a new category, or moves a number by one step.
        That restores values which the population has lost.

        Args:
            points: The offspring, with continuous coordinates.
            parents: Each offspring's parent.
            donors: The points that categories are copied from.
            mutation: The probability of mutating each discrete variable.
            rng: The random generator.
            stochastic_rounding: Round a move of 0.3 steps to a whole step with probability 0.3, so
                that small moves can flip bits. A mutation at a bound then always steps inward.
        """
        if not self.has_grid:
            return points
        mutated = rng.random(points.shape) < mutation
        draws = rng.random(points.shape)
        steps = np.where(draws < 0.5, -self.step, self.step)
        if stochastic_rounding:
            jitter = (rng.random(points.shape) - 0.5) * (points != parents) * ~self.categorical
            values = self.decode(points + jitter * self.discrete / np.maximum(self.levels, 1))
            steps = np.where(
                values <= self.low, self.step, np.where(values >= self.high, -self.step, steps)
            )
        else:
            values = self.decode(points)
        values += mutated * steps
        varied = self.encode(values.clip(self.low, self.high))
        if self.categorical.any():
            donated = donors[draw_indices(len(donors), points.shape, rng), np.arange(self.dim)]
            inherited = np.where(np.abs(points - parents) > 1e-9, donated, parents)
            fresh = self.lower + draws * self.width
            varied = np.where(self.categorical, np.where(mutated, fresh, inherited), varied)
        return self.snap(np.where(self.discrete, varied, points))
