"""How widely the guided search looks: its first points, and each later ask's trust region.

The less the model's rankings hold, the further a new point keeps from the old ones. That is most
so in the survey after each start, to follow a rugged surface's trend and not its dents.
"""

from __future__ import annotations

import math

from optuna_spiders._base.arrays import Rng
from optuna_spiders._surrogate.terms.term import TrustRegion

# Each pair is for one objective, and for a front, whose many optima lie far apart.
DESIGN_SIZE = (4, 12)  # blind points: after these, the model's variance explores better than chance
_BOLDNESS = (0.85, 1.1)

_PRUNED_BOLDNESS = 4  # times the usual: under a pruner, a poor point costs next to nothing
_PRUNED_BOLD_SHARE = 0.75  # of the asks: the others refine, for those who count trials
_REACH = 2.5  # a local model is a guess further out
_FULL_TRUST, _NO_TRUST = 0.8, 0.3  # rank correlations of the model
_SURVEY, _SURVEY_PER_VARIABLE = 30, 7  # results
_SURVEY_GROWTH = 3  # at each of the first restarts: a short look has failed
_SURVEY_SHARE = 0.65  # of the budget at most, to leave time to converge
_SURVEY_BOLDNESS = 0.4  # added, with no trust
_SURVEY_GAP, _LATER_GAP = 0.45, 0.12  # with no trust


def is_surveying(age: int, dim: int, restarts: int, budget: float) -> bool:
    length = (_SURVEY + _SURVEY_PER_VARIABLE * dim) * _SURVEY_GROWTH ** min(restarts, 4)
    return age < min(length, _SURVEY_SHARE * budget)


def trust_region(trust: float, surveying: bool, front: bool) -> TrustRegion:
    distrust = min(1.0, max(0.0, (_FULL_TRUST - trust) / (_FULL_TRUST - _NO_TRUST)))
    return TrustRegion(
        exploration_scale=_BOLDNESS[front] + _SURVEY_BOLDNESS * distrust * surveying,
        min_distance=(_SURVEY_GAP if surveying else _LATER_GAP) * distrust,
        max_distance=_REACH,
    )


def under_a_pruner(region: TrustRegion, rng: Rng) -> TrustRegion:
    if rng.random() > _PRUNED_BOLD_SHARE:
        return region
    return region._replace(
        exploration_scale=_PRUNED_BOLDNESS * region.exploration_scale, max_distance=math.inf
    )
