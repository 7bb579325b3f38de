"""Families: the choices that bring variables of their own, as a choice of model does.

One poor draw says little of a family, and the model would never go back to it. So some asks tune
a rival of the leading family for its own sake, until it has had a fair start.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from optuna_spiders._base.arrays import Mask
from optuna_spiders._base.observations import Observations
from optuna_spiders._base.scores import make_sort_keys, order

_EVERY = 2  # asks: the others are left to the best family
_FAIR_START = 3.0  # results for each variable of the nearest rival's own, and for its level


class Family(NamedTuple):
    column: int  # of the variable that makes the choice
    rows: Mask


def rival(known: Observations, choosing: list[int], number: int) -> Family | None:
    """The family that is owed most, if any is. The further behind, the less it is owed."""
    if number % _EVERY or not choosing:
        return None
    found, most, points, best_first = None, 1.0, known.points, order(make_sort_keys(known.scores))
    for column in choosing:
        choices = points[best_first, column]
        ranked = dict.fromkeys(choices[~np.isnan(choices)].tolist())
        members = [points[:, column] == choice for choice in ranked]
        had = [~np.isnan(points[rows]).all(axis=0) for rows in members]
        for rank in range(1, len(members)):
            own = np.count_nonzero(had[rank] & ~had[0])
            owed = _FAIR_START * (own + 1) / math.sqrt(rank) / np.count_nonzero(members[rank])
            if own and owed > most:
                found, most = Family(column, members[rank]), float(owed)
    return found
