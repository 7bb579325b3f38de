"""A storage changes no point, so what the contract shows in memory holds on each of them."""

import math

import optuna
import pytest
from optuna.samplers import PartialFixedSampler

from optuna_spiders._base.optuna_versions import set_constraint
from tests.samplers.studies import PLAIN, SEVERAL, Bench, branching, params


def untidy(trial):
    """Every kind of parameter, and every way for a trial to end."""
    width = trial.suggest_int("width", 3, 33, step=3)
    if trial.suggest_int("heads", 1, width) > 20:
        raise optuna.TrialPruned
    value = (
        branching(trial)
        + abs(math.log10(trial.suggest_float("log", 1e-8, 1, log=True)) + 6)
        + trial.suggest_float("step", 0.1, 5.1 if trial.number < 24 else 7.1, step=0.25)
        + (trial.suggest_categorical("kind", ["p", None, 2.5, True]) is not None)
    )
    set_constraint(trial, "narrow", width - 24)
    if len(trial.study.directions) == 1:
        trial.report(value + 1, 0)
    if trial.number % 5 == 4:
        raise optuna.TrialPruned
    return {3: math.nan, 7: math.inf, 11: 1e30}.get(trial.number % 13, value)


def points(options, storage, folder):
    bench = Bench("SWO", options, storage, folder)
    study = bench.run(untidy, 3, sampler=optuna.samplers.RandomSampler(0))
    study.sampler = sampler = bench.sampler()
    study.enqueue_trial({"width": 6})
    study.optimize(untidy, 17)
    study.ask().suggest_int("width", 3, 33, step=3)  # it stays running
    study.sampler = PartialFixedSampler({"model": "b"}, sampler)
    study.optimize(untidy, 5)
    study = bench.reopen(study)
    study.optimize(untidy, 10)
    return params(study)


@pytest.mark.filterwarnings("ignore:The value nan", "ignore:Trial .* failed")
@pytest.mark.parametrize("options", [{}, PLAIN, SEVERAL], ids=str)
def test_every_storage_gives_the_same_points(options, tmp_path):
    in_memory = points(options, "memory", tmp_path)
    for storage in ("journal", "sqlite"):
        assert points(options, storage, tmp_path) == in_memory
