"""scipy's `keep_feasible`: moves points inside those constraints before `fun` sees them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from optuna_spiders._algorithms.swo import SpiderWasps
from optuna_spiders._base.arrays import Floats, Mask
from optuna_spiders._base.box import Box
from optuna_spiders._engine.core import Core

SEARCH_BUDGET = 20_000  # constraint evaluations for finding a first feasible point
_NEWTON_STEPS = 8
_BISECTIONS = 12
_DIFFERENCE = 1e-7  # the finite-difference step, as a share of the range
_OVERSHOOT = 1 + 1e-4  # makes a step end just inside the limit


class FeasibilityKeeper:
    """Moves points inside the constraints, where `excess` is at most 0.

    A point is first projected onto the constraints. If that fails, it moves toward a feasible
    point.
    """

    def __init__(self, excess: Callable[[Floats], Floats], box: Box) -> None:
        self._excess, self._box = excess, box
        self._moving = np.flatnonzero(~box.integrality & (box.low < box.high))

    def is_inside(self, rows: Floats) -> Mask:
        return np.asarray((self._excess(rows) <= 0).all(axis=1))

    def find_feasible(self, seed: int) -> tuple[Floats, float]:
        """Search for a feasible point. Return the best point found, and its violation."""
        box = self._box
        arguments = {"bounds": box.bounds, "integrality": box.integrality, "seed": seed}
        search = Core(SpiderWasps, arguments | {"max_evals": SEARCH_BUDGET, "surrogate": False})

        def tell(rows: Floats) -> None:
            search.tell_table(rows, np.maximum(self._excess(rows), 0).sum(axis=1, keepdims=True))

        rows = search.ask()
        tell(np.array([self._project(row) for row in rows]))
        while search.incumbent.value > 0 and not search.done:
            tell(rows)
            rows = search.ask()
        return search.incumbent.row, search.incumbent.value

    def bring_inside(self, rows: Floats, anchor: Floats) -> Floats:
        """Return feasible rows near these. `anchor` must be feasible."""
        rows = rows.copy()
        outside = np.flatnonzero(~self.is_inside(rows))
        if len(outside):
            rows[outside] = [self._project(row) for row in rows[outside]]
            outside = outside[~self.is_inside(rows[outside])]
        if len(outside):
            rows[outside] = self._bisect(rows[outside], anchor)
        return rows

    def _project(self, row: Floats) -> Floats:
        """Take Gauss-Newton steps toward the violated constraints' limits."""
        box, moving, row = self._box, self._moving, row.copy()
        low, high = box.low[moving], box.high[moving]
        binding: Mask | bool = False
        for _ in range(_NEWTON_STEPS if len(moving) else 0):
            excess = self._excess(row[None])[0]
            if not (excess > 0).any() or not np.isfinite(excess).all():
                break
            inward = np.where(row[moving] > (low + high) / 2, -_DIFFERENCE, _DIFFERENCE)
            nearby = np.tile(row, (len(moving), 1))
            nearby[np.arange(len(moving)), moving] += inward * (high - low)
            slopes = (self._excess(nearby) - excess).T / inward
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

    def _bisect(self, rows: Floats, anchor: Floats) -> Floats:
        """Return for each row the farthest feasible point on the line from `anchor` to it."""
        found, near, far = np.tile(anchor, (len(rows), 1)), np.zeros(len(rows)), np.ones(len(rows))
        for _ in range(_BISECTIONS):
            middle = (near + far) / 2
            tried = (anchor + middle[:, None] * (rows - anchor)).clip(self._box.low, self._box.high)
            tried = np.where(self._box.integrality, np.rint(tried), tried)
            inside = self.is_inside(tried)
            found[inside] = tried[inside]
            near, far = np.where(inside, middle, near), np.where(inside, far, middle)
        return found
