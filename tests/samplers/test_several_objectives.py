"""What a real conflict of objectives adds to the contract."""

import math

import numpy as np
import optuna
import pytest
from numpy.testing import assert_allclose

import optuna_spiders
from optuna_spiders import SWOSampler, problems
from optuna_spiders._base.fronts import hypervolume
from tests.conftest import NAMES
from tests.samplers.studies import SEVERAL, Bench, params, plane


def two_bowls(trial):
    x, y, z = (trial.suggest_float(name, -5, 5) for name in "xyz")
    return (x - 1) ** 2 + (y - 2) ** 2 + z**2, (x - 3) ** 2 + (y - 2) ** 2 + z**2


def run(objective, n_trials, sampler=None, directions=("minimize", "minimize")):
    study = optuna.create_study(sampler=sampler or SWOSampler(seed=0), directions=directions)
    study.optimize(objective, n_trials)
    return study


def share_of_the_bowls_front(values):
    return hypervolume(np.array(values), np.array([4.0, 4.0])) / (40 / 3)


@pytest.mark.parametrize("name", NAMES)
def test_every_sampler_covers_the_front(name):
    study = run(two_bowls, 45, getattr(optuna_spiders, f"{name}Sampler")(seed=0))
    assert share_of_the_bowls_front([trial.values for trial in study.trials]) > 0.9  # 0.1 at random


def test_the_contracts_second_objective_conflicts_with_the_first(tmp_path):
    front = Bench("SWO", SEVERAL, "memory", tmp_path).run(plane, 40).best_trials
    assert len(front) >= 10
    assert np.ptp([trial.values[0] for trial in front]) > 0.05


def test_units_and_directions_do_not_matter():
    scaled = run(
        lambda trial: tuple(np.multiply(two_bowls(trial), [2.0**-20, -(2.0**30)])),
        25,
        directions=["minimize", "maximize"],
    )
    plain = run(two_bowls, 25)
    assert_allclose(*([list(p.values()) for p in params(s)] for s in (scaled, plain)), atol=1e-6)


@pytest.mark.parametrize("bad", [math.inf, 1e30])
def test_a_failure_in_one_objective_spoils_no_front(bad):
    def objective(trial):
        first, second = two_bowls(trial)
        return first, bad if trial.params["y"] < 0 else second

    study = run(objective, 50)
    assert np.mean([each["y"] < 0 for each in params(study)[15:]]) < 0.2
    assert share_of_the_bowls_front([trial.values for trial in study.trials]) > 0.85


@pytest.mark.statistical
def test_a_batch_spreads_along_the_front():
    study = run(two_bowls, 45)
    batch = [study.ask() for _ in range(8)]
    firsts = np.sort([two_bowls(trial)[0] for trial in batch])
    assert firsts[0] < 0.7
    assert firsts[-1] > 2.2
    assert np.median(np.diff(firsts)) > 0.1


@pytest.mark.parametrize(("name", "count"), [("dtlz2", 6), ("welded_beam_biobjective", 2)])
def test_it_beats_random_search_with_many_objectives_or_constraints(name, count):
    problem = problems.get(name, n_objectives=count)

    def volume(sampler):
        study = run(problem.objective, 50, sampler, ["minimize"] * count)
        points = np.array([[each[n] for n in problem.variables] for each in params(study)])
        feasible = (problem.constraints(points) <= 0).all(axis=1)
        return hypervolume(problem.fun(points[feasible]), problem.reference_point)

    assert volume(SWOSampler(seed=0)) > 1.1 * volume(optuna.samplers.RandomSampler(0))


def test_paper_mode_says_that_it_has_no_such_version():
    with pytest.raises(ValueError, match=r"paper mode optimizes one objective.*adaptive"):
        run(two_bowls, 1, SWOSampler(mode="paper"))
