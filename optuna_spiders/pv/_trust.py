"""Judges a fit: computes its standard errors, and checks its residuals."""

from __future__ import annotations

import numpy as np

from optuna_spiders._base.arrays import Floats, Indices
from optuna_spiders.pv._measured import estimate_noise

_MIN_POINTS = 15  # needed to see a pattern in the residuals
_SHAPE = 3.0  # an RMSE this many times the point-to-point scatter shows a pattern
_NEGLIGIBLE = 1e-4  # an RMSE below this share of the current needs no check
# A curve of fewer points is also checked another way, if its RMSE exceeds this share of Isc.
_COARSE, _VISIBLE = 80, 0.005
_FEW_DIFFERENCES = 2.0  # a safety factor for noise that is estimated from few points
_OUTLIER = 0.6  # a point with more than this share of the squared residuals is an outlier
_ROUNDING = 1e-12  # a share of the largest eigenvalue or norm, below which another is only rounding
_FEW_CURVES = 2  # of so few, one cannot be left out without losing a parameter


def compute_standard_errors(jacobian: Floats, residuals: Floats, constant_noise: bool) -> Floats:
    """Return a least-squares fit's standard errors, with inf for an unidentifiable parameter.

    Unless `constant_noise`, they are the HC3 sandwich estimate (MacKinnon and White, 1985).
    """
    lengths = np.linalg.norm(jacobian, axis=0)
    left, values, right = np.linalg.svd(
        jacobian / np.where(lengths, lengths, 1), full_matrices=False
    )
    identifiable = values > 1e-10 * values.max(initial=0)
    influence = (right[identifiable].T / values[identifiable]) @ left[:, identifiable].T
    if constant_noise:
        variances = np.full(len(residuals), residuals @ residuals / (len(residuals) - len(values)))
    else:
        variances = (
            residuals / np.maximum(1 - (left[:, identifiable] ** 2).sum(axis=1), 0.05)
        ) ** 2
    errors = np.sqrt(influence**2 @ variances) / np.where(lengths, lengths, 1)
    return np.where(
        (np.abs(right[~identifiable]) > 1e-3).any(axis=0) | (lengths == 0), np.inf, errors
    )


def compute_grouped_errors(
    jacobian: Floats, residuals: Floats, groups: Indices, gradients: Floats
) -> Floats:
    """Return the standard errors of figures derived from a fit to several curves.

    An error in a curve's irradiance or temperature moves all of its points together. So each result
    is the larger of the usual standard error and the jackknife's, which leaves out one curve at a
    time. It is inf for a figure that the points cannot identify.

    Args:
        jacobian: Of the residuals, by the fit's variables.
        residuals: At the optimum.
        groups: Each point's curve, in ascending order.
        gradients: A row for each figure, of its derivatives by the fit's variables.
    """
    lengths = np.linalg.norm(jacobian, axis=0)
    lengths[lengths < _ROUNDING * lengths.max()] = np.inf
    scaled, by_scaled = jacobian / lengths, gradients / lengths
    normal = scaled.T @ scaled
    values, vectors = np.linalg.eigh(normal)
    seen = values > _ROUNDING * values.max()
    along = by_scaled @ vectors
    noise = residuals @ residuals / max(len(residuals) - int(seen.sum()), 1)
    variances = noise * (along[:, seen] ** 2 / values[seen]).sum(axis=1)
    if (count := groups[-1] + 1) > _FEW_CURVES:
        parts = np.split(np.column_stack([scaled, residuals]), np.flatnonzero(np.diff(groups)) + 1)
        products = np.array([part[:, :-1].T @ part for part in parts])
        shifts = np.linalg.pinv(normal - products[:, :, :-1], _ROUNDING) @ products[:, :, -1:]
        variances = np.maximum(variances, (count - 1) * (shifts[:, :, 0] @ by_scaled.T).var(axis=0))
    unseen = np.linalg.norm(along[:, ~seen], axis=1) > 1e-3 * np.linalg.norm(along, axis=1)
    return np.where(unseen | gradients[:, np.isinf(lengths)].any(axis=1), np.inf, variances**0.5)


def check_residuals(
    voltage: Floats, current: Floats, residuals: Floats, dark: bool, model: str
) -> list[str]:
    """Return a warning if the residuals show an outlier or a pattern.

    The points must be sorted by voltage. A dark fit's residuals are relative.
    """
    squares = residuals**2
    rmse = float(np.sqrt(squares.mean()))
    if rmse < _NEGLIGIBLE * (1.0 if dark else np.abs(current).max()):
        return []
    if squares.max() > _OUTLIER * squares.sum() and len(residuals) >= 2 * _MIN_POINTS:
        return [
            f"The point at {voltage[squares.argmax()]:.4g} V lies far off the fit, as a glitch or "
            "a clipped reading does. Remove it, or set voltage_range."
        ]
    scatter = float(np.sqrt((np.diff(residuals, 2) ** 2).mean() / 6))
    scatter = scatter if len(residuals) >= _MIN_POINTS else np.inf
    if not dark and len(residuals) < _COARSE and rmse > _VISIBLE * current.max():
        # With few points a pattern looks like scatter, so estimate the noise from the flat part.
        flat = slice(0, max(3, len(voltage) // 2))
        scatter = min(
            scatter, estimate_noise(voltage[flat], current[flat]) * _FEW_DIFFERENCES + 1e-300
        )
    if rmse > _SHAPE * scatter:
        more = "model='double', " if model == "single" else ""
        return [
            f"The residuals have a shape, and are {min(rmse / scatter, 1e4):.0f} times the noise, "
            "so the model does not describe this curve and the standard errors are too small. "
            f"An S-shape, shading or a second diode does that. Try {more}other bounds, "
            "or a voltage_range that leaves out the odd part."
        ]
    return []
