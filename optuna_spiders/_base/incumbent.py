"""The best result so far: one point with its history, or a Pareto front."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.fronts import is_nondominated, select_diverse
from optuna_spiders._base.scores import (
    VALUE,
    VIOLATION,
    Scores,
    beats,
    make_failed_scores,
    make_sort_keys,
)
from optuna_spiders._base.state import Keys

# When the history is this long, every second entry is dropped.
_MAX_HISTORY = 2000
# A front that grows past the first size is thinned to the second, so that thinning is rare.
MAX_FRONT, _THINNED_FRONT = 500, 400


class Incumbent:
    """The best point so far, and the history of its improvements."""

    stored: ClassVar[Keys] = {"row": "row", "score": "score", "steps": "steps", "length": "length"}

    def __init__(self, dim: int) -> None:
        self.row: Floats = np.full(dim, np.nan)
        self.score: Scores = make_failed_scores(1)
        # The evaluation count and the value at each feasible improvement. `length` rows are in use.
        self.steps: Floats = np.zeros((_MAX_HISTORY, 2))
        self.length = 0

    @property
    def value(self) -> float:
        return float(self.score[0, VALUE])

    @property
    def violation(self) -> float:
        return float(self.score[0, VIOLATION])

    def update(self, rows: Floats, scores: Scores, evaluations: int) -> int | None:
        """Take new results, and return the index of the new best row, or None if none is better.

        `evaluations` is the number of results that came before these.
        """
        best = int(make_sort_keys(scores).argmin())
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
        """Merge new results into the front, which stays sorted by the first objective."""
        feasible = scores[:, VIOLATION] == 0
        rows, values = rows[feasible], values[feasible]
        # Merge in chunks, because thinning needs quadratic memory.
        for start in range(0, len(rows), MAX_FRONT):
            part = slice(start, start + MAX_FRONT)
            joined = np.concatenate([self.values, values[part]])
            kept = np.flatnonzero(is_nondominated(joined))
            if len(kept) > MAX_FRONT:
                kept = kept[select_diverse(joined[kept], _THINNED_FRONT)]
            kept = kept[joined[kept, 0].argsort(kind="stable")]
            self.rows, self.values = np.concatenate([self.rows, rows[part]])[kept], joined[kept]
