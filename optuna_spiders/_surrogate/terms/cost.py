"""What a point costs, beside what the run has spent so far."""

from __future__ import annotations

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._surrogate.gaussian_process import GaussianProcess
from optuna_spiders._surrogate.terms.term import Ask, Evidence, LogScore, Term

_GROWTH = 0.5  # the power of a whole number by which cost is taken to grow, until results show it
_AFFORDABLE = 0.25  # of all that was spent so far
_WEIGHT = 2.0  # the power by which promise falls with cost, beyond that


class Cost(Term):
    """A run may be stopped at any time, so a point is dear if it costs much of the run so far.

    Below that, being cheaper earns nothing: more trials of a cheap corner give no better model.
    And as the run goes on, every point becomes affordable.
    """

    def _prior(self, points: Floats) -> Floats:
        """Of the logarithm. Whole numbers mostly count trees, layers, units or epochs."""
        space = self.space
        counts = np.fmax(space.decode(points)[:, space.is_count], space.low[space.is_count])
        prior: Floats = _GROWTH * np.log(np.maximum(counts, 1)).sum(axis=1)
        return prior

    def fit(self, evidence: Evidence) -> list[GaussianProcess]:
        points, costs = evidence.observations.points, evidence.observations.costs
        if np.count_nonzero(usable := costs > 0) < 2:
            return []
        self._log_affordable = np.log(_AFFORDABLE * costs[usable].sum())
        process, rows = self.kernels[0].near(points, usable, evidence.centre)
        process.fit((np.log(costs[rows]) - self._prior(points[rows]))[:, None])
        return [process]

    def log_score(self, ask: Ask) -> LogScore:
        def log_share(points: Floats) -> Floats:
            log_cost = self.processes[0].predict(points).mean[:, 0] + self._prior(points)
            dearness: Floats = np.logaddexp(0, log_cost - self._log_affordable)
            return -_WEIGHT * dearness

        return log_share
