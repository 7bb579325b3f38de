"""Searches without a space: the built-in ranges, priors and early stopping."""

import logging

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from optuna.distributions import FloatDistribution
from sklearn import ensemble, linear_model, neighbors, neural_network, svm
from sklearn.base import clone, is_classifier
from sklearn.datasets import load_diabetes, load_wine
from sklearn.model_selection import GroupKFold, TimeSeriesSplit, cross_val_score
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler, scale

from optuna_spiders import SpiderSearchCV, search_space
from optuna_spiders._models.catalogue import MODELS
from optuna_spiders._models.estimators import ESTIMATORS, find_estimator
from optuna_spiders._search_cv import early_stopping

WINE = scale(load_wine().data), np.array(list("abc"))[load_wine().target]
DIABETES = scale(load_diabetes().data)[:150], scale(load_diabetes().target)[:150]
CLASSES = [name for each in ESTIMATORS for name in each.classes.split()]
BOOSTERS = ["LGBMRegressor", "XGBRegressor"]


def build(name, **params):
    library = {"LGB": "lightgbm", "XGB": "xgboost"}.get(name[:3])
    modules = [pytest.importorskip(library)] if library else []
    modules += [ensemble, linear_model, neighbors, neural_network, svm]
    model = next(getattr(module, name) for module in modules if hasattr(module, name))(**params)
    small = {"random_state": 0, "n_estimators": 8, "max_iter": 30}
    return model.set_params(**{n: v for n, v in small.items() if n in model.get_params()})


@pytest.fixture(autouse=True)
def few_rounds(monkeypatch):
    monkeypatch.setattr(early_stopping, "_MAX_ROUNDS", 60)
    monkeypatch.setattr(early_stopping, "_PATIENCE", 3)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("name", CLASSES)
def test_every_known_model_is_searched_and_starts_as_it_was_given(name, caplog):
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


@pytest.mark.parametrize("name", [*BOOSTERS, "HistGradientBoostingRegressor"])
def test_early_stopping_gives_a_low_rate_more_rounds(name, capfd):
    rounds = "max_iter" if name.startswith("Hist") else "n_estimators"
    space = {rounds: ["early_stopping"], "learning_rate": [0.03, 0.6]}
    model = build(name, **{"verbose": -1} if name.startswith("LGBM") else {})
    X, y = load_diabetes(return_X_y=True, as_frame=True)
    search = SpiderSearchCV(model, space, n_iter=2, cv=2).fit(X, y, sample_weight=1 + y % 3)
    found = {each["learning_rate"]: each[rounds] for each in search.cv_results_["params"]}
    assert found[0.03] > 2 * found[0.6]
    assert search.best_estimator_.get_params()[rounds] == search.best_params_[rounds]
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("cv", [GroupKFold(2), TimeSeriesSplit(2)], ids=["groups", "time"])
def test_early_stopping_never_sees_the_scoring_fold(cv, monkeypatch):
    seen, fit = [], early_stopping._fit_with_validation

    def spy(model, X, y, params, train, validation):
        seen.append((X["row"].iloc[train], X["row"].iloc[validation]))
        return fit(model, X, y, params, train, validation)

    monkeypatch.setattr(early_stopping, "_fit_with_validation", spy)
    X, y = pd.DataFrame({"row": np.arange(150), "x": DIABETES[0][:, 2]}), DIABETES[1]
    groups = {"groups": X["row"] % 30} if isinstance(cv, GroupKFold) else {}
    search = SpiderSearchCV(build("LGBMRegressor"), n_iter=2, cv=cv).fit(X, y, **groups)
    assert search.stop_reason_ == "n_iter"
    for (train, validation), (fold, _) in zip(seen, cv.split(X, y, **groups), strict=True):
        assert sorted([*train, *validation]) == sorted(fold)
        assert len(validation)
        assert (
            set(train % 30).isdisjoint(validation % 30) if groups else max(train) < min(validation)
        )


def test_validation_rows_are_stratified_and_leave_every_class_a_row():
    y = np.array([0, 1, *[2] * 80, *[3] * 16])
    assert np.bincount(y[early_stopping.choose_validation_rows(y, True)]).tolist() == [0, 0, 10, 2]
