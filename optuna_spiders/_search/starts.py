"""Finds the prior's best guesses that no trial has tried yet."""

from __future__ import annotations

import numpy as np

from optuna_spiders._search.guided import Guided
from optuna_spiders._search.search import Search
from optuna_spiders._search.structure.scope import Scope

_MAX_RESULTS = 40  # by then the results say more than a guess does
_SAME = 1e-6  # coordinates this close are equal, which allows for rounding


def find_untried(search: Search, scope: Scope, number: int) -> dict[int, float]:
    """Return the user's values for this ask, by column. It is empty if no guess is due.

    A guess counts as tried once a point agrees with it in every variable that both have. Guesses
    about different variables are combined, so in a conditional space each family starts at its own.
    """
    prior = search.prior
    if prior is None or search.told >= _MAX_RESULTS:
        return {}
    starts = prior.starts.copy()
    starts[:, [*scope.given, *scope.structure.ranges.columns]] = np.nan  # these are not free
    if isinstance(search, Guided):
        tried = np.concatenate([search.observations.points, scope.running])
        gaps = np.abs(search.space.snap(search.space.encode(starts))[:, None] - tried)
        largest_gaps = np.fmax.reduce(gaps, axis=2)  # NaN if they share no variable
        starts = starts[~(largest_gaps <= _SAME).any(axis=1)]
    else:
        # This search keeps no archive, so the first asks take the guesses in turn.
        starts = starts[number : number + 1]
    values: dict[int, float] = {}
    for start in starts:
        columns = np.flatnonzero(~np.isnan(start)).tolist()
        if values.keys().isdisjoint(columns):
            values |= {column: float(start[column]) for column in columns}
    return values
