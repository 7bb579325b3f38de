"""Expected improvement of a single objective, within the trust region."""

from __future__ import annotations

import numpy as np
from scipy.special import erfcx

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.scores import compute_ranks
from optuna_spiders._surrogate.gaussian_process import GaussianProcess
from optuna_spiders._surrogate.terms.term import Context, LogScore, Term, TrainingData
from optuna_spiders._surrogate.warping import Warp

_MIN_VALUES = 4  # with fewer values than this among failures, ranks are modelled instead
_NOISE_DISCOUNT = 0.999999  # just under 1, which keeps the logarithm finite


def log_expected_improvement(gain: Floats, deviation: Floats) -> Floats:
    """Return log EI = log(deviation (phi(z) + z Phi(z))), where z = gain / deviation.

    It stays accurate where EI itself underflows (Ament et al., 2023, arXiv:2310.20708).
    """
    z = np.minimum(np.maximum(gain / deviation, -1e4), 1e4)
    below = np.minimum(z, 5)
    # phi(z) + z Phi(z) = phi(z) (1 + z Phi(z) / phi(z)). Above z = 5 it grows in proportion to z.
    mills = np.sqrt(np.pi / 2) * erfcx(below * -np.sqrt(0.5))
    log_factor = np.log1p(below * mills) - below**2 / 2 - np.log(2 * np.pi) / 2
    improvement: Floats = np.log(deviation * np.maximum(z / 5, 1)) + log_factor
    return improvement


class ExpectedImprovement(Term):
    """Scores a candidate by its log expected improvement on the best posterior mean so far."""

    kernel_count = 1

    def fit(self, data: TrainingData) -> list[GaussianProcess]:
        observations, reference = data.observations, data.reference_rows
        usable, values, work = observations.measured, observations.values[:, 0], observations.work
        # A running point's predicted value may lower the target only if it is sure to be feasible.
        self._all_feasible = not observations.violations.any()
        if np.count_nonzero(usable) < min(_MIN_VALUES, len(observations)):
            usable = reference = np.ones(len(observations), dtype=bool)
            values, work = compute_ranks(data.sort_keys).astype(float), np.ones(len(observations))
        process, rows = self.kernels[0].build_local_process(
            observations.points, usable, data.centre, work
        )
        process.fit(Warp(values[rows], process.negative_log_likelihood).fitted)
        self._target = float(process.fitted_mean[reference[rows]].min(initial=np.inf))
        return [process]

    def build_log_score(self, context: Context) -> LogScore | None:
        (process,), target, region = self.processes, self._target, context.region
        if target == np.inf:  # until a point is feasible, only feasibility counts
            return None
        if len(context.running) and self._all_feasible:
            target = min(target, process.predict(context.running).mean.min())
        noise = process.noise_variance[0]

        def log_score(points: Floats) -> Floats:
            prediction = process.predict(points, context.running)
            mean, deviation = prediction.mean[:, 0], prediction.deviation[:, 0]
            scores = log_expected_improvement(target - mean, region.exploration_scale * deviation)
            # Augmented EI (Huang et al., 2006): a point teaches little where noise dominates the
            # variance.
            scores += np.log1p(-_NOISE_DISCOUNT * np.sqrt(noise / (noise + deviation**2)))
            return scores - region.compute_penalty(process, prediction, self.space.dim)

        return log_score
