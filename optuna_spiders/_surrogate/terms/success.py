"""The probability that an evaluation returns a value, and neither fails nor exits early."""

from __future__ import annotations

import numpy as np
from scipy.special import log_ndtr

from optuna_spiders._base.arrays import Floats
from optuna_spiders._surrogate.gaussian_process import GaussianProcess
from optuna_spiders._surrogate.terms.term import PENALTY, Context, LogScore, Term, TrainingData

_RECENT = 10  # the margin follows the failure rate among this many latest results
_MAX_MARGIN = 50  # the margin if all of those failed; it keeps failures to about a third at worst
_MIN_SKILL = 0.15  # if failures are predicted less well than this, they are taken to be random


class Success(Term):
    """Scores a candidate by the log probability of success, from a regression on +1 and -1.

    The regression cannot locate the border of a failing region precisely, and the optimum often
    lies on that border. So while failures keep occurring, a candidate is also penalized unless it
    is closer to a success than to a failure by some factor, the margin.
    """

    kernel_count = 1

    def fit(self, data: TrainingData) -> list[GaussianProcess]:
        points, failed = data.observations.points, ~data.observations.measured
        if failed.all() or not failed.any():
            return []
        # A variable that no failed trial reached cannot have caused the failures.
        self._ignored = np.isnan(points[failed]).all(axis=0)
        points = np.where(self._ignored, np.nan, points)
        process, rows = self.kernels[0].build_local_process(
            points, np.ones_like(failed), data.centre
        )
        self._failed, self._margin = failed[rows], 0.0
        process.fit(np.where(self._failed[:, None], 1.0, -1.0))
        if self._failed.any() and not self._failed.all():
            guesses = process.leave_one_out_mean[:, 0] > self._failed.mean() * 2 - 1
            # Youden's J statistic: the true positive rate minus the false positive rate.
            skill = guesses[self._failed].mean() - guesses[~self._failed].mean()
            self._margin = (
                _MAX_MARGIN * failed[-_RECENT:].mean() ** 2 * skill * (skill > _MIN_SKILL)
            )
        return [process]

    def build_log_score(self, context: Context) -> LogScore:
        return self._log_score

    def _log_score(self, points: Floats) -> Floats:
        (process,), points = self.processes, np.where(self._ignored, np.nan, points)
        mean, deviation, _, _ = process.predict(points)
        log_probability: Floats = log_ndtr(-mean / np.sqrt(deviation**2 + process.noise_variance))[
            :, 0
        ]
        if self._margin:
            distances = process.measure_distances(points)
            to_success = distances[:, ~self._failed].min(axis=1)
            to_failure = distances[:, self._failed].min(axis=1)
            log_probability -= PENALTY * np.maximum(
                0, 1 - to_failure / (self._margin * to_success + 1e-300)
            )
        return log_probability
