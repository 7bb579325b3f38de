"""A penalty for candidates that are expensive, compared with what the run has spent so far."""

from __future__ import annotations

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._surrogate.cost_trend import CostTrend, replace_zeros
from optuna_spiders._surrogate.gaussian_process import GaussianProcess
from optuna_spiders._surrogate.terms.term import Context, LogScore, Term, TrainingData

_AFFORDABLE_SHARE = 0.25  # of the total cost so far
_WEIGHT = 2.0  # beyond that, the acquisition value falls as the cost to this power


class CostPenalty(Term):
    """Scores a candidate by -2 log(1 + predicted cost / affordable cost).

    A run may be stopped at any time, so no single trial should use a large share of it. Below the
    affordable cost, being cheaper earns almost nothing, since more trials in a cheap corner do not
    find a better model. The affordable cost grows with the run, so every point becomes affordable
    in the end.
    """

    kernel_count = 1

    def fit(self, data: TrainingData) -> list[GaussianProcess]:
        points, costs = data.observations.points, replace_zeros(data.observations.costs)
        trend = CostTrend.fit(self.space, points, costs)
        if trend is None or np.count_nonzero(usable := costs > 0) < 2:
            return []
        self._trend = trend
        self._log_affordable = np.log(_AFFORDABLE_SHARE * costs[usable].sum())
        process, rows = self.kernels[0].build_local_process(points, usable, data.centre)
        process.fit((np.log(costs[rows]) - trend.predict(points[rows]))[:, None])
        return [process]

    def build_log_score(self, context: Context) -> LogScore:
        def log_score(points: Floats) -> Floats:
            log_cost = self.processes[0].predict(points).mean[:, 0] + self._trend.predict(points)
            penalty: Floats = np.logaddexp(0, log_cost - self._log_affordable)
            return -_WEIGHT * penalty

        return log_score
