"""The samplers, storages and objectives that the contract is checked on."""

import copy
import math
from functools import partial

import optuna
import pytest

import optuna_spiders
from optuna_spiders._base.optuna_versions import get_constraints
from tests.conftest import IN_FULL
from tests.storages import open_storage

PLAIN, PAPER = {"surrogate": False}, {"mode": "paper", "population_size": 8}
SEVERAL = {"objectives": 2}
# A storage changes no point, which has its own test, so most setups run in memory.
# The surrogate takes only candidates from an algorithm, so one algorithm covers it.
GUIDED = [("SWO", {}, "memory"), ("SWO", SEVERAL, "memory")]
MESSY = [*GUIDED, ("SWO", PLAIN, "memory")]
SETUPS = [
    *GUIDED,
    *((name, PLAIN, "memory") for name in IN_FULL),
    ("JSOA", PLAIN | SEVERAL, "memory"),
]
STORED = [("SWO", {}, "sqlite"), ("SWO", PAPER, "journal")]
WITH_PAPER = [*SETUPS, *((name, PAPER, "memory") for name in IN_FULL), *STORED]


class TwoObjectives(optuna.Study):
    """Gives each value a rival in other units and direction, whose optimum lies elsewhere."""

    def _both(self, trial, value):
        sign = 1 if self.directions[0].name == "MINIMIZE" else -1
        tilt = sum(math.sin(v) for v in trial.params.values() if isinstance(v, int | float))
        return value, -1e-6 * (sign * value + tilt)

    def optimize(self, objective, *arguments, **options):
        super().optimize(lambda trial: self._both(trial, objective(trial)), *arguments, **options)

    def tell(self, trial, value):
        return super().tell(trial, self._both(trial, value))


class Bench:
    def __init__(self, name, options, storage, folder):
        options = dict(options)
        self.objectives = options.pop("objectives", 1)
        self.several = self.objectives > 1
        self.sampler = partial(getattr(optuna_spiders, f"{name}Sampler"), **{"seed": 0, **options})
        self.kind, self.folder = storage, folder
        self.storage = open_storage(storage, folder)
        self.effort = 1 if not options else 6  # without the surrogate, results take more trials

    def in_memory(self):
        """For a study that is only compared with."""
        twin = copy.copy(self)
        twin.kind, twin.storage = "memory", optuna.storages.InMemoryStorage()
        return twin

    def study(self, sampler=None, direction="minimize", **arguments):
        if self.several and "pruner" in arguments:
            pytest.skip("Optuna has no pruners for several objectives")
        study = optuna.create_study(
            storage=self.storage,
            sampler=sampler or self.sampler(),
            directions=[direction, "maximize"][: 1 + self.several],
            **arguments,
        )
        return self.adopt(study)

    def adopt(self, study):
        if self.several:
            study.__class__ = TwoObjectives
        return study

    def added(self, value, **fields):
        return optuna.create_trial(values=[value, -1e-6 * value][: 1 + self.several], **fields)

    def run(self, objective, n_trials, **arguments):
        study = self.study(**arguments)
        self.optimize(study, objective, n_trials)
        return study

    def optimize(self, study, objective, n_trials):
        study.optimize(objective, n_trials, catch=(ArithmeticError,))

    def reopen(self, study):
        storage = self.storage if self.kind == "memory" else open_storage(self.kind, self.folder)
        return self.adopt(
            optuna.load_study(study_name=study.study_name, storage=storage, sampler=self.sampler())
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
    return [dict(trial.params) for trial in study.get_trials(False)]


def distinct(study):
    return len({frozenset(each.items()) for each in params(study)})


def late(study, count=15):
    return study.get_trials(False)[-count:]


def best_of(trials):
    """The best first value among the completed, feasible trials."""
    completed = [trial for trial in trials if trial.state == optuna.trial.TrialState.COMPLETE]
    return min(t.values[0] for t in completed if all(g <= 0 for g in get_constraints(t).values()))
