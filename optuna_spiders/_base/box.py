"""Checks the user's bounds and integrality, and turns them into a search space."""

from __future__ import annotations

from typing import Any

import numpy as np

from optuna_spiders._base import checks
from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.space import Axis, Space


class Box:
    """The user's variables, and the conversion between their values and the search's coordinates.

    A "row" holds the user's values for every variable. A "point" holds coordinates in `space`,
    which leaves out the variables with low == high.
    """

    def __init__(self, bounds: Any, integrality: Any, unit: bool) -> None:
        self.bounds = checks.bounds(bounds)
        self.dim = len(self.bounds)
        self.integrality = checks.integrality(integrality, self.dim)
        low, high = self.bounds.T
        self.low = np.where(self.integrality, np.ceil(low), low)
        self.high = np.where(self.integrality, np.floor(high), high)
        for index in np.flatnonzero(self.low > self.high):
            raise ValueError(
                f"bounds[{index}] is ({low[index]:g}, {high[index]:g}), which holds no whole "
                "number, but integrality asks for one"
            )
        free = np.flatnonzero(self.low < self.high)
        self._free = free if len(free) else np.zeros(1, dtype=int)
        axes = [Axis(self.low[i], self.high[i], float(self.integrality[i])) for i in self._free]
        self.space = Space(axes, unit)

    def to_rows(self, points: Floats) -> Floats:
        """Convert points of the search space to rows of the user's values."""
        values = self.space.decode(points)
        if len(self._free) == self.dim:
            return values
        rows = np.tile(self.low, (len(points), 1))
        rows[:, self._free] = values
        return rows

    def to_points(self, rows: Floats) -> Floats:
        """Convert rows of the user's values to points of the search space."""
        return self.space.encode(rows[:, self._free]).clip(self.space.lower, self.space.upper)

    def check_inside(self, name: str, rows: Floats) -> None:
        """Raise ValueError if a row is out of bounds, or has a fraction in an integer variable."""
        # Allow for a bound that a simulation rounded to single precision.
        slack = 1e-7 * np.maximum(np.abs(self.low), np.abs(self.high))
        outside = ~((rows >= self.low - slack) & (rows <= self.high + slack))
        for row, column in np.argwhere(outside):
            raise ValueError(
                f"{name} has {rows[row, column]:g} for variable {column} in row {row}; expected "
                f"a number within its bounds ({self.low[column]:g}, {self.high[column]:g})"
            )
        for row, column in np.argwhere(self.integrality & (rows != np.rint(rows))):
            raise ValueError(
                f"{name} has {rows[row, column]:g} for variable {column} in row {row}; "
                "integrality asks for a whole number"
            )
