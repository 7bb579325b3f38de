"""The best so far: a point and how it improved, or a front."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.fronts import on_front, spread_out
from optuna_spiders._base.scores import VALUE, VIOLATION, Scores, beats, failures, standing
from optuna_spiders._base.state import Keys

_MAX_HISTORY = 2000
MAX_FRONT, _THINNED_FRONT = 500, 400


class Record:
    stored: ClassVar[Keys] = {"row": "row", "score": "score", "steps": "steps", "length": "length"}

    def __init__(self, dim: int) -> None:
        self.row: Floats = np.full(dim, np.nan)
        self.score: Scores = failures(1)
        self.steps: Floats = np.zeros((_MAX_HISTORY, 2))  # evaluations and value, when feasible
        self.length = 0

    @property
    def value(self) -> float:
        return float(self.score[0, VALUE])

    @property
    def violation(self) -> float:
        return float(self.score[0, VIOLATION])

    def update(self, rows: Floats, scores: Scores, evaluations: int) -> int | None:
        """The row that is the new best, if any. `evaluations` counts those before these rows."""
        best = int(standing(scores).argmin())
        if not beats(scores[best], self.score[0]):
            return None
        self.row, self.score = rows[best].copy(), scores[best : best + 1].copy()
        if self.violation == 0:
            if self.length == len(self.steps):
                self.length //= 2
                self.steps[: self.length] = self.steps[::2]
            self.steps[self.length] = evaluations + best + 1, self.value
            self.length += 1
        return best


class Front:
    """The feasible points that no other dominates, thinned evenly when there are too many."""

    stored: ClassVar[Keys] = {"rows": "rows", "values": "values"}

    def __init__(self, dim: int, objectives: int) -> None:
        self.rows: Floats = np.empty((0, dim))
        self.values: Floats = np.empty((0, objectives))

    def update(self, rows: Floats, values: Floats, scores: Scores) -> None:
        feasible = scores[:, VIOLATION] == 0
        rows, values = rows[feasible], values[feasible]
        for start in range(0, len(rows), MAX_FRONT):  # in parts, as thinning takes square memory
            part = slice(start, start + MAX_FRONT)
            joined = np.concatenate([self.values, values[part]])
            kept = np.flatnonzero(on_front(joined))
            if len(kept) > MAX_FRONT:
                kept = kept[spread_out(joined[kept], _THINNED_FRONT)]
            kept = kept[joined[kept, 0].argsort(kind="stable")]
            self.rows, self.values = np.concatenate([self.rows, rows[part]])[kept], joined[kept]
