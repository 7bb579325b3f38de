"""When a search starts afresh."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from optuna_spiders._base.scores import (
    VALUE,
    VIOLATION,
    Scores,
    beats,
    make_failed_scores,
    make_sort_keys,
    order,
)
from optuna_spiders._base.state import Keys

_ROUNDING = 1e-13  # values that differ by this share of their size are equal
_LEVEL_GENERATIONS = 3  # that a population of equal values gets, to find a step down


class Restarts:
    stored: ClassVar[Keys] = {
        "count": "count",
        "number": "number",
        "told": "told",
        "idle": "idle",
        "best_median": "best_median",
    }

    def __init__(self) -> None:
        self.count = 0
        self.number = 0  # the first ask after the last restart
        self.told = 0  # the results told by then
        self.idle = 0  # this run's own results since the median member last improved
        self.best_median = make_failed_scores(1)

    def is_due(self, scores: Scores, generation: int, patience: float) -> bool:
        """Have these members settled on one value, or been idle?"""
        best, median, worst = scores[order(make_sort_keys(scores))[[0, len(scores) // 2, -1]]]
        if beats(median, self.best_median[0]):
            self.best_median[0], self.idle = median, 0
        level = np.abs(worst - best).max() <= _ROUNDING * max(best[VIOLATION], abs(best[VALUE]))
        return self.idle > patience or (level and self.idle >= _LEVEL_GENERATIONS * generation)

    def restart(self, number: int, told: int) -> None:
        self.count, self.number, self.told = self.count + 1, number, told
        self.begin_again()

    def begin_again(self) -> None:
        self.best_median, self.idle = make_failed_scores(1), 0
