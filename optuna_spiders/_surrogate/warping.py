"""Transforms that make values and constraints easier to model."""

from __future__ import annotations

import numpy as np

from optuna_spiders._base.arrays import Floats

_WARP_SHIFTS = np.array([1e3, 3.0, 0.5, 0.1, 0.02, 0.004])  # in units of the median gap to the best


def warps(values: Floats) -> tuple[Floats, Floats]:
    """Order-keeping transforms of the values, from linear to logarithmic, and their log slopes."""
    finite = values[np.isfinite(values)]
    values = values.clip(finite.min(), finite.max()) / 2 if len(finite) else np.zeros(len(values))
    gaps = values - values.min()
    positive = np.sort(gaps[gaps > 0])
    gaps = np.minimum(gaps / positive[len(positive) // 2], 1e100) if len(positive) else gaps
    warped = np.log(gaps[:, None] + _WARP_SHIFTS)
    return warped, -warped.sum(axis=0)


def squash(constraints: Floats) -> Floats:
    """Linear near the limit and logarithmic far from it. A constraint not given counts as met."""
    known = np.nan_to_num(constraints, nan=0.0, posinf=1e150, neginf=-1e150).clip(-1e150, 1e150)
    typical = np.median(np.abs(known), axis=0)
    typical = np.where(typical > 0, typical, np.abs(known).mean(axis=0) + 1e-300)
    squashed = np.arcsinh(known / (3 * typical))
    # A constraint that reports only its violation is exactly zero wherever it is met.
    return np.where(known == 0, -0.3, squashed)
