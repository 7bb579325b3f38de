"""A storage changes no point, so what the contract shows in memory holds on each of them."""

import contextlib
import json
import math
import sqlite3

import optuna
import pytest
from optuna.samplers import PartialFixedSampler

from optuna_spiders import SWOSampler
from optuna_spiders._base.optuna_versions import set_constraint
from optuna_spiders._samplers import snapshots
from tests.samplers.studies import PLAIN, Bench, branching, params
from tests.storages import SERVERS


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
@pytest.mark.parametrize("options", [{}, PLAIN], ids=str)
@pytest.mark.parametrize("storage", ["sqlite", "journal"])
@pytest.mark.covering
def test_every_storage_gives_the_same_points(options, storage, tmp_path):
    assert points(options, storage, tmp_path) == points(options, "memory", tmp_path)


@pytest.mark.parametrize("server", SERVERS)
def test_a_database_server_resumes_exactly_from_a_snapshot_of_any_size(
    server, tmp_path, monkeypatch
):
    def objective(trial):
        return sum(abs(trial.suggest_int(f"n{i}", 0, 99) - i) for i in range(3))

    bench = Bench("SWO", {}, server, tmp_path)
    take = snapshots.take
    monkeypatch.setattr(snapshots, "take", lambda p: take(p) | {"padding": '"' * 70_000})
    study = bench.reopen(bench.run(objective, 52))
    assert len(snapshots.read(study.trials[50])["padding"]) == 70_000
    study.optimize(objective, 5)
    assert params(study) == params(bench.in_memory().run(objective, 57))


def test_what_we_store_is_short_text_even_with_500_parameters():
    def wide(trial):
        value = sum(trial.suggest_float(f"x{i}", 0, 1) for i in range(500))
        set_constraint(trial, "first", trial.params["x0"] - 0.5)
        return value / (trial.number % 4 > 0)

    study = optuna.create_study(sampler=SWOSampler(seed=0))
    study.optimize(wide, 51, catch=ArithmeticError)
    stored = [v for t in study.trials for k, v in t.system_attrs.items() if "spiders" in k]
    assert len(json.dumps(snapshots.read(study.trials[50]))) > 65_535
    assert all(isinstance(each, str) and len(json.dumps(each)) <= 65_535 for each in stored)


def test_the_trials_dataframe_can_be_written_to_sql(tmp_path):
    table = (
        Bench("SWO", {}, "memory", tmp_path)
        .run(branching, 52)
        .trials_dataframe()
        .drop(columns="duration")
    )
    with contextlib.closing(sqlite3.connect(":memory:")) as database:
        assert table.to_sql("trials", database) == 52
