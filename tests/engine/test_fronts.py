"""The engine with several objectives."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from optuna_spiders import SWO, minimize, problems
from optuna_spiders._base.fronts import hypervolume, is_nondominated
from tests.helpers import drive

ZDT1 = problems.get("zdt1", dim=5)
PLAIN = {"seed": 0, "surrogate": False}


def test_every_algorithm_gives_a_bounded_front_near_the_true_one(every_engine):
    result = minimize(ZDT1, method=every_engine.__name__, max_evals=6000, **PLAIN)
    assert len(result.x) == len(result.fun) <= 500
    assert_allclose(ZDT1.fun(result.x), result.fun)
    assert is_nondominated(result.fun).all()
    assert hypervolume(result.fun, ZDT1.reference_point) > 0.86  # the true front has 0.877


@pytest.mark.parametrize("name", ["zdt2", "zdt4", "dtlz1", "dtlz4"])
def test_concave_rugged_and_biased_fronts_are_kept_whole(name):
    problem, best = (
        problems.get(name),
        {"zdt2": 0.543, "zdt4": 0.877, "dtlz1": 0.145, "dtlz4": 0.807},
    )
    front = minimize(problem, max_evals=20_000, seed=0).fun
    assert hypervolume(front, problem.reference_point) > 0.95 * best[name]


def test_the_front_is_feasible_and_whole_where_it_must_be():
    problem = problems.get("speed_reducer_biobjective")
    result = minimize(problem, max_evals=4000, **PLAIN)
    assert (problem.constraints(result.x) <= 0).all()
    assert (result.x[:, 2] % 1 == 0).all()
    assert_allclose(result.fun.min(axis=0), [2772, 694.7], rtol=0.01)
    none = minimize(ZDT1, constraints=lambda x: 1 + x[0], max_evals=30, seed=0)
    assert (none.x.shape, none.fun.shape, none.success) == ((0, 5), (0, 2), False)
    assert "No feasible point" in none.message


def test_units_do_not_matter():
    def points(scale):
        return drive(
            SWO(ZDT1.bounds, n_objectives=2, max_evals=600, **PLAIN), lambda X: ZDT1.fun(X) * scale
        )

    assert_array_equal(points(2.0 ** np.array([-20, 30])), points(1))


@pytest.mark.parametrize("surrogate", [False, True])
def test_a_checkpoint_goes_on_exactly(engine, surrogate, tmp_path):
    opt = engine(
        ZDT1.bounds, n_objectives=2, max_evals=24 if surrogate else 300, seed=0, surrogate=surrogate
    )
    drive(opt, ZDT1.fun, batches=8)
    rows = opt.ask(3)
    opt.tell(rows[0], ZDT1.fun(rows[0]))
    opt.save(tmp_path / "run")
    loaded = engine.load(tmp_path / "run")
    assert_array_equal(drive(loaded, ZDT1.fun), drive(opt, ZDT1.fun))
    assert_array_equal(loaded.result.fun, opt.result.fun)


def test_workers_scalar_calls_and_failures():
    def fun(x):
        return np.nan if x[1] > 0.9 else (np.inf, -5) if x[2] > 0.9 else tuple(ZDT1.fun(x))

    serial, parallel = (
        minimize(fun, ZDT1.bounds, n_objectives=2, max_evals=200, workers=n, **PLAIN)
        for n in (1, 2)
    )
    assert_array_equal(serial.x, parallel.x)
    assert np.isfinite(serial.fun).all()


@pytest.mark.parametrize("spoil", [lambda F: F[:, 0], lambda F: F.T, lambda F: F.ravel()])
def test_a_wrong_shape_is_refused_and_loses_nothing(spoil):
    opt = SWO(ZDT1.bounds, n_objectives=2, **PLAIN)
    rows = opt.ask(5)
    with pytest.raises(ValueError, match=r"values must have shape \(5, 2\)"):
        opt.tell(rows, spoil(ZDT1.fun(rows)))
    opt.tell(rows, ZDT1.fun(rows))
    assert (opt.result.nfev, len(opt.open_asks)) == (5, 0)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "set n_objectives"),
        ({"n_objectives": 3}, "3 numbers, as n_objectives is 3"),
        ({"n_objectives": 0}, "n_objectives must be"),
        ({"n_objectives": 2, "mode": "paper"}, "paper mode optimizes one objective"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        minimize(ZDT1.fun, ZDT1.bounds, max_evals=10, **arguments)


def test_one_objective_does_not_load_moocore():
    script = (
        "import sys, optuna, optuna_spiders as s; s.minimize(sum, [(0, 1)], max_evals=12); "
        "study = optuna.create_study(sampler=s.SWOSampler()); "
        "study.optimize(s.problems.get('spring').objective, 9); "
        "assert 'moocore' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
