"""Choosing a running trial's parameters, one `suggest` at a time.

A whole point is planned at the first `suggest`. Whenever the trial turns out otherwise than the
plan foresaw, in a value or in a range, the rest is planned again around what has happened.
"""

from __future__ import annotations

import itertools
import math
import threading
import warnings
import weakref
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.study import Study
from optuna.trial import FrozenTrial, TrialState

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.random import keyed_rng
from optuna_spiders._base.space import Space
from optuna_spiders._samplers import storage
from optuna_spiders._samplers.distributions import (
    axis,
    distinct_choices,
    native,
    new_part,
    range_of,
)
from optuna_spiders._samplers.history import History
from optuna_spiders._search.experience.scope import Range
from optuna_spiders._search.proposer import Proposer
from optuna_spiders._search.search import INDEPENDENT, NO_PARENT, REDRAW
from optuna_spiders._search.settings import Settings

_PROBES = 3  # trials in the part that a range has gained: enough to see a slope or a dip
_DRAWS = 32
_ROUNDING = 1e-9  # of a range: a bound that was foreseen this closely was foreseen


@dataclass
class _Plan:
    enqueued: Mapping[str, Any]
    params: dict[str, Any] = field(default_factory=dict)
    ranges: dict[str, Range] = field(default_factory=dict)  # as foreseen, where not the layout's
    asked: set[str] = field(default_factory=set)
    accounted: int = 0  # how many of the trial's parameters the plan is known to agree with
    revision: int = -1
    tag: storage.Tag | None = None


class Planner:
    def __init__(self, settings: Settings, study: Study) -> None:
        self.lock = threading.Lock()
        self._settings = settings
        self._study = weakref.ref(study)
        self._forget(study)

    def _forget(self, study: Study) -> None:
        self.history = History(self._settings, study)
        self._plans: dict[int, _Plan] = {}  # of our own trials that still run
        self._started: dict[int, FrozenTrial] = {}
        self._warned: set[str] = set()

    def start(self, study: Study, trial: FrozenTrial) -> None:
        if self._study() is not study and not self.history.reader.still_holds(study):
            self._forget(study)
        self._study = weakref.ref(study)
        self._started[trial.number] = trial  # this copy has attributes that later cost a query

    def choose(
        self, study: Study, trial: FrozenTrial, name: str, distribution: BaseDistribution
    ) -> Any:
        history, plan = self.history, self._plans.get(trial.number)
        if plan is None:
            current = self._started.pop(trial.number, trial)
            history.catch_up(study, current)
            self._plans = {n: p for n, p in self._plans.items() if n in history.reader.unfinished}
            plan = self._plans[trial.number] = _Plan(storage.enqueued_params(current))
        layout = history.layout
        usual = distribution == layout.distributions.get(name)
        if not usual:
            distribution = self._without_equal_choices(name, distribution)
            history.make_room(name, distribution, trial.number)
        if not self._foresaw(plan, trial, name, distribution, usual):
            self._make(plan, study, trial, name, distribution)
        plan.asked.add(name)
        if name not in plan.params:
            plan.params[name] = self._first_value(trial, name, distribution)
        elif not (usual or isinstance(distribution, CategoricalDistribution)):
            plan.params[name] = native(distribution, float(plan.params[name]))
        return plan.params[name]

    def finish(self, study: Study, trial: FrozenTrial) -> None:
        """Record any parameter that something other than us has set, without our knowing."""
        self._started.pop(trial.number, None)
        plan = self._plans.get(trial.number)
        if plan is None or plan.tag is None:
            return
        others = trial.params.keys() - plan.asked - set(plan.tag.held)
        if held := [name for name in others if not trial.distributions[name].single()]:
            tag = plan.tag._replace(held=sorted([*plan.tag.held, *held]))
            storage.write_tag(study, trial, self.history.label, tag)

    def _foresaw(
        self, plan: _Plan, trial: FrozenTrial, name: str, given: BaseDistribution, usual: bool
    ) -> bool:
        layout = self.history.layout
        newest = list(itertools.islice(trial.params.items(), plan.accounted, None))
        plan.accounted += len(newest)
        if plan.revision != layout.revision:
            return False
        if any(plan.params.get(other, value) != value for other, value in newest):
            return False
        if name not in layout.distributions or (usual and name not in plan.ranges):
            return True
        foreseen, actual = (
            plan.ranges.get(name, range_of(layout.distributions[name])),
            range_of(given),
        )
        slack = _ROUNDING * (actual.high - actual.low)
        return all(abs(a - b) <= slack for a, b in zip(foreseen, actual, strict=True))

    def _make(
        self, plan: _Plan, study: Study, trial: FrozenTrial, name: str, given: BaseDistribution
    ) -> None:
        history, layout = self.history, self.history.layout
        fixed = {**storage.fixed_params(study), **plan.enqueued}
        others = [
            {**(self._plans[number].params if number in self._plans else {}), **other.params}
            for number, other in history.reader.unfinished.items()
            if number != trial.number
            and (other.state == TrialState.RUNNING or number in self._plans)
        ]
        memo = [NO_PARENT] * self._settings.algorithm.memo_size
        plan.revision, plan.ranges = layout.revision, self._ranges(trial, fixed, name, given)
        if layout.distributions:
            memo = self._propose(plan, trial, others)
        if plan.tag is None:
            plan.tag = storage.Tag(memo, len(others), sorted(fixed))
            storage.write_tag(study, trial, history.label, plan.tag)

    def _ranges(
        self, trial: FrozenTrial, fixed: Mapping[str, Any], name: str, given: BaseDistribution
    ) -> dict[str, Range]:
        """What is expected from the last trials, overruled by what is known of this one."""
        layout = self.history.layout

        def hold(params: Mapping[str, Any]) -> dict[str, Range]:
            values = {n: layout.value(n, v) for n, v in params.items() if n in layout.distributions}
            return {n: Range(v, v) for n, v in values.items() if not math.isnan(v)}

        ranges = {n: range_of(d) for n, d in layout.latest.items()} | hold(self.history.overruled)
        if name in layout.distributions:
            ranges[name] = range_of(given)
        return ranges | hold({**fixed, **trial.params})

    def _propose(self, plan: _Plan, trial: FrozenTrial, others: list[dict[str, Any]]) -> Any:
        history, layout, proposer = self.history, self.history.layout, self.history.proposer
        space, names = proposer.space, list(layout.distributions)
        known = {
            column: plan.ranges[name]
            for column, name in enumerate(names)
            if name in plan.ranges
            and (
                name in layout.varying or plan.ranges[name] != range_of(layout.distributions[name])
            )
        }
        running = history.encode(proposer, [other for other in others if other])
        blind = history.usable < (self._settings.startup or 0)
        probes = self._probes(trial.number, known)
        points, memos = proposer.propose(trial.number, 1, running, known | probes, blind)
        if probes and proposer.used_up:
            points, memos = proposer.propose(trial.number, 1, running, known, blind)
        if proposer.used_up and plan.tag is None and not plan.enqueued:
            self._warn(
                "Every point of the search space has been tried, so further trials repeat one. "
                "Lower n_trials or widen the ranges, unless you want to average out noise."
            )
        if not all(others):
            points = _nudge(proposer, points, trial.number)
        values = space.decode(points)
        plan.params = {**layout.params(values[0]), **trial.params}
        for column in set(proposer.experience.ranges.columns) - known.keys():
            low, high = proposer.experience.ranges.predict(values, column)[0]
            plan.ranges[names[column]] = Range(low, high, proposer.experience.ranges.steps[column])
        return memos[0].tolist()

    def _probes(self, number: int, known: Mapping[int, Range]) -> dict[int, Range]:
        """No model can tell what lies where no trial could go, so the next few go there."""
        layout, probes, choosing = self.history.layout, {}, False
        for name, (before, first) in layout.grown.items() if self._settings.adaptive else ():
            if 0 <= number - first < _PROBES:
                rng = keyed_rng(self._settings.seed, INDEPENDENT, first, name, "probes")
                share = (rng.permutation(_PROBES) + rng.random(_PROBES))[number - first] / _PROBES
                value = new_part(before, layout.distributions[name], share)
                column = list(layout.distributions).index(name)
                low, high, step = known.get(column, Range(-math.inf, math.inf))
                if value is not None and low <= value <= high:
                    value = low + round((value - low) / step) * step if step else value
                    probes[column] = Range(value, value)
                    choosing |= isinstance(before, CategoricalDistribution)
        # A new choice is judged fairly only beside the best values of the other parameters.
        if choosing:
            best = min(
                self.history.finished, key=lambda t: (t.outcome.score.real, t.outcome.score.imag)
            )
            for column, value in enumerate(layout.values(best.params)):
                if column not in known and not math.isnan(value):
                    probes.setdefault(column, Range(value, value))
        return probes

    def _first_value(self, trial: FrozenTrial, name: str, distribution: BaseDistribution) -> Any:
        """For a parameter that no other trial has shown yet."""
        rng = keyed_rng(self._settings.seed, INDEPENDENT, trial.number, name)
        space = Space([axis(distribution)], unit=True)
        values = space.decode(rng.random((_DRAWS if space.has_grid else 1, 1)))[:, 0].tolist()
        taken = [  # by other threads, at this very moment
            plan.params[name]
            for plan in self._plans.values()
            if name in plan.params and all(plan.params.get(n) == v for n, v in trial.params.items())
        ]
        return min((native(distribution, value) for value in values), key=taken.count)

    def _without_equal_choices(self, name: str, given: BaseDistribution) -> BaseDistribution:
        distribution = distinct_choices(given)
        if distribution is not given:
            self._warn(
                f"Some choices of {name!r} are equal, as 1, 1.0 and True are. Optuna would record "
                "each as the first, so only that one is tried. Use strings to tell them apart."
            )
        return distribution

    def _warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            warnings.warn(message, stacklevel=2)


def _nudge(proposer: Proposer, points: Floats, number: int) -> Floats:
    """Another worker is choosing at this moment, unseen, and might pick the same corner."""
    space = proposer.space
    share = 1e-7 * proposer.search.rng(REDRAW, number, 1).random(points.shape)
    inward = np.where(points < (space.lower + space.upper) / 2, space.width, -space.width)
    on_bound = (points <= space.lower) | (points >= space.upper)
    # Inside the box the nudge is far smaller still, so as not to blur a converged search.
    step = share * np.where(on_bound, 0.5, 1e-3) * inward
    return np.where(space.discrete, points, points + step)
