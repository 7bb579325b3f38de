"""Expected improvement of one objective, within the trust region."""

from __future__ import annotations

import numpy as np
from scipy.special import erfcx

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.scores import compute_ranks
from optuna_spiders._surrogate.gaussian_process import GaussianProcess
from optuna_spiders._surrogate.terms.term import Ask, Evidence, LogScore, Term
from optuna_spiders._surrogate.warping import Warp

_LEAST_VALUES = 4  # with fewer, and some failures, the ranking is modelled in their place
_NOISE_DISCOUNT = 0.999999  # all but total, so that the logarithm stays finite


def log_expected_improvement(gain: Floats, deviation: Floats) -> Floats:
    z = np.minimum(np.maximum(gain / deviation, -1e4), 1e4)
    below = np.minimum(z, 5)
    # phi(z) + z * Phi(z), in a form that does not underflow far below zero.
    mills = np.sqrt(np.pi / 2) * erfcx(below * -np.sqrt(0.5))
    log_factor = np.log1p(below * mills) - below**2 / 2 - np.log(2 * np.pi) / 2
    improvement: Floats = np.log(deviation * np.maximum(z / 5, 1)) + log_factor
    return improvement


class Improvement(Term):
    def fit(self, evidence: Evidence) -> list[GaussianProcess]:
        known, attained = evidence.observations, evidence.attained
        usable, values, variances = known.measured, known.values[:, 0], known.variances
        # Whether a running point's value will count is known only if nothing ever goes wrong.
        self._all_count = not known.violations.any()
        if np.count_nonzero(usable) < min(_LEAST_VALUES, len(known)):
            usable = attained = np.ones(len(known), dtype=bool)
            values, variances = (
                compute_ranks(evidence.sort_keys).astype(float),
                np.zeros(len(known)),
            )
        process, rows = self.kernels[0].near(known.points, usable, evidence.centre, variances)
        process.fit(Warp(values[rows], process.misfit).fitted)
        self._target = float(process.smoothed[attained[rows]].min(initial=np.inf))
        return [process]

    def log_score(self, ask: Ask) -> LogScore | None:
        (process,), target, region = self.processes, self._target, ask.region
        if target == np.inf:  # until a point is feasible, only feasibility counts
            return None
        if len(ask.running) and self._all_count:
            target = min(target, process.predict(ask.running).mean.min())
        noise = process.noise_variance[0]

        def log_score(points: Floats) -> Floats:
            prediction = process.predict(points, ask.running)
            mean, deviation = prediction.mean[:, 0], prediction.deviation[:, 0]
            found = log_expected_improvement(target - mean, region.boldness * deviation)
            # Where noise is most of the variance, a point teaches little (Huang et al., 2006).
            found += np.log1p(-_NOISE_DISCOUNT * np.sqrt(noise / (noise + deviation**2)))
            return found - region.penalty(process, prediction, self.space.dim)

        return log_score
