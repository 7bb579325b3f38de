"""Which parameters the scores depend on, beyond what the other parameters explain."""

from __future__ import annotations

import numpy as np
from scipy import stats

from optuna_spiders._base.arrays import Floats

_LEVEL = 0.05  # no stricter, since hiding a real effect misleads too


def has_effect(settings: Floats, scores: Floats, column: int) -> bool:
    """An F-test of one column's parabola, in a sum of one for each, fitted to the scores' ranks.

    Judged alone, a parameter would be lost in the scatter that a stronger one causes.
    """
    places, ranks = stats.rankdata(settings, axis=0) / len(scores), stats.rankdata(scores)

    def misfit(columns: Floats) -> tuple[float, int]:
        terms = np.column_stack([np.ones(len(ranks)), columns, columns**2])
        weights, _, count, _ = np.linalg.lstsq(terms, ranks)
        return float(((terms @ weights - ranks) ** 2).sum()), int(count)

    (left, count), (without, fewer) = misfit(places), misfit(np.delete(places, column, axis=1))
    if not (fewer < count < len(ranks) and np.ptp(ranks)):
        return False
    ratio = (without - left) / (count - fewer) / (left / (len(ranks) - count) + 1e-12)
    return bool(stats.f.sf(ratio, count - fewer, len(ranks) - count) < _LEVEL)
