"""What each variable does over the whole space: its importance, and whether it wants more range."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.stats import qmc, sobol_indices

from optuna_spiders._base.arrays import Floats, Indices
from optuna_spiders._base.random import make_rng
from optuna_spiders._diagnosis.findings import Side
from optuna_spiders._search.structure.conditional_variables import ConditionalVariables
from optuna_spiders._surrogate.denoising import LocalFit, Measurements
from optuna_spiders._surrogate.gaussian_process import Kernel
from optuna_spiders._surrogate.posterior import Posterior

_MAX_POINTS, _LEARNING_STEPS = 180, 50
# Sobol' indices take this many predictions for each variable, or fewer if there are many variables.
_MIN_SAMPLES, _MAX_SAMPLES, _MAX_PREDICTIONS = 16, 1024, 16_384
# A search that has converged leaves most values next to the best, and the model would learn only
# that spot. So values within `_CROWD` of the best are thinned to a quarter of the rows, or to
# `_MIN_CROWD`, and the warp's median gap is at least `_LEAST_GAP`. Both are in the search's scale.
_CROWD, _MIN_CROWD, _LEAST_GAP = 0.03, 5, 1.5
_LINE = np.linspace(0, 1, 21)  # where the model is read along one variable
# A variable presses on a bound if the line's minimum is within `_EDGE` of it with the probability
# `_AT_EDGE`, the bound beats the middle with the probability `_FALLS`, and some trial was within
# `_NEAR_BOUND` of it. These were set on the tuning seeds of `benchmarks/diagnosis.py`.
_EDGE, _AT_EDGE, _FALLS, _NEAR_BOUND = 0.05, 0.5, 0.9, 0.2
# The last quarter of the line must also gain this share of the search's scale. Otherwise a wider
# range would gain next to nothing, and an unused variable's slightest tilt would be flagged.
_LEAST_GAIN = 0.02
_FEW_VARIABLES = 8  # with more, the doubt that `_FALLS` allows is shared among them


def _space_evenly(count: int, total: int) -> Indices:
    return np.linspace(0, total - 1, min(count, total), dtype=np.intp)


def _thin_crowd(data: Measurements, rows: Indices) -> Indices:
    """Return the rows, with only a few of those whose values are next to the best."""
    crowded = data.values[rows] - data.values[rows].min() < _CROWD * data.measure_scale()
    crowd, others = rows[crowded], rows[~crowded]
    return np.union1d(others, crowd[_space_evenly(max(_MIN_CROWD, len(others) // 3), len(crowd))])


def _choose_spread_rows(points: Floats, count: int) -> Indices:
    """Return `count` rows: half evenly spaced in time, and the others each farthest from those."""
    if len(points) <= count:
        return np.arange(len(points))
    filled, distances = np.nan_to_num(points, nan=0.5), np.full(len(points), np.inf)
    chosen = list(_space_evenly(count // 2, len(points)))
    for place in range(count):
        if place == len(chosen):
            chosen.append(distances.argmax())
        distances = np.minimum(distances, ((filled - filled[chosen[place]]) ** 2).sum(axis=1))
    return np.unique(chosen)


class Effects:
    """The model of the results over the whole space, in which pruned trials count too.

    Attributes:
        any: Whether any variable shows an effect that noise cannot explain.
        ordered: The variables of the best point that have bounds worth checking.

    Raises:
        LinAlgError: The model cannot be fitted.
    """

    def __init__(self, data: Measurements, best: Floats, conditions: ConditionalVariables) -> None:
        assert data.space is not None
        space, centre = data.space, np.nan_to_num(best, nan=0.5)
        self._space, self._centre, self._conditions = space, centre, conditions
        self._is_absent = np.isnan(best)
        self.ordered = ~space.categorical & ~self._is_absent & (space.levels != 2)
        data = data.trust_estimates()
        self._scale = data.measure_scale()
        data = data._replace(least_gap=_LEAST_GAP * self._scale)
        rows = _thin_crowd(data, np.flatnonzero(data.find_usable()))
        rows, kernel = rows[_choose_spread_rows(data.points[rows], _MAX_POINTS)], Kernel(space)
        self._values, self._points = data.values[rows], data.points[rows]
        for _ in range(_LEARNING_STEPS):
            LocalFit(data, kernel, rows, centre).process.learn()
        self._posterior = Posterior(LocalFit(data, kernel, rows, centre))
        self.any = self._posterior.has_signal and bool(np.ptp(self._values))

    def _predict(self, points: Floats) -> Floats:
        fit = self._posterior.likeliest
        return fit.to_values(fit.process.predict(points).mean[:, 0])

    def compute_importances(self) -> Floats:
        """Return each variable's share of the variation of the predicted values.

        That is its total Sobol' index, scaled so that the shares sum to 1. A variable that others
        are conditional on gets its first-order index, since its total would include theirs. One
        that the best point lacks gets none: all it decides is how badly a losing choice does.
        """
        dim = self._space.dim
        if not self.any or dim == 1:
            return np.full(dim, float(self.any))
        count = int(np.clip(2 ** int(np.log2(_MAX_PREDICTIONS / dim)), _MIN_SAMPLES, _MAX_SAMPLES))
        shift = make_rng("importances").random(2 * dim)
        first, second = np.hsplit((qmc.Sobol(2 * dim, scramble=False).random(count) + shift) % 1, 2)

        def predict(points: Floats) -> Floats:
            values = self._predict(self._conditions.mask(self._space.snap(points)))
            low, high = self._values.min(), self._values.max()
            return np.atleast_2d((values.clip(low, high) - low) / (high - low))

        mixed = [
            predict(np.where(np.arange(dim) == column, second, first)) for column in range(dim)
        ]
        predictions: Any = {"f_A": predict(first), "f_B": predict(second), "f_AB": np.array(mixed)}
        indices = sobol_indices(func=predictions, n=count)
        shares = np.array(indices.total_order)
        parents = self._conditions.parent_columns
        shares[parents] = indices.first_order[parents].clip(0)
        shares[self._is_absent] = 0
        return shares / (shares.sum() or 1)

    def find_pressed_bound(self, column: int) -> Side | None:
        """Return the bound towards which the values still fall, along a line through the centre."""
        points = np.tile(self._centre, (len(_LINE), 1))
        points[:, column] = _LINE
        points[:, column] = self._space.snap(points)[:, column]
        points = points[np.unique(points[:, column], return_index=True)[1]]
        draws = self._posterior.draw(points)
        side: Side = "high" if np.median(draws[:, -1] - draws[:, 0]) < 0 else "low"
        if side == "high":  # so that the bound comes first
            draws, points = draws[:, ::-1], points[::-1]
        at_edge = draws.argmin(axis=1) <= _EDGE * len(points)
        falls = draws[:, 0] < draws[:, len(points) // 2]
        gain = np.median(draws[:, max(len(points) // 4, 1)] - draws[:, 0])
        tried = np.abs(self._points[:, column] - points[0, column]) <= _NEAR_BOUND
        # With many variables some would pass by chance, so each needs more evidence.
        doubt = (1 - _FALLS) * min(1, _FEW_VARIABLES / self._space.dim)
        presses = at_edge.mean() > _AT_EDGE and falls.mean() > 1 - doubt and tried.any()
        return side if presses and gain > _LEAST_GAIN * self._scale else None
