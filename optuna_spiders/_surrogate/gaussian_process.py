"""A small, local Gaussian process: a Matern 5/2 kernel plus a quadratic trend, with noise.

Notation:

    n        the number of training points
    y        their targets, minus the mean
    z, v     a point's two sets of features (see `metric.py`), each divided by its root mean
             square over the training points
    r        sqrt(5) |z - z'| / l, for the length scale l
    K        the covariance matrix of the training points, including noise
    L        its Cholesky factor, K = L L^T
    alpha    K^-1 y
    s^2      the signal variance, at its maximum-likelihood value y^T alpha / n

The covariance of two points, in units of s^2, is

    k = (1 + r + r^2 / 3) exp(-r)      Matern 5/2
        + c                            a constant
        + a z.z'                       a linear trend
        + b (z.z')^2                   any quadratic
        + p (v^2).(v'^2) d / 3         a parabola along each of the d features

The diagonal of K also gets the noise variance. A value that was estimated from the share w of the
work gets a further error variance of e log(1 / w), so each halving of the work adds the same. l,
the noise, a, b, p, e and the metric are learnt by gradient ascent on their posterior. Equation
numbers refer to Rasmussen and Williams, Gaussian Processes for Machine Learning (2006).
"""

from __future__ import annotations

import copy
import math
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.linalg import lapack

from optuna_spiders._base.arrays import Floats, Indices, Mask
from optuna_spiders._base.space import Space
from optuna_spiders._base.state import Keys
from optuna_spiders._surrogate.metric import Adam, Features, Metric
from optuna_spiders._surrogate.quadratic import count_coefficients

# The hyperparameters are the logarithms of 1 / l, the noise variance, a, b, p and e. Each has a
# normal prior, bounds and a learning rate.
_PRIOR_MEAN = np.array([0.4, -5.0, -2.0, -4.0, -2.0, -1.2])
_PRIOR_PRECISION = np.array([1.0, 0.04, 0.8, 0.8, 0.8, 0.3])
_LOWEST = np.array([-3.0, -22.0, -10.0, -10.0, -10.0, -15.0])
_HIGHEST = np.array([4.0, 3.0, 9.0, 9.0, 9.0, 3.0])
_LEARNING_RATES = np.array([0.2, 0.8, 0.6, 0.6, 0.6, 0.5])
_CONSTANT_VARIANCE = 3.0  # c
# A local model has this many training points for each variable, within these limits.
_POINTS_PER_VARIABLE, _MIN_POINTS, _MAX_POINTS = 12, 60, 110
# To learn a narrow, rotated valley it also needs about two points per coefficient of a quadratic.
# The limit is what the search's archive always holds.
_POINTS_PER_COEFFICIENT, _MAX_VALLEY_POINTS = 2.2, 300
_NOISY_POINTS = 130  # if noise exceeds the signal among the nearest points, look farther out


class Kernel:
    """The learnt hyperparameters and metric, which are kept from one fit to the next."""

    stored: ClassVar[Keys] = {"metric": "metric", "logs": "log_parameters", "ascent": "adam"}

    def __init__(self, space: Space) -> None:
        self.metric = Metric(space)
        self.log_parameters: Floats = _PRIOR_MEAN.copy()
        self.adam = Adam(len(self.log_parameters))
        for_valley = _POINTS_PER_COEFFICIENT * count_coefficients(len(self.metric.rotated_columns))
        self.capacity = max(
            min(max(_POINTS_PER_VARIABLE * space.dim, _MIN_POINTS), _MAX_POINTS),
            min(int(for_valley), _MAX_VALLEY_POINTS),
        )

    def copy_with(self, log_noise: float, log_shrinkage: float) -> Kernel:
        """Return a kernel with this noise, and a length scale divided by exp(`log_shrinkage`).

        It shares this kernel's metric, so it must not learn. A `log_noise` of -inf means no noise.
        """
        kernel = copy.copy(self)
        kernel.log_parameters = self.log_parameters.copy()
        kernel.log_parameters[0] += log_shrinkage
        kernel.log_parameters[1] = max(log_noise, _LOWEST[1])
        return kernel

    def find_nearest(self, points: Floats, centre: Floats, count: int) -> Indices:
        """Return the indices of the `count` points nearest to `centre` in the learnt metric."""
        if len(points) <= count:
            return np.arange(len(points))
        features = self.metric.transform(points, centre, self.metric.list_categories(points))
        return np.argsort(_sum_squares(features.rotated), kind="stable")[:count]

    def build_local_process(
        self, points: Floats, usable: Mask, centre: Floats, work: Floats | None = None
    ) -> tuple[GaussianProcess, Indices]:
        """Return an unfitted process on the usable points nearest `centre`, and their rows.

        `work` is as in `Observations`. Without it, all values count as measured.
        """
        count = max(self.capacity, _NOISY_POINTS if self.log_parameters[1] > 0 else 0)
        rows = np.flatnonzero(usable)[self.find_nearest(points[usable], centre, count)]
        errors = 0.0 if work is None else -math.exp(self.log_parameters[5]) * np.log(work[rows])
        return GaussianProcess(self, points[rows], centre, errors), rows


def _sum_squares(rows: Floats) -> Floats:
    norms: Floats = np.vecdot(rows, rows)
    return norms


class _Embedded(NamedTuple):
    """What the covariance needs to know of some points."""

    rotated: Floats  # z
    scaled_only: Floats  # v
    norms: Floats  # |z|^2
    trend: Floats  # features whose inner product gives the terms with c, a and p


class Prediction(NamedTuple):
    """The posterior at some points. `mean` and `deviation` have a column for each output."""

    mean: Floats
    deviation: Floats
    nearest_distance: Floats  # to the nearest training or running point
    centre_distance: Floats


class GaussianProcess:
    """A kernel conditioned on training points. Call `fit` with their targets before `predict`.

    Args:
        kernel: The hyperparameters and the metric.
        points: The training points.
        centre: The origin of the trend, usually the best point.
        variances: Each target's own error variance, in units of s^2.

    Raises:
        LinAlgError: K is singular even with jitter added.
    """

    def __init__(
        self, kernel: Kernel, points: Floats, centre: Floats, variances: Floats | float = 0.0
    ) -> None:
        self.kernel, self._centre = kernel, centre
        self._categories = kernel.metric.list_categories(points)
        features = kernel.metric.transform(points, centre, self._categories)
        # Scale the features to the points' spread, so the hyperparameters stay valid as the search
        # converges.
        self._scales = [max(math.sqrt(np.vdot(f, f) / len(f)), 1e-150) for f in features]
        inverse_length, self._noise, self._slope, self._quadratic, parabola = np.exp(
            kernel.log_parameters[:5]
        )
        self._inverse_length = math.sqrt(5) * inverse_length
        self._parabola = parabola * features.rotated.shape[1] / 3
        self._fitted = self._embed(features)
        gram, self._inner, self._distance, self._decay = self._compute_covariance(
            self._fitted, self._fitted
        )
        gram.flat[:: len(gram) + 1] += variances
        self._inverse_cholesky, self._errors = (
            self._invert_cholesky(gram),
            np.reshape(variances, (-1, 1)),
        )

    def _embed(self, features: Features) -> _Embedded:
        rotated, scaled_only = (
            features.rotated / self._scales[0],
            features.scaled_only / self._scales[1],
        )
        norms = _sum_squares(rotated)
        parts = [
            math.sqrt(self._slope) * rotated,
            math.sqrt(self._parabola) * scaled_only**2,
            np.full((len(norms), 1), math.sqrt(_CONSTANT_VARIANCE)),
        ]
        return _Embedded(rotated, scaled_only, norms, np.concatenate(parts, axis=1))

    def _compute_covariance(
        self, left: _Embedded, right: _Embedded
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Return k between two sets of points, and the z.z', r and exp(-r) that it is made of."""
        inner = left.rotated @ right.rotated.T
        distance = -2 * inner
        distance += left.norms[:, None]
        distance += right.norms
        np.sqrt(np.abs(distance, out=distance), out=distance)
        distance *= self._inverse_length
        decay = np.exp(-distance)
        covariance = distance * (1 / 3)  # (1 + r + r^2 / 3) exp(-r), computed in place
        covariance += 1
        covariance *= distance
        covariance += 1
        covariance *= decay
        trend = self._quadratic * inner
        trend *= inner
        covariance += trend
        covariance += np.matmul(left.trend, right.trend.T, out=trend)
        return covariance, inner, distance, decay

    def _compute_prior_variance(self, points: _Embedded) -> Floats:
        variance: Floats = 1 + self._quadratic * points.norms**2 + _sum_squares(points.trend)
        return variance

    def _invert_cholesky(self, gram: Floats) -> Floats:
        """Add noise to the diagonal and return L^-1. The jitter grows until Cholesky succeeds."""
        for jitter in (1e-14, 1e-9, 1e-4):
            noisy = gram.copy()
            noisy.flat[:: len(gram) + 1] += self._noise + jitter * gram.diagonal().max()
            root, failed = lapack.dpotrf(noisy.T, lower=True, overwrite_a=True)
            if not failed and np.isfinite(root[-1, -1]):
                inverse: Floats = lapack.dtrtri(root, lower=True, overwrite_c=True)[0]
                return inverse
        raise np.linalg.LinAlgError("the kernel matrix is singular")

    def negative_log_likelihood(self, targets: Floats) -> Floats:
        """Return n / 2 log(y^T K^-1 y) for each column of targets.

        That is the negative log likelihood with s^2 at its optimum, without the terms that do not
        depend on the targets. It serves to compare warps of the same values.
        """
        residuals = self._inverse_cholesky @ (targets - targets.mean(axis=0))
        losses: Floats = len(targets) / 2 * np.log(_sum_squares(residuals.T) + 1e-300)
        return losses

    def log_marginal_likelihood(self) -> float:
        """Return the log likelihood of the fitted targets, up to a constant (Eq. 2.30)."""
        return float(
            np.log(self._inverse_cholesky.diagonal()).sum()
            - self.negative_log_likelihood(self.targets).sum()
        )

    def fit(self, targets: Floats) -> None:
        """Condition on the targets, which have a column for each output.

        This also sets `fitted_mean`, the posterior mean at the training points, and
        `leave_one_out_mean`, each point's prediction from the others (Eq. 5.12).
        """
        self._mean = targets.mean(axis=0)
        self._whitened = self._inverse_cholesky @ (targets - self._mean)
        self._variance = _sum_squares(self._whitened.T) / len(targets) + 1e-300
        self._alpha = self._inverse_cholesky.T @ self._whitened
        self.fitted_mean: Floats = targets - (self._noise + self._errors) * self._alpha
        self.noise_variance: Floats = self._noise * self._variance
        self.leave_one_out_mean = (
            targets - self._alpha / _sum_squares(self._inverse_cholesky.T)[:, None]
        )
        self.targets = targets

    def compute_rank_correlation(self) -> float:
        """Return Spearman's rho of the best targets and their leave-one-out predictions."""
        count = max(6, min(len(self.targets) // 2, 4 * len(self._centre)))
        predicted = self.leave_one_out_mean[self.targets[:, 0].argsort()[:count], 0]
        count = len(predicted)
        misses = predicted.argsort().argsort() - np.arange(count)
        return float(1 - 6 * misses.dot(misses) / max(count * (count**2 - 1), 1))

    def compute_gradient(self) -> tuple[Floats, Features]:
        """Return the log likelihood's gradients for the log hyperparameters and the features."""
        z, scaled_only, _, _ = self._fitted
        scaled = self._alpha / np.sqrt(self._variance * len(self._variance))
        # Eq. 5.9: this is twice the gradient of the log likelihood with respect to K.
        outer = scaled @ scaled.T - self._inverse_cholesky.T @ self._inverse_cholesky
        matern_weights = outer * (1 + self._distance) * self._decay * (self._inverse_length**2 / 3)
        feature_gradients = [
            matern_weights @ z - matern_weights.sum(axis=1)[:, None] * z,
            self._slope * (outer @ z),
            2 * self._quadratic * ((outer * self._inner) @ z),
        ]
        parabola = 2 * self._parabola * (outer @ scaled_only**2) * scaled_only
        scale_gradients = np.array(
            [*(np.vdot(z, each) for each in feature_gradients), np.vdot(scaled_only, parabola)]
        )
        gradient = np.array(
            [
                scale_gradients[0],
                self._noise * outer.trace() / 2,
                *(scale_gradients[1:] / [2, 4, 4]),
                (outer.diagonal() * self._errors[:, 0]).sum() / 2,
            ]
        )
        # The features are normalized by their spread, so remove the part of the gradient that only
        # rescales them.
        return gradient, Features(
            sum(feature_gradients) - scale_gradients[:3].sum() / len(z) * z,
            parabola - scale_gradients[3] / len(z) * scaled_only,
        )

    def learn(self) -> None:
        """Take one Adam step on the kernel's log posterior. This process is outdated afterwards."""
        kernel = self.kernel
        gradient, feature_gradients = self.compute_gradient()
        if np.isfinite(gradient.sum()):
            gradient -= _PRIOR_PRECISION * (kernel.log_parameters - _PRIOR_MEAN)
            step = _LEARNING_RATES * kernel.adam.step(gradient)
            kernel.log_parameters = np.minimum(
                np.maximum(kernel.log_parameters + step, _LOWEST), _HIGHEST
            )
            kernel.metric.learn(Features(*self._fitted[:2]), feature_gradients, self._categories)

    def measure_radius(self, count: int) -> float:
        """Return the distance from the centre within which `count` + 1 training points lie."""
        norms = np.sort(self._fitted.norms)
        return float(np.sqrt(norms[min(count, len(norms) - 1)]))

    def measure_distances(self, points: Floats) -> Floats:
        """Return r between each of these points and each training point."""
        embedded = self._embed(self.kernel.metric.transform(points, self._centre, self._categories))
        return self._compute_covariance(embedded, self._fitted)[2]

    def predict_jointly(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the first output's posterior mean and covariance matrix (Eqs. 2.23 and 2.24)."""
        embedded = self._embed(self.kernel.metric.transform(points, self._centre, self._categories))
        explained = self._compute_covariance(embedded, self._fitted)[0] @ self._inverse_cholesky.T
        covariance = self._compute_covariance(embedded, embedded)[0] - explained @ explained.T
        return (self._mean + explained @ self._whitened)[:, 0], covariance * self._variance[0]

    def predict(self, points: Floats, running: Floats | None = None) -> Prediction:
        """Return the posterior mean and standard deviation at these points (Eqs. 2.25 and 2.26).

        The variance is also conditioned on the `running` points, whose results are not known yet.
        That keeps the points of a batch apart.
        """
        features = self.kernel.metric.transform
        embedded = self._embed(features(points, self._centre, self._categories))
        covariance, _, distance, _ = self._compute_covariance(embedded, self._fitted)
        explained, nearest_distance = covariance @ self._inverse_cholesky.T, distance.min(axis=1)
        variance = self._compute_prior_variance(embedded) - _sum_squares(explained)
        if running is not None and len(running):
            pending = self._embed(features(running, self._centre, self._categories))
            known = self._compute_covariance(pending, self._fitted)[0] @ self._inverse_cholesky.T
            gram = self._compute_covariance(pending, pending)[0] - known @ known.T
            gram.flat[:: len(gram) + 1] += 1e-12 * self._compute_prior_variance(pending)
            covariance, _, distance, _ = self._compute_covariance(embedded, pending)
            variance -= _sum_squares(
                (covariance - explained @ known.T) @ self._invert_cholesky(gram).T
            )
            nearest_distance = np.minimum(nearest_distance, distance.min(axis=1))
        return Prediction(
            self._mean + explained @ self._whitened,
            np.sqrt(np.maximum(variance, 1e-14)[:, None] * self._variance),
            nearest_distance / self._inverse_length,
            np.sqrt(embedded.norms),
        )
