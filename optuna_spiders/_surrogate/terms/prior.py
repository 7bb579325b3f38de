"""A preference for the points that the prior finds likely, which fades as results arrive."""

from __future__ import annotations

from optuna_spiders._surrogate.gaussian_process import GaussianProcess
from optuna_spiders._surrogate.terms.term import Context, LogScore, Term, TrainingData

_WEIGHT = 10.0  # beta: after this many results, the log density has a weight of 1


class PriorDensity(Term):
    """Scores a candidate by beta / n times the prior's log density, after n results.

    That is Eq. 6 of Hvarfner et al., 2022 (arXiv:2204.11051).
    """

    _results = 1

    def fit(self, data: TrainingData) -> list[GaussianProcess]:
        self._results = len(data.observations)
        return []

    def build_log_score(self, context: Context) -> LogScore | None:
        prior, weight = context.prior, _WEIGHT / self._results
        return None if prior is None else lambda points: weight * prior.score(points)
