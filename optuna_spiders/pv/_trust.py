"""Judges a fit: computes its standard errors, and checks its residuals."""

from __future__ import annotations

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders.pv._measured import estimate_noise

_MIN_POINTS = 15  # needed to see a pattern in the residuals
_SHAPE = 3.0  # an RMSE this many times the point-to-point scatter shows a pattern
_NEGLIGIBLE = 1e-4  # an RMSE below this share of the current needs no check
# A curve of fewer points is also checked another way, if its RMSE exceeds this share of Isc.
_COARSE, _VISIBLE = 80, 0.005
_FEW_DIFFERENCES = 2.0  # a safety factor for noise that is estimated from few points
_OUTLIER = 0.6  # a point with more than this share of the squared residuals is an outlier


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
            f"An S-shape, shading or a wrong cells_in_series does that. Try {more}other bounds, "
            "or a voltage_range that leaves out the odd part."
        ]
    return []
