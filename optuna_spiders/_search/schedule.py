"""Adaptive mode's sizes and schedules: initial design, population and constraint tolerance."""

from __future__ import annotations

import math

import numpy as np

from optuna_spiders._algorithms.algorithm import MIN_POPULATION, Algorithm
from optuna_spiders._base.scores import VIOLATION, Scores
from optuna_spiders._base.space import Space
from optuna_spiders._search.settings import MAX_BATCH_NUMBERS, Settings

# The limits of the guided search's initial design, for one objective and for several.
_DESIGN_LIMITS = ((4, 16), (8, 12))
_DESIGN_PER_VARIABLE = 1.5  # enough points to span the space, which also steadies a noisy start
_MAX_DESIGN_SHARE = 0.12  # of the budget

MAX_POPULATION = 1000  # a larger one gains nothing, and is slow to converge
_MIN_MEMBERS = 8  # a smaller population collapses before it finds a basin
_SIZE_FACTOR = 0.48  # size = factor * sqrt(budget), which balances members against generations
# Between these numbers of variables the population grows by this factor. With many variables,
# and above all with bits, a small population loses values that it needs later.
_WIDENING_DIMS, _WIDENING = (10, 30), (1, 1.55)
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


def choose_design_size(settings: Settings, space: Space, restarted: bool) -> int:
    """Return the number of points in the guided search's initial design.

    The design is the smallest after a restart, and in a space too large to span. It is also the
    smallest if the space has grids or log scales, which suggest a short tuning study.
    """
    smallest, largest = _DESIGN_LIMITS[settings.objectives > 1]
    if restarted or space.has_grid or space.log.any() or space.dim > largest:
        return smallest
    affordable = _MAX_DESIGN_SHARE * (settings.budget or math.inf)
    return int(min(max(min(_DESIGN_PER_VARIABLE * space.dim + 1, affordable), smallest), largest))


def choose_population_size(settings: Settings, dim: int, horizon: int) -> int:
    """Return the initial population size for a run of `horizon` evaluations."""
    size = _SIZE_FACTOR * math.sqrt(horizon) * float(np.interp(dim, _WIDENING_DIMS, _WIDENING))
    size = min(size, _MEMBERS_PER_VARIABLE * dim)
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
