"""Finds the point whose true value is probably the best, when the values are noisy."""

from __future__ import annotations

import numpy as np

from optuna_spiders._base.arrays import Floats, Indices, Mask
from optuna_spiders._base.blas import limit_blas_threads
from optuna_spiders._base.space import Space
from optuna_spiders._surrogate.gaussian_process import GaussianProcess, Kernel
from optuna_spiders._surrogate.warping import Warp, find_penalties

_MIN_POINTS = 8
# The numbers of points and of learning steps for two fits. The wide fit picks the best point. The
# near fit decides whether there is noise at all, because a wide fit can mistake its own error for
# noise.
_WIDE, _NEAR = (150, 50), (30, 20)
_LOG_SHRINKAGES = (0.0, 0.7, 1.4)  # a noise-free model may need a shorter length scale
_MIN_LOG_ODDS = 1.0  # by which the noisy model must beat every noise-free one
_MIN_NOISE_SHARE = 0.005  # less noise, as a share of the nearest values' variance, is ignored


def _fit(process: GaussianProcess, values: Floats) -> float:
    """Fit the process to warped values, and return the log likelihood of the original values."""
    warp = Warp(values, process.negative_log_likelihood)
    process.fit(warp.fitted)
    return process.log_marginal_likelihood() + warp.log_jacobian


def find_likely_best(space: Space, points: Floats, values: Floats, eligible: Mask) -> int:
    """Return the eligible row with the lowest posterior mean.

    If the values show no sign of noise, return the eligible row with the lowest value.
    """
    observed = int(np.flatnonzero(eligible)[values[eligible].argmin()])
    usable = np.isfinite(values)
    usable[usable] = ~find_penalties(values[usable], points[usable])
    if usable.sum() < _MIN_POINTS or not usable[observed]:
        return observed
    rows, kernel = np.flatnonzero(usable), Kernel(space)
    centre = np.where(np.isnan(points[observed]), 0.5, points[observed])

    def fit_nearest(count: int, steps: int) -> tuple[GaussianProcess, Indices]:
        for step in range(steps + 1):
            near = np.union1d(rows[kernel.find_nearest(points[rows], centre, count)], [observed])
            process = GaussianProcess(kernel, points[near], centre)
            _fit(process, values[near])
            if step < steps:
                process.learn()
        return process, near

    try:
        with limit_blas_threads(), np.errstate(all="ignore"):
            process, near = fit_nearest(*_WIDE)
            means = process.fitted_mean[:, 0]
            best = int(near[np.where(eligible[near], means, np.inf).argmin()])
            process, near = fit_nearest(*_NEAR)
            likelihood = _fit(process, values[near])
            for log_shrinkage in _LOG_SHRINKAGES:
                exact = GaussianProcess(
                    kernel.copy_without_noise(log_shrinkage), points[near], centre
                )
                if likelihood - _fit(exact, values[near]) < _MIN_LOG_ODDS:
                    return observed
    except np.linalg.LinAlgError:
        return observed
    return (
        best if process.noise_variance[0] > _MIN_NOISE_SHARE * process.targets.var() else observed
    )
