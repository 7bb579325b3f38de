import os

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from optuna_spiders import SWO, minimize, scipy_method
from optuna_spiders._processes import cores
from tests.helpers import bowl

BOX = [(-5, 5)] * 3
CHEAP = {"max_evals": 300, "seed": 0, "surrogate": False}


def by_scipy(fun=bowl, x0=(0, 0, 0), options=CHEAP, **arguments):
    return optimize.minimize(
        fun, x0, method=scipy_method, options=options, **{"bounds": BOX, **arguments}
    )


def test_scipys_minimize_takes_x0_args_bounds_and_dicts():
    calls = []
    result = by_scipy(
        lambda x, centre: calls.append(x) or ((x - centre) ** 2).sum(),
        [9, 1, 1],
        {**CHEAP, "max_evals": 6000},
        args=(2,),
        bounds=Bounds(-5, 5),
        tol=1e-3,
        constraints=[
            {"type": "ineq", "fun": lambda x, most: most - x[0], "args": (1,)},
            {"type": "EQ", "fun": lambda x: x[1] - x[2] - 1},
        ],
    )
    assert_array_equal(calls[0], [5, 1, 1])
    assert_allclose(result.x, [1, 2.5, 1.5], atol=0.01)
    assert (result.success, result.status) == (True, 0)


def test_both_of_scipys_callbacks():
    points = []

    def stop(intermediate_result):
        if intermediate_result.fun < 1:
            raise StopIteration

    assert by_scipy(callback=lambda xk: points.append(xk) or True).nfev == 300
    assert {point.shape for point in points} == {(3,)}
    assert by_scipy(callback=stop).nfev < 300


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"bounds": None}, "bounds is required"),
        ({"bounds": [(0, None)] * 3}, "finite"),
        ({"options": {"maxiter": 5}}, "set max_evals"),
        ({"options": {"seed": 1, "rng": 2}}, "only one"),
        ({"constraints": {"type": "less", "fun": sum}}, "type must be one of ineq, eq"),
    ],
)
def test_what_scipy_method_cannot_take_is_named(arguments, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        by_scipy(**arguments)


def test_rng_is_seed(engine):
    assert_array_equal(engine(BOX, rng=3).ask(), engine(BOX, seed=3).ask())
    for kind in (np.random.default_rng, np.random.RandomState, np.random.SeedSequence):
        assert_array_equal(engine(BOX, rng=kind(1)).ask(), engine(BOX, seed=kind(1)).ask())


@pytest.mark.parametrize("name", ["seed", "rng"])
def test_a_fresh_generator_resumes_its_own_checkpoint(tmp_path, name):
    def run(budget):
        fresh = {name: np.random.default_rng()}
        return minimize(
            bowl, BOX, max_evals=budget, surrogate=False, checkpoint=tmp_path / "run", **fresh
        )

    first, second = run(100), run(200)
    assert_array_equal(second.history[: len(first.history)], first.history)


def radius(x):
    return np.sum((x - 3) ** 2, axis=-1)


@pytest.mark.parametrize("search", [{"max_evals": 1500, "surrogate": False}, {"max_evals": 70}])
@pytest.mark.parametrize(
    ("limit", "holds", "best", "integrality"),
    [
        (
            LinearConstraint([[1, 1, 0]], ub=0, keep_feasible=True),
            lambda x: x[0] + x[1] <= 0,
            1.1863,
            None,
        ),
        (
            NonlinearConstraint(radius, 0, 0.01, keep_feasible=True),
            lambda x: radius(x) <= 0.01,
            20.787,
            None,
        ),
        (
            LinearConstraint([[1, 1, 0]], lb=4, keep_feasible=True),
            lambda x: x[0] + x[1] >= 4,
            3.304,
            True,
        ),
    ],
)
@pytest.mark.covering
def test_fun_is_never_called_outside_a_kept_constraint(search, limit, holds, best, integrality):
    calls = []
    result = minimize(
        lambda x: calls.append(x) or bowl(x),
        BOX,
        constraints=limit,
        integrality=integrality,
        seed=0,
        **search,
    )
    assert all(map(holds, calls))
    assert len(calls) == search["max_evals"]
    assert result.fun == pytest.approx(best, rel=0.02)


def test_only_the_kept_rows_of_a_constraint_are_kept():
    calls, limit = [], LinearConstraint(np.eye(3)[:2], ub=0, keep_feasible=[True, False])
    assert minimize(lambda x: calls.append(x) or bowl(x), BOX, constraints=limit, **CHEAP).feasible
    assert np.max(calls, axis=0)[0] <= 0 < np.max(calls, axis=0)[1]


def test_an_impossible_kept_constraint_says_so():
    limit = LinearConstraint([[1, 1, 1]], lb=16, keep_feasible=True)
    result = minimize(lambda x: 1 / 0, BOX, constraints=limit, **CHEAP)
    assert (result.success, result.nfev, result.violation) == (False, 0, pytest.approx(1))
    assert "No feasible point" in result.message
    with pytest.raises(ValueError, match="x0 is outside"):
        minimize(bowl, BOX, constraints=limit, x0=[0, 0, 0], **CHEAP)


@pytest.mark.parametrize("where", ["fun", "constraints"])
def test_stop_iteration_is_not_taken_for_the_end_of_a_batch(where):
    calls = iter(range(50))
    with pytest.raises(RuntimeError, match="StopIteration") as caught:
        minimize(**{"fun": bowl, where: lambda x: 0 * next(calls)}, bounds=BOX, **CHEAP)
    assert caught.value.result.nfev == 50


@pytest.mark.parametrize("locked", [{2}, set(range(2, 100))])
def test_a_locked_checkpoint_ends_no_run(tmp_path, monkeypatch, recwarn, locked):
    replace, calls = os.replace, []

    def held(*paths):
        calls.append(paths)
        if len(calls) in locked:
            raise PermissionError(13, "in use by another process")
        replace(*paths)

    monkeypatch.setattr(os, "replace", held)
    monkeypatch.setattr("optuna_spiders._base.files._WAITS", (0, 0))
    assert minimize(bowl, BOX, checkpoint=tmp_path / "run", **CHEAP).nfev == 300
    brief = len(locked) == 1
    assert SWO.load(tmp_path / "run").result.nfev == 300 * brief
    assert ["not updated" in str(each.message) for each in recwarn] == [True] * (not brief)


def test_the_workers_thread_limits_are_joblibs():
    theirs = joblib.parallel.ParallelBackendBase.MAX_NUM_THREADS_VARS
    assert set(theirs) <= set(cores._THREAD_LIMITS)
