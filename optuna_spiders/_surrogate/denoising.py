"""Finds the point whose true value is probably the best, when the values are noisy."""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np

from optuna_spiders._base.arrays import Floats, Indices, Mask
from optuna_spiders._base.space import Space
from optuna_spiders._surrogate.gaussian_process import GaussianProcess, Kernel
from optuna_spiders._surrogate.warping import Warp, find_penalties

# The numbers of points and of learning steps for two fits. The wide fit picks the best point. The
# near fit decides whether there is noise at all, because a wide fit can mistake its own error for
# noise.
_WIDE, _NEAR = (150, 50), (30, 20)
_LOG_SHRINKAGES = (0.0, 0.7, 1.4)  # a noise-free model may need a shorter length scale
_MIN_LOG_ODDS = 1.0  # by which the noisy model must beat every noise-free one
_MIN_NOISE_SHARE = 0.005  # less noise, as a share of the nearest values' variance, is ignored

# A search's scale is the gap from its best value to this quantile of its first few values, which is
# low enough to pass over diverged ones. Noise under the last number's share of it is negligible.
_FIRST_VALUES, _SCALE_QUANTILE, NEGLIGIBLE_NOISE = 10, 0.25, 0.002


class Measurements(NamedTuple):
    """A search's results for one objective, with a row for each.

    Attributes:
        space: The variables, scaled to [0, 1], or None if nothing was varied.
        points: NaN where a conditional variable is absent.
        values: To minimize.
        eligible: The rows that may be the best.
        noise_factors: Each value's noise variance, in units of an ordinary one's. It is inf for an
            estimate whose error is unknown.
        first_reports: Each row's first intermediate value or NaN, if any may have one.
        least_gap: See `Warp`.
    """

    space: Space | None
    points: Floats
    values: Floats
    eligible: Mask
    noise_factors: Floats
    first_reports: Floats | None = None
    least_gap: float = 0.0

    def find_usable(self) -> Mask:
        """Return a mask of the rows that have a point, and a value that is no penalty."""
        usable: Mask = np.isfinite(self.values) & ~np.isnan(self.points).all(axis=1)
        if usable.any():
            usable[usable] = ~find_penalties(self.values[usable], self.points[usable])
        return usable

    def find_measured(self) -> Mask:
        """Return a mask of the usable rows whose values are no rough estimates."""
        return self.find_usable() & np.isfinite(self.noise_factors)

    def trust_estimates(self) -> Measurements:
        """Return the same results, with the rough estimates taken for measured values."""
        return self._replace(noise_factors=np.nan_to_num(self.noise_factors, posinf=1.0))

    def measure_scale(self) -> float:
        """Return how much worse than the best a good early value was, or 0 if all are equal."""
        values = self.values[self.find_measured()]
        gaps = (values - values.min())[values > values.min()][:_FIRST_VALUES]
        return float(np.quantile(gaps, _SCALE_QUANTILE)) if len(gaps) else 0.0

    def find_best_observed(self, among: Mask | bool = True) -> int:
        """Return the eligible row with the lowest value."""
        rows = np.flatnonzero(self.eligible & among)
        return int(rows[self.values[rows].argmin()])


class LocalFit:
    """A Gaussian process, fitted to the warped values of some rows.

    Attributes:
        log_likelihood: Of the values before warping, so that any two fits can be compared.
    """

    def __init__(self, data: Measurements, kernel: Kernel, rows: Indices, centre: Floats) -> None:
        self.data, self.kernel, self.rows, self.centre = data, kernel, rows, centre
        extra_noise = np.exp(kernel.log_parameters[1]) * (data.noise_factors[rows] - 1)
        self.process = GaussianProcess(kernel, data.points[rows], centre, extra_noise)
        self.warp = Warp(
            data.values[rows], self.process.negative_log_likelihood, least_gap=data.least_gap
        )
        self.process.fit(self.warp.fitted)
        self.log_likelihood = self.process.log_marginal_likelihood() + self.warp.log_jacobian

    def with_kernel(self, kernel: Kernel) -> LocalFit:
        """Return the fit of the same rows with another kernel."""
        return LocalFit(self.data, kernel, self.rows, self.centre)

    def find_best(self, before: float = np.inf) -> int:
        """Return the eligible row before this one with the lowest posterior mean, or else -1."""
        allowed = self.data.eligible[self.rows] & (self.rows < before)
        means = self.process.fitted_mean[allowed, 0]
        return int(self.rows[allowed][means.argmin()]) if len(means) else -1

    def measure_noise(self, warped: float) -> float:
        """Return the noise's standard deviation at this warped value, in the values' own units."""
        deviation = np.sqrt(self.process.noise_variance[0])
        low, high = self.to_values(np.array([warped - deviation, warped + deviation]))
        return float(high - low) / 2

    def to_values(self, warped: Floats) -> Floats:
        """Undo the warp. A prediction far above the values is cut, since the warp magnifies it."""
        highest = self.warp.fitted.max()
        return self.warp.invert(np.minimum(warped, 2 * highest - self.warp.fitted.min()))


class Denoiser:
    """The model of a search's results around its best point. Some eligible row must be measured.

    Attributes:
        best: The eligible row with the lowest posterior mean. If the values show no sign of noise,
            it is the eligible row with the lowest value.
        noisy: Whether they show such a sign.
        fit: The fit that picks `best`.

    Raises:
        LinAlgError: The model cannot be fitted.
    """

    def __init__(self, data: Measurements) -> None:
        assert data.space is not None
        self.data, self.best, usable = data, data.find_best_observed(), data.find_measured()
        self._rows, self._anchor = np.flatnonzero(usable), data.find_best_observed(usable)
        self.fit = self._fit_nearest(Kernel(data.space), *_WIDE)
        self.noisy = _shows_noise(self._fit_nearest(copy.deepcopy(self.fit.kernel), *_NEAR))
        # The model cannot judge a best value that has no point.
        if self.noisy and usable[self.best]:
            self.best = self.fit.find_best()

    def _fit_nearest(self, kernel: Kernel, count: int, steps: int) -> LocalFit:
        """Learn the kernel on the points nearest to the best value, which change as it learns."""
        points, centre = self.data.points[self._rows], self.data.points[self._anchor]
        centre = np.where(np.isnan(centre), 0.5, centre)
        for step in range(steps + 1):
            nearest = self._rows[kernel.find_nearest(points, centre, count)]
            rows = np.union1d(nearest, [self._anchor])
            fit = LocalFit(self.data, kernel, rows, centre)
            if step < steps:
                fit.process.learn()
        return fit


def _shows_noise(fit: LocalFit) -> bool:
    """Return whether noise explains the values clearly better than an exact function does."""
    if fit.process.noise_variance[0] <= _MIN_NOISE_SHARE * fit.process.targets.var():
        return False
    # Once a search has converged, its values differ by many orders of magnitude, which the model
    # cannot follow. True noise would keep them from crowding at the best one.
    noise = fit.measure_noise(fit.process.fitted_mean.min())
    if fit.warp.is_logarithmic and noise < NEGLIGIBLE_NOISE * fit.data.measure_scale():
        return False
    exact = (fit.with_kernel(fit.kernel.copy_with(-np.inf, each)) for each in _LOG_SHRINKAGES)
    return all(fit.log_likelihood - other.log_likelihood >= _MIN_LOG_ODDS for other in exact)
