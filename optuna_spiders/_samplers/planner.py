"""Chooses a running trial's parameters, one `suggest` at a time.

A whole point is planned at the first `suggest`. If the trial then has another value or range than
the plan expected, the remaining parameters are planned again.
"""

from __future__ import annotations

import threading
import warnings
import weakref
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.study import Study
from optuna.trial import FrozenTrial, TrialState

from optuna_spiders._base.prior import Prior
from optuna_spiders._base.random import make_rng
from optuna_spiders._base.space import Space
from optuna_spiders._base.variables import to_variable, to_variables
from optuna_spiders._priors.option import AUTO, CheckedPrior, GivenBeliefs, KnownParameters
from optuna_spiders._samplers import prior_mistakes, refuted, storage
from optuna_spiders._samplers.costs import CostOption
from optuna_spiders._samplers.distributions import drop_equal_choices, to_param
from optuna_spiders._samplers.folds import AS_GIVEN
from optuna_spiders._samplers.history import History
from optuna_spiders._samplers.layout import MAX_PARAMETERS
from optuna_spiders._samplers.plan import Plan
from optuna_spiders._samplers.tags import Tag
from optuna_spiders._search.search import INDEPENDENT
from optuna_spiders._search.settings import Settings
from optuna_spiders._surrogate.cost_trend import shift_to_cheap

_DRAWS = 32  # draws for a new discrete parameter, to find a value that no other thread has


class Planner:
    """Everything that a sampler keeps for one study. Hold `lock` while using it."""

    def __init__(
        self, settings: Settings, study: Study, cost: CostOption, prior: CheckedPrior
    ) -> None:
        self.lock = threading.Lock()
        self._settings, self._cost, self._prior = settings, cost, prior
        self._study = weakref.ref(study)
        self._reset(study)

    def _reset(self, study: Study) -> None:
        self.history = History(self._settings, study, self._cost, self._prior)
        self._prior_is_checked = self._prior in (None, AUTO) or isinstance(
            self._prior, KnownParameters
        )
        self._plans: dict[int, Plan] = {}  # by number, for this process's running trials
        self._started: dict[int, FrozenTrial] = {}
        self._warned: set[str] = set()

    def start(self, study: Study, trial: FrozenTrial) -> None:
        """Note that a trial has started."""
        if self._study() is not study and not self.history.reader.is_same_study(study):
            self._reset(study)
        self._study = weakref.ref(study)
        # Keep this copy of the trial, since reading its attributes later would cost a query.
        self._started[trial.number] = trial

    def choose(
        self, study: Study, trial: FrozenTrial, name: str, distribution: BaseDistribution
    ) -> Any:
        """Return the value of one parameter, planning the trial's point first if necessary."""
        history, plan = self.history, self._plans.get(trial.number)
        if plan is None:
            current = self._started.pop(trial.number, trial)
            history.catch_up(study, current)
            self._plans = {n: p for n, p in self._plans.items() if n in history.reader.unfinished}
            plan = self._plans[trial.number] = Plan(storage.get_enqueued_params(current))
            self._warn_of_unused_prior()
        layout = history.layout
        has_layout_range = distribution == layout.distributions.get(name)
        if not has_layout_range:
            distribution = self._drop_equal_choices(name, distribution)
            history.widen(name, distribution, trial.number)
        if isinstance(self._prior, GivenBeliefs) and name in self._prior.by_name:
            self._check_belief(self._prior.by_name[name], study, trial, name, distribution)
        if not plan.is_valid(layout, trial, name, distribution, has_layout_range):
            self._replan(plan, study, trial, name, distribution)
        plan.asked.add(name)
        if name not in plan.params:
            plan.params[name] = self._draw_new_parameter(trial, name, distribution)
        elif not (has_layout_range or isinstance(distribution, CategoricalDistribution)):
            plan.params[name] = to_param(distribution, float(plan.params[name]))
        return plan.params[name]

    def finish(self, study: Study, trial: FrozenTrial) -> None:
        """Add to the trial's tag any parameter that was set without asking this sampler."""
        self._started.pop(trial.number, None)
        plan = self._plans.get(trial.number)
        if plan is None or plan.tag is None:
            return
        others = trial.params.keys() - plan.asked - set(plan.tag.fixed)
        if fixed := [name for name in others if not trial.distributions[name].single()]:
            tag = plan.tag._replace(fixed=sorted([*plan.tag.fixed, *fixed]))
            self.history.tags.write(study, trial, tag)

    def _replan(
        self, plan: Plan, study: Study, trial: FrozenTrial, name: str, given: BaseDistribution
    ) -> None:
        """Plan the trial's point. The first time, also write the trial's tag."""
        history, fixed = self.history, {**storage.get_fixed_params(study), **plan.enqueued}
        others = [
            {**(self._plans[number].params if number in self._plans else {}), **other.params}
            for number, other in history.reader.unfinished.items()
            if number != trial.number
            and (other.state == TrialState.RUNNING or number in self._plans)
        ]
        if plan.tag is None and history.layout.distributions:
            history.save_snapshot_if_due(study, trial)
        plan.set_expected_ranges(history, fixed | trial.params, name, given)
        memo = plan.make(history, trial, others)
        if plan.tag is not None:
            return
        plan.tag = Tag(memo, len(others), sorted(fixed))
        history.tags.write(study, trial, plan.tag)
        if history.layout.distributions and (numbers := history.proposer.search.refuted):
            refuted.write(study, trial, numbers)
            numbers.clear()
        settings = self._settings
        if not settings.surrogate and (message := settings.describe_unused_options(False)):
            self._warn(message)  # with the surrogate, the sampler warned when it was built
        if history.layout.distributions and history.proposer.search.curves.is_opposed():
            self._warn(
                "The values given to trial.report run against the objective: the better trials "
                "report the worse ones, so the pruner stops the good trials. Report what the "
                "objective returns, such as the accuracy and not the loss, or change its sign."
            )
        if plan.exhausted and not plan.enqueued:
            self._warn(
                "Every point of the search space has been tried, so further trials repeat one. "
                "Lower n_trials or widen the ranges, unless you want to average out noise."
            )

    def _draw_new_parameter(
        self, trial: FrozenTrial, name: str, distribution: BaseDistribution
    ) -> Any:
        """Choose a value for a parameter that no earlier trial has had."""
        if self.history.layout.is_full and name not in self.history.layout.distributions:
            self._warn(
                f"The sampler tunes {MAX_PARAMETERS:,} parameters, and draws the further "
                "ones at random. For more, use minimize."
            )
        rng = make_rng(self._settings.seed, INDEPENDENT, trial.number, name)
        variable = to_variable(distribution)
        space = Space([variable.axis], unit=True)
        points = rng.random((_DRAWS if space.has_grid else 1, 1))
        earlier = to_variables(trial.distributions)
        marginal = self.history.prior_source.cut_new(name, variable, earlier)
        if marginal is not None:
            # Of several trials that run at once, only the first takes the best guess.
            unfinished = self.history.reader.unfinished.values()
            rivals = [each.number for each in unfinished if AS_GIVEN not in each.user_attrs]
            if trial.number == min(rivals, default=trial.number):
                return to_param(distribution, marginal.start)
            points = Prior(space, {0: marginal.histogram}, []).transform(points)
        if self._settings.cost_aware:
            points = shift_to_cheap(space, points, None)
        values = space.decode(points)[:, 0].tolist()
        taken = [  # the values that other threads have just chosen
            plan.params[name]
            for plan in self._plans.values()
            if name in plan.params and all(plan.params.get(n) == v for n, v in trial.params.items())
        ]
        return min((to_param(distribution, value) for value in values), key=taken.count)

    def _check_belief(
        self, given: Any, study: Study, trial: FrozenTrial, name: str, asked: BaseDistribution
    ) -> None:
        """Raise an error if the user's belief about this parameter is outside its range."""
        if self.history.prior_source.cut(name, to_variable(asked)) is None:
            fixed = storage.get_fixed_params(study)
            earlier = {n: each for n, each in trial.distributions.items() if n not in fixed}
            prior_mistakes.check_range(
                given, name, asked, earlier, trial.params, self.history.results
            )

    def _warn_of_unused_prior(self) -> None:
        """Warn of the prior's unused parts, as soon as the trials have shown the whole space."""
        history, distributions = self.history, self.history.layout.distributions
        if self._prior_is_checked or not distributions:
            return
        if prior_mistakes.is_space_known(distributions, history.results):
            self._prior_is_checked = True
            for message in prior_mistakes.list_unused(
                self._prior, history.prior_source, distributions
            ):
                self._warn(message)

    def _drop_equal_choices(self, name: str, given: BaseDistribution) -> BaseDistribution:
        distribution = drop_equal_choices(given)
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
