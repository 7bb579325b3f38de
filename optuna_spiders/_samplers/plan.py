"""The planned parameters of one running trial."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.log import logger
from optuna_spiders._samplers.distributions import to_range
from optuna_spiders._samplers.history import History
from optuna_spiders._samplers.layout import Layout
from optuna_spiders._samplers.new_ranges import find_new_ranges
from optuna_spiders._samplers.tags import Tag
from optuna_spiders._search.proposer import Proposer
from optuna_spiders._search.search import NO_PARENT, REPLACE
from optuna_spiders._search.structure.scope import Range

_ROUNDING = 1e-9  # a bound within this share of the range of the expected one matches it
# The size of `_nudge`, as a share of the range. Off the bounds it is tiny, to keep precision.
_NUDGE_OFF_A_BOUND, _NUDGE = 5e-8, 1e-10


@dataclass
class Plan:
    """A whole point for a trial, and the ranges that the point assumes."""

    enqueued: Mapping[str, Any]
    params: dict[str, Any] = field(default_factory=dict)
    ranges: dict[str, Range] = field(default_factory=dict)  # expected, where not the layout's
    asked: set[str] = field(default_factory=set)
    checked: int = 0  # how many of the trial's parameters were compared with the plan
    revision: int = -1
    tag: Tag | None = None
    exhausted: bool = False  # no untried point was left

    def is_valid(
        self,
        layout: Layout,
        trial: FrozenTrial,
        name: str,
        given: BaseDistribution,
        has_layout_range: bool,
    ) -> bool:
        """Return whether the trial's values so far, and the range now asked for, fit the plan."""
        newest = list(itertools.islice(trial.params.items(), self.checked, None))
        self.checked += len(newest)
        if self.revision != layout.revision or any(self.params.get(n, v) != v for n, v in newest):
            return False
        if name not in layout.distributions or (has_layout_range and name not in self.ranges):
            return True
        expected, actual = (
            self.ranges.get(name, to_range(layout.distributions[name])),
            to_range(given),
        )
        slack = _ROUNDING * (actual.high - actual.low)
        return all(abs(a - b) <= slack for a, b in zip(expected, actual, strict=True))

    def set_expected_ranges(
        self, history: History, fixed: Mapping[str, Any], name: str, given: BaseDistribution
    ) -> None:
        """Expect the last trial's ranges, except for what is already known of this trial."""
        layout = history.layout

        def fix(params: Mapping[str, Any]) -> dict[str, Range]:
            values = {
                n: layout.to_value(n, v) for n, v in params.items() if n in layout.distributions
            }
            return {n: Range(v, v) for n, v in values.items() if not math.isnan(v)}

        ranges = {n: to_range(d) for n, d in layout.latest.items()} | fix(history.last_fixed)
        if name in layout.distributions:
            ranges[name] = to_range(given)
        self.revision, self.ranges = layout.revision, ranges | fix(fixed)

    def make(self, history: History, trial: FrozenTrial, others: list[dict[str, Any]]) -> Any:
        """Choose the parameters, and return their memo. `others` are the running trials'."""
        layout, number = history.layout, trial.number
        if not layout.distributions:
            logger.debug("Trial %d is drawn at random, as no parameter is known yet", number)
            return [NO_PARENT] * history.settings.algorithm.memo_size
        proposer, names = history.proposer, list(layout.distributions)
        ranges = {
            names.index(name): expected
            for name, expected in self.ranges.items()
            if name in layout.varying or expected != to_range(layout.distributions[name])
        }
        running = layout.to_points(proposer.space, [other for other in others if other])
        startup = history.usable_count < (history.settings.startup or 0)
        new_ranges = find_new_ranges(history, number, ranges)
        proposal = proposer.propose(number, 1, running, ranges, startup, new_ranges)
        logger.debug("Trial %d was chosen by %s", number, proposal.chosen_by[0])
        points, self.exhausted = proposal.points, proposal.exhausted
        values = proposer.space.decode(points if all(others) else _nudge(proposer, points, number))
        self.params, dependent = (
            layout.to_params(values[0]) | trial.params,
            proposer.structure.ranges,
        )
        for column in set(dependent.columns) - ranges.keys():
            low, high = dependent.predict(values, column)[0]
            self.ranges[names[column]] = Range(low, high, dependent.steps[column])
        return proposal.memos[0].tolist()


def _nudge(proposer: Proposer, points: Floats, number: int) -> Floats:
    """Move the point by a tiny random amount.

    This is for when another worker is choosing its point right now, and might choose the same one.
    """
    space = proposer.space
    inward = np.where(points < (space.lower + space.upper) / 2, space.width, -space.width)
    size = np.where((points <= space.lower) | (points >= space.upper), _NUDGE_OFF_A_BOUND, _NUDGE)
    step = size * inward * proposer.search.seed_rng(REPLACE, number, 1).random(points.shape)
    return np.where(space.discrete, points, points + step)
