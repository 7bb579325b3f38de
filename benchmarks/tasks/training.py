"""What a task with learning curves is, and how a study runs on it."""

from __future__ import annotations

import bisect
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import optuna
from optuna.trial import FrozenTrial, TrialState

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


def run_trial(training: Training, study: optuna.Study, seed: int) -> FrozenTrial:
    """Run one trial as Optuna's examples do, which ask the pruner after every epoch."""
    trial, curve = study.ask(), []
    for epoch, loss in enumerate(training.train(trial, [seed, trial.number])):
        curve.append(loss)
        trial.report(loss, epoch)
        if trial.should_prune():
            return study.tell(trial, state=TrialState.PRUNED)
    return study.tell(trial, training.summarize(curve))


def tune(
    training: Training, study: optuna.Study, seed: int, trainings: Sequence[int], trials: int
) -> list[FrozenTrial | None]:
    """Return the best trial within each number of trainings' epochs, and then within `trials`.

    It is None where no trial has completed by then.
    """
    finished: list[FrozenTrial] = []
    epochs = [0]  # in all, after each trial
    while epochs[-1] < max(trainings) * training.epochs or len(finished) < trials:
        finished.append(run_trial(training, study, seed))
        epochs.append(epochs[-1] + len(finished[-1].intermediate_values))
    counts = [bisect.bisect_right(epochs, each * training.epochs) - 1 for each in trainings]
    return [_find_best(finished[:count]) for count in [*counts, trials]]


def _find_best(trials: Sequence[FrozenTrial]) -> FrozenTrial | None:
    completed = [trial for trial in trials if trial.state == TrialState.COMPLETE]
    return min(completed, key=lambda trial: trial.value, default=None)
