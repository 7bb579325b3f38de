"""What a task is, and how a study runs on it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution

ERROR_FLOOR = 1e-8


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

    With a pruner, the budget counts whole trainings of `steps` steps each.
    """

    evaluate: Callable[[optuna.Trial], tuple[float, float]]
    batch_size: int = 1
    space: StaticSpace | None = None
    pruner: optuna.pruners.BasePruner | None = None
    steps: int = 1


def train(trial: optuna.Trial, curve: Sequence[float]) -> float:
    """Report a learning curve step by step, until the pruner stops it."""
    for step, value in enumerate(curve, 1):
        trial.report(value, step)
        if step < len(curve) and trial.should_prune():
            raise optuna.TrialPruned
    return curve[-1]


def run_study(
    task: Task, sampler: optuna.samplers.BaseSampler, budget: int
) -> tuple[list[float], optuna.Study]:
    """After each unit of the budget, the score of the completed trial that looks best."""
    study = optuna.create_study(sampler=sampler, pruner=task.pruner, study_name="benchmark")
    best, spent = (math.inf, math.inf), 0
    curve: list[float] = []
    while len(curve) < budget:
        trials = [study.ask() for _ in range(min(task.batch_size, budget - len(curve)))]
        try:
            outcomes = [task.evaluate(trial) for trial in trials]
        except optuna.TrialPruned:
            spent += study.tell(trials[0], state=optuna.trial.TrialState.PRUNED).last_step
            curve += [best[1]] * (spent // task.steps - len(curve))
            continue
        for trial, (value, score) in zip(trials, outcomes, strict=True):
            trial.set_user_attr("score", score)
            study.tell(trial, value)
            if value < best[0]:
                best = value, round(score, 6)
            spent += task.steps
            curve += [best[1]] * (spent // task.steps - len(curve))
    return curve[:budget], study
