"""A preference for the points that the prior finds likely, which fades as results arrive."""

from __future__ import annotations

from optuna_spiders._surrogate.gaussian_process import GaussianProcess
from optuna_spiders._surrogate.terms.term import Context, LogScore, Term, TrainingData

_WEIGHT = 10.0  # beta: after this many results, the log density has a weight of 1


class PriorDensity(Term):
    """Scores a candidate by beta / n times the prior's log density, after n results.

    That is Eq. 6 of Hvarfner et al., 2022 (arXiv:2204.11051). Here the weight also falls as soon as
    the best point is one that the prior finds unlikely.
    """

    _data: TrainingData | None = None

    def fit(self, data: TrainingData) -> list[GaussianProcess]:
        self._data = data
        return []

    def build_log_score(self, context: Context) -> LogScore | None:
        prior, data = context.prior, self._data
        if prior is None or data is None:
            return None
        best = data.observations.points[data.sort_keys.argmin()]
        weight = prior.measure_trust(best) * _WEIGHT / len(data.observations)
        return lambda points: weight * prior.score(points)
