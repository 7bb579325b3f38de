"""Checks a stored result by computing it again, with an allowance for noise."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable

import numpy as np

from optuna_spiders._base.arrays import Floats

ROUNDING = 1e-7  # relative; another machine may round differently
# A result that differs is repeated to see whether it is noisy. Noise can be rare or coarse, as in
# an accuracy, so a quick result gets many repeats, and a slow one the fewest.
_LEAST_REPEATS, _MOST_REPEATS, _SECONDS = 4, 50, 10.0
_NOISY_REPEATS = 12  # of a slow result, once noise has shown
# Under noise, a stored value holds within this many standard deviations of the repeats' mean. It
# is wide, because a stored best value is the luckiest of many and the deviation is only estimated.
_DEVIATIONS = 12


def is_close(
    stored: Floats, found: Floats, slack: Floats | float = 0.0, rounding: float = ROUNDING
) -> bool:
    """Return whether two arrays are equal up to rounding and `slack`."""
    return stored.shape == found.shape and bool(
        np.allclose(stored, found, rounding, ROUNDING**2 + slack, equal_nan=True)
    )


def recheck(
    stored: Floats,
    compute: Callable[[], Floats],
    typical_holds: Callable[[], bool] | None = None,
    rounding: float = ROUNDING,
    most_repeats: int = _MOST_REPEATS,
) -> Floats | None:
    """Return None if `compute` still gives the stored numbers, or else what it gives now.

    If they are equal, that takes one call. Otherwise more show whether noise explains the gap.

    Args:
        stored: The numbers.
        compute: Computes them again.
        typical_holds: Rechecks another stored result, which was not chosen for being the best. It
            decides under noise, since a heavy tail can put the best of many at any distance.
        rounding: The relative difference that counts as none.
        most_repeats: The most calls of `compute`.
    """
    began, repeats = time.monotonic(), [compute()]
    while not is_close(stored, repeats[-1], rounding=rounding):
        if (
            repeats[-1].size and np.isnan(repeats[-1]).all()
        ):  # a failure may not show how many numbers there are
            repeats[-1] = np.full(stored.shape, np.nan)
        if stored.shape != repeats[-1].shape:
            return repeats[-1]
        mean, noise = _summarize(repeats)
        if is_close(stored, mean, _DEVIATIONS * noise, rounding):
            return None
        noisy = not all(is_close(repeats[0], each, rounding=rounding) for each in repeats)
        enough = most_repeats
        if time.monotonic() - began > _SECONDS:
            enough = _NOISY_REPEATS if noisy else _LEAST_REPEATS
        if len(repeats) >= min(enough, most_repeats):
            return None if noisy and typical_holds and typical_holds() else repeats[0]
        repeats.append(compute())
    return None


def _summarize(repeats: list[Floats]) -> tuple[Floats, Floats]:
    """Return the mean and the standard deviation, without the repeats that failed."""
    finite = np.where(np.isfinite(repeats), repeats, np.nan)
    with warnings.catch_warnings(action="ignore"):  # a column may have too few numbers
        mean, noise = np.nanmean(finite, axis=0), np.nanstd(finite, axis=0, ddof=1)
    return np.where(np.isnan(mean), repeats[0], mean), np.nan_to_num(noise, posinf=0)
