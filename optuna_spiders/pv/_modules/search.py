"""Least squares without a first guess: a global search by SWO, and then a local polish."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.blas import limit_blas_threads
from optuna_spiders._engine.minimize import minimize

Residuals = Callable[[Floats], Floats]  # from rows of variables to rows of residuals
_STEP = 1e-6  # of each variable's range, for central differences


def minimize_squares(
    residuals: Residuals, bounds: Floats, max_evals: int, seed: int | None
) -> Floats:
    """Return the point within `bounds` whose residuals have the least sum of squares."""
    found = minimize(
        lambda points: (residuals(points) ** 2).sum(axis=1),
        bounds,
        vectorized=True,
        max_evals=max_evals,
        surrogate=False,
        seed=seed,
    )
    return polish(residuals, bounds, found.x)


def polish(residuals: Residuals, bounds: Floats, start: Floats) -> Floats:
    """Return the local least-squares optimum near `start`."""
    from scipy.optimize import least_squares

    def at(point: Floats) -> Floats:
        return residuals(point[None]).ravel()

    with limit_blas_threads():
        found: Floats = least_squares(
            at,
            start,
            partial(differentiate, residuals, bounds),
            bounds=tuple(bounds.T),
            x_scale=bounds[:, 1] - bounds[:, 0],
            gtol=1e-12,
            max_nfev=200,
        ).x
    return found


def differentiate(function: Residuals, bounds: Floats, point: Floats) -> Floats:
    """Return the Jacobian at `point`, from one call that stays within the bounds."""
    steps = np.diag(_STEP * (bounds[:, 1] - bounds[:, 0]))
    above, below = (point + steps).clip(*bounds.T), (point - steps).clip(*bounds.T)
    upper, lower = np.split(function(np.vstack([above, below])), 2)
    jacobian: Floats = (upper - lower).T / np.diag(above - below)
    return jacobian
