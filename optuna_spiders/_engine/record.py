"""The best point so far, and how it improved."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.scores import FAILED, Scores
from optuna_spiders._base.state import Keys

_MAX_HISTORY = 2000


class Record:
    stored: ClassVar[Keys] = {"row": "row", "score": "score", "steps": "steps", "length": "length"}

    def __init__(self, dim: int) -> None:
        self.row: Floats = np.full(dim, np.nan)
        self.score: Scores = np.full(1, FAILED)
        self.steps: Floats = np.zeros((_MAX_HISTORY, 2))  # evaluations and value, when feasible
        self.length = 0

    def update(self, rows: Floats, scores: Scores, evaluations: int) -> None:
        """`evaluations` counts those before these rows."""
        best = int(scores.argmin())
        if not scores[best] < self.score[0]:
            return
        self.row, self.score = rows[best].copy(), scores[[best]]
        if scores[best].real == 0:
            if self.length == len(self.steps):
                self.length //= 2
                self.steps[: self.length] = self.steps[::2]
            self.steps[self.length] = evaluations + best + 1, scores[best].imag
            self.length += 1
