"""Moves a row of the user's values the shortest way onto the constraints that it violates."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from optuna_spiders._base.arrays import Floats, Mask
from optuna_spiders._base.box import Box
from optuna_spiders._base.variables import is_finite_number

_NEWTON_STEPS = 8
_DIFFERENCE = 1e-7  # the finite-difference step, as a share of the range
_OVERSHOOT = 1 + 1e-4  # makes a step end just inside the limit
# Shares of a weighted sum's size: the rounding that an equality and an inequality may show, and how
# far inside an inequality a repair aims, so that it holds however the user adds it up.
_EQUALITY_SLACK, _ROUNDING, _MARGIN = 1e-10, 1e-13, 1e-11


class LinearLimits:
    """Limits on weighted sums of the variables. A listed number counts with its value.

    Args:
        box: The variables.
        table: A row for each sum: a weight for each variable, and then the two limits.
    """

    def __init__(self, box: Box, table: Floats) -> None:
        self._box, self._weights = box, table[:, :-2]
        self._lower, self._upper = table[:, -2], table[:, -1]
        self._listed: dict[int, Floats] = {}
        for column, (name, variable) in enumerate((box.variables or {}).items()):
            if variable.choices and self._weights[:, column].any():
                if not all(map(is_finite_number, variable.choices)):
                    raise ValueError(f"a linear constraint cannot weigh the choices of {name!r}")
                self._listed[column] = np.array(variable.choices, dtype=float)
        largest = np.abs(self._to_numbers(np.array([box.low, box.high]))).max(axis=0)
        sizes, self._is_equality = np.abs(self._weights) @ largest, self._lower == self._upper
        self._slack = sizes * np.where(self._is_equality, _EQUALITY_SLACK, _ROUNDING)
        self._margin = np.minimum(sizes * _MARGIN, (self._upper - self._lower) / 2)
        self._is_weighed = self._weights.any(axis=0) & (box.low < box.high)
        self._is_weighed[list(self._listed)] = False

    def _to_numbers(self, rows: Floats) -> Floats:
        numbers = rows.copy()
        for column, values in self._listed.items():
            numbers[:, column] = values[rows[:, column].astype(int)]
        return numbers

    def contains(self, rows: Floats) -> Mask:
        sums = self._to_numbers(rows) @ self._weights.T
        holds: Mask = (np.abs(sums.clip(self._lower, self._upper) - sums) <= self._slack).all(
            axis=1
        )
        return holds

    def repair(self, rows: Floats, is_movable: Mask, only_equalities: bool = False) -> Floats:
        """Return the rows moved onto the limits. One that cannot get there is moved towards them.

        Variables with steps are rounded one at a time, and the others make up the difference.
        """
        box, is_movable = self._box, is_movable & self._is_weighed
        used = self._is_equality | (not only_equalities)
        rows = self._solve(rows, is_movable, used)
        for column in np.flatnonzero(is_movable & (box.steps > 0)):
            low, step = box.low[column], box.steps[column]
            rows[:, column] = low + np.rint((rows[:, column] - low) / step) * step
            is_movable[column] = False
            rows = self._solve(rows, is_movable, used)
        return rows

    def _solve(self, rows: Floats, is_movable: Mask, used: Mask) -> Floats:
        """Take least-squares steps. A variable that reaches a bound stays there."""
        box, rows = self._box, rows.copy()
        weights, width = self._weights[used], box.high - box.low
        lower, upper = (self._lower + self._margin)[used], (self._upper - self._margin)[used]
        is_free = np.tile(is_movable, (len(rows), 1))
        is_active = np.tile(self._is_equality[used], (len(rows), 1))
        for _ in range(np.count_nonzero(is_movable) + len(weights)):
            sums = self._to_numbers(rows) @ weights.T
            gaps = sums.clip(lower, upper) - sums
            is_off = np.abs(gaps) > self._slack[used]
            is_active |= is_off
            if not len(moved := np.flatnonzero(is_off.any(axis=1) & is_free.any(axis=1))):
                break
            slopes = weights * width * is_active[moved, :, None] * is_free[moved, None, :]
            steps = (np.linalg.pinv(slopes) @ gaps[moved, :, None])[..., 0] * is_free[moved]
            wanted = rows[moved] + steps * width
            rows[moved] = wanted.clip(box.low, box.high)
            is_free[moved] &= rows[moved] == wanted
        return rows


def repair_by_newton(
    row: Floats, measure: Callable[[Floats], Floats], box: Box, is_movable: Mask
) -> Floats:
    """Take Gauss-Newton steps toward the limits, where `measure` gives excesses above zero."""
    moving, row = np.flatnonzero(is_movable), row.copy()
    low, high = box.low[moving], box.high[moving]
    binding: Mask | bool = False
    for _ in range(_NEWTON_STEPS if len(moving) else 0):
        excess = measure(row[None])[0]
        if not (excess > 0).any() or not np.isfinite(excess).all():
            break
        inward = np.where(row[moving] > (low + high) / 2, -_DIFFERENCE, _DIFFERENCE)
        nearby = np.tile(row, (len(moving), 1))
        nearby[np.arange(len(moving)), moving] += inward * (high - low)
        slopes = (measure(nearby) - excess).T / inward
        # A constraint that an earlier step repaired stays active while it is near its limit.
        binding = (excess > 0) | (binding & (excess > -1e-3 * np.abs(excess[excess > 0]).max()))
        slopes, wanted = slopes[binding], -_OVERSHOOT * np.maximum(excess[binding], 0)
        if not np.isfinite(slopes).all():
            break
        step = np.linalg.lstsq(slopes, wanted)[0]
        blocked = np.where(step > 0, row[moving] >= high, row[moving] <= low)
        step = np.linalg.lstsq(slopes * ~blocked, wanted)[0]
        row[moving] = (row[moving] + step * (high - low)).clip(low, high)
    return row
