"""The samplers, storages and objectives that the contract is checked on."""

from functools import partial

import optuna
import pytest

import optuna_spiders
from tests.conftest import NAMES
from tests.storages import open_storage

PLAIN, PAPER = {"surrogate": False}, {"mode": "paper", "population_size": 8}
# Every sampler runs in memory, with and without the surrogate. The storages are shared code,
# so one sampler covers them.
SETUPS = [
    *((name, options, "memory") for name in NAMES for options in ({}, PLAIN)),
    *(("SWO", {}, storage) for storage in ("sqlite", "journal")),
]
WITH_PAPER = [*SETUPS, *((name, PAPER, "memory") for name in NAMES), ("SWO", PAPER, "sqlite")]


class Bench:
    def __init__(self, name, options, storage, folder):
        self.sampler = partial(getattr(optuna_spiders, f"{name}Sampler"), **{"seed": 0, **options})
        self.kind, self.folder = storage, folder
        self.storage = open_storage(storage, folder)
        self.effort = 1 if not options else 6  # without the surrogate, results take more trials

    def study(self, sampler=None, **arguments):
        return optuna.create_study(
            storage=self.storage, sampler=sampler or self.sampler(), **arguments
        )

    def run(self, objective, n_trials, **arguments):
        study = self.study(**arguments)
        self.optimize(study, objective, n_trials)
        return study

    def optimize(self, study, objective, n_trials):
        study.optimize(objective, n_trials, catch=(ArithmeticError,))

    def reopen(self, study):
        storage = self.storage if self.kind == "memory" else open_storage(self.kind, self.folder)
        return optuna.load_study(
            study_name=study.study_name, storage=storage, sampler=self.sampler()
        )


def fixture_of(setups):
    @pytest.fixture(params=setups, ids=lambda setup: "-".join([setup[0], *setup[1], setup[2]]))
    def fixture(request, tmp_path):
        return Bench(*request.param, tmp_path)

    return fixture


def plane(trial):
    return (trial.suggest_float("y", -5, 5) - 1) ** 2 + (trial.suggest_float("x", -5, 5) + 2) ** 2


def branching(trial):
    if trial.suggest_categorical("model", ["a", "b", "c"]) == "b":
        return plane(trial) / 10
    return 1 + abs(trial.suggest_int("depth", 1, 20) - 7) / 10 + trial.suggest_float("rate", 0, 1)


def params(study):
    return [trial.params for trial in study.trials]


def distinct(study):
    return len({frozenset(each.items()) for each in params(study)})


def late(study, count=15):
    return study.trials[-count:]
