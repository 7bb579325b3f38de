"""Timeouts, failures and workers. The clock is simulated, so no test depends on real speed."""

import pickle
import threading
from pathlib import Path

import joblib
import numpy as np
import pytest
from scipy import stats
from sklearn.exceptions import FitFailedWarning

from optuna_spiders._processes import killable
from optuna_spiders._processes.cores import share_threads
from optuna_spiders._processes.shared_memory import SharedValue
from tests.search_cv.toys import FITS, ROWS, UNIT, Toy, misbehave, toy_search


@pytest.mark.parametrize("racing", [False, True])
@pytest.mark.parametrize("seconds", [0.4, 0.99])
def test_a_search_uses_its_time_and_no_more(clock, seconds, racing):
    toy = clock.toy(lambda toy: seconds)
    fitted = toy_search(toy, n_iter=None, timeout=10, racing=racing).fit(ROWS)
    assert 8.5 <= clock.now <= 10
    assert fitted.stop_reason_ == "timeout"
    assert fitted.cv_results_["n_folds"].min() >= 1
    assert len(fitted.study_.trials) == len(fitted.cv_results_["params"])


@pytest.mark.parametrize("seconds", [1.5, 3])
def test_slow_own_settings_do_not_end_the_search(clock, seconds):
    toy = clock.toy(lambda toy: seconds if toy.a > 0.95 else 0.02, a=0.99)
    fitted = toy_search(toy, n_iter=15, timeout=4, cv=2).fit(ROWS)
    assert fitted.best_params_["a"] == pytest.approx(0.3, abs=0.05)
    assert clock.now <= 4


def test_no_fit_starts_that_would_plainly_overrun(clock):
    toy = clock.toy(lambda toy: toy.b / 1000, a=0.3)
    space = {"b": [1, 3, 10, 30, 100, 300, 1000, 3000], **UNIT}

    def score(toy, X):
        return np.log(toy.b)

    fitted = toy_search(toy, space, n_iter=None, timeout=0.9, cv=2, scoring=score).fit(ROWS)
    assert 0.7 < clock.now < 0.91
    assert fitted.best_params_["b"] in (100, 300)


def test_one_candidate_completes_even_past_the_deadline(clock, caplog):
    fitted = toy_search(clock.toy(lambda toy: 0.7), timeout=1, racing=False).fit(ROWS)
    late = [a for a, start in zip(FITS, clock.starts, strict=True) if start > 1]
    assert set(late) == {fitted.best_params_["a"]}
    assert fitted.cv_results_["n_folds"][fitted.best_index_] == 5
    assert "one runs over" in caplog.text


def test_a_timeout_that_is_far_too_short_wastes_only_one_more_fit(clock):
    toy_search(clock.toy(lambda toy: 3.0), timeout=10, racing=False).fit(ROWS)
    assert len(FITS) == 5 + 1


def test_a_worker_process_that_loky_has_replaced_gets_the_data_again():
    process, data = killable.Process.acquire(share_threads(1)), [1, 2, 3]
    assert process.call(sum, [data], [10], None) == 16
    process.call(killable._forget, [], [], None)
    assert process.call(sum, [data], [20], None) == 26
    process.release()


def inspect_rows(table):
    table["rows"][0] = 7  # only in this process
    return table["rows"].flags.owndata, table["rows"][[0, -1]].tolist(), table["double"](2)


def test_workers_map_one_copy_of_a_large_array_and_keep_their_changes():
    table = {"rows": np.arange(2**18, dtype=float), "double": lambda value: 2 * value}
    shared, process = SharedValue(table), killable.Process.acquire(share_threads(1))
    assert len(pickle.dumps(shared)) < 10_000
    assert process.call(inspect_rows, [shared], [], None) == (False, [7, 2**18 - 1], 4)
    assert pickle.loads(pickle.dumps(shared))["rows"][0] == table["rows"][0] == 0
    path = Path(shared._path)
    process.release()
    shared.close()
    assert not path.exists()


def test_a_timeout_takes_listed_fractions_for_no_sizes(clock):
    space = {"a": np.linspace(0, 0.35, 50), "b": np.logspace(-3, 3, 50)}
    tried = toy_search(clock.toy(lambda toy: 0.01), space, n_iter=4, timeout=600).fit(ROWS)
    assert max(tried.cv_results_["param_a"]) > 0.2


def test_the_default_count_holds_under_a_timeout_with_the_users_own_space(clock):
    fitted = toy_search(clock.toy(lambda toy: 0.01), timeout=600, cv=2)
    assert fitted.n_iter == "auto"
    assert (len(fitted.fit(ROWS).cv_results_["params"]), fitted.stop_reason_) == (50, "n_iter")


def fail(toy):
    raise RuntimeError("no good")


@pytest.mark.parametrize("options", [{"n_iter": 500}, {"n_iter": None, "timeout": 600}])
def test_a_model_that_always_fails_is_reported_early(options):
    failing = toy_search(Toy(on_fit=fail), cv=2, **options)
    with pytest.raises(ValueError, match=r"(?s)All the 20 fits failed.*no good"):
        failing.fit(ROWS)
    assert failing.stop_reason_ == "error"


@pytest.mark.filterwarnings("ignore:The total space")
def test_a_fit_that_hangs_or_crashes_fails_and_the_search_goes_on():
    space = {"b": ["fine", "hang", "crash"], "a": [0.3]}
    with pytest.warns(FitFailedWarning, match=r"(?s)2 fits failed out of a total of 4") as caught:
        fitted = toy_search(Toy(on_fit=misbehave), space, cv=2, fit_timeout=1).fit(ROWS)
    message = str(caught.pop(FitFailedWarning).message)
    assert "fit_timeout=1 " in message
    assert "crashed" in message
    assert fitted.best_params_["b"] == "fine"
    assert sorted(fitted.cv_results_["n_folds"]) == [1, 1, 2]


def test_an_error_in_a_worker_process_is_raised_as_itself():
    with pytest.raises(RuntimeError, match="no good"):
        toy_search(Toy(on_fit=fail), n_jobs=2, error_score="raise").fit(ROWS)


@pytest.mark.parametrize("options", [{}, {"racing": True}, {"timeout": 600, "racing": False}])
def test_no_worker_waits_while_four_jobs_share_five_folds(options):
    # Each fit waits for three others, so a fifth fold that ran alone would break the barrier.
    barrier, lock, count = threading.Barrier(4, timeout=20), threading.Lock(), [0]

    def meet(toy):
        with lock:
            count[0] += 1
            waits = count[0] <= 16
        if waits:
            barrier.wait()

    with joblib.parallel_config("threading"):
        toy_search(Toy(on_fit=meet), n_iter=20, n_jobs=4, error_score="raise", **options).fit(ROWS)
    assert not barrier.broken


def test_dask_gives_the_same_results():
    distributed = pytest.importorskip("distributed")
    options = {"n_iter": 5, "n_points": 2, "racing": True, "cv": 3}
    local = toy_search(space={"a": stats.uniform()}, **options).fit(ROWS)
    cluster = {"processes": False, "n_workers": 1, "host": "tcp://127.0.0.1"}
    cluster["dashboard_address"] = "127.0.0.1:0"
    with distributed.Client(threads_per_worker=2, **cluster), joblib.parallel_config("dask"):
        remote = toy_search(n_jobs=2, **options).fit(ROWS)
        with pytest.raises(ValueError, match="fit_timeout needs worker processes"):
            toy_search(n_jobs=2, fit_timeout=1).fit(ROWS)
    np.testing.assert_equal(*(s.cv_results_["mean_test_score"] for s in (local, remote)))
