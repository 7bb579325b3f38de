"""Occasionally adds to a generation the minimum of a quadratic fitted to the latest results."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.blas import limit_blas_threads
from optuna_spiders._base.observations import Observations
from optuna_spiders._base.scores import Scores, make_joint_sort_keys
from optuna_spiders._base.state import Keys
from optuna_spiders._surrogate.quadratic import count_coefficients, find_quadratic_minimum

_MAX_DIM = 50  # with more variables, the fit would take longer than the rest of the run
_POINTS_PER_COEFFICIENT = 1.4  # more points than unknowns, so that the fit is overdetermined
_BACKOFF = 4  # each miss multiplies the wait for the next fit by this


class QuadraticStep:
    """Collects results, fits a quadratic, and proposes its minimum.

    On a smooth bowl this saves most of the run. Elsewhere the proposal misses, and exponential
    backoff soon makes the fits rare.
    """

    stored: ClassVar[Keys] = {
        "points": "points",
        "values": "values",
        "proposal": "proposal",
        "wait": "wait",
        "left": "left",
    }

    def __init__(self, dim: int) -> None:
        self._needed = (
            int(_POINTS_PER_COEFFICIENT * count_coefficients(dim)) + 2 if dim <= _MAX_DIM else 0
        )
        self.points: Floats = np.empty((0, dim))
        self.values: Floats = np.empty(0)
        self.proposal: Floats = np.empty((0, dim))  # no row, or one for the next generation
        self.wait = self.left = 0  # the length of the current pause, and what is left of it

    def pause(self) -> None:
        """Drop the collected results, and wait longer before collecting again."""
        self.wait = self.left = max(_BACKOFF * self.wait, self._needed)
        self.points, self.values, self.proposal = self.points[:0], self.values[:0], self.points[:0]

    def update(self, new: Observations, members: Scores, evaluating: bool) -> None:
        """Take a generation's results. `members` holds the population's scores before them."""
        points = new.points
        if len(self.proposal):
            tried = np.abs(points - self.proposal).sum(axis=1).argmin()
            before, after = make_joint_sort_keys(members, new.scores)
            missed = not after[tried] < before.min() or after[tried] > after.min()
            self.proposal = self.proposal[:0]
            if missed:
                self.pause()
        if self.left > 0 or not self._needed:
            self.left -= len(points)
            return
        usable = (new.violations == 0) & np.isfinite(new.values[:, 0])
        self.points = np.concatenate([self.points, points[usable]])
        self.values = np.concatenate([self.values, new.values[usable, 0]])
        if len(self.values) >= self._needed:
            with limit_blas_threads(evaluating):
                found = find_quadratic_minimum(self.points, self.values)
            self.proposal = self.points[:1] if found is None else found[None].clip(0, 1)
            self.points, self.values = self.points[:0], self.values[:0]
