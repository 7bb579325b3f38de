"""The user's own sampler and settings take effect."""

import optuna
import pytest
from optuna.distributions import IntDistribution
from sklearn.datasets import load_iris
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.svm import SVC

from optuna_spiders import SpiderSearchCV, SWOSampler, diagnose, search_space
from tests.search_cv.toys import ROWS, toy_search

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
        search = toy_search(space=space, sampler=sampler, n_iter=3, **options).fit(ROWS)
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
