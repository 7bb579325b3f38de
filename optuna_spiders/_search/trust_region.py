"""Sets how widely each ask of the guided search looks.

The worse the model ranks the best points, the farther a new point must be from the old ones. The
effect is strongest in the exploration phase at the start of each run. On a rugged surface, it makes
the search follow the overall trend and not the nearest local minimum.
"""

from __future__ import annotations

import math

from optuna_spiders._base.arrays import Floats, Rng
from optuna_spiders._surrogate.terms.term import TrustRegion

# The factor on the model's standard deviation, for one objective and for several.
_EXPLORATION_SCALE = (0.85, 1.1)
_PRUNED_SCALE_FACTOR = 4  # under a pruner a poor point costs little, so exploration pays more
_PRUNED_WIDE_SHARE = 0.75  # the share of asks that explore so; the others refine the best point
_CHEAP_WORK = 0.2  # a trial that is stopped before this share of its work costs little
# A study may be limited in trials and not in time. So the search stays wide only while this many
# latest trials have done a whole trial's work between them.
_PRUNED_WINDOW = 8
_MAX_DISTANCE = 2.5  # a local model is unreliable farther out than this
# The model is fully trusted above the first rank correlation, and not at all below the second.
_FULL_TRUST, _NO_TRUST = 0.8, 0.3
# The exploration phase's length, in results.
_PHASE_LENGTH, _PHASE_LENGTH_PER_VARIABLE = 30, 7
_PHASE_GROWTH = 3  # the phase grows by this factor at each of the first four restarts
_MAX_PHASE_SHARE = 0.65  # of the budget, which leaves time to converge
_EXTRA_SCALE = 0.4  # added to the exploration scale in that phase, if the model is not trusted
# The minimum distance if the model is not trusted, in the exploration phase and after it.
_EXPLORING_MIN_DISTANCE, _LATER_MIN_DISTANCE = 0.45, 0.12

# Some asks keep a random minimum distance even if the model is trusted, since it may be wrong.
_SPACING_CHANCE, _MAX_SPACING = 0.4, 0.3
# While the model holds every result, this share of asks may go anywhere: for one objective, and
# for several.
_UNLIMITED_CHANCE = (0.15, 0.5)


def is_exploring(age: int, dim: int, restarts: int, budget: float) -> bool:
    """Return whether a run with `age` results is still in its exploration phase."""
    length = (_PHASE_LENGTH + _PHASE_LENGTH_PER_VARIABLE * dim) * _PHASE_GROWTH ** min(restarts, 4)
    return age < min(length, _MAX_PHASE_SHARE * budget)


def choose(
    rank_correlation: float, exploring: bool, sees_all: bool, front: bool, rng: Rng
) -> TrustRegion:
    """Return the trust region for one ask.

    Args:
        rank_correlation: How well the model ranks the best points.
        exploring: The run is in its exploration phase.
        sees_all: The model is fitted to every result of the run, and so is not only local.
        front: There are several objectives.
        rng: The ask's generator.
    """
    distrust = min(1.0, max(0.0, (_FULL_TRUST - rank_correlation) / (_FULL_TRUST - _NO_TRUST)))
    min_distance = (_EXPLORING_MIN_DISTANCE if exploring else _LATER_MIN_DISTANCE) * distrust
    spacing = _MAX_SPACING * rng.random() * (rng.random() < _SPACING_CHANCE)
    unlimited = rng.random() < _UNLIMITED_CHANCE[front] and sees_all
    return TrustRegion(
        exploration_scale=_EXPLORATION_SCALE[front] + _EXTRA_SCALE * distrust * exploring,
        min_distance=max(min_distance, spacing),
        max_distance=math.inf if unlimited else _MAX_DISTANCE,
    )


def widen_for_pruner(region: TrustRegion, work: Floats, rng: Rng) -> TrustRegion:
    """Return a much wider region for most asks, if the results' `work` shows a pruner."""
    stops_early = ((work > 0) & (work < _CHEAP_WORK)).any()
    if not stops_early or work[-_PRUNED_WINDOW:].sum() < 1 or rng.random() > _PRUNED_WIDE_SHARE:
        return region
    return region._replace(
        exploration_scale=_PRUNED_SCALE_FACTOR * region.exploration_scale, max_distance=math.inf
    )
