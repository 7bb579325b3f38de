"""Gives each family of a conditional space a fair number of trials.

A family is a choice that brings variables of its own, such as a choice of model. One poor result
says little about a family, yet the surrogate would never return to it. So some asks tune a family
other than the leading one, until it has had its share.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from optuna_spiders._base.arrays import Mask
from optuna_spiders._base.observations import Observations
from optuna_spiders._base.scores import make_sort_keys, order

_EVERY = 2  # only every second ask may go to a rival
# The runner-up is due this many results for each variable of its own, and as many again for the
# choice itself. The family at rank k is due 1 / sqrt(k) of that.
_RESULTS_PER_VARIABLE = 3.0


class Family(NamedTuple):
    """One choice of a categorical variable, and the results that made that choice."""

    column: int
    rows: Mask


def choose_rival(
    observations: Observations, branching_columns: list[int], number: int
) -> Family | None:
    """Return the family that is furthest short of its share, or None if none is short."""
    if number % _EVERY or not branching_columns:
        return None
    chosen, largest_deficit, points, best_first = (
        None,
        1.0,
        observations.points,
        order(make_sort_keys(observations.scores)),
    )
    for column in branching_columns:
        choices = points[best_first, column]
        ranked = dict.fromkeys(choices[~np.isnan(choices)].tolist())
        members = [points[:, column] == choice for choice in ranked]
        variables = [~np.isnan(points[rows]).all(axis=0) for rows in members]
        for rank in range(1, len(members)):
            own = np.count_nonzero(variables[rank] & ~variables[0])
            deficit = (
                _RESULTS_PER_VARIABLE
                * (own + 1)
                / math.sqrt(rank)
                / np.count_nonzero(members[rank])
            )
            if own and deficit > largest_deficit:
                chosen, largest_deficit = Family(column, members[rank]), float(deficit)
    return chosen
