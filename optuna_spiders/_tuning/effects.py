"""Tests whether a tuned parameter affects the scores, beyond what the others explain."""

from __future__ import annotations

import numpy as np
from scipy import stats

from optuna_spiders._base.arrays import Floats

_LEVEL = 0.05  # the significance level; a stricter one would hide real effects


def has_effect(settings: Floats, scores: Floats, column: int) -> bool:
    """Return whether the parameter in `column` has a significant effect on the scores.

    The scores' ranks are regressed on a parabola in each parameter's ranks. An F-test compares that
    fit with one that leaves this parameter out. Tested alone, a weak parameter would be lost in the
    scatter that a stronger one causes.
    """
    places, ranks = stats.rankdata(settings, axis=0) / len(scores), stats.rankdata(scores)

    def fit(columns: Floats) -> tuple[float, int]:
        terms = np.column_stack([np.ones(len(ranks)), columns, columns**2])
        weights, _, count, _ = np.linalg.lstsq(terms, ranks)
        return float(((terms @ weights - ranks) ** 2).sum()), int(count)

    (residual, count), (residual_without, fewer) = (
        fit(places),
        fit(np.delete(places, column, axis=1)),
    )
    if not (fewer < count < len(ranks) and np.ptp(ranks)):
        return False
    ratio = (
        (residual_without - residual) / (count - fewer) / (residual / (len(ranks) - count) + 1e-12)
    )
    return bool(stats.f.sf(ratio, count - fewer, len(ranks) - count) < _LEVEL)
