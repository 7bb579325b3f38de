"""What a task with learning curves is, and how a study runs on it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import optuna
from optuna.trial import TrialState

PRUNERS = {  # all at their defaults
    "none": optuna.pruners.NopPruner,
    "median": optuna.pruners.MedianPruner,
    "halving": optuna.pruners.SuccessiveHalvingPruner,
    "hyperband": optuna.pruners.HyperbandPruner,
}


class Training(NamedTuple):
    """A network to tune.

    Attributes:
        train: Takes a trial and a seed, suggests the parameters, and yields each epoch's loss. If
            it runs to its end, it may set the trial's user attribute "held out".
        epochs: The epochs of a training. Where trainings stop by themselves, it is their mean.
        usual: The settings that someone would try first, with the libraries' defaults.
        summarize: Turns a whole curve into the trial's value.
    """

    train: Callable[[optuna.Trial, Sequence[int]], Iterable[float]]
    epochs: float
    usual: Mapping[str, Any]
    summarize: Callable[[list[float]], float] = lambda curve: curve[-1]


def run_trial(training: Training, study: optuna.Study, seed: int) -> optuna.trial.FrozenTrial:
    """Run one trial as Optuna's examples do, which ask the pruner after every epoch."""
    trial, curve = study.ask(), []
    for epoch, loss in enumerate(training.train(trial, [seed, trial.number])):
        curve.append(loss)
        trial.report(loss, epoch)
        if trial.should_prune():
            return study.tell(trial, state=TrialState.PRUNED)
    return study.tell(trial, training.summarize(curve))


def tune(
    training: Training, study: optuna.Study, seed: int, marks: Sequence[int]
) -> list[optuna.trial.FrozenTrial | None]:
    """Return the best trial that has ended within the epochs of each mark's trainings, if any."""
    best: list[optuna.trial.FrozenTrial | None] = [None] * len(marks)
    epochs = 0
    while epochs < marks[-1] * training.epochs:
        trial = run_trial(training, study, seed)
        epochs += len(trial.intermediate_values)
        if trial.state != TrialState.COMPLETE or not math.isfinite(trial.value):
            continue
        for place, mark in enumerate(marks):
            is_better = best[place] is None or trial.value < best[place].value
            if is_better and epochs <= mark * training.epochs:
                best[place] = trial
    return best
