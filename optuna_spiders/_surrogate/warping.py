"""Transforms that make values and constraints easier to model."""

from __future__ import annotations

import numpy as np

from optuna_spiders._base.arrays import Floats, Mask

_WARP_SHIFTS = np.array([1e3, 3.0, 0.5, 0.1, 0.02, 0.004])  # in units of the median gap to the best
# Objectives do not jump by this factor of their own size, unless to say that a run went wrong.
_PENALTY_JUMP = 1e3
_STEEPEST_POWER = 4  # of the distance from the best point, that a smooth valley's wall may follow


def penalties(values: Floats, distances: Floats) -> Mask:
    """The values that stand for a failure: those above a jump that distance does not explain.

    `distances` are from the best point.
    """
    order = values.argsort(kind="stable")
    ordered, distances = values[order].clip(-1e300, 1e300), distances[order]
    size = np.maximum(np.abs(ordered[:-1]), ordered[:-1] - ordered[0])
    jumps = np.diff(ordered) / np.where(size > 0, size, np.inf)
    for last in np.flatnonzero(jumps > _PENALTY_JUMP):
        farther = distances[last + 1 :].min() / (distances[: last + 1].max() + 1e-300)
        if jumps[last] > min(farther**_STEEPEST_POWER, 1e100):
            return np.asarray(values > ordered[last])
    return np.zeros(len(values), dtype=bool)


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
