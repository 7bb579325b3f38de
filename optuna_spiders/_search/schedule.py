"""Adaptive mode's schedules for population size and constraint tolerance, without a surrogate."""

from __future__ import annotations

import math

import numpy as np

from optuna_spiders._algorithms.algorithm import MIN_POPULATION, Algorithm
from optuna_spiders._base.scores import VIOLATION, Scores
from optuna_spiders._search.settings import MAX_BATCH_NUMBERS, Settings

MAX_POPULATION = 1000  # a larger one gains nothing, and is slow to converge
_MIN_MEMBERS = 8  # a smaller population collapses before it finds a basin
_SIZE_FACTOR = 0.48  # size = factor * sqrt(budget), which balances members against generations
_MEMBERS_PER_VARIABLE = 25  # at most
_GENERATIONS_PER_VARIABLE = 60  # an upper limit, since more generations only add overhead
_FRONT_SIZE_FACTOR, _MAX_FRONT_POPULATION = 0.4, 200  # ranking a front takes quadratic time
_POINTS_PER_MEMBER = 10  # the most offspring for each member, for the memory limit

# The epsilon-constraint method (Takahama and Sakai, 2006, doi:10.1109/CEC.2006.1688283) treats
# small violations as feasible for a while, so that members can move along a thin feasible region.
_FIRST_QUANTILE = 0.2  # the first tolerance is this quantile of the first violations
_MAX_QUANTILE = 0.8  # tolerating more of the members would let them settle outside the region
# The tolerance reaches zero at this share of the budget, along a curve of this power.
_TOLERANT_UNTIL, _TIGHTENING_POWER = 0.5, 6
_NEGLIGIBLE = 1e-12  # a tolerance below this share of the first one becomes zero


def choose_population_size(settings: Settings, dim: int, horizon: int) -> int:
    """Return the initial population size for a run of `horizon` evaluations."""
    size = min(_SIZE_FACTOR * math.sqrt(horizon), _MEMBERS_PER_VARIABLE * dim)
    if settings.objectives > 1:
        size = min(_FRONT_SIZE_FACTOR * math.sqrt(horizon), _MAX_FRONT_POPULATION)
    room = min(MAX_POPULATION, MAX_BATCH_NUMBERS / (_POINTS_PER_MEMBER * dim))
    size = min(max(size, _MIN_MEMBERS), room)
    return max(int(size), int(settings.options.get("n_min", MIN_POPULATION)))


def choose_min_generation(settings: Settings, dim: int, horizon: int, first: int) -> int:
    """Return the fewest offspring in a generation. A smaller population breeds several times."""
    if settings.fixed_population or "n_min" in settings.options:
        return 0
    return min(horizon // (_GENERATIONS_PER_VARIABLE * dim), first)


def _find_violation_quantile(share: float, scores: Scores) -> float:
    return float(np.sort(scores[:, VIOLATION])[int(share * len(scores))])


def choose_first_tolerance(scores: Scores) -> float:
    """Return the initial constraint tolerance, from the first generation's scores."""
    violation = _find_violation_quantile(_FIRST_QUANTILE, scores)
    return violation if violation < np.inf else 0.0


def tighten_tolerance(algorithm: Algorithm, first: float) -> float:
    """Return the next generation's constraint tolerance, which never grows."""
    scheduled = first * max(0.0, 1 - algorithm.progress / _TOLERANT_UNTIL) ** _TIGHTENING_POWER
    needed = _find_violation_quantile(_MAX_QUANTILE, algorithm.scores)
    tolerance = min(algorithm.tolerance, scheduled, needed)
    # Enough members are truly feasible.
    if _find_violation_quantile(_FIRST_QUANTILE, algorithm.scores) == 0:
        tolerance /= 2
    return tolerance if tolerance >= _NEGLIGIBLE * first else 0.0
