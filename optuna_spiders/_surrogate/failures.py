"""Where evaluations fail, or leave before they have a value."""

from __future__ import annotations

import numpy as np
from scipy.special import log_ndtr

from optuna_spiders._base.arrays import Floats, Mask
from optuna_spiders._surrogate.acquisition import PENALTY
from optuna_spiders._surrogate.gaussian_process import GaussianProcess, Kernel

_RECENT = 10  # results, whose failures set the caution
_CAUTION = 50  # the margin if all of them failed; it holds failures near a third at worst
_LEAST_SKILL = 0.15  # below it, failures are accidents that have no place


class Failures:
    """A process gives the chance of success, from the variables that failed points had.

    It cannot resolve a border as finely as the search closes in on one. So while failures keep
    coming, a new point must also be nearer to a success than to a failure, by a growing margin.
    """

    def __init__(
        self, kernel: Kernel, points: Floats, failed: Mask, centre: Floats, capacity: int
    ) -> None:
        self._unasked = np.isnan(points[failed]).all(axis=0)
        points = np.where(self._unasked, np.nan, points)
        near = kernel.nearest(points, centre, capacity)
        self._failed = failed[near]
        self.process = GaussianProcess(kernel, points[near], centre)
        self.process.fit(np.where(self._failed[:, None], 1.0, -1.0))
        self._margin = 0.0
        if self._failed.any() and not self._failed.all():
            guesses = self.process.held_out[:, 0] > self._failed.mean() * 2 - 1
            skill = guesses[self._failed].mean() - guesses[~self._failed].mean()
            self._margin = _CAUTION * failed[-_RECENT:].mean() ** 2 * skill * (skill > _LEAST_SKILL)

    def log_chance(self, points: Floats) -> Floats:
        points = np.where(self._unasked, np.nan, points)
        mean, deviation, _, _ = self.process.predict(points)
        spread = np.sqrt(deviation**2 + self.process.noise_variance)
        chance: Floats = log_ndtr(-mean / spread)[:, 0]
        if self._margin:
            distances = self.process.distances(points)
            to_success = distances[:, ~self._failed].min(axis=1)
            to_failure = distances[:, self._failed].min(axis=1)
            chance -= PENALTY * np.maximum(0, 1 - to_failure / (self._margin * to_success + 1e-300))
        return chance
