import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from optuna.trial import TrialState

from optuna_spiders._search_cv.racing import Leaders
from tests.search_cv.toys import FITS, ROWS, Toy, toy_search


def splits_of(search):
    return np.column_stack([search.cv_results_[f"split{f}_test_score"] for f in range(5)])


def test_racing_saves_most_fits_and_still_finds_the_best():
    search = toy_search(n_iter=25, racing=True).fit(ROWS)
    assert len(FITS) == search.cv_results_["n_folds"].sum() < 0.7 * 125
    assert search.best_params_["a"] == pytest.approx(0.3, abs=0.01)


def test_without_a_new_argument_every_candidate_gets_every_fold():
    search = toy_search(n_iter=8).fit(ROWS)
    assert (len(FITS), "n_folds" in search.cv_results_) == (40, False)
    assert set(
        toy_search(n_iter=8, timeout=600, racing=False).fit(ROWS).cv_results_["n_folds"]
    ) == {5}
    assert toy_search(n_iter=8, timeout=600).fit(ROWS).cv_results_["n_folds"].min() < 5


def test_stopped_candidates_are_marked_rank_last_and_flatter_nobody():
    search = toy_search(n_iter=20, racing=True, return_train_score=True).fit(ROWS)
    table, splits = search.cv_results_, splits_of(search)
    stopped, means = table["n_folds"] < 5, table["mean_test_score"]
    assert_array_equal(np.isfinite(splits).sum(axis=1), table["n_folds"])
    assert table["rank_test_score"][stopped].min() > table["rank_test_score"][~stopped].max()
    # The first fold is so easy that its plain score would beat the winner's mean.
    assert splits[stopped, 0].max() > search.best_score_ == means.max()
    true_means = -np.abs(np.array(table["param_a"], dtype=float) - 0.3) - 0.8
    assert_allclose(means, true_means, atol=0.01)
    assert_array_equal([t.state == TrialState.PRUNED for t in search.study_.trials], stopped)
    assert search.study_.best_trial.number == search.best_index_


def test_a_refit_function_can_choose_only_a_complete_candidate():
    def worst(table):
        return int(np.argmin(table["mean_test_score"]))

    search = toy_search(Toy(a=0.35), n_iter=15, racing=True, refit=worst).fit(ROWS)
    table = search.cv_results_
    assert table["n_folds"][worst(table)] < 5 == table["n_folds"][search.best_index_]
    assert search.best_estimator_.a == table["params"][search.best_index_]["a"]


def test_a_gap_is_judged_against_the_leaders_noise():
    leaders = Leaders(np.empty((0, 4)))
    for row in ([1.1, 4.9, 1.1, 4.9], [0.8, 5.0, 0.8, 5.0], [np.nan] * 4):
        leaders = leaders.add(np.array(row))
    assert leaders.measure_noise() == pytest.approx(np.std([0.3, -0.1, 0.3, -0.1], ddof=1))
    assert [leaders.find_stop({0: s}) for s in (1.0, 0.9, np.nan)] == [None, 1, 1]
    assert leaders.find_stop({0: 1.0, 1: 4.8}) == 2
    assert leaders.find_stop({1: 0.0}) is None  # the first fold is still running
    assert leaders.find_stop({0: 1.1, 1: 4.9, 2: 1.1, 3: 0.0}) is None  # no fold is left to save


@pytest.mark.parametrize("racing", [False, True])
@pytest.mark.parametrize("n_points", [1, 3])
def test_with_n_points_the_results_do_not_depend_on_the_workers(n_points, racing):
    def jitter(toy):
        import time

        time.sleep(np.random.default_rng().random() * 0.002)

    options = {"n_iter": 12, "n_points": n_points, "racing": racing}
    serial = toy_search(**options).fit(ROWS)
    with joblib.parallel_config("threading"):
        parallel = toy_search(Toy(on_fit=jitter), n_jobs=4, **options).fit(ROWS)
    assert parallel.cv_results_["params"] == serial.cv_results_["params"]
    assert_array_equal(splits_of(parallel), splits_of(serial))
