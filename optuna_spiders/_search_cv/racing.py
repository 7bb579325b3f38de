"""Decides when a candidate is so far behind that its other folds need not run.

Folds differ in difficulty, so a candidate is compared with the best one on the same folds. See also
Bergman, Purucker and Hutter, 2024 (arXiv:2405.03389).
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from optuna_spiders._base.arrays import Floats

_LEADERS = 5  # the noise is measured among this many best candidates
# A candidate stops once it is this many standard errors behind. A lenient limit would spare a few
# equally good candidates, at the cost of many more that are never tried.
_STANDARD_ERRORS = 0.5


class Leaders(NamedTuple):
    """The best complete candidates' scores, with a row for each, best first."""

    scores: Floats

    def add(self, scores: Floats) -> Leaders:
        """Return the leaders after another candidate has run every fold."""
        if not np.isfinite(scores).all():
            return self
        rows = np.vstack([self.scores, scores])
        return Leaders(rows[np.argsort(-rows.mean(axis=1), kind="stable")[:_LEADERS]])

    def measure_noise(self) -> float:
        """Return the standard deviation of the difference between two candidates on one fold."""
        count, folds = self.scores.shape
        residuals = self.scores - self.scores.mean(axis=1, keepdims=True)
        if count > 1:  # a single candidate's scatter has to include the folds' difficulty
            residuals -= residuals.mean(axis=0)
        return math.sqrt(2 * (residuals**2).sum() / (max(count - 1, 1) * (folds - 1)))

    def find_stop(self, scores: Mapping[int, float | Floats]) -> int | None:
        """Return after how many folds a candidate with these scores, by fold, should have stopped.

        That is as soon as it has failed, or is clearly behind the best leader. Return None if it
        has kept up so far. With a score for each of several rounds, the best of those count.
        """
        total, noise = np.zeros(1), self.measure_noise()
        for fold, best in enumerate(self.scores[0, :-1]):
            if fold not in scores:
                break
            total = total + scores[fold] - best
            if not total.max() >= -_STANDARD_ERRORS * noise * math.sqrt(fold + 1):
                return fold + 1
        return None


def estimate_mean(scores: Mapping[int, float], best: Mapping[int, float], is_behind: bool) -> float:
    """Estimate the mean over the best candidate's folds, from the scores on some of them.

    It is the best one's mean, plus the mean difference from it on the folds that both ran. A
    candidate that lost a race is kept below the best one's mean.
    """
    differences = [score - best[fold] for fold, score in scores.items() if fold in best]
    if not differences:
        return math.nan
    best_mean = np.mean([best[fold] for fold in sorted(best)])
    estimate = best_mean + np.mean(differences)
    return float(np.minimum(estimate, np.nextafter(best_mean, -np.inf)) if is_behind else estimate)
