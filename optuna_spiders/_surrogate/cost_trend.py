"""Learns from the first few costs whether each count makes an evaluation slower or faster.

A count is a variable that takes whole numbers. Cost grows with most of them, such as trees or
epochs, but falls with others, such as a batch size. The model is a power law in the counts.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from optuna_spiders._base.arrays import Floats, Mask
from optuna_spiders._base.space import Space
from optuna_spiders._surrogate.power_law import PowerLaw

_PRIOR_MEAN = 0.5  # of an exponent
_NOISE = 0.6  # the deviation in log cost that the other variables and chance cause
_FALLING = -0.4  # an exponent is taken as negative this many standard deviations below zero
_MIN_TO_BE_SURE = 3  # costs; two may differ because of other variables
# The part of its range from which the initial design draws a count. The first trial avoids both
# ends, since either may be very expensive.
_FIRST, _LOW, _MIDDLE, _HIGH = (0.35, 0.45), (0, 0.25), (0.45, 0.6), (0.7, 1)


def replace_zeros(costs: Floats) -> Floats:
    """Replace each cost of zero with the smallest positive one, so that it has a logarithm."""
    positive = costs[costs > 0]
    return np.where(costs == 0, positive.min(), costs) if len(positive) else costs


def _take_logs(space: Space, points: Floats) -> Floats:
    """Return the logarithms of the counts. An absent count is taken at its lower bound."""
    counts = np.fmax(space.decode(points)[:, space.is_count], space.low[space.is_count])
    logs: Floats = np.log(np.maximum(counts, 1))
    return logs


class CostTrend(NamedTuple):
    """Which counts lower the cost, and how many results that is based on."""

    space: Space
    falling: Mask
    results: int

    @classmethod
    def fit(cls, space: Space, points: Floats, costs: Floats) -> CostTrend | None:
        """Fit the power law. Return None if no cost is known."""
        costs = replace_zeros(costs)
        if not (known := costs > 0).any():
            return None
        logs, targets = _take_logs(space, points[known]), np.log(costs[known])
        law = PowerLaw.fit(logs - logs.mean(axis=0), targets, _NOISE, _PRIOR_MEAN)
        falling = law.exponents < _FALLING * np.sqrt(law.covariance.diagonal())
        return cls(space, falling, len(targets))

    def predict(self, points: Floats) -> Floats:
        """Return a prior mean for the log cost, up to a constant.

        It uses only the exponents' signs, because a few costs give their sizes too poorly.
        """
        exponents = np.where(self.falling, -_PRIOR_MEAN, _PRIOR_MEAN)
        log_costs: Floats = _take_logs(self.space, points) @ exponents
        return log_costs


def shift_to_cheap(space: Space, points: Floats, trend: CostTrend | None) -> Floats:
    """Move the counts of uniform points into the part of their ranges that seems cheap."""
    parts = np.array([_FIRST])
    if trend is not None:
        parts = np.where(
            trend.falling[:, None], _HIGH if trend.results >= _MIN_TO_BE_SURE else _MIDDLE, _LOW
        )
    (start, end), counts = parts.T, space.is_count
    lower, width, shifted = space.lower[counts], space.width[counts], points.copy()
    shifted[:, counts] = lower + start * width + (end - start) * (points[:, counts] - lower)
    return shifted
