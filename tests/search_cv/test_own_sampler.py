"""The user's own sampler and settings take effect."""

import numpy as np
import optuna
import pytest
from lightgbm import LGBMRegressor
from optuna.distributions import IntDistribution
from scipy import stats
from sklearn.datasets import load_iris
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.svm import SVC

from optuna_spiders import SpiderSearchCV, SWOSampler, diagnose, search_space
from tests.search_cv.toys import ROWS, Toy, toy_search

IRIS = load_iris(return_X_y=True)


def above(limit):
    return lambda trial: [limit - trial.params["a"]]


@pytest.mark.filterwarnings("ignore:.*constraints_func")
@pytest.mark.parametrize("racing", [False, True])
@pytest.mark.parametrize("kind", [SWOSampler, optuna.samplers.TPESampler])
def test_only_a_feasible_candidate_wins(kind, racing):
    sampler = kind(seed=0, constraints_func=above(0.6))  # the best score is at 0.3
    search = toy_search(sampler=sampler, n_iter=20, racing=racing).fit(ROWS)
    table = search.cv_results_
    assert 0.6 <= search.best_params_["a"] < 0.75
    assert search.best_params_ == search.study_.best_params == diagnose(search).params
    assert table["rank_test_score"][search.best_index_] == 1
    assert (table["mean_test_score"][~table["feasible"]] > search.best_score_).any()


def test_a_search_without_a_feasible_candidate_says_so_and_keeps_its_results():
    search = toy_search(sampler=SWOSampler(constraints_func=above(2)), n_iter=3)
    with pytest.raises(ValueError, match="No candidate meets the sampler's constraints"):
        search.fit(ROWS)
    assert not hasattr(search, "best_params_")
    assert search.cv_results_["feasible"].tolist() == [False] * 3


def test_constraints_hold_in_a_built_in_space():
    sampler = SWOSampler(seed=0, constraints_func=lambda trial: [trial.params["C"] - 0.5])
    search = SpiderSearchCV(SVC(), sampler=sampler, n_iter=10, cv=2).fit(*IRIS)
    assert search.best_params_["C"] <= 0.5


def test_a_timeout_makes_the_users_sampler_start_with_small_counts():
    def find_largest(seed, **options):
        space, sampler = {"b": IntDistribution(2, 1000)}, SWOSampler(seed=seed)
        # A third candidate would depend on the measured times.
        search = toy_search(space=space, sampler=sampler, n_iter=2, **options).fit(ROWS)
        return max(search.cv_results_["param_b"])

    assert max(find_largest(seed, timeout=600) for seed in range(5)) < 500
    assert max(find_largest(seed) for seed in range(5)) > 500


@pytest.mark.parametrize(
    ("given", "space"), [(1, None), (1.0, {"max_features": IntDistribution(1, 3)})]
)
def test_one_feature_is_not_taken_for_all_of_them(given, space):
    model = RandomForestClassifier(3, max_features=given, random_state=0)
    search = SpiderSearchCV(model, space, n_iter=1, cv=2).fit(*IRIS)
    if space is None:
        assert repr(search.best_params_["max_features"]) == "1"
    else:  # the space does not hold the user's own setting, so the sampler chooses
        assert "fixed_params" not in search.study_.trials[0].system_attrs


def test_an_unpenalized_model_has_no_penalty_to_tune():
    assert search_space(LogisticRegression(penalty=None)) == {}
    assert search_space(LogisticRegression()).keys() == {"C"}


LISTED = {"a": [0.01, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.8]}
SPACES = [LISTED, {"a": stats.beta(2, 3)}, {"a": stats.uniform()}, [{"b": [1, 2]}, LISTED]]


def list_first(prior, space, count=2):
    search = toy_search(space=space, sampler=SWOSampler(seed=0, prior=prior), n_iter=count, cv=2)
    return [params.get("a") for params in search.fit(ROWS).cv_results_["params"]]


@pytest.mark.parametrize("space", SPACES)
def test_an_earlier_search_is_taken_up_by_its_values(space):
    earlier = {"a": [0.02, 0.03, 0.3]}
    ours, grid = toy_search(space=earlier, n_iter=3).fit(ROWS), GridSearchCV(Toy(), earlier)
    for prior in (ours, [ours.study_], grid.fit(ROWS)):
        assert pytest.approx(0.3) in list_first(prior, space)


@pytest.mark.parametrize("space", SPACES[:2])
@pytest.mark.parametrize("belief", [0.7, {0.7: 3, 0.1: 1}, stats.norm(0.7, 0.02)])
def test_a_belief_goes_by_the_estimators_values(space, belief):
    assert pytest.approx(0.7) in list_first({"a": belief}, space)


def test_an_earlier_choice_of_an_object_is_found_again():
    def score(toy, X):
        return float(toy.b == (8, 8))

    options = {"scoring": score, "cv": 2}
    earlier = toy_search(space={"b": [(8, 8), (2,)]}, n_iter=2, **options).fit(ROWS)
    space, sampler = {"b": [(n,) for n in range(30)] + [(8, 8)]}, SWOSampler(prior=earlier)
    assert toy_search(space=space, sampler=sampler, n_iter=1, **options).fit(ROWS).best_score_ == 1


def test_constraints_see_listed_values_by_name():
    sampler = SWOSampler(seed=0, constraints_func=above(0.4))
    search = toy_search(space=LISTED, sampler=sampler, n_iter=8, cv=2).fit(ROWS)
    assert search.best_params_ == {"a": 0.5}


def test_a_depth_without_a_limit_is_searched_as_the_largest():
    model, space = LGBMRegressor(n_estimators=1, verbose=-1), {"max_depth": [3, -1, 7, 5]}
    search = SpiderSearchCV(model, space, n_iter=4, cv=2).fit(*IRIS)
    places = [trial.params["max_depth (index)"] for trial in search.study_.trials]
    assert search.cv_results_["param_max_depth"][np.argsort(places)].tolist() == [3, 5, 7, -1]
