"""A full quadratic fitted by least squares: a model cheap enough for long runs (Hansen, 2019)."""

from __future__ import annotations

import numpy as np
from scipy.linalg import blas, lapack

from optuna_spiders._base.arrays import Floats

_MAX_STEP = 4.0  # in standard deviations of the points, along each direction


def count_coefficients(dim: int) -> int:
    """Return the number of coefficients of a full quadratic in `dim` variables."""
    return (dim + 1) * (dim + 2) // 2


def find_quadratic_minimum(points: Floats, values: Floats) -> Floats | None:
    """Fit a quadratic and return its lowest point near the data. None if the fit is singular."""
    count, dim = points.shape
    centre = points.mean(axis=0)
    variances, axes = np.linalg.eigh((points - centre).T @ (points - centre) / count)
    if not variances[-1] > 0 or not np.isfinite(values.sum()):
        return None
    deviations = np.sqrt(np.maximum(variances, 1e-16 * variances[-1]))
    whitened = ((points - centre) @ (axes / deviations)).T
    first, second = np.triu_indices(dim)
    design = np.concatenate([whitened[first] * whitened[second], whitened, np.ones((1, count))])
    normal = blas.dsyrk(1.0, design.T, trans=1)
    normal.flat[:: len(normal) + 1] += 1e-13 * count
    _, weights, failed = lapack.dposv(normal, design @ (values - values.min()), overwrite_a=True)
    if failed or not np.isfinite(weights.sum()):
        return None
    half = np.zeros((dim, dim))
    half[first, second] = weights[: len(first)]
    curvatures, directions = np.linalg.eigh(half + half.T)
    slopes = weights[len(first) : -1] @ directions
    # A Newton step, limited to _MAX_STEP where the curvature is small or negative.
    steps = -slopes / np.maximum(curvatures, np.abs(slopes) / _MAX_STEP + 1e-300)
    minimum: Floats = centre + (axes * deviations) @ (directions @ steps)
    return minimum
