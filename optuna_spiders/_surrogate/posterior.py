"""Draws of the true values behind noisy results, with the amount of noise itself uncertain.

A few dozen points cannot tell noise from a rough function, and one fitted kernel is too sure of
its choice. So the draws come from a grid of kernels around it, each weighted by its posterior
probability. The constants were set on the tuning seeds of `benchmarks/diagnosis.py`, and so that
short studies of real models are seldom taken for pure noise.
"""

from __future__ import annotations

import contextlib
import copy
import itertools

import numpy as np
from scipy.special import softmax

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.random import make_rng
from optuna_spiders._surrogate.denoising import LocalFit
from optuna_spiders._surrogate.gaussian_process import Kernel

DRAWS = 1000
# The grid: the logarithm of the noise variance over the signal's, and changes of log(1 / l).
_LOG_NOISES, _LOG_SHRINKAGES = np.arange(-14, 6, 1.5), (-0.7, 0.0, 0.7)
# The prior is uniform in the noise variance, up to this logarithm. It thus allows for as much noise
# as the values cannot rule out.
_MAX_FAVOURED_LOG_NOISE = 1.0
# One more kernel stands for pure noise. It gets these log odds, because the others have a head
# start: their metric was fitted to these very values.
_PURE_LOG_NOISE, _PURE_LOG_ODDS = 16.0, 2.0
_MAX_PURE_WEIGHT = 0.25  # if that kernel is any likelier, no variable is said to have an effect
_WIDENING = 1.1  # of the draws' deviation, since the metric and the warp are uncertain too


def _simplify(kernel: Kernel) -> Kernel:
    """Return a copy without the rotation, and with the variables' weights squared.

    A learnt rotation can explain noise away, and so can small weights on many idle variables.
    """
    kernel = copy.deepcopy(kernel)
    metric = kernel.metric
    metric.log_weights *= 2
    metric.matrix = np.diag(np.exp(metric.log_weights[metric.rotated_columns]))
    return kernel


class Posterior:
    """A mixture of Gaussian processes on the rows of one fit.

    Attributes:
        has_signal: Whether the values are probably more than pure noise.
        likeliest: The likeliest fit, apart from that of pure noise.

    Raises:
        LinAlgError: No kernel could be fitted.
    """

    def __init__(self, fit: LocalFit) -> None:
        kernel = _simplify(fit.kernel)
        grid = [*itertools.product(_LOG_NOISES, _LOG_SHRINKAGES), (_PURE_LOG_NOISE, 0.0)]
        fits, log_weights = {}, np.full(len(grid), -np.inf)
        for place, (log_noise, log_shrinkage) in enumerate(grid):
            with contextlib.suppress(np.linalg.LinAlgError):
                fits[place] = fit.with_kernel(kernel.copy_with(log_noise, log_shrinkage))
                log_weights[place] = (
                    fits[place].log_likelihood
                    + min(log_noise, _MAX_FAVOURED_LOG_NOISE)
                    - log_shrinkage**2 / 2
                )
        log_weights[-1] += _PURE_LOG_ODDS
        if not np.isfinite(log_weights.max()):
            raise np.linalg.LinAlgError("no kernel fits the values")
        weights = softmax(log_weights)
        self.has_signal = bool(weights[-1] < _MAX_PURE_WEIGHT)
        counts = np.diff(np.rint(np.cumsum([0, *weights]) * DRAWS)).astype(int)
        self._parts = [(fits[place], count) for place, count in enumerate(counts.tolist()) if count]
        self.likeliest = fits[int(weights[:-1].argmax())]

    def draw(self, points: Floats) -> Floats:
        """Return joint draws of the true values, with a column for each point.

        A true value is the mean of many evaluations of the point.
        """
        draws, rng = [], make_rng("posterior")
        for fit, count in self._parts:
            mean, covariance = fit.process.predict_jointly(points)
            # The process takes the values' mean as nearly known. Under heavy noise it is not.
            error_of_mean = fit.process.noise_variance[0] / len(fit.rows)
            covariance += max(error_of_mean - covariance.diagonal().min(), 0)
            variances, axes = np.linalg.eigh(covariance)
            steps = rng.standard_normal((count, len(points))) * np.sqrt(variances.clip(0))
            # The warp is a logarithm, so undoing it gives the median of the noisy values. Under
            # skewed noise that is too good. Their mean is a log-normal's, exp(mean + variance / 2).
            mean += fit.process.noise_variance[0] / 2
            draws.append(fit.to_values(mean + _WIDENING * steps @ axes.T))
        return np.concatenate(draws)

    def estimate_noise(self, point: Floats) -> float:
        """Return the posterior median of the noise's standard deviation at a point."""
        noises = []
        for fit, count in self._parts:
            noises += [fit.measure_noise(fit.process.predict_jointly(point[None])[0][0])] * count
        return float(np.median(noises))
