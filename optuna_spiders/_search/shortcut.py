"""Now and then, one point of a generation is the minimum of a quadratic through the latest."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.blas import single_thread
from optuna_spiders._base.scores import Scores
from optuna_spiders._base.state import Keys
from optuna_spiders._surrogate.quadratic import quadratic_minimum, terms

_MAX_DIM = 50  # past this a fit outweighs the rest of a run
_POINTS_PER_TERM = 1.4
_PATIENCE = 4  # after a miss, the wait for the next fit is this many times as long


class Shortcut:
    """On a smooth bowl it saves most of the run. Elsewhere it is soon tried hardly at all."""

    stored: ClassVar[Keys] = {
        "points": "points",
        "values": "values",
        "proposal": "proposal",
        "wait": "wait",
        "left": "left",
    }

    def __init__(self, dim: int) -> None:
        self._needed = int(_POINTS_PER_TERM * terms(dim)) + 2 if dim <= _MAX_DIM else 0
        self.points: Floats = np.empty((0, dim))
        self.values: Floats = np.empty(0)
        self.proposal: Floats = np.empty((0, dim))  # for the next generation, if there is one
        self.wait = self.left = 0  # results to pass over before gathering: in all, and from now

    def follow(self, points: Floats, scores: Scores, best: complex) -> None:
        """Take a generation's results. `best` is the best score before them."""
        if len(self.proposal):
            tried = np.abs(points - self.proposal).sum(axis=1).argmin()
            missed = not scores[tried] < best or scores[tried] > scores.min()
            self.wait = self.left = int(missed) * max(_PATIENCE * self.wait, self._needed)
            self.proposal = self.proposal[:0]
        if self.left > 0 or not self._needed:
            self.left -= len(points)
            return
        usable = (scores.real == 0) & np.isfinite(scores.imag)
        self.points = np.concatenate([self.points, points[usable]])
        self.values = np.concatenate([self.values, scores.imag[usable]])
        if len(self.values) >= self._needed:
            with single_thread():
                found = quadratic_minimum(self.points, self.values)
            self.proposal = self.points[:1] if found is None else found[None].clip(0, 1)
            self.points, self.values = self.points[:0], self.values[:0]
