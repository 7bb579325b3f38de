"""Adaptive mode's population size and tolerance, in a search by generations."""

from __future__ import annotations

import math

import numpy as np

from optuna_spiders._algorithms.algorithm import MIN_POPULATION, Algorithm
from optuna_spiders._base.scores import VIOLATION, Scores
from optuna_spiders._search.settings import MAX_BATCH_NUMBERS, Settings

MAX_POPULATION = 1000  # a larger one gains nothing, and is slow to converge
_FEWEST_MEMBERS = 8  # fewer collapse before they have found a basin
_WIDTH = 0.48  # members by the square root of the budget, which balances them against generations
_MEMBERS_PER_VARIABLE = 25  # at most
_GENERATIONS_PER_VARIABLE = 60  # at most: more gain nothing, and each takes the same time
_FRONT_WIDTH, _MAX_FRONT_POPULATION = 0.4, 200  # ranking a front takes square time
_POINTS_PER_MEMBER = 10  # in a generation, at most, which must fit in memory

# Small violations are forgiven for a while, to let members travel a thin feasible region.
# After Takahama and Sakai, 2006, doi:10.1109/CEC.2006.1688283.
_FORGIVEN_AT_FIRST = 0.2  # of the first points
_FORGIVEN_AT_MOST = 0.8  # of the members: with all forgiven, they would settle outside the region
_TOLERANT_UNTIL, _TIGHTENING_POWER = 0.5, 6  # a share of the budget, and the schedule's shape
_NEGLIGIBLE = 1e-12  # of the first tolerance


def first_size(settings: Settings, dim: int, horizon: int) -> int:
    size = min(_WIDTH * math.sqrt(horizon), _MEMBERS_PER_VARIABLE * dim)
    if settings.objectives > 1:
        size = min(_FRONT_WIDTH * math.sqrt(horizon), _MAX_FRONT_POPULATION)
    room = min(MAX_POPULATION, MAX_BATCH_NUMBERS / (_POINTS_PER_MEMBER * dim))
    size = min(max(size, _FEWEST_MEMBERS), room)
    return max(int(size), int(settings.options.get("n_min", MIN_POPULATION)))


def least_generation(settings: Settings, dim: int, horizon: int, first: int) -> int:
    """As the population shrinks below this, each member breeds several times in a generation."""
    if settings.fixed_population or "n_min" in settings.options:
        return 0
    return min(horizon // (_GENERATIONS_PER_VARIABLE * dim), first)


def _violation_at(share: float, scores: Scores) -> float:
    return float(np.sort(scores[:, VIOLATION])[int(share * len(scores))])


def first_tolerance(scores: Scores) -> float:
    violation = _violation_at(_FORGIVEN_AT_FIRST, scores)
    return violation if violation < np.inf else 0.0


def tightened(algorithm: Algorithm, first: float) -> float:
    scheduled = first * max(0.0, 1 - algorithm.progress / _TOLERANT_UNTIL) ** _TIGHTENING_POWER
    needed = _violation_at(_FORGIVEN_AT_MOST, algorithm.scores)
    tolerance = min(algorithm.tolerance, scheduled, needed)
    if _violation_at(_FORGIVEN_AT_FIRST, algorithm.scores) == 0:  # enough have arrived
        tolerance /= 2
    return tolerance if tolerance >= _NEGLIGIBLE * first else 0.0
