"""No model can tell what lies where no trial has gone: in a range's new part, or at a choice."""

from __future__ import annotations

import math
from collections.abc import Mapping

from optuna.distributions import CategoricalDistribution

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.random import make_rng
from optuna_spiders._samplers.distributions import new_part
from optuna_spiders._samplers.history import History
from optuna_spiders._search.experience.scope import Range
from optuna_spiders._search.search import INDEPENDENT, REDRAW

_PROBES = 3  # trials in the part that a range has gained: enough to see a slope or a dip
_CHOICE_EVERY = 2  # trials: half of them are left to tune what is best so far
_CHOICES_FROM = 4  # results, by which the design has tried every choice of a short list


def probes(
    history: History, number: int, known: Mapping[int, Range], running: Floats
) -> dict[int, Range]:
    """The values to fix in this trial, by column."""
    layout, settings, choosing = history.layout, history.settings, False
    found: dict[int, Range] = {}
    if not settings.adaptive:
        return {}
    if number % _CHOICE_EVERY and len(history.results) >= _CHOICES_FROM:
        rng = history.proposer.search.rng(REDRAW, number, 3)
        untried = history.proposer.experience.choices.draw(running, rng)
        found = {column: Range(at, at) for column, at in untried.items() if column not in known}
    for name, (before, first) in layout.grown.items():
        if 0 <= number - first < _PROBES:
            rng = make_rng(settings.seed, INDEPENDENT, first, name, "probes")
            share = (rng.permutation(_PROBES) + rng.random(_PROBES))[number - first] / _PROBES
            value = new_part(before, layout.distributions[name], share)
            column = list(layout.distributions).index(name)
            low, high, step = known.get(column, Range(-math.inf, math.inf))
            if value is not None and low <= value <= high:
                value = low + round((value - low) / step) * step if step else value
                found[column] = Range(value, value)
                choosing |= isinstance(before, CategoricalDistribution)
    if choosing:  # a new choice is judged fairly only beside the best values of the others
        best = min(history.results, key=lambda result: (result.variance, result.values[0]))
        for column, value in enumerate(layout.values(best.params)):
            if column not in known and not math.isnan(value):
                found.setdefault(column, Range(value, value))
    return found
