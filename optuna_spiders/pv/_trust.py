"""How far to trust a fit: its parameters' standard errors, and what its residuals show."""

from __future__ import annotations

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders.pv._measured import noise

_LEAST_POINTS = 15  # for residuals to have a shape
_SHAPE = 3.0  # the RMSE, as a multiple of the scatter from point to point
_NEGLIGIBLE = 1e-4  # of the current
_COARSE, _VISIBLE = 80, 0.005  # points; and a share of the photocurrent that shows in a plot
_FEW_DIFFERENCES = 2.0  # by which noise that is judged from so few may be too low
_OUTLIER = 0.6  # one point's share of the squared residuals


def standard_errors(jacobian: Floats, residuals: Floats, even_noise: bool) -> Floats:
    """Of a least-squares fit; infinite for a parameter that the others can stand in for.

    Without `even_noise` they are the sandwich estimate HC3 (MacKinnon and White, 1985).
    """
    lengths = np.linalg.norm(jacobian, axis=0)
    left, values, right = np.linalg.svd(
        jacobian / np.where(lengths, lengths, 1), full_matrices=False
    )
    seen = values > 1e-10 * values.max(initial=0)
    influence = (right[seen].T / values[seen]) @ left[:, seen].T
    if even_noise:
        variances = np.full(len(residuals), residuals @ residuals / (len(residuals) - len(values)))
    else:
        variances = (residuals / np.maximum(1 - (left[:, seen] ** 2).sum(axis=1), 0.05)) ** 2
    errors = np.sqrt(influence**2 @ variances) / np.where(lengths, lengths, 1)
    return np.where((np.abs(right[~seen]) > 1e-3).any(axis=0) | (lengths == 0), np.inf, errors)


def residual_faults(
    voltage: Floats, current: Floats, residuals: Floats, dark: bool, model: str
) -> list[str]:
    """Points are in order of voltage. A dark fit's residuals are shares of the current."""
    squares = residuals**2
    rmse = float(np.sqrt(squares.mean()))
    if rmse < _NEGLIGIBLE * (1.0 if dark else np.abs(current).max()):
        return []
    if squares.max() > _OUTLIER * squares.sum() and len(residuals) >= 2 * _LEAST_POINTS:
        return [
            f"The point at {voltage[squares.argmax()]:.4g} V lies far off the fit, as a glitch or "
            "a clipped reading does. Remove it, or set voltage_range."
        ]
    scatter = float(np.sqrt((np.diff(residuals, 2) ** 2).mean() / 6))
    scatter = scatter if len(residuals) >= _LEAST_POINTS else np.inf
    if not dark and len(residuals) < _COARSE and rmse > _VISIBLE * current.max():
        # Between few points a shape passes for scatter, so the noise is read off the flat part.
        flat = slice(0, max(3, len(voltage) // 2))
        scatter = min(scatter, noise(voltage[flat], current[flat]) * _FEW_DIFFERENCES + 1e-300)
    if rmse > _SHAPE * scatter:
        more = "model='double', " if model == "single" else ""
        return [
            f"The residuals have a shape, and are {min(rmse / scatter, 1e4):.0f} times the noise, "
            "so the model does not describe this curve and the standard errors are too small. "
            f"An S-shape, shading or a wrong cells_in_series does that. Try {more}other bounds, "
            "or a voltage_range that leaves out the odd part."
        ]
    return []
