"""No finished evaluation is lost or repeated, and a checkpoint answers only its own question."""

import errno
import os
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.pool import ThreadPool

import numpy as np
import pytest
import threadpoolctl
from numpy.testing import assert_array_equal
from scipy import optimize

from optuna_spiders import SWO, minimize, scipy_method
from optuna_spiders._base.fronts import hypervolume, select_diverse
from tests.helpers import bowl

BOX = [(-5, 5)] * 3
CHEAP = {"max_evals": 100, "seed": 0, "surrogate": False}
STARTS = np.linspace(-4, 3, 8)[:, None] * np.ones(3)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.ckpt"


@pytest.mark.parametrize("how", ["executor", "executor's map", "map", "imap"])
def test_an_error_costs_only_its_own_evaluation(path, how):
    finished, others_done, fails = [], threading.Event(), True

    def fun(x):
        if fails and x[0] == -4:
            others_done.wait(10)
            raise ZeroDivisionError
        finished.append(tuple(x))
        if len(finished) == 7:
            others_done.set()
        return bowl(x)

    task = {"x0": STARTS, "max_evals": 24, "seed": 0, "batch_size": 8}
    with ThreadPoolExecutor(4) as executor, ThreadPool(4) as pool:
        workers = {"executor": executor, "executor's map": executor.map}.get(how) or getattr(
            pool, how
        )
        with pytest.raises(ZeroDivisionError) as caught:
            minimize(fun, BOX, workers=workers, checkpoint=path, **task)
        assert caught.value.result.nfev == SWO.load(path).result.nfev == 7
        assert_array_equal(SWO.load(path).open_asks, STARTS[:1])
        fails = False
        resumed = minimize(fun, BOX, workers=workers, checkpoint=path, **task)
    assert len(finished) - 1 == len(set(finished)) == 24  # a resume repeats the best point
    assert_array_equal(resumed.history, minimize(bowl, BOX, **task).history)


def test_a_stop_by_the_callback_keeps_what_was_started():
    calls = []
    with ThreadPoolExecutor(2) as pool:
        result = minimize(
            lambda x: calls.append(1) or bowl(x),
            BOX,
            max_evals=400,
            seed=0,
            workers=pool,
            callback=lambda result: result.nfev >= 8,
        )
    assert result.nfev == len(calls)


def test_a_passing_read_error_ends_no_run_and_no_resumption(path, monkeypatch):
    read, calls = zipfile.ZipFile.read, []

    def flaky(self, name):
        calls.append(name)
        if len(calls) % 2:
            raise OSError(errno.EIO, "Input/output error")
        return read(self, name)

    monkeypatch.setattr(zipfile.ZipFile, "read", flaky)
    assert minimize(bowl, BOX, checkpoint=path, **CHEAP).nfev == SWO.load(path).result.nfev == 100
    assert len(calls) >= 4


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_saving_keeps_permissions(path, mode):
    SWO(BOX).save(path)
    path.chmod(mode)
    SWO(BOX).save(path)
    assert path.stat().st_mode & 0o777 == mode


def below(limit):
    return lambda x: x[0] - limit


@pytest.mark.parametrize(
    ("before", "after", "cause"),
    [
        ({}, {"constraints": below(0)}, "other constraints"),
        ({"constraints": below(0)}, {}, "other constraints"),
        ({"constraints": below(0)}, {"constraints": below(3)}, "other constraints"),
        (
            {"constraints": below(0)},
            {"constraints": below(-3), "max_evals": 200},
            "other constraints",
        ),
        ({}, {"fun": lambda x: bowl(x - 1)}, "another fun"),
        (
            {"args": (1,), "fun": np.linalg.norm},
            {"args": (3,), "fun": np.linalg.norm},
            r"other inputs. These differ: args\[0\]",
        ),
    ],
)
def test_a_checkpoint_is_no_answer_to_another_question(path, before, after, cause):
    task = {"fun": bowl, "bounds": BOX, "checkpoint": path, **CHEAP}
    first, saved = minimize(**task | before), path.read_bytes()
    with pytest.raises(ValueError, match=cause):
        minimize(**task | after)
    assert path.read_bytes() == saved
    assert minimize(**task | before).fun == first.fun


def test_noise_is_no_other_question(path):
    noise = np.random.default_rng(0)
    task = {"constraints": lambda x: x[0] + noise.normal(), "checkpoint": path, **CHEAP}
    minimize(bowl, BOX, **task)
    assert minimize(bowl, BOX, **task | {"max_evals": 150}).nfev == 150


def test_equal_points_are_distinct_calls():
    """Dask merges calls whose arguments are equal."""

    class Merging(ThreadPoolExecutor):
        def submit(self, function, *arguments):
            keys.add(repr(arguments))
            return super().submit(function, *arguments)

    keys = set()
    with Merging(2) as pool:
        minimize(bowl, BOX, x0=np.ones((8, 3)), max_evals=8, workers=pool)
    assert len(keys) == 8


def test_blas_is_left_alone_while_threads_evaluate(monkeypatch):
    blas, lowered = threadpoolctl.ThreadpoolController().select(user_api="blas"), []
    monkeypatch.setattr("optuna_spiders._engine.run._BATCHES_TO_OVERLAP", 5)

    def fun(x):
        lowered.extend(
            each.get_num_threads() < 2 for each in blas.lib_controllers for _ in range(200)
        )
        return bowl(x)

    with blas.limit(limits=2), ThreadPoolExecutor(2) as pool:
        minimize(fun, BOX, max_evals=30, seed=0, workers=pool)
    assert lowered and not any(lowered)


def test_keep_feasible_has_no_effect_on_an_equality():
    line = optimize.LinearConstraint([[1, 1, 0]], 1, 1, keep_feasible=True)
    options = {"seed": 0, "maxfev": 3000, "surrogate": False}
    found = optimize.minimize(
        bowl, np.zeros(3), bounds=BOX, constraints=line, method=scipy_method, options=options
    )
    assert found.x[:2].sum() == pytest.approx(1, abs=1e-3)


def test_a_stop_by_scipys_callback_has_status_99():
    def stop(intermediate_result):
        raise StopIteration

    found = optimize.minimize(bowl, np.zeros(3), bounds=BOX, method=scipy_method, callback=stop)
    assert (found.status, found.success) == (99, False)


def test_a_hypervolume_of_many_objectives_is_estimated():
    boxes = np.ones((10, 10)) - np.eye(10)  # a unit cube, and one more along each objective
    scales = 10.0 ** np.arange(10)
    assert hypervolume(boxes * scales, 2 * scales) == pytest.approx(11 * scales.prod(), rel=0.03)


def test_a_large_front_is_thinned_as_a_small_one_is(monkeypatch):
    x = np.random.default_rng(0).random(300)
    front = np.column_stack([x, 1 - np.sqrt(x)])
    tabulated = select_diverse(front, 20)
    monkeypatch.setattr("optuna_spiders._base.fronts._MAX_TABULATED", 10)
    assert_array_equal(select_diverse(front, 20), tabulated)
