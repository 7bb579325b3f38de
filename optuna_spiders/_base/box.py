"""Checks the user's bounds and integrality, and turns them into a search space."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from optuna_spiders._base import checks, rounding
from optuna_spiders._base.arrays import Floats, Mask
from optuna_spiders._base.space import Axis, Space
from optuna_spiders._base.variables import Variables

_MAX_ROUNDING = 0.02  # as a share of a range; a larger change makes it another point
_ON_STEP = 1e-6  # as a share of a step


class Box:
    """The user's variables, and the conversion between their values and the search's coordinates.

    A "row" holds the user's values for every variable. A "point" holds coordinates in `space`,
    which leaves out the variables with low == high. In a row, a choice is its index.

    Attributes:
        variables: The variables by name, or None if they have no names.
        steps: Each variable's step, or 0 for a continuous one.
        free: The columns of a row that `space` has.
    """

    def __init__(self, bounds: Any, integrality: Any, unit: bool) -> None:
        self.variables = Variables.read(bounds) if isinstance(bounds, Mapping) else None
        if self.variables is not None:
            if integrality is not None:
                raise ValueError("integrality is not for named variables; use IntDistribution")
            axes = [each.axis for each in self.variables.values()]
            bounds, integrality = [axis[:2] for axis in axes], [axis.integer for axis in axes]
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
        if self.variables is None:
            axes = [Axis(*each) for each in zip(self.low, self.high, self.integrality, strict=True)]
        self.steps = np.array([axis.step for axis in axes], dtype=float)
        self._log = np.array([axis.log for axis in axes])
        free = np.flatnonzero(self.low < self.high)
        self.free = free if len(free) else np.zeros(1, dtype=int)
        self.space = Space([axes[index] for index in self.free], unit)

    def get_arguments(self) -> dict[str, Any]:
        """Return the arguments from which an equal box would be built, as plain data."""
        if self.variables is not None:
            return {"bounds": self.variables.describe()}
        return {"bounds": self.bounds.tolist(), "integrality": self.integrality.tolist()}

    def is_rounding(self, told: Floats, exact: Floats) -> Mask:
        """Return where the values of `told` rows could be those of `exact` ones, rounded."""
        # On a log scale, 0.002 is a fair rounding of 0.0024.
        limit = np.where(self._log, np.abs(exact) / 3, _MAX_ROUNDING * (self.high - self.low))
        limit = np.maximum(limit, rounding.SINGLE_PRECISION * np.abs(exact))
        close: Mask = np.abs(told - exact) <= limit
        close[close] = rounding.is_rounding(told[close], exact[close])
        close &= (told == exact) | ~self.integrality
        return close

    def to_rows(self, points: Floats) -> Floats:
        """Convert points of the search space to rows of the user's values."""
        values = self.space.decode(points)
        if len(self.free) == self.dim:
            return values
        rows = np.tile(self.low, (len(points), 1))
        rows[:, self.free] = values
        return rows

    def to_points(self, rows: Floats) -> Floats:
        """Convert rows of the user's values to points of the search space."""
        return self.space.encode(rows[:, self.free]).clip(self.space.lower, self.space.upper)

    def snap(self, rows: Floats) -> Floats:
        """Return the rows, with each variable that has steps moved to the nearest one."""
        return np.where(self.steps > 0, self.to_rows(self.to_points(rows)), rows)

    def holds(self, rows: Floats) -> Mask:
        """Return a mask of the rows that lie within the bounds, and on any steps."""
        inside = np.where(np.isnan(rows), self.low, rows).clip(self.low, self.high)
        holds: Mask = (np.abs(self.snap(inside) - rows) <= _ON_STEP * self.steps).all(axis=1)
        return holds

    def check_inside(self, name: str, rows: Floats) -> None:
        """Raise ValueError if a row is out of bounds, or has a fraction in an integer variable."""
        names = list(self.variables or range(self.dim))
        # Allow for a bound that was rounded, by a spreadsheet or to single precision.
        slack = rounding.SINGLE_PRECISION * np.maximum(np.abs(self.low), np.abs(self.high))
        inside = rows.clip(self.low, self.high)
        outside = ~(np.abs(rows - inside) <= slack * ~self._log)
        if outside.any():
            outside &= ~self.is_rounding(rows, inside)
        for row, column in np.argwhere(outside):
            raise ValueError(
                f"{name} has {rows[row, column]:g} for variable {names[column]!r} in row {row}; "
                f"expected a number within its bounds ({self.low[column]:g}, {self.high[column]:g})"
            )
        for row, column in np.argwhere(self.integrality & (rows != np.rint(rows))):
            cause = "integrality asks for" if self.variables is None else "expected"
            raise ValueError(
                f"{name} has {rows[row, column]:g} for variable {names[column]!r} in row {row}; "
                f"{cause} a whole number"
            )
