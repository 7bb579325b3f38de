"""A small Gaussian process: a Matern 5/2 kernel on top of a quadratic trend, with noise."""

from __future__ import annotations

import copy
import math
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.linalg import lapack

from optuna_spiders._base.arrays import Floats, Indices, Mask
from optuna_spiders._base.space import Space
from optuna_spiders._base.state import Keys
from optuna_spiders._surrogate.metric import Ascent, Features, Metric

# The kernel's own numbers, as logarithms: the inverse length scale, then the variances of the
# noise and of the trend's parts. Those are a slope, any quadratic, and a parabola along each
# variable. Each has a normal prior, limits and a step size.
_PRIOR_MEAN = np.array([0.4, -5.0, -2.0, -4.0, -2.0])
_PRIOR_PRECISION = np.array([1.0, 0.04, 0.8, 0.8, 0.8])
_LOWEST = np.array([-3.0, -22.0, -10.0, -10.0, -10.0])
_HIGHEST = np.array([4.0, 3.0, 9.0, 9.0, 9.0])
_RATES = np.array([0.2, 0.8, 0.6, 0.6, 0.6])
_LEVEL_VARIANCE = 3.0
_CAPACITY = 50  # points of a local model: more are slower, and blur a narrow valley's floor
_WIDE_CAPACITY = 110  # where so few would show only noise, or too little of each variable


class Kernel:
    """What the process has learnt, which outlives any one fit."""

    stored: ClassVar[Keys] = {"metric": "metric", "logs": "logs", "ascent": "ascent"}

    def __init__(self, space: Space) -> None:
        self.metric = Metric(space)
        self.logs: Floats = _PRIOR_MEAN.copy()
        self.ascent = Ascent(len(self.logs))

    def without_noise(self, sharper: float) -> Kernel:
        kernel = copy.deepcopy(self)
        kernel.logs[:2] = self.logs[0] + sharper, _LOWEST[1]
        return kernel

    def nearest(self, points: Floats, centre: Floats, count: int) -> Indices:
        if len(points) <= count:
            return np.arange(len(points))
        features = self.metric.features(points, centre, self.metric.basis(points))
        return np.argsort(_squared_norms(features.turned), kind="stable")[:count]

    def near(
        self, points: Floats, usable: Mask, centre: Floats, variances: Floats | None = None
    ) -> tuple[GaussianProcess, Indices]:
        """A process on the usable points that are nearest the centre, and their rows."""
        wide = self.logs[1] > 0 or 2 * len(centre) > _CAPACITY
        count = _WIDE_CAPACITY if wide else _CAPACITY
        rows = np.flatnonzero(usable)[self.nearest(points[usable], centre, count)]
        errors = 0.0 if variances is None else variances[rows]
        return GaussianProcess(self, points[rows], centre, errors), rows


def _squared_norms(rows: Floats) -> Floats:
    norms: Floats = np.vecdot(rows, rows)
    return norms


class _Embedded(NamedTuple):
    turned: Floats
    upright: Floats
    norms: Floats  # squared
    trend: Floats  # their inner products are the trend's covariance, but for the full quadratic


class Prediction(NamedTuple):
    mean: Floats  # a column for each output
    deviation: Floats
    gap: Floats  # the distance to the nearest fitted point
    reach: Floats  # the distance to the centre


class GaussianProcess:
    """A kernel fitted to points. Raises LinAlgError if no added noise makes the fit regular."""

    def __init__(
        self, kernel: Kernel, points: Floats, centre: Floats, variances: Floats | float = 0.0
    ) -> None:
        """`variances` are of each value's own error, in units of the signal's."""
        self.kernel, self._centre = kernel, centre
        self._basis = kernel.metric.basis(points)
        features = kernel.metric.features(points, centre, self._basis)
        # Lengths count in units of the points' spread, so they hold as the search closes in.
        self._scales = [max(math.sqrt(np.vdot(f, f) / len(f)), 1e-150) for f in features]
        sharpness, self._noise, self._slope, self._quadratic, parabola = np.exp(kernel.logs)
        self._sharpness = math.sqrt(5) * sharpness
        self._parabola = parabola * features.turned.shape[1] / 3
        self._fitted = self._embed(features)
        gram, self._inner, self._distance, self._decay = self._covariance(
            self._fitted, self._fitted
        )
        gram.flat[:: len(gram) + 1] += variances
        self._whiten, self._errors = self._inverse_root(gram), np.reshape(variances, (-1, 1))

    def _embed(self, features: Features) -> _Embedded:
        turned, upright = features.turned / self._scales[0], features.upright / self._scales[1]
        norms = _squared_norms(turned)
        parts = [
            math.sqrt(self._slope) * turned,
            math.sqrt(self._parabola) * upright**2,
            np.full((len(norms), 1), math.sqrt(_LEVEL_VARIANCE)),
        ]
        return _Embedded(turned, upright, norms, np.concatenate(parts, axis=1))

    def _covariance(
        self, left: _Embedded, right: _Embedded
    ) -> tuple[Floats, Floats, Floats, Floats]:
        inner = left.turned @ right.turned.T
        distance = -2 * inner
        distance += left.norms[:, None]
        distance += right.norms
        np.sqrt(np.abs(distance, out=distance), out=distance)
        distance *= self._sharpness
        decay = np.exp(-distance)
        covariance = distance * (1 / 3)  # (1 + d + d^2 / 3) exp(-d), with no more arrays
        covariance += 1
        covariance *= distance
        covariance += 1
        covariance *= decay
        trend = self._quadratic * inner
        trend *= inner
        covariance += trend
        covariance += np.matmul(left.trend, right.trend.T, out=trend)
        return covariance, inner, distance, decay

    def _prior_variance(self, points: _Embedded) -> Floats:
        variance: Floats = 1 + self._quadratic * points.norms**2 + _squared_norms(points.trend)
        return variance

    def _inverse_root(self, gram: Floats) -> Floats:
        for jitter in (1e-14, 1e-9, 1e-4):
            noisy = gram.copy()
            noisy.flat[:: len(gram) + 1] += self._noise + jitter * gram.diagonal().max()
            root, failed = lapack.dpotrf(noisy.T, lower=True, overwrite_a=True)
            if not failed and np.isfinite(root[-1, -1]):
                inverse: Floats = lapack.dtrtri(root, lower=True, overwrite_c=True)[0]
                return inverse
        raise np.linalg.LinAlgError("the kernel matrix is singular")

    def misfit(self, targets: Floats) -> Floats:
        """The negative log likelihood of each column, up to a constant."""
        residuals = self._whiten @ (targets - targets.mean(axis=0))
        misfit: Floats = len(targets) / 2 * np.log(_squared_norms(residuals.T) + 1e-300)
        return misfit

    def evidence(self) -> float:
        """The log likelihood of the fitted targets, up to a constant."""
        return float(np.log(self._whiten.diagonal()).sum() - self.misfit(self.targets).sum())

    def fit(self, targets: Floats) -> None:
        """`targets` has a column for each output."""
        self._level = targets.mean(axis=0)
        self._whitened = self._whiten @ (targets - self._level)
        self._variance = _squared_norms(self._whitened.T) / len(targets) + 1e-300
        self._weights = self._whiten.T @ self._whitened
        self.smoothed: Floats = targets - (self._noise + self._errors) * self._weights
        self.noise_variance: Floats = self._noise * self._variance
        self.held_out = targets - self._weights / _squared_norms(self._whiten.T)[:, None]
        self.targets = targets

    def rank_correlation(self) -> float:
        """Spearman's, of the best targets with their predictions from the other points."""
        count = max(6, min(len(self.targets) // 2, 4 * len(self._centre)))
        predicted = self.held_out[self.targets[:, 0].argsort()[:count], 0]
        count = len(predicted)
        misses = predicted.argsort().argsort() - np.arange(count)
        return float(1 - 6 * misses.dot(misses) / max(count * (count**2 - 1), 1))

    def gradient(self) -> tuple[Floats, Features]:
        """Of the log likelihood: with respect to the kernel's logarithms, and to each feature."""
        z, upright, _, _ = self._fitted
        scaled = self._weights / np.sqrt(self._variance * len(self._variance))
        outer = scaled @ scaled.T - self._whiten.T @ self._whiten  # twice dL/dK
        pull = outer * (1 + self._distance) * self._decay * (self._sharpness**2 / 3)
        slopes = [
            pull @ z - pull.sum(axis=1)[:, None] * z,
            self._slope * (outer @ z),
            2 * self._quadratic * ((outer * self._inner) @ z),
        ]
        parabola = 2 * self._parabola * (outer @ upright**2) * upright
        growth = np.array([*(np.vdot(z, each) for each in slopes), np.vdot(upright, parabola)])
        gradient = np.array([growth[0], self._noise * outer.trace() / 2, *(growth[1:] / [2, 4, 4])])
        # Growing all features together changes nothing, since they are scaled to their spread.
        return gradient, Features(
            sum(slopes) - growth[:3].sum() / len(z) * z, parabola - growth[3] / len(z) * upright
        )

    def learn(self) -> None:
        """Move the kernel one step up the posterior. This fit is stale afterwards."""
        kernel = self.kernel
        gradient, slopes = self.gradient()
        if np.isfinite(gradient.sum()):
            gradient -= _PRIOR_PRECISION * (kernel.logs - _PRIOR_MEAN)
            step = _RATES * kernel.ascent.step(gradient)
            kernel.logs = np.minimum(np.maximum(kernel.logs + step, _LOWEST), _HIGHEST)
            kernel.metric.learn(Features(*self._fitted[:2]), slopes, self._basis)

    def radius(self, count: int) -> float:
        """How far from the centre the nearest `count` fitted points reach."""
        norms = np.sort(self._fitted.norms)
        return float(np.sqrt(norms[min(count, len(norms) - 1)]))

    def distances(self, points: Floats) -> Floats:
        """From each of these points to each fitted one."""
        embedded = self._embed(self.kernel.metric.features(points, self._centre, self._basis))
        return self._covariance(embedded, self._fitted)[2]

    def predict(self, points: Floats, running: Floats | None = None) -> Prediction:
        """Running points will soon remove the variance near them, so it is removed now."""
        features = self.kernel.metric.features
        embedded = self._embed(features(points, self._centre, self._basis))
        covariance, _, distance, _ = self._covariance(embedded, self._fitted)
        explained, gap = covariance @ self._whiten.T, distance.min(axis=1)
        variance = self._prior_variance(embedded) - _squared_norms(explained)
        if running is not None and len(running):
            busy = self._embed(features(running, self._centre, self._basis))
            known = self._covariance(busy, self._fitted)[0] @ self._whiten.T
            gram = self._covariance(busy, busy)[0] - known @ known.T
            gram.flat[:: len(gram) + 1] += 1e-12 * self._prior_variance(busy)
            covariance, _, distance, _ = self._covariance(embedded, busy)
            variance -= _squared_norms(
                (covariance - explained @ known.T) @ self._inverse_root(gram).T
            )
            gap = np.minimum(gap, distance.min(axis=1))
        return Prediction(
            self._level + explained @ self._whitened,
            np.sqrt(np.maximum(variance, 1e-14)[:, None] * self._variance),
            gap / self._sharpness,
            np.sqrt(embedded.norms),
        )
