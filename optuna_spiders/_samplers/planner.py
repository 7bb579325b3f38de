"""Choosing a running trial's parameters, one `suggest` at a time.

A whole point is planned at the first `suggest`. Whenever the trial turns out otherwise than the
plan expected, in a value or in a range, the rest is planned again around what has happened.
"""

from __future__ import annotations

import threading
import warnings
import weakref
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.study import Study
from optuna.trial import FrozenTrial, TrialState

from optuna_spiders._base.random import make_rng
from optuna_spiders._base.space import Space
from optuna_spiders._samplers import storage
from optuna_spiders._samplers.costs import CostOption
from optuna_spiders._samplers.distributions import axis, distinct_choices, native
from optuna_spiders._samplers.history import History
from optuna_spiders._samplers.plan import Plan
from optuna_spiders._search.search import INDEPENDENT
from optuna_spiders._search.settings import Settings

_DRAWS = 32  # of a new parameter on a grid, among which one is free of other threads' values


class Planner:
    def __init__(self, settings: Settings, study: Study, cost: CostOption) -> None:
        self.lock = threading.Lock()
        self._settings, self._cost = settings, cost
        self._study = weakref.ref(study)
        self._forget(study)

    def _forget(self, study: Study) -> None:
        self.history = History(self._settings, study, self._cost)
        self._plans: dict[int, Plan] = {}  # of our own trials that still run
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
            plan = self._plans[trial.number] = Plan(storage.enqueued_params(current))
        layout = history.layout
        usual = distribution == layout.distributions.get(name)
        if not usual:
            distribution = self._without_equal_choices(name, distribution)
            history.make_room(name, distribution, trial.number)
        if not plan.still_holds(layout, trial, name, distribution, usual):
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
        others = trial.params.keys() - plan.asked - set(plan.tag.fixed)
        if fixed := [name for name in others if not trial.distributions[name].single()]:
            tag = plan.tag._replace(fixed=sorted([*plan.tag.fixed, *fixed]))
            storage.write_tag(study, trial, self.history.label, tag)

    def _make(
        self, plan: Plan, study: Study, trial: FrozenTrial, name: str, given: BaseDistribution
    ) -> None:
        history, fixed = self.history, {**storage.fixed_params(study), **plan.enqueued}
        others = [
            {**(self._plans[number].params if number in self._plans else {}), **other.params}
            for number, other in history.reader.unfinished.items()
            if number != trial.number
            and (other.state == TrialState.RUNNING or number in self._plans)
        ]
        if plan.tag is None and history.layout.distributions:
            history.keep_a_snapshot(study, trial)
        plan.expect(history, fixed | trial.params, name, given)
        memo = plan.make(history, trial, others)
        if plan.tag is not None:
            return
        plan.tag = storage.Tag(memo, len(others), sorted(fixed))
        storage.write_tag(study, trial, history.label, plan.tag)
        if plan.exhausted and not plan.enqueued:
            self._warn(
                "Every point of the search space has been tried, so further trials repeat one. "
                "Lower n_trials or widen the ranges, unless you want to average out noise."
            )

    def _first_value(self, trial: FrozenTrial, name: str, distribution: BaseDistribution) -> Any:
        """For a parameter that no other trial has shown yet."""
        rng = make_rng(self._settings.seed, INDEPENDENT, trial.number, name)
        space = Space([axis(distribution)], unit=True)
        uniform = rng.random((_DRAWS if space.has_grid else 1, 1))
        if self._settings.cost_aware:
            uniform = space.shift_to_cheap(uniform)
        values = space.decode(uniform)[:, 0].tolist()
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
