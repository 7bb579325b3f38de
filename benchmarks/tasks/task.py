"""What a task is, and how a study runs on it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.trial import TrialState

ERROR_FLOOR = 1e-8
MOST_TIMED_TRIALS = 120  # a search that has settled on cheap points would run thousands


@dataclass(frozen=True)
class StaticSpace:
    """A space known beforehand, as SMAC and Syne Tune need. Parents come before their children."""

    distributions: Mapping[str, BaseDistribution]
    conditions: Mapping[str, tuple[str, Sequence[Any]]] = field(default_factory=dict)

    def suggest(self, trial: optuna.Trial) -> dict[str, Any]:
        params: dict[str, Any] = {}
        for name, of in self.distributions.items():
            parent, allowed = self.conditions.get(name, (None, [None]))
            if params.get(parent) not in allowed:
                continue
            if isinstance(of, CategoricalDistribution):
                params[name] = trial.suggest_categorical(name, of.choices)
            else:
                draw = trial.suggest_int if isinstance(of, IntDistribution) else trial.suggest_float
                params[name] = draw(name, of.low, of.high, log=of.log)
        return params


@dataclass
class Task:
    """`evaluate` gives what the sampler sees, and the score that the trial earns as the best.

    A trial whose score is NaN cannot be the best.

    With a pruner, the budget counts whole trainings of `steps` steps each. If `timed`, it counts
    what `evaluate` leaves in each trial's user attribute "cost".
    """

    evaluate: Callable[[optuna.Trial], tuple[float, float]]
    batch_size: int = 1
    space: StaticSpace | None = None
    pruner: optuna.pruners.BasePruner | None = None
    steps: int = 1
    timed: bool = False
    earlier: Sequence[optuna.trial.FrozenTrial] = ()  # added to the study before it starts
    prior: Mapping[str, Any] | None = None  # a user's beliefs, for the samplers that take them


def train(trial: optuna.Trial, curve: Sequence[float]) -> float:
    """Report a learning curve step by step, until the pruner stops it."""
    for step, value in enumerate(curve, 1):
        trial.report(value, step)
        if step < len(curve) and trial.should_prune():
            raise optuna.TrialPruned
    return curve[-1]


def cost_of(trial: optuna.trial.FrozenTrial) -> float:
    return trial.user_attrs["cost"]


def run_study(
    task: Task, sampler: optuna.samplers.BaseSampler, budget: int
) -> tuple[list[float], optuna.Study]:
    """After each unit of the budget, the score of the completed trial that looks best.

    A trial counts once it has ended. Until then the score is zero, a median setting's regret.
    """
    study = optuna.create_study(sampler=sampler, pruner=task.pruner, study_name="benchmark")
    study.add_trials(task.earlier)
    best, spent = (math.inf, 0.0), 0.0
    curve: list[float] = []

    def spend(cost: float) -> None:
        nonlocal spent
        spent += cost
        curve.extend([best[1]] * (math.ceil(spent - 1e-9) - 1 - len(curve)))

    for _ in range(MOST_TIMED_TRIALS) if task.timed else itertools.count():
        if spent > budget - 1e-9:
            break
        trials = [study.ask() for _ in range(min(task.batch_size, math.ceil(budget - spent)))]
        try:
            outcomes = [task.evaluate(trial) for trial in trials]
        except optuna.TrialPruned:
            spend(study.tell(trials[0], state=TrialState.PRUNED).last_step / task.steps)
            continue
        for trial, (value, score) in zip(trials, outcomes, strict=True):
            trial.set_user_attr("score", score)
            finished = study.tell(trial, value)
            spend(cost_of(finished) if task.timed else 1)
            if value < best[0] and not math.isnan(score):
                best = value, round(score, 4)
    return (curve + [best[1]] * budget)[:budget], study
