"""The results that the guided search remembers, and how they rank for one ask."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from optuna_spiders._base.arrays import Floats, Mask
from optuna_spiders._base.fronts import bounded, extent, on_front, rank_by_fronts
from optuna_spiders._base.scores import FAILED, UNFINISHED, Scores, order
from optuna_spiders._base.state import Keys
from optuna_spiders._search.search import Results
from optuna_spiders._surrogate.warping import penalties

_SIZE = 400  # once it is full, the best quarter and the latest half are kept
_TIE_BREAK = 0.01  # of the other objectives, so that no dominated point is ever the focus
_OVERSHOOT = 0.1  # of the front's range: the rays start beyond its best values, to reach its ends


def ray(number: int, objectives: int) -> Floats:
    """Weights that sum to one. Those of consecutive asks lie far apart, so a batch spreads out."""
    if not objectives:
        return np.ones(0)
    root = 2.0
    for _ in range(20):  # of x^m = x + 1, whose powers give a Kronecker sequence of low discrepancy
        root = (1 + root) ** (1 / objectives)
    cuts = np.sort((0.5 + number / root ** np.arange(1, objectives)) % 1)
    return np.diff(cuts, prepend=0, append=1) + 1e-6


def _stacked(known: Floats, given: Floats) -> Floats:
    """The rows of both, with NaN in the columns that one lacks."""
    if known.shape[1] == given.shape[1]:
        return np.concatenate([known, given])
    rows = np.full((len(known) + len(given), max(known.shape[1], given.shape[1])), np.nan)
    rows[: len(known), : known.shape[1]] = known
    rows[len(known) :, : given.shape[1]] = given
    return rows


class Archive:
    stored: ClassVar[Keys] = {
        "points": "points",
        "scores": "scores",
        "constraints": "constraints",
        "values": "values",
        "doubts": "doubts",
    }

    def __init__(self, dim: int, value_columns: int) -> None:
        self.points: Floats = np.empty((0, dim))
        self.scores: Scores = np.empty(0, dtype=complex)
        self.constraints: Floats = np.empty((0, 0))
        self.values: Floats = np.empty((0, value_columns))
        self.doubts: Floats = np.empty(0)

    def __len__(self) -> int:
        return len(self.scores)

    def is_flat(self) -> bool:
        """Does nothing yet tell one point from another?"""
        valued = self.values[self.scores.real < UNFINISHED]
        return bool((self.scores == self.scores[0]).all() and (valued == valued[:1]).all())

    def add(self, results: Results, rows: Mask) -> None:
        self.points = np.concatenate([self.points, results.points[rows]])
        self.scores = np.concatenate([self.scores, results.scores[rows]])
        self.values = np.concatenate([self.values, results.values[rows]])
        self.constraints = _stacked(self.constraints, results.constraints[rows])
        doubts = np.zeros(len(rows)) if results.doubts is None else results.doubts
        self.doubts = np.concatenate([self.doubts, doubts[rows]])
        if len(self) > _SIZE:
            kept = np.arange(len(self)) >= len(self) - _SIZE // 2
            if self.values.size:  # a front needs more room than a best point
                kept[: -_SIZE // 4] = False
                best = order(rank_by_fronts(self.scores, self.values, _SIZE))[: 5 * _SIZE // 8]
            else:
                best = order(self.scores)[: _SIZE // 4]
            kept[best] = True
            for name in self.stored.values():
                setattr(self, name, getattr(self, name)[kept])

    def ranking(self, weights: Floats) -> Scores:
        """The scores, with penalties as failures.

        With several objectives, a point's value is how far it lies along the ray `weights`.
        """
        scores = self.scores.copy()
        rows = np.flatnonzero(scores.real < UNFINISHED)
        if not len(rows):
            return scores
        for column in self.values[rows].T if self.values.size else [scores.imag[rows]]:
            scores[rows[penalties(column, self.points[rows])]] = FAILED
        if self.values.size:
            rows = np.flatnonzero(scores.real < UNFINISHED)
            values, violations = bounded(self.values[rows]), scores.real[rows]
            best = values[violations == violations.min(initial=np.inf)]
            if len(best):
                ideal, span = extent(values, best[on_front(best)])
                shares = (values - ideal) / span + _OVERSHOOT
                scores.imag[rows] = (shares / weights).max(axis=1) + _TIE_BREAK * shares.sum(axis=1)
        return scores
