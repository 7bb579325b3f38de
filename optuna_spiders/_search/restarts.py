"""Decides when a search has stalled and should restart."""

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

_ROUNDING = 1e-13  # values within this relative distance count as equal
_FLAT_GENERATIONS = 3  # generations that a population of equal values gets to improve


class Restarts:
    """The count of restarts, where the current run began, and how long it has stalled."""

    stored: ClassVar[Keys] = {
        "count": "count",
        "number": "number",
        "told": "told",
        "idle": "stalled",
        "best_median": "best_median",
    }

    def __init__(self) -> None:
        self.count = 0
        self.number = 0  # the first ask after the last restart
        self.told = 0  # the results told by then
        self.stalled = 0  # this run's own results since the median member last improved
        self.best_median = make_failed_scores(1)

    def is_due(self, scores: Scores, generation: int, patience: float) -> bool:
        """Record the population's median, and return whether the search should restart.

        It should if the median has not improved for `patience` results. If all members have the
        same value, a few generations of `generation` results are enough.
        """
        best, median, worst = scores[order(make_sort_keys(scores))[[0, len(scores) // 2, -1]]]
        if beats(median, self.best_median[0]):
            self.best_median[0], self.stalled = median, 0
        flat = np.abs(worst - best).max() <= _ROUNDING * max(best[VIOLATION], abs(best[VALUE]))
        return self.stalled > patience or (flat and self.stalled >= _FLAT_GENERATIONS * generation)

    def restart(self, number: int, told: int) -> None:
        """Begin a new run at the ask `number`, after `told` results."""
        self.count, self.number, self.told = self.count + 1, number, told
        self.reset_patience()

    def reset_patience(self) -> None:
        """Forget the best median, so that the wait for an improvement starts again."""
        self.best_median, self.stalled = make_failed_scores(1), 0
