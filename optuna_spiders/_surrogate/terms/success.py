"""The chance that an evaluation gives a value, and does not fail or leave early."""

from __future__ import annotations

import numpy as np
from scipy.special import log_ndtr

from optuna_spiders._base.arrays import Floats
from optuna_spiders._surrogate.gaussian_process import GaussianProcess
from optuna_spiders._surrogate.terms.term import VETO, Ask, Evidence, LogScore, Term

_RECENT = 10  # results, whose failures set the caution
_CAUTION = 50  # the margin if all of them failed; it holds failures near a third at worst
_LEAST_SKILL = 0.15  # below it, failures are accidents that have no place


class Success(Term):
    """A process gives the chance, from the variables that failed points had.

    It cannot resolve a border as finely as the search closes in on one. So while failures keep
    coming, a new point must also be nearer to a success than to a failure, by a growing margin.
    """

    def fit(self, evidence: Evidence) -> list[GaussianProcess]:
        points, failed = evidence.observations.points, ~evidence.observations.measured
        if failed.all() or not failed.any():
            return []
        self._unasked = np.isnan(points[failed]).all(axis=0)
        points = np.where(self._unasked, np.nan, points)
        process, rows = self.kernels[0].near(points, np.ones_like(failed), evidence.centre)
        self._failed, self._margin = failed[rows], 0.0
        process.fit(np.where(self._failed[:, None], 1.0, -1.0))
        if self._failed.any() and not self._failed.all():
            guesses = process.held_out[:, 0] > self._failed.mean() * 2 - 1
            skill = guesses[self._failed].mean() - guesses[~self._failed].mean()
            self._margin = _CAUTION * failed[-_RECENT:].mean() ** 2 * skill * (skill > _LEAST_SKILL)
        return [process]

    def log_score(self, ask: Ask) -> LogScore:
        return self._log_chance

    def _log_chance(self, points: Floats) -> Floats:
        (process,), points = self.processes, np.where(self._unasked, np.nan, points)
        mean, deviation, _, _ = process.predict(points)
        chance: Floats = log_ndtr(-mean / np.sqrt(deviation**2 + process.noise_variance))[:, 0]
        if self._margin:
            distances = process.distances(points)
            to_success = distances[:, ~self._failed].min(axis=1)
            to_failure = distances[:, self._failed].min(axis=1)
            chance -= VETO * np.maximum(0, 1 - to_failure / (self._margin * to_success + 1e-300))
        return chance
