"""scipy's `keep_feasible`: points are moved inside such constraints before `fun` sees them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from optuna_spiders._base.arrays import Floats, Mask
from optuna_spiders._base.box import Box
from optuna_spiders._engine.engines import SWO

SEARCH_BUDGET = 20_000  # evaluations of the constraints alone, in search of a first feasible point
_NEWTON_STEPS = 8
_HALVINGS = 12
_DIFFERENCE = 1e-7  # of a range
_OVERSHOOT = 1 + 1e-4  # so that a step which reaches the limit ends inside it


class Keeper:
    """A point outside is projected onto the limits. Failing that, it retreats toward one inside."""

    def __init__(self, excess: Callable[[Floats], Floats], box: Box) -> None:
        self._excess, self._box = excess, box
        self._moving = np.flatnonzero(~box.integrality & (box.low < box.high))

    def inside(self, rows: Floats) -> Mask:
        return np.asarray((self._excess(rows) <= 0).all(axis=1))

    def find_one(self, seed: int) -> tuple[Floats, float]:
        """The nearest to a feasible point that a search finds, and its violation."""
        box = self._box
        search = SWO(
            box.bounds,
            integrality=box.integrality,
            max_evals=SEARCH_BUDGET,
            seed=seed,
            surrogate=False,
        )
        rows = search.ask()
        projected = np.array([self._project(row) for row in rows])
        search.tell(projected, np.maximum(self._excess(projected), 0).sum(axis=1))
        while search.result.fun > 0 and not search.done:
            search.tell(rows, np.maximum(self._excess(rows), 0).sum(axis=1))
            rows = search.ask()
        return search.result.x, float(search.result.fun)

    def bring_inside(self, rows: Floats, anchor: Floats) -> Floats:
        rows = rows.copy()
        outside = np.flatnonzero(~self.inside(rows))
        if len(outside):
            rows[outside] = [self._project(row) for row in rows[outside]]
            outside = outside[~self.inside(rows[outside])]
        if len(outside):
            rows[outside] = self._retreat(rows[outside], anchor)
        return rows

    def _project(self, row: Floats) -> Floats:
        """Gauss-Newton steps on the limits that have been violated, by finite differences."""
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
            # One that is met by now is held where it is, unless that holds a violated one too.
            binding = (excess > 0) | (binding & (excess > -1e-3 * np.abs(excess[excess > 0]).max()))
            slopes, wanted = slopes[binding], -_OVERSHOOT * np.maximum(excess[binding], 0)
            if not np.isfinite(slopes).all():
                break
            step = np.linalg.lstsq(slopes, wanted)[0]
            blocked = np.where(step > 0, row[moving] >= high, row[moving] <= low)
            step = np.linalg.lstsq(slopes * ~blocked, wanted)[0]
            row[moving] = (row[moving] + step * (high - low)).clip(low, high)
        return row

    def _retreat(self, rows: Floats, anchor: Floats) -> Floats:
        found, near, far = np.tile(anchor, (len(rows), 1)), np.zeros(len(rows)), np.ones(len(rows))
        for _ in range(_HALVINGS):
            middle = (near + far) / 2
            tried = (anchor + middle[:, None] * (rows - anchor)).clip(self._box.low, self._box.high)
            tried = np.where(self._box.integrality, np.rint(tried), tried)
            inside = self.inside(tried)
            found[inside] = tried[inside]
            near, far = np.where(inside, middle, near), np.where(inside, far, middle)
        return found
