"""The best complete candidates of one stage."""

from __future__ import annotations

import numpy as np

from optuna_spiders._search_cv.candidate import Candidate
from optuna_spiders._search_cv.cross_validation import CrossValidation
from optuna_spiders._search_cv.racing import Leaders
from optuna_spiders._search_cv.stage import Stage

_KEPT = 15  # only these keep their predictions in memory, and may join an ensemble


class Standings:
    """The candidates that others race against, and that an ensemble is chosen from.

    Attributes:
        leaders: The best ones' scores, with the folds in the stage's order.
    """

    def __init__(self, cv: CrossValidation, stage: Stage) -> None:
        self._cv, self.stage = cv, stage
        self.leaders = Leaders(np.empty((0, len(stage.folds))))
        self._scored: list[tuple[float, Candidate]] = []

    def add(self, candidate: Candidate) -> None:
        """Take in a finished candidate, if it can win in this stage."""
        if not candidate.can_win or candidate.stage.rank != self.stage.rank:
            return
        by_fold = candidate.get_scores(self._cv)
        scores = np.array([by_fold[fold] for fold in self.stage.folds])
        self.leaders = self.leaders.add(scores)
        if np.isfinite(scores).all() and all(r.error is None for r in candidate.results.values()):
            scored = [*self._scored, (float(scores.mean()), candidate)]
            self._scored = sorted(scored, key=lambda pair: -pair[0])[:_KEPT]

    @property
    def ranked(self) -> list[Candidate]:
        """The best candidates whose fits all succeeded, best first."""
        return [candidate for _, candidate in self._scored]

    @property
    def best_scores(self) -> dict[int, float]:
        """The best candidate's score on each fold, or nothing if there is none."""
        rows = self.leaders.scores
        return dict(zip(self.stage.folds, rows[0].tolist(), strict=True)) if len(rows) else {}
