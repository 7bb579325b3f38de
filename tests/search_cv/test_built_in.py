"""Searches without a space: the built-in ranges and priors, and the models that they find."""

import logging

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from optuna.distributions import FloatDistribution
from sklearn import ensemble, linear_model, neighbors, neural_network, svm
from sklearn.base import clone, is_classifier
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor
from sklearn.datasets import load_diabetes, load_wine
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler, scale

from optuna_spiders import SpiderSearchCV, search_space
from optuna_spiders._models.catalogue import FOR_CATEGORIES, MODELS, WITH_PRIORS
from optuna_spiders._models.estimators import ESTIMATORS, find_estimator
from optuna_spiders._models.learnt import get_best_values
from optuna_spiders._search_cv import rounds

WINE = scale(load_wine().data), np.array(list("abc"))[load_wine().target]
DIABETES = scale(load_diabetes().data)[:150], scale(load_diabetes().target)[:150]
CLASSES = [name for each in ESTIMATORS for name in each.classes.split()]


def build(name, **params):
    library = {"LGB": "lightgbm", "XGB": "xgboost", "Cat": "catboost"}.get(name[:3])
    modules = [pytest.importorskip(library)] if library else []
    modules += [ensemble, linear_model, neighbors, neural_network, svm]
    model = next(getattr(module, name) for module in modules if hasattr(module, name))(**params)
    if library == "catboost":
        return model.set_params(n_estimators=8, thread_count=1, border_count=8)
    small = {"random_state": 0, "n_estimators": 8, "max_iter": 30}
    return model.set_params(**{n: v for n, v in small.items() if n in model.get_params()})


@pytest.fixture(autouse=True)
def few_rounds(monkeypatch):
    monkeypatch.setattr(rounds, "_list_checkpoints", lambda *arguments: [4, 8])


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("name", CLASSES)
def test_every_known_model_is_searched_and_starts_as_it_was_given(
    name, caplog, monkeypatch, tmp_path
):
    monkeypatch.chdir(tmp_path)  # a plain CatBoost fit writes its log here
    caplog.set_level(logging.INFO, "optuna_spiders")
    model = make_pipeline(StandardScaler(), build(name))
    X, y = WINE if is_classifier(model) else DIABETES
    y = np.unique(y, return_inverse=True)[1] if name == "XGBClassifier" else y
    search = SpiderSearchCV(model, n_iter=3, cv=2, random_state=0, error_score="raise").fit(X, y)
    table = search.cv_results_
    assert table["mean_test_score"][0] == pytest.approx(cross_val_score(model, X, y, cv=2).mean())
    assert table["params"][0].items() <= model.get_params().items()
    assert table["params"][1].keys() == search_space(model).keys()
    assert f"Using the built-in prior for {find_estimator(model[-1]).model} (" in caplog.text
    refitted = clone(model).set_params(**search.best_params_).fit(X, y)
    assert refitted.score(X, y) == pytest.approx(search.score(X, y))


def test_each_built_in_space_has_a_prior():
    assert {each.model for each in ESTIMATORS} == set(MODELS)
    assert all(each.space.keys() & each.ranges.keys() for each in MODELS.values())
    assert all(get_best_values(m, name) for m, each in WITH_PRIORS.items() for name in each.ranges)


def test_the_space_follows_the_estimators_other_settings():
    assert list(search_space(svm.SVC(kernel="linear"))) == ["C"]
    assert list(search_space(svm.SVR(), "m__")) == ["m__C", "m__gamma", "m__epsilon"]
    assert "bootstrap" not in search_space(ensemble.RandomForestRegressor(oob_score=True))
    assert list(search_space(type("Mine", (linear_model.Lasso,), {})())) == ["alpha"]
    with pytest.raises(ValueError, match="LogisticRegressionCV has no built-in"):
        search_space(linear_model.LogisticRegressionCV())
    with pytest.raises(TypeError, match=r"such as SVC\(\)"):
        search_space(svm.SVC)
    search_space(neighbors.KNeighborsRegressor())["p"].clear()
    assert search_space(neighbors.KNeighborsRegressor())["p"] == [1, 2]


def test_neighbours_are_limited_to_the_rows():
    search = SpiderSearchCV(neighbors.KNeighborsRegressor(), n_iter=12, cv=2, random_state=0)
    assert max(search.fit(*(each[:24] for each in DIABETES)).cv_results_["param_n_neighbors"]) <= 12


@pytest.mark.parametrize(("options", "count"), [({}, 57), ({"n_iter": 50}, 50)])
def test_without_a_space_only_the_time_or_a_given_count_ends_the_search(
    options, count, monkeypatch
):
    left = property(lambda budget: 600.0 * (budget.finished < 57))
    monkeypatch.setattr("optuna_spiders._search_cv.budget.Budget.seconds_left", left)
    search = clone(SpiderSearchCV(linear_model.Ridge(), timeout=600, cv=2, **options))
    assert len(search.fit(*DIABETES).cv_results_["params"]) == count


def test_spaces_combine_into_families_that_each_start_as_given():
    models = [svm.SVR(), build("GradientBoostingRegressor", max_depth=None)]
    spaces = [{"m": [model], **search_space(model, "m__")} for model in models]
    search = SpiderSearchCV(Pipeline([("m", svm.SVC())]), spaces, n_iter=7, cv=2, random_state=0)
    table = search.set_params(estimator__m=svm.SVR()).fit(*DIABETES).cv_results_
    own = [cross_val_score(model, *DIABETES, cv=2).mean() for model in models]
    assert_allclose(table["mean_test_score"][:2], own)
    assert {type(params["m"]) for params in table["params"][2:]} == set(map(type, models))


def test_an_edited_range_holds_for_the_first_candidate_too():
    space = search_space(svm.SVR()) | {"C": FloatDistribution(5, 9)}
    table = SpiderSearchCV(svm.SVR(), space, n_iter=3, cv=2).fit(*DIABETES).cv_results_
    assert min(table["param_C"]) >= 5


def test_the_users_own_lists_get_the_prior_of_their_model(caplog):
    space = {"gamma": np.logspace(-3, 6, 40)}
    with caplog.at_level(logging.INFO, "optuna_spiders"):
        search = SpiderSearchCV(svm.SVR(), space, n_iter=1, cv=2).fit(*DIABETES)
    assert 1e-3 < search.best_params_["gamma"] < 0.3


def test_xgboosts_settings_of_none_stand_for_its_defaults():
    space = {"learning_rate": FloatDistribution(0.01, 0.5), "max_depth": range(2, 10)}
    search = SpiderSearchCV(build("XGBRegressor"), space, n_iter=1, cv=2).fit(*DIABETES)
    assert search.best_params_ == {"learning_rate": 0.3, "max_depth": 6}


def test_a_large_table_gets_wider_ranges_and_its_own_prior(caplog):
    X = pd.DataFrame(np.random.default_rng(0).random((8000, 2)), columns=["a", "b"])
    model, kinds = build("LGBMRegressor"), X.assign(b=pd.Categorical(X["b"] > 0.5))
    assert search_space(model, X=X[:7999]) == search_space(model)
    assert search_space(model, X=X)["num_leaves"].high > search_space(model)["num_leaves"].high
    assert search_space(model, X=kinds).keys() - search_space(model, X=X) == set(FOR_CATEGORIES)
    with caplog.at_level(logging.INFO, "optuna_spiders"):
        search = SpiderSearchCV(model, n_iter=3, cv=2, refit=False).fit(kinds, X["a"])
    assert search.cv_results_["params"][1].keys() == search_space(model, X=kinds).keys()
    assert "prior for lightgbm on large tables (cat_l2" in caplog.text


def test_a_known_model_is_found_inside_wrappers():
    inner = make_pipeline(StandardScaler(), svm.SVR())
    assert "regressor__svr__C" in search_space(TransformedTargetRegressor(inner))
    wrapped = make_pipeline(StandardScaler(), CalibratedClassifierCV(svm.LinearSVC(), cv=2))
    search = SpiderSearchCV(wrapped, n_iter=2, cv=2).fit(*WINE)
    assert list(search.best_params_) == ["calibratedclassifiercv__estimator__C"]
    with pytest.raises(ValueError, match="GridSearchCV has no built-in"):
        search_space(GridSearchCV(svm.SVR(), {"C": [1]}))


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("LGBMRegressor", """X = X.astype(dict.fromkeys(['town'], "category"))"""),
        ("XGBRegressor", "enable_categorical=True"),
        ("CatBoostRegressor", "CatBoostRegressor(cat_features=['town'])"),
        ("Ridge", "sparse_output=False), ['town']), remainder='passthrough'), estimator)"),
    ],
)
def test_text_that_the_model_cannot_take_is_named_after_one_candidate(name, line):
    X = pd.DataFrame({"size": DIABETES[0][:, 2], "town": ["Ely", "Rye", "Wem"] * 50})
    search = SpiderSearchCV(build(name), cv=2)
    with pytest.raises(ValueError, match=r"columns \['town'\] of X") as raised:
        search.fit(X, DIABETES[1])
    assert line in str(raised.value)
    assert len(search.cv_results_["params"]) == 1


def test_text_is_not_blamed_for_another_failure():
    X = pd.DataFrame({"size": np.nan, "town": ["Ely", "Rye", "Wem"] * 50})
    with pytest.raises(ValueError, match="All the 4 fits failed"):
        SpiderSearchCV(linear_model.Ridge(), n_iter=2, cv=2).fit(X, DIABETES[1])


@pytest.mark.parametrize("own", [{}, {"device": "gpu"}, {"max_bin_by_feature": [15]}], ids=str)
def test_the_bins_of_a_large_table_are_tuned_only_where_they_are_free(own):
    model = pytest.importorskip("lightgbm").LGBMRegressor(**own)
    assert ("max_bin" in search_space(model, X=np.zeros((8000, 1)))) == (not own)
