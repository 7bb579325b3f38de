"""The distance that the model measures in: a weight for each variable, and a rotation."""

from __future__ import annotations

from typing import ClassVar, NamedTuple

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.space import Space
from optuna_spiders._base.state import Keys

_MAX_ROTATED = 24  # a local model's few points cannot determine a larger rotation
_MIN_LEVELS = 20  # coarser grids are weighted but not rotated
_ONE_HOT = 0.35  # so that two categories are half a range apart
_WEIGHT_RATE, _TURN_RATE = 0.2, 0.08
_WIDE_RATE = 0.3  # with no rotation to learn as well, the weights can move faster
# The prior keeps the log weights alike, with a bounded pull that strong evidence overcomes.
_WEIGHT_PRECISION, _MOST_PULL = 4, 6
_LIKELY_TO_MATTER = 10  # variables. The more there are beyond that, the less it resists a fall
_UNMIXING = 5  # the strength of an LKJ prior on the rotation
_NO_BASIS = np.empty(0), np.empty(0)


class Features(NamedTuple):
    turned: Floats  # weighted and rotated
    upright: Floats  # only weighted


class Ascent:
    """Adam steps (Kingma and Ba, 2015) with short memories, since the optimum keeps moving."""

    stored: ClassVar[Keys] = {"mean": "mean", "square": "square"}

    def __init__(self, shape: int | tuple[int, ...]) -> None:
        self.mean: Floats = np.zeros(shape)
        self.square: Floats = np.ones(shape)

    def step(self, gradient: Floats) -> Floats:
        self.mean += 0.5 * (gradient - self.mean)
        self.square += 0.1 * (gradient**2 - self.square)
        step: Floats = self.mean / np.sqrt(self.square + 0.1)
        return step


class Metric:
    """Maps points to features whose Euclidean distance is the model's.

    It is learnt a step at a time and carried along the run, so that it can follow a narrow
    valley which no single set of points would reveal.
    """

    stored: ClassVar[Keys] = {
        "matrix": "matrix",
        "log_weights": "log_weights",
        "matrix_ascent": "matrix_ascent",
        "weight_ascent": "weight_ascent",
    }

    def __init__(self, space: Space) -> None:
        self._space = space
        fine = ~space.categorical & (~space.discrete | (space.levels >= _MIN_LEVELS))
        fine &= 1 < fine.sum() <= _MAX_ROTATED
        self.rotated = np.flatnonzero(fine)
        self._numeric = np.concatenate([self.rotated, np.flatnonzero(~fine & ~space.categorical)])
        self._categories = np.flatnonzero(space.categorical)
        self.matrix: Floats = np.eye(len(self.rotated))
        self.log_weights: Floats = np.zeros(space.dim)
        self.matrix_ascent = Ascent(self.matrix.shape)
        self.weight_ascent = Ascent(space.dim)

    def basis(self, points: Floats) -> tuple[Floats, Floats]:
        """The variable and the category of each one-hot feature: those that `points` have."""
        if not len(self._categories):
            return _NO_BASIS
        pairs = [
            (column, level)
            for column in self._categories
            for level in np.unique(points[:, column])
            if not np.isnan(level)
        ]
        columns, levels = np.array(pairs).reshape(-1, 2).T
        return columns, levels

    def features(self, points: Floats, centre: Floats, basis: tuple[Floats, Floats]) -> Features:
        """A variable that a point lacks counts as the centre's."""
        offsets = (points - centre) / self._space.width
        offsets[np.isnan(offsets)] = 0
        weights = np.exp(self.log_weights)
        if len(self.rotated) == self._space.dim:
            return Features(offsets @ self.matrix, offsets * weights)
        upright = offsets[:, self._numeric] * weights[self._numeric]
        if len(self._categories):
            columns, levels = basis[0].astype(int), basis[1]
            values = points[:, columns]
            hot = (values == levels).astype(float) - (centre[columns] == levels)
            hot[np.isnan(values)] = 0
            upright = np.concatenate([upright, hot * (_ONE_HOT * weights[columns])], axis=1)
        turned = upright.copy()
        turned[:, : len(self.rotated)] = offsets[:, self.rotated] @ self.matrix
        return Features(turned, upright)

    def learn(self, features: Features, slopes: Features, basis: tuple[Floats, Floats]) -> None:
        """One step uphill, given the log likelihood's gradient at each feature."""
        size, dim = len(self.rotated), self._space.dim
        per_feature = np.einsum("ij,ij->j", features.upright, slopes.upright)
        per_feature[size:] += np.einsum(
            "ij,ij->j", features.turned[:, size:], slopes.turned[:, size:]
        )
        owners = np.concatenate([self._numeric, basis[0].astype(int)])
        share = min(max(_LIKELY_TO_MATTER / dim, 0.25), 1)
        pull = (_WEIGHT_PRECISION * self.log_weights).clip(-_MOST_PULL * share, _MOST_PULL)
        gradient = np.bincount(owners, per_feature, minlength=dim) - pull
        rows = self.matrix / np.exp(self.log_weights[self.rotated, None])
        if size < dim:
            self.log_weights += (_WEIGHT_RATE if size else _WIDE_RATE) * self.weight_ascent.step(
                gradient
            )
        if size:
            turn = features.turned[:, :size].T @ slopes.turned[:, :size]
            turn = (turn + turn.T) / 2 + rows.T @ (gradient[self.rotated, None] * rows)
            turn -= _UNMIXING * (rows.T @ rows - np.eye(size))
            rates = _TURN_RATE + (_WEIGHT_RATE - _TURN_RATE) * np.eye(size)
            step = rates * self.matrix_ascent.step(turn)
            self.matrix = self.matrix @ (np.eye(size) + step + step @ step / 2)
            self.log_weights[self.rotated] = np.log(np.linalg.norm(self.matrix, axis=1))
        level = self.log_weights.mean()
        bounded = (self.log_weights - level).clip(-9, 9)
        self.matrix *= np.exp(bounded - self.log_weights)[self.rotated, None]
        self.log_weights = bounded
