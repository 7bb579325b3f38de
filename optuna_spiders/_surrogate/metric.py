"""The kernel's distance metric: a weight for each variable (ARD) and a learnt linear map.

For a point x, let u = (x - centre) / range. Its features are

    z = u A        the "rotated" features, where A is `Metric.matrix`
    v = u * w      the "scaled only" features, where w = exp(`Metric.log_weights`)

A variable's weight is the length of its row of A. A coarse grid is weighted but not rotated, and a
categorical variable becomes weighted one-hot features. z and v agree in those features.
"""

from __future__ import annotations

from typing import ClassVar, NamedTuple

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.space import Space
from optuna_spiders._base.state import Keys

_MAX_ROTATED = 24  # with more variables, a local model has too few points to learn a rotation
_MIN_LEVELS = 20  # a grid with fewer values is weighted but not rotated
_ONE_HOT_SCALE = 0.35  # puts two categories half a range apart
_WEIGHT_RATE, _ROTATION_RATE = 0.2, 0.08
# The weights can learn faster when no rotation is learnt with them.
_UNROTATED_WEIGHT_RATE = 0.3
# A short study takes only a few steps, so with few points they are longer. Otherwise it would end
# before it has learnt that one or two variables decide everything, as a network's rate does.
_FEW_POINTS, _EARLY_PACE = 30, 2
# A normal prior pulls the log weights together. Its gradient is capped, so that clear evidence can
# still make a variable irrelevant.
_WEIGHT_PRECISION, _MAX_PRIOR_GRADIENT = 2, 6
# With more variables than this, some are probably irrelevant, so the cap on falling weights drops.
_LIKELY_TO_MATTER = 10
_LKJ_STRENGTH = 5  # of the LKJ prior, which favours a matrix that does not mix the variables
_NO_CATEGORIES = np.empty(0), np.empty(0)


class Features(NamedTuple):
    """The two sets of features of some points. See the module's docstring."""

    rotated: Floats  # z
    scaled_only: Floats  # v


class Adam:
    """The Adam optimizer (Kingma and Ba, 2015), with short memories as the data keep changing."""

    stored: ClassVar[Keys] = {"mean": "mean", "square": "square"}

    def __init__(self, shape: int | tuple[int, ...]) -> None:
        self.mean: Floats = np.zeros(shape)
        self.square: Floats = np.ones(shape)

    def step(self, gradient: Floats) -> Floats:
        """Return the ascent direction for this gradient, before the learning rate is applied."""
        self.mean += 0.5 * (gradient - self.mean)
        self.square += 0.1 * (gradient**2 - self.square)
        step: Floats = self.mean / np.sqrt(self.square + 0.1)
        return step


class Metric:
    """Maps points to features, whose Euclidean distance is the kernel's distance.

    It takes one gradient step for each new result, and is kept for the whole run. It can therefore
    learn a narrow valley that no single set of nearby points would reveal.
    """

    stored: ClassVar[Keys] = {
        "matrix": "matrix",
        "log_weights": "log_weights",
        "matrix_ascent": "matrix_adam",
        "weight_ascent": "weight_adam",
    }

    def __init__(self, space: Space) -> None:
        self._space = space
        rotatable = ~space.categorical & (~space.discrete | (space.levels >= _MIN_LEVELS))
        rotatable &= 1 < rotatable.sum() <= _MAX_ROTATED
        self.rotated_columns = np.flatnonzero(rotatable)
        self._numeric = np.concatenate(
            [self.rotated_columns, np.flatnonzero(~rotatable & ~space.categorical)]
        )
        self._categories = np.flatnonzero(space.categorical)
        self.matrix: Floats = np.eye(len(self.rotated_columns))
        self.log_weights: Floats = np.zeros(space.dim)
        self.matrix_adam = Adam(self.matrix.shape)
        self.weight_adam = Adam(space.dim)

    def list_categories(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the (variable, category) pairs in `points`, one for each one-hot feature."""
        if not len(self._categories):
            return _NO_CATEGORIES
        pairs = [
            (column, category)
            for column in self._categories
            for category in np.unique(points[:, column])
            if not np.isnan(category)
        ]
        columns, levels = np.array(pairs).reshape(-1, 2).T
        return columns, levels

    def transform(
        self, points: Floats, centre: Floats, categories: tuple[Floats, Floats]
    ) -> Features:
        """Return the points' features. An absent variable is treated as equal to the centre's."""
        offsets = (points - centre) / self._space.width
        offsets[np.isnan(offsets)] = 0
        weights = np.exp(self.log_weights)
        if len(self.rotated_columns) == self._space.dim:
            return Features(offsets @ self.matrix, offsets * weights)
        scaled_only = offsets[:, self._numeric] * weights[self._numeric]
        if len(self._categories):
            columns, levels = categories[0].astype(int), categories[1]
            values = points[:, columns]
            hot = (values == levels).astype(float) - (centre[columns] == levels)
            hot[np.isnan(values)] = 0
            scaled_only = np.concatenate(
                [scaled_only, hot * (_ONE_HOT_SCALE * weights[columns])], axis=1
            )
        rotated = scaled_only.copy()
        rotated[:, : len(self.rotated_columns)] = offsets[:, self.rotated_columns] @ self.matrix
        return Features(rotated, scaled_only)

    def learn(
        self, features: Features, gradients: Features, categories: tuple[Floats, Floats]
    ) -> None:
        """Take one Adam step, given the log likelihood's gradient with respect to the features."""
        size, dim = len(self.rotated_columns), self._space.dim
        per_feature = np.einsum("ij,ij->j", features.scaled_only, gradients.scaled_only)
        per_feature[size:] += np.einsum(
            "ij,ij->j", features.rotated[:, size:], gradients.rotated[:, size:]
        )
        variable_of_feature = np.concatenate([self._numeric, categories[0].astype(int)])
        share = min(max(_LIKELY_TO_MATTER / dim, 0.25), 1)
        prior_gradient = (_WEIGHT_PRECISION * self.log_weights).clip(
            -_MAX_PRIOR_GRADIENT * share, _MAX_PRIOR_GRADIENT
        )
        gradient = np.bincount(variable_of_feature, per_feature, minlength=dim) - prior_gradient
        rows = self.matrix / np.exp(self.log_weights[self.rotated_columns, None])
        pace = _EARLY_PACE if len(features.rotated) < _FEW_POINTS else 1
        if size < dim:
            rate = _WEIGHT_RATE if size else _UNROTATED_WEIGHT_RATE
            self.log_weights += pace * rate * self.weight_adam.step(gradient)
        if size:
            matrix_gradient = features.rotated[:, :size].T @ gradients.rotated[:, :size]
            matrix_gradient = (matrix_gradient + matrix_gradient.T) / 2 + rows.T @ (
                gradient[self.rotated_columns, None] * rows
            )
            matrix_gradient -= _LKJ_STRENGTH * (rows.T @ rows - np.eye(size))
            rates = _ROTATION_RATE + (pace * _WEIGHT_RATE - _ROTATION_RATE) * np.eye(size)
            step = rates * self.matrix_adam.step(matrix_gradient)
            # Multiply by exp(step), to second order, which keeps the matrix invertible.
            self.matrix = self.matrix @ (np.eye(size) + step + step @ step / 2)
            self.log_weights[self.rotated_columns] = np.log(np.linalg.norm(self.matrix, axis=1))
        # Only the ratios of the weights matter, so keep their logarithms centred and bounded.
        mean_log_weight = self.log_weights.mean()
        bounded = (self.log_weights - mean_log_weight).clip(-9, 9)
        self.matrix *= np.exp(bounded - self.log_weights)[self.rotated_columns, None]
        self.log_weights = bounded
