"""Finds the values to try when a study's range is widened, or a choice or parameter is added."""

from __future__ import annotations

import math
from collections.abc import Mapping

from optuna.distributions import CategoricalDistribution

from optuna_spiders._base.random import make_rng
from optuna_spiders._samplers.distributions import interpolate_new_part
from optuna_spiders._samplers.history import History
from optuna_spiders._search.request import NewRanges
from optuna_spiders._search.search import INDEPENDENT
from optuna_spiders._search.structure.scope import Range

_TRIALS = 3  # in the new part of a range, which is enough to show a slope or a dip


def find_new_ranges(history: History, number: int, ranges: Mapping[int, Range]) -> NewRanges:
    """Return the new values that are due in this trial, and that its `ranges` allow."""
    layout, new_choice = history.layout, False
    values: dict[int, float] = {}
    for name, (before, first) in layout.growth.items():
        if 0 <= number - first < _TRIALS:
            # Each of the trials gets a random place in its own third of the new part.
            rng = make_rng(history.settings.seed, INDEPENDENT, first, name, "probes")
            share = (rng.permutation(_TRIALS) + rng.random(_TRIALS))[number - first] / _TRIALS
            value = interpolate_new_part(before, layout.distributions[name], share)
            column = list(layout.distributions).index(name)
            low, high, step = ranges.get(column, Range(-math.inf, math.inf))
            if value is not None and low <= value <= high:
                values[column] = low + round((value - low) / step) * step if step else value
                new_choice |= isinstance(before, CategoricalDistribution)
    if not new_choice:
        return NewRanges(values)
    # To judge a new choice fairly, hold the other parameters at the best trial's values.
    best = min(history.results, key=lambda result: (-result.work, result.values[0]))
    others = {
        column: value
        for column, value in enumerate(layout.to_values(best.params))
        if column not in ranges and not math.isnan(value)
    }
    return NewRanges(values, others)
