"""The chance that a point meets every constraint."""

from __future__ import annotations

import numpy as np
from scipy.special import log_ndtr

from optuna_spiders._base.arrays import Floats
from optuna_spiders._surrogate.gaussian_process import GaussianProcess
from optuna_spiders._surrogate.terms.term import Ask, Evidence, LogScore, Term

_LINEAR_WITHIN = 3  # typical sizes of a constraint
_WELL_MET = -0.3  # for one that reports only its violation, and so is zero wherever it is met


def _squash(constraints: Floats) -> Floats:
    """Linear near the limit and logarithmic far from it. A constraint not given counts as met."""
    known = np.nan_to_num(constraints, nan=0.0).clip(-1e150, 1e150)
    typical = np.median(np.abs(known), axis=0)
    typical = np.where(typical > 0, typical, np.abs(known).mean(axis=0) + 1e-300)
    return np.where(known == 0, _WELL_MET, np.arcsinh(known / (_LINEAR_WITHIN * typical)))


class Feasibility(Term):
    def fit(self, evidence: Evidence) -> list[GaussianProcess]:
        known = evidence.observations
        if not known.constraints.size:
            return []
        binding = (known.constraints[known.measured] > 0).any(axis=0)
        if not binding.any():
            return []
        process, rows = self.kernels[0].near(known.points, known.measured, evidence.centre)
        process.fit(_squash(known.constraints[rows][:, binding]))
        return [process]

    def log_score(self, ask: Ask) -> LogScore:
        def log_chance(points: Floats) -> Floats:
            mean, deviation, _, _ = self.processes[0].predict(points)
            chance: Floats = log_ndtr(-mean / deviation).sum(axis=1)
            return chance

        return log_chance
