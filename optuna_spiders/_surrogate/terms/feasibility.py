"""The probability that a candidate satisfies every constraint."""

from __future__ import annotations

import numpy as np
from scipy.special import log_ndtr

from optuna_spiders._base.arrays import Floats
from optuna_spiders._surrogate.gaussian_process import GaussianProcess
from optuna_spiders._surrogate.terms.term import Context, LogScore, Term, TrainingData

_LINEAR_WITHIN = 3  # the transform is nearly linear within this many median sizes of the limit
# Some constraints report only their violation, and are 0 wherever they are satisfied. The model
# sees this value instead, so that it does not take those points to lie on the limit.
_SATISFIED = -0.3


def _squash(constraints: Floats) -> Floats:
    """Transform constraints by arcsinh, which compresses large ones. NaN counts as satisfied."""
    filled = np.nan_to_num(constraints, nan=0.0).clip(-1e150, 1e150)
    typical = np.median(np.abs(filled), axis=0)
    typical = np.where(typical > 0, typical, np.abs(filled).mean(axis=0) + 1e-300)
    return np.where(filled == 0, _SATISFIED, np.arcsinh(filled / (_LINEAR_WITHIN * typical)))


class Feasibility(Term):
    """Scores a candidate by the sum of log P(constraint <= 0) (Gardner et al., 2014).

    Only the constraints that some result has violated are modelled.
    """

    kernel_count = 1

    def fit(self, data: TrainingData) -> list[GaussianProcess]:
        observations = data.observations
        if not observations.constraints.size:
            return []
        binding = (observations.constraints[observations.measured] > 0).any(axis=0)
        if not binding.any():
            return []
        process, rows = self.kernels[0].build_local_process(
            observations.points, observations.measured, data.centre
        )
        process.fit(_squash(observations.constraints[rows][:, binding]))
        return [process]

    def build_log_score(self, context: Context) -> LogScore:
        def log_score(points: Floats) -> Floats:
            mean, deviation, _, _ = self.processes[0].predict(points)
            log_probability: Floats = log_ndtr(-mean / deviation).sum(axis=1)
            return log_probability

        return log_score
