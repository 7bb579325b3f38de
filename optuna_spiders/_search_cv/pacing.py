"""Fits a search to its timeout, by the rows and the folds that its candidates get."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from optuna_spiders._search_cv.cross_validation import CrossValidation, FoldResult
from optuna_spiders._search_cv.stage import Stage

# Candidates get more folds while so many fit in the time and the folds have too few test rows to
# tell good settings apart. Beyond those rows, further candidates are worth more, up to a number.
_FEW_CANDIDATES, _ENOUGH_TEST_ROWS, _MANY_CANDIDATES = 8, 8000, 60
_UNEQUAL = 1.2  # folds whose training sets differ by this factor, as in a time series, are sorted

# A search starts on a sample if fewer fits than the first number would fill its time. The sample is
# as large as allows the second number.
_FITS_WITHOUT_SAMPLE, _FITS_ON_SAMPLE = 6, 24
_LEAST_SAMPLE, _SAMPLE_GROWTH = 1000, 4  # rows; each timed sample is so many times the last
# A boosting fit can be shortened by its rounds, which misleads less than a smaller sample does. So
# it gets one only if the time is too short for a first fit, a last one and a refit.
_LEAST_FOR_BOOSTING, _FITS_FOR_BOOSTING = 16_000, 3.5
_LONG_ENOUGH = 0.01  # of the timeout: a sample that takes so long says how long the others take
_MAX_EXPONENT = 2  # of a fit's time in its rows, as for a kernel machine


class Pace(NamedTuple):
    """How long other fits take, as multiples of a fit in the present stage.

    Attributes:
        full_fold: A fit on all of a fold's rows.
        refit: A fit on all rows of the table, or 0 if there is no refit.
    """

    full_fold: float
    refit: float


def assume_pace(cv: CrossValidation, stage: Stage, refits: bool) -> Pace:
    """Return the pace of a model whose time is proportional to its rows."""
    rows = np.mean([len(cv.folds[fold][0]) for fold in stage.folds]) * stage.share
    return Pace(1 / stage.share, float(cv.n_rows / rows) if refits else 0.0)


def order_folds(cv: CrossValidation) -> tuple[int, ...]:
    """Return the folds, with those first that are most like the refit."""
    sizes = [len(train) for train, _ in cv.folds]
    if max(sizes) < _UNEQUAL * min(sizes):
        return tuple(range(len(sizes)))
    return tuple(sorted(range(len(sizes)), key=lambda fold: -sizes[fold]))


def count_folds(cv: CrossValidation, stage: Stage, fits: float, candidates: float) -> int:
    """Return how many of the stage's folds to use, if the time allows so many fits."""
    test_rows = len(cv.folds[stage.folds[0]][1]) * stage.share
    needed = math.ceil(_ENOUGH_TEST_ROWS / max(test_rows, 1))
    with_few = min(fits / min(_FEW_CANDIDATES, candidates), needed)
    with_many = fits / min(_MANY_CANDIDATES, candidates)
    return int(np.clip(max(with_few, with_many), 1, len(stage.folds)))


def choose_sample(
    cv: CrossValidation,
    fold: int,
    timeout: float,
    candidates: float,
    run: Callable[[float], FoldResult],
    chooses_rounds: bool,
) -> tuple[float, Pace] | None:
    """Return the share of the rows to start on and its pace, or None if all rows are affordable.

    `run` fits a share of the fold. Growing samples are timed, until they show the whole's time.
    """
    rows = len(cv.folds[fold][0])
    steps = int(math.log(max(rows / _LEAST_SAMPLE, 1), _SAMPLE_GROWTH))
    affordable = timeout / min(_FITS_WITHOUT_SAMPLE, candidates + 2)  # 2 for the refit
    shares: list[float] = []
    results: list[FoldResult] = []
    for step in range(steps, 0, -1):
        shares.append(_SAMPLE_GROWTH**-step)
        results.append(run(shares[-1]))
        seconds = results[-1].seconds
        if results[-1].error is not None or seconds / shares[-1] ** _MAX_EXPONENT < affordable:
            return None
        if seconds > (_LONG_ENOUGH * timeout if len(results) > 1 else timeout / _FITS_ON_SAMPLE):
            break
    totals, fit_times = [r.seconds for r in results], [r.fit_time for r in results]
    if not results or (whole := _extrapolate(shares, totals, 1)) < affordable:
        return None
    halvings = [2.0**-power for power in range(1, round(-math.log2(shares[0])) + 1)]
    quick = (s for s in halvings if _extrapolate(shares, totals, s) < timeout / _FITS_ON_SAMPLE)
    share = next(quick, shares[0])
    seconds = _extrapolate(shares, totals, share)
    if (
        chooses_rounds
        and share * rows < _LEAST_FOR_BOOSTING
        and _FITS_FOR_BOOSTING * whole < timeout
    ):
        return None
    return share, Pace(whole / seconds, _extrapolate(shares, fit_times, cv.n_rows / rows) / seconds)


def _extrapolate(shares: Sequence[float], seconds: Sequence[float], share: float) -> float:
    """Return the time for a share of the rows, from the times for others."""
    if share <= shares[-1]:
        return float(np.interp(share, shares, seconds))
    if len(shares) == 1 or seconds[-1] <= seconds[-2]:
        return seconds[-1] * share / shares[-1]
    exponent = math.log(seconds[-1] / max(seconds[-2], 1e-9), shares[-1] / shares[-2])
    if exponent > 1:
        return float(seconds[-1] * (share / shares[-1]) ** min(exponent, _MAX_EXPONENT))
    slope = (seconds[-1] - seconds[-2]) / (shares[-1] - shares[-2])  # the rest is a fixed cost
    return seconds[-1] + slope * (share - shares[-1])
