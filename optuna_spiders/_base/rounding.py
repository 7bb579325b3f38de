"""Recognises numbers that were rounded on their way through a spreadsheet or a simulation."""

from __future__ import annotations

import decimal

import numpy as np

from optuna_spiders._base.arrays import Floats, Mask

SINGLE_PRECISION = 1e-7  # the relative error of a 32-bit float


def _measure_last_digit(number: float) -> float:
    """Return the place value of a number's last nonzero digit: 0.01 for 3.14, and 100 for 2500."""
    exponent = decimal.Decimal(repr(number)).normalize().as_tuple().exponent
    return 10.0**exponent if isinstance(exponent, int) else 0.0


def is_rounding(told: Floats, exact: Floats) -> Mask:
    """Return where `told` could be `exact`, rounded to its own digits or to single precision."""
    gaps = np.abs(told - exact)
    close: Mask = gaps <= SINGLE_PRECISION * np.abs(exact)
    places = np.array([_measure_last_digit(each) for each in told[~close].tolist()])
    close[~close] = gaps[~close] <= 0.5001 * places
    return close
