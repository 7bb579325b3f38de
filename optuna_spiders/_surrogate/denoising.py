"""Which of some finished points is probably the best, once noise is seen through."""

from __future__ import annotations

import numpy as np

from optuna_spiders._base.arrays import Floats, Indices, Mask
from optuna_spiders._base.blas import limit_blas_threads
from optuna_spiders._base.space import Space
from optuna_spiders._surrogate.gaussian_process import GaussianProcess, Kernel
from optuna_spiders._surrogate.warping import Warp, penalties

_LEAST_POINTS = 8
# Points, and steps of the kernel. Over many scales a model's own misfit passes for noise, so
# whether there is any is judged among the nearest points alone.
_WIDE, _NEAR = (150, 50), (30, 20)
_SHARPER = (0.0, 0.7, 1.4)  # a model without noise may need shorter length scales
_LEAST_EVIDENCE = 1.0  # the log of the odds for noise
_LEAST_NOISE = 0.005  # of the nearest values' variance


def _fit(process: GaussianProcess, values: Floats) -> float:
    """Fit under the warp that suits this process, and give the log likelihood of the values."""
    warp = Warp(values, process.misfit)
    process.fit(warp.fitted)
    return process.evidence() + warp.log_slope


def believed_best(space: Space, points: Floats, values: Floats, eligible: Mask) -> int:
    """The eligible row with the lowest posterior mean; with no sign of noise, the lowest value."""
    observed = int(np.flatnonzero(eligible)[values[eligible].argmin()])
    usable = np.isfinite(values)
    usable[usable] = ~penalties(values[usable], points[usable])
    if usable.sum() < _LEAST_POINTS or not usable[observed]:
        return observed
    rows, kernel = np.flatnonzero(usable), Kernel(space)
    centre = np.where(np.isnan(points[observed]), 0.5, points[observed])

    def fitted(count: int, steps: int) -> tuple[GaussianProcess, Indices]:
        for step in range(steps + 1):
            near = np.union1d(rows[kernel.nearest(points[rows], centre, count)], [observed])
            process = GaussianProcess(kernel, points[near], centre)
            _fit(process, values[near])
            if step < steps:
                process.learn()
        return process, near

    try:
        with limit_blas_threads(), np.errstate(all="ignore"):
            process, near = fitted(*_WIDE)
            believed = process.smoothed[:, 0]
            best = int(near[np.where(eligible[near], believed, np.inf).argmin()])
            process, near = fitted(*_NEAR)
            evidence = _fit(process, values[near])
            for sharper in _SHARPER:
                exact = GaussianProcess(kernel.without_noise(sharper), points[near], centre)
                if evidence - _fit(exact, values[near]) < _LEAST_EVIDENCE:
                    return observed
    except np.linalg.LinAlgError:
        return observed
    return best if process.noise_variance[0] > _LEAST_NOISE * process.targets.var() else observed
