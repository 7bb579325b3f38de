"""The folds, the rows and the rounds follow the timeout. The clock is simulated."""

import numpy as np
import optuna
import pytest
from lightgbm import LGBMRegressor
from optuna.distributions import FloatDistribution
from sklearn.base import clone
from sklearn.datasets import make_friedman1
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.model_selection import KFold, TimeSeriesSplit, cross_val_score

from optuna_spiders import SpiderSearchCV, diagnose, search_space
from optuna_spiders._models.learnt import get_first_values
from optuna_spiders._search_cv.finale import estimate_shortfall
from optuna_spiders._search_cv.stage import sample_rows
from tests.search_cv.toys import ROWS, Toy, toy_search

MANY_ROWS = np.zeros((100_000, 1))


class ByRows(Toy):
    """A fit takes a second for each 10,000 rows, raised to the power `b`."""

    def fit(self, X, y=None):
        self.on_fit((len(X) / 10_000) ** self.b)
        self.rows_ = len(X)
        return self


def by_rows(clock, power=1):
    def spend(seconds):
        clock.now += seconds

    return ByRows(b=power, on_fit=spend)


@pytest.mark.parametrize(("timeout", "folds"), [(6, 1), (18, 2), (45, 5)])
def test_the_folds_follow_the_budget_which_includes_the_refit(clock, timeout, folds):
    search = toy_search(clock.toy(lambda toy: 1.0), timeout=timeout, refit=True).fit(ROWS)
    table = search.cv_results_
    assert timeout - folds - 1.3 <= clock.now <= timeout
    assert table["n_folds"][search.best_index_] == table["n_folds"].max() == folds
    ran = list(KFold(5).split(ROWS))[:folds]
    assert search.best_score_ == cross_val_score(search.best_estimator_, ROWS, cv=ran).mean()
    report = " ".join(str(diagnose(search)).split())
    assert (f"on {folds} of the 5 folds" in report) == (folds < 5)


def test_a_time_series_keeps_its_latest_fold(clock):
    search = toy_search(clock.toy(lambda toy: 1.0), timeout=6, cv=TimeSeriesSplit(3)).fit(ROWS)
    ran = [np.isfinite(search.cv_results_[f"split{f}_test_score"]).any() for f in range(3)]
    assert ran == [False, False, True]


@pytest.mark.parametrize(("power", "timeout"), [(1, 40), (2, 320)])
def test_a_dear_model_starts_on_a_sample_and_ends_on_all_rows(clock, power, timeout):
    search = toy_search(by_rows(clock, power), timeout=timeout, refit=True).fit(MANY_ROWS)
    table = search.cv_results_
    assert clock.now <= timeout
    assert np.count_nonzero(table["n_rows"] <= 20_000) >= 8
    assert table["n_rows"][search.best_index_] == 80_000
    assert search.best_params_["a"] == pytest.approx(0.3, abs=0.05)
    assert search.best_estimator_.rows_ == 100_000
    assert "% of the rows" in " ".join(str(diagnose(search)).split())


def test_a_cheap_model_gets_all_rows(clock):
    search = toy_search(by_rows(clock), n_iter=5, timeout=600).fit(MANY_ROWS)
    assert "n_rows" not in search.cv_results_


def test_a_sample_keeps_the_order_and_every_class():
    classes = np.array([0] * 1000 + [1] * 200 + [2] * 3)
    rows = sample_rows(np.arange(1203), 0.1, classes)
    assert np.bincount(classes[rows]).tolist() == [100, 20, 3]
    assert (np.diff(rows) > 0).all()


def test_with_more_time_the_best_earlier_candidates_run_on_all_folds(clock):
    options = {"storage": optuna.storages.InMemoryStorage(), "study_name": "s", "n_iter": 6}
    toy = clock.toy(lambda toy: 1.0)
    first = toy_search(toy, timeout=8, **options).fit(ROWS)
    later = toy_search(toy, **options).fit(ROWS)
    assert later.cv_results_["n_folds"].tolist() == [1] * 6 + [5] * 3
    assert later.best_params_ == first.best_params_
    assert later.best_score_ == pytest.approx(first.best_score_ - 0.8, abs=0.01)
    assert "5 folds" not in str(diagnose(later))


def test_a_leader_that_the_time_cut_short_keeps_its_estimate(clock):
    toy, space = clock.toy(lambda toy: 1.0), {"a": [0.9, 0.3]}
    search = toy_search(toy, space, n_iter=2, timeout=7.5, racing=False).fit(ROWS)
    assert search.best_params_ == {"a": 0.9}
    assert search.cv_results_["mean_test_score"][1] == pytest.approx(-0.8, abs=0.01)


def build_timed_booster(clock, **params):
    """Return a model whose rounds take a second for each 10,000 rows."""

    def squared_error(truth, predicted):
        clock.now += len(truth) / 10_000
        return predicted - truth, np.ones(len(truth))

    return LGBMRegressor(objective=squared_error, num_leaves=3, n_jobs=1, verbose=-1, **params)


FRIEDMAN = make_friedman1(500, 5, random_state=0)


def test_a_boosting_search_ends_in_time_with_a_slower_fit_of_its_leader(clock):
    model = build_timed_booster(clock)
    space = {"n_estimators": ["early_stopping"], "learning_rate": FloatDistribution(0.01, 0.3)}
    search = SpiderSearchCV(model, space, timeout=30, random_state=0).fit(*FRIEDMAN)
    assert 24 < clock.now <= 30
    assert "retry_of" in search.study_.trials[search.best_index_].user_attrs
    assert search.best_params_["n_estimators"] > 1.4 * search.cv_results_["param_n_estimators"][0]
    ran = list(KFold(5).split(FRIEDMAN[0]))[: search.cv_results_["n_folds"][search.best_index_]]
    again = cross_val_score(clone(search.best_estimator_), *FRIEDMAN, cv=ran)
    assert search.best_score_ == pytest.approx(again.mean())


def test_a_fit_of_too_many_rounds_is_given_up(clock):
    model, space = build_timed_booster(clock, n_estimators=10**6), {"n_estimators": [10**6, 5]}
    search = SpiderSearchCV(model, space, n_iter=2, timeout=10).fit(*FRIEDMAN)
    assert clock.now < 3
    assert (search.best_params_, search.cv_results_["n_folds"][0]) == ({"n_estimators": 5}, 0)


def test_a_deadline_changes_no_score_of_a_model_that_is_watched_in_steps():
    model = HistGradientBoostingRegressor(
        max_iter=20, max_leaf_nodes=3, max_features=0.5, random_state=0
    )
    search = SpiderSearchCV(model, {"max_iter": [20]}, n_iter=1, cv=2, timeout=600).fit(*FRIEDMAN)
    assert search.best_score_ == pytest.approx(cross_val_score(model, *FRIEDMAN, cv=2).mean())


@pytest.mark.parametrize(("best", "shortfall"), [(32, 1.3), (64, 2), (128, 4), (10**6, 6)])
def test_a_cut_curve_shows_how_many_rounds_it_lacks(best, shortfall):
    curve = {rounds: -(np.log(rounds / best) ** 2) for rounds in (8, 16, 23, 32)}
    assert estimate_shortfall(curve) == pytest.approx(shortfall)


def test_a_large_table_starts_with_the_learnt_settings_while_the_first_candidate_waits(clock):
    X, y = make_friedman1(8000, 5, random_state=0)
    model = build_timed_booster(clock)
    space = search_space(model, X=X) | {"n_estimators": [100]}
    search = SpiderSearchCV(model, space, n_iter=3, timeout=700, refit=False).fit(X, y)
    for name in ("num_leaves", "reg_lambda"):
        first = get_first_values("lightgbm on large tables", name)[:2]
        assert search.cv_results_[f"param_{name}"][1:3].tolist() == pytest.approx(first)
