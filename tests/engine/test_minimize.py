import multiprocessing
import os
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeResult

from optuna_spiders import minimize
from tests.helpers import bowl

BOX = [(-5, 5)] * 3
CHEAP = {"max_evals": 300, "seed": 0, "surrogate": False}


def test_scalar_and_vectorized_objectives_agree(engine, mode):
    arguments = {"method": engine.__name__, "mode": mode, **CHEAP}
    scalar = minimize(lambda x, a: a * bowl(x), BOX, args=(2,), **arguments)
    rows = minimize(lambda X, a: a * bowl(X), BOX, args=(2,), vectorized=True, **arguments)
    assert isinstance(scalar, OptimizeResult)
    assert_array_equal(scalar.x, rows.x)
    assert (scalar.fun, scalar.nfev, scalar.success) == (2 * bowl(scalar.x), 300, True)


@pytest.mark.parametrize("vectorized", [False, True])
def test_functions_that_change_their_argument_do_no_harm(vectorized):
    def vandal(x):
        value = bowl(x)
        x[:] = 99
        return value

    clean = minimize(bowl, BOX, constraints=lambda x: bowl(x) - 50, **CHEAP)
    result = minimize(
        vandal, BOX, constraints=lambda x: vandal(x) - 50, vectorized=vectorized, **CHEAP
    )
    assert_array_equal(result.x, clean.x)


def test_x0_is_evaluated_first_and_within_the_budget():
    calls, best = [], np.cos(np.arange(3))
    result = minimize(lambda x: calls.append(x) or bowl(x), BOX, x0=best, **CHEAP)
    assert_array_equal(calls[0], best)
    assert (result.fun, len(calls)) == (0, 300)


def test_a_callback_stops_the_run():
    def raising(result):
        raise StopIteration

    stopped = minimize(bowl, BOX, callback=lambda result: result.fun < 0.5, **CHEAP)
    assert stopped.fun < 0.5
    assert stopped.nfev < 300
    assert "callback" in stopped.message
    assert minimize(bowl, BOX, callback=raising, **CHEAP).nit == 1


def test_the_progress_bar(capsys):
    minimize(bowl, BOX, **CHEAP)
    assert capsys.readouterr() == ("", "")
    minimize(bowl, BOX, progress=True, **CHEAP)
    assert "300/300" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("constraints", "optimum"),
    [
        (lambda X: [1, 0.5] - X, [1, 0.5]),
        (LinearConstraint([[1, 1]], 2, np.inf), [1, 1]),
        (LinearConstraint([[1, 2]], 5, 5), [1, 2]),
        (NonlinearConstraint(lambda X: ((X - [3, 4]) ** 2).sum(axis=1), 6.25, 6.25), [1.5, 2]),
        ([LinearConstraint([[1, -1]], 0, 0), lambda X: 2 - X[:, 0]], [2, 2]),
    ],
)
def test_inequalities_and_equalities(constraints, optimum):
    result = minimize(
        lambda X: (X**2).sum(axis=1),
        [(-5, 5)] * 2,
        constraints=constraints,
        vectorized=True,
        max_evals=8000,
        seed=0,
    )
    assert result.feasible
    assert_allclose(result.x, optimum, atol=5e-3)


@pytest.mark.statistical  # over so long a run, rounding acts like another seed
def test_every_algorithm_meets_a_curved_equality(every_engine):
    circle = NonlinearConstraint(lambda X: (X**2).sum(axis=1), 2, 2)
    result = minimize(
        lambda X: X.sum(axis=1),
        [(-3, 4)] * 2,
        method=every_engine.__name__,
        constraints=circle,
        vectorized=True,
        max_evals=10_000,
        seed=0,
    )
    assert result.feasible
    assert result.fun == pytest.approx(-2, abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"method": "swoo"}, "did you mean 'swo'"),
        ({"popsize": 5}, "no option 'popsize'.*population_size"),
        ({"method": "jsoa", "tr": 0.1}, "jsoa has no option 'tr'"),
        ({"bounds": None}, "bounds is required"),
        ({"fun": 3}, "fun must be a callable"),
        ({"fun": lambda x: x}, "fun must return one number"),
        ({"fun": lambda x: None}, "fun returned None"),
        ({"fun": lambda X: 1.0, "vectorized": True}, "one value a row"),
        ({"x0": [0, 0]}, "x0 must have shape"),
        ({"x0": [0, 0, 6]}, "x0 has 6 for variable 2"),
        ({"constraints": {"type": "ineq"}}, "constraints must be"),
        ({"constraints": LinearConstraint([[1, 1]], 0, 1)}, "3 columns"),
        ({"constraints": lambda X: X.T, "vectorized": True}, "a row for each point"),
        ({"workers": 0}, "workers"),
        ({"workers": "two"}, "workers must be"),
        ({"callback": 1}, "callback"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        minimize(**{"fun": bowl, "bounds": BOX, **CHEAP, **arguments})


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_exception_carries_the_best_so_far(error):
    values = []

    def fragile(x):
        if len(values) == 123:
            raise error
        values.append(bowl(x))
        return values[-1]

    with pytest.raises(error) as caught:
        minimize(fragile, BOX, **CHEAP)
    assert (caught.value.result.fun, caught.value.result.nfev) == (min(values), 123)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("arguments", [CHEAP, {"max_evals": 24, "seed": 0, "batch_size": 2}])
@pytest.mark.covering
def test_workers_give_the_serial_answer(vectorized, arguments):
    def run(fun, workers):
        return minimize(fun, BOX, workers=workers, vectorized=vectorized, **arguments).x

    serial = run(bowl, 1)
    assert_array_equal(run(lambda x: bowl(x), 2), serial)
    assert_array_equal(run(bowl, map), serial)
    with ThreadPoolExecutor(2) as threads, ProcessPoolExecutor(2) as processes:
        assert_array_equal(run(bowl, threads.map), serial)
        assert_array_equal(run(bowl, processes), serial)


def test_batches_widen_to_keep_the_workers_busy():
    with ThreadPoolExecutor(6) as threads:
        assert minimize(bowl, BOX, max_evals=30, seed=0, workers=threads).nit == 5


def test_an_exception_in_a_worker_carries_the_best_so_far_and_leaves_no_worker():
    before = set(multiprocessing.active_children())
    with pytest.raises(ZeroDivisionError) as caught:
        minimize(lambda x: 1 / 0 if bowl(x) < 0.5 else bowl(x), BOX, workers=2, **CHEAP)
    assert 0.5 <= caught.value.result.fun < np.inf
    assert set(multiprocessing.active_children()) <= before


def test_a_worker_that_dies_ends_the_run_with_the_best_so_far():
    with pytest.raises(BrokenExecutor) as caught:
        minimize(lambda x: os._exit(1) if bowl(x) < 0.5 else bowl(x), BOX, workers=2, **CHEAP)
    assert 0.5 <= caught.value.result.fun < np.inf


def test_arguments_reach_each_worker_once():
    sent = []

    class Large:
        def __reduce__(self):
            sent.append(1)
            return float, (1,)

    minimize(lambda x, large: large * bowl(x), BOX, args=(Large(),), workers=2, **CHEAP)
    assert len(sent) == 2


def test_a_daemon_process_works_alone(monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    with pytest.warns(UserWarning, match="daemon"):
        assert minimize(bowl, BOX, workers=2, **CHEAP).fun == minimize(bowl, BOX, **CHEAP).fun


def test_a_dask_cluster_gives_the_serial_answer():
    from distributed import Client, LocalCluster

    arguments = {**CHEAP, "max_evals": 60, "batch_size": 10}
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        Client(cluster) as client,
    ):
        result = minimize(
            lambda x: abs(x - 1).sum(), BOX, workers=client.get_executor(), **arguments
        )
    assert_array_equal(result.x, minimize(lambda x: abs(x - 1).sum(), BOX, **arguments).x)
