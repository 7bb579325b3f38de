"""Checks a stored result by evaluating its point again."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from optuna_spiders._base.arrays import Floats

_ROUNDING = 1e-7  # relative; another machine may round differently
_NOISE_FREE = 3  # this many equal evaluations show that a function has no noise
_MAX_REPEATS = 12
# Under noise, a stored value holds within this many standard deviations of the repeats' mean. It
# is wide, because a stored best value is the luckiest of many and the deviation is only estimated.
_DEVIATIONS = 12


def is_close(stored: Floats, found: Floats, slack: Floats | float = 0.0) -> bool:
    """Return whether two arrays are equal up to rounding and `slack`."""
    return stored.shape == found.shape and bool(
        np.allclose(stored, found, _ROUNDING, _ROUNDING**2 + slack, equal_nan=True)
    )


def recheck(stored: Floats, evaluate: Callable[[], Floats]) -> Floats | None:
    """Return None if `evaluate` still gives the stored numbers, or else what it gives now.

    If they are equal, that takes one evaluation. Otherwise a few more show whether noise explains
    the difference.
    """
    repeats = [evaluate()]
    while not is_close(stored, repeats[-1]):
        if stored.shape != repeats[-1].shape:
            return repeats[-1]
        with np.errstate(all="ignore"):
            mean = np.mean(repeats, axis=0)
            noise = np.nan_to_num(np.std(repeats, axis=0, ddof=min(len(repeats) - 1, 1)), posinf=0)
        if is_close(stored, mean, _DEVIATIONS * noise):
            break
        noise_free = all(is_close(repeats[0], each) for each in repeats)
        if len(repeats) == (_NOISE_FREE if noise_free else _MAX_REPEATS):
            return repeats[0]
        repeats.append(evaluate())
    return None
