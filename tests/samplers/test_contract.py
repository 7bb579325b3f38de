"""What every sampler owes its users, on every sampler, and on every kind of storage."""

import copy
import itertools
import json
import math
import pickle
import random
from functools import partial

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution
from optuna.trial import TrialState

from optuna_spiders._base.optuna_versions import set_constraint
from tests.samplers.studies import best_of, branching, distinct, late, params, plane


def test_every_kind_of_parameter_is_evolved_as_a_native_value(bench):
    def objective(trial):
        return (
            (trial.suggest_float("float", -5, 5) - 1) ** 2 / 4
            + (math.log10(trial.suggest_float("log", 1e-8, 1, log=True)) + 6) ** 2 / 4
            + (trial.suggest_float("step", 0.1, 5.1, step=0.25) - 1.1) ** 2
            + (trial.suggest_int("int", 3, 93, step=3) - 30) ** 2 / 400
            + 3 * (trial.suggest_categorical("kind", ["p", None, 2.5, True, "q"]) is not None)
        )

    study = bench.run(objective, 70 * bench.effort)
    for each in params(study):
        assert [type(each[name]) for name in ("float", "log", "step", "int")] == [float] * 3 + [int]
        assert each["int"] % 3 == 0
        assert (each["step"] - 0.1) / 0.25 == pytest.approx(round((each["step"] - 0.1) / 0.25))
    assert best_of(study.get_trials(False)) < 0.25  # one random trial in 5,000 is
    assert min(study.get_trials(False), key=lambda trial: trial.values[0]).params["kind"] is None


@pytest.mark.statistical
def test_conditional_parameters_are_evolved(bench):
    assert best_of(bench.run(branching, 60 * bench.effort).get_trials(False)) < 0.005


@pytest.mark.parametrize("low", [-9, -3])
@pytest.mark.covering
def test_a_changed_range_or_a_new_parameter_keeps_what_was_learnt(bench, low):
    def changed(trial):
        x, y = trial.suggest_float("x", low, 4), trial.suggest_float("y", -5, 5)
        return (x + 2) ** 2 + (y - 1) ** 2 + trial.suggest_float("z", 0, 0.01)

    study = bench.run(plane, 25 * bench.effort)
    study.optimize(changed, 16)
    assert np.median([trial.values[0] for trial in late(study)]) < 2  # 20 at random


def test_a_range_that_depends_on_another_parameter(bench):
    def objective(trial):
        x = trial.suggest_float("x", 1, 10)
        return (x - 6) ** 2 + (trial.suggest_float("y", 0, x) - 4) ** 2

    study = bench.run(objective, 45 * bench.effort)
    assert all(each["y"] <= each["x"] for each in params(study))
    assert best_of(study.get_trials(False)) < 0.03


def test_maximizing_is_minimizing_the_negative(any_mode):
    maximized = any_mode.run(lambda trial: -plane(trial), 25, direction="maximize")
    assert params(maximized) == params(any_mode.in_memory().run(plane, 25))


def awkward(trial):
    value = branching(trial)
    set_constraint(trial, "limit", 0.1 - value)
    if len(trial.study.directions) == 1:
        trial.report(value + 1, 0)
    if trial.number % 7 == 3:
        raise ZeroDivisionError
    if trial.number % 5 == 4:
        raise optuna.TrialPruned
    return value


def test_a_resumed_or_copied_study_equals_a_straight_one(any_mode):
    straight, first = any_mode.in_memory().run(awkward, 50), any_mode.run(awkward, 25)
    elsewhere = optuna.storages.InMemoryStorage()
    optuna.copy_study(
        from_study_name=first.study_name, from_storage=any_mode.storage, to_storage=elsewhere
    )
    copied = optuna.load_study(study_name=None, storage=elsewhere, sampler=any_mode.sampler())
    for study in (any_mode.reopen(first), any_mode.adopt(copied)):
        study.optimize(awkward, 25, catch=(ArithmeticError,))
        assert params(study) == params(straight)


def test_threads_and_batches_repeat_no_point_and_wait_for_nothing(any_mode):
    def corner(trial):
        return trial.suggest_float("x", 0, 1) + trial.suggest_float("y", 0, 1)

    study = any_mode.study()
    corner(study.ask())  # it stays running
    for _ in range(3):
        batch = [study.ask() for _ in range(9)]
        for trial, value in [(trial, corner(trial)) for trial in reversed(batch)]:
            study.tell(trial, value)
    study.optimize(corner, 24, n_jobs=4)
    assert distinct(study) == 52


@pytest.mark.parametrize("batch", [1, 6, 24])
@pytest.mark.covering
def test_a_small_space_is_exhausted_before_any_repeat(bench, batch):
    def objective(trial):
        if trial.suggest_categorical("kind", ["a", "b"]) == "a":
            return trial.suggest_int("n", 1, 4)
        return trial.suggest_int("m", 0, 4) + trial.suggest_float("s", 0, 0.3, step=0.1)

    study = bench.run(objective, 0)
    for kind in "ab":
        study.enqueue_trial({"kind": kind})
    study.optimize(objective, 2)
    while len(study.get_trials(False)) < 24:
        trials = [study.ask() for _ in range(min(batch, 24 - len(study.get_trials(False))))]
        for trial, value in [(trial, objective(trial)) for trial in trials]:
            study.tell(trial, value)
    assert distinct(study) == 24
    with pytest.warns(UserWarning, match="Every point of the search space has been tried"):
        study.optimize(objective, 3)
    assert distinct(study) == 24


def test_other_peoples_trials_join_the_population(bench):
    def wide(trial):
        return sum(abs(trial.suggest_float(f"x{i}", -50, 50) - i) for i in range(6))

    space, rng = {f"x{i}": FloatDistribution(-50, 50) for i in range(6)}, random.Random(0)
    study = bench.run(wide, 3, sampler=optuna.samplers.RandomSampler(0))
    for _ in range(25):
        near = {f"x{i}": i + rng.uniform(-1, 1) for i in range(6)}
        value = sum(abs(x - i) for i, x in enumerate(near.values()))
        study.add_trial(bench.added(value, params=near, distributions=space))
    study.sampler = bench.sampler()
    study.enqueue_trial({"x0": 0.0})
    study.enqueue_trial({"x1": 700.0})
    with pytest.warns(UserWarning, match="out of range"):
        study.optimize(wide, 17)
    assert np.median([trial.values[0] for trial in late(study)]) < 30  # 150 at random


@pytest.mark.parametrize("failure", [lambda: 1 / 0, lambda: math.inf])  # Optuna fails a nan too
@pytest.mark.covering
def test_the_search_leaves_a_failing_region(bench, failure):
    def objective(trial):
        value = plane(trial)
        return failure() if trial.params["x"] > -1 else value

    study = bench.run(objective, 40 * bench.effort)
    assert np.mean([each["x"] > -1 for each in params(study)[15:]]) < 0.35  # 0.6 at random
    assert best_of(study.get_trials(False)) < 0.05


@pytest.mark.parametrize(
    "pruner",
    [
        partial(optuna.pruners.PercentilePruner, 20, n_startup_trials=2),
        partial(optuna.pruners.HyperbandPruner, 1, 4, 2),
        partial(optuna.pruners.ThresholdPruner, upper=1.1),
    ],
)
@pytest.mark.covering
def test_the_search_advances_when_most_trials_are_pruned(bench, pruner):
    def objective(trial):
        value = plane(trial)
        for step in range(4):
            trial.report(value + 1 / (1 + step), step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    study = bench.run(objective, 45 * bench.effort, pruner=pruner(), study_name="pruned")
    assert study.get_trials(states=[TrialState.PRUNED])
    assert best_of(study.get_trials(False)) < 0.02


def test_the_best_trial_ends_up_feasible(bench):
    def objective(trial):
        value = plane(trial)
        set_constraint(
            trial, "disc", (trial.params["x"] - 2) ** 2 + (trial.params["y"] - 1) ** 2 - 1
        )
        return value

    assert 9 <= best_of(bench.run(objective, 45 * bench.effort).get_trials(False)) < 9.5


def test_zero_is_a_seed_and_the_global_generators_are_untouched(any_mode):
    before = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
    runs = [
        params(any_mode.run(plane, 12, sampler=any_mode.sampler(seed=s)))
        for s in (0, 0, 1, None, None)
    ]
    assert runs[0] == runs[1]
    assert all(a != b for a, b in itertools.combinations(runs[1:], 2))
    assert before == (random.getstate(), np.random.get_state()[1].tolist())  # noqa: NPY002


def test_copies_work_and_nothing_leaks_between_studies(any_mode):
    sampler = any_mode.sampler()
    study, other = (
        any_mode.study(sampler, study_name="same"),
        optuna.create_study(sampler=sampler, study_name="same"),
    )
    for clone in (copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s)), lambda s: s):
        for _ in range(7):
            study.optimize(plane, 1)
            other.optimize(lambda trial: -plane(trial), 1)
        study.sampler = clone(sampler)
    assert params(study) == params(any_mode.in_memory().run(plane, 21))


def test_stored_state_is_small_versioned_json(any_mode):
    study = any_mode.run(plane, 20)
    for trial in study.get_trials(False):
        assert json.loads(trial.system_attrs["optuna_spiders"])["version"] == 2
        assert len(json.dumps(trial.system_attrs, allow_nan=False)) < 250
    study.add_trial(any_mode.added(1, system_attrs={"optuna_spiders": {"version": 99}}))
    with pytest.raises(ValueError, match=r"version 99.*upgrade"):
        study.optimize(plane, 1)


def test_a_trial_reads_only_what_is_new(any_mode, monkeypatch):
    study, reads = any_mode.run(plane, 45), []
    storage = study._storage

    def counted(read, *arguments, **options):
        found = read(*arguments, **options)
        reads.extend(found if isinstance(found, list) else [found])
        return found

    for name in ("get_trial", "get_all_trials"):
        monkeypatch.setattr(storage, name, partial(counted, getattr(storage, name)))
    study.tell(trial := study.ask(), plane(trial))
    assert 44 in {each.number for each in reads} <= {44, 45}
