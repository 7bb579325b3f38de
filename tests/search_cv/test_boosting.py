"""The rounds that the folds choose, and the rule that a search's result can be reproduced."""

import numpy as np
import pandas as pd
import pytest
from catboost import CatBoostClassifier, CatBoostRegressor
from imblearn.over_sampling import RandomOverSampler
from imblearn.pipeline import make_pipeline as make_resampling
from lightgbm import LGBMClassifier, LGBMRegressor, early_stopping
from numpy.testing import assert_allclose
from sklearn.base import clone, is_classifier
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor
from sklearn.datasets import make_friedman1
from sklearn.ensemble import (
    GradientBoostingClassifier,
    HistGradientBoostingClassifier,
    HistGradientBoostingRegressor,
)
from sklearn.metrics import mean_poisson_deviance
from sklearn.model_selection import GroupKFold, KFold, cross_val_score, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVR
from xgboost import XGBClassifier, XGBRegressor

from optuna_spiders import SpiderSearchCV, search_space
from optuna_spiders._search_cv.boosters import find_booster
from optuna_spiders._search_cv.wrappers import find_inner_model

X, y = make_friedman1(240, 5, noise=2, random_state=0)
LABELS = (y > np.quantile(y, 0.7)).astype(int)
CHOSEN, FOLDS = ["early_stopping"], KFold(2)
LGBM = {"n_jobs": 1, "verbose": -1, "num_leaves": 4}
XGB = {"n_jobs": 1, "max_depth": 2}
CAT = {"thread_count": 1, "depth": 2, "verbose": False, "allow_writing_files": False}
HIST = {"max_leaf_nodes": 4, "random_state": 0}


class Shifted(LGBMRegressor):
    def fit(self, X, y):
        super().fit(X, y - y.mean())
        self.shift_ = y.mean()
        return self

    def predict(self, X):
        return super().predict(X) + self.shift_


def double_in_place(rows):
    rows *= 2
    return rows


def lopsided(truth, predicted):
    weights = np.where(predicted < truth, 5.0, 1.0)
    return weights * (predicted - truth), weights


def in_place(model):
    return make_pipeline(StandardScaler(), FunctionTransformer(double_in_place), model)


STOPS = {"callbacks": [early_stopping(2, verbose=False)], "eval_set": [(X[:40], y[:40])]}
# The estimator, further parameters to tune, and the arguments of `fit`.
SETTINGS = {
    "weights": (LGBMClassifier(class_weight={1: 4}, sigmoid=2, **LGBM), {}, {}),
    "aliases": (LGBMRegressor(num_trees=500, eta=0.01, **LGBM), {"subsample": [0.6]}, {}),
    "objective": (LGBMRegressor(objective=lopsided, metric="None", **LGBM), {}, {}),
    "dart": (LGBMRegressor(boosting_type="dart", drop_rate=0.01, **LGBM), {}, {}),
    "forest": (LGBMRegressor(boosting_type="rf", colsample_bytree=0.5, **LGBM), {}, {}),
    "callbacks": (LGBMRegressor(**LGBM), {}, STOPS),
    "offset": (LGBMRegressor(**LGBM), {}, {"init_score": X[:, 0].copy()}),
    "subclass": (Shifted(**LGBM), {}, {}),
    "in place": (in_place(LGBMRegressor(**LGBM)), {}, {}),
    "target": (
        TransformedTargetRegressor(in_place(XGBRegressor(**XGB)), transformer=StandardScaler()),
        {},
        {},
    ),
    "resampled": (
        make_resampling(RandomOverSampler(random_state=0), LGBMClassifier(**LGBM)),
        {},
        {},
    ),
    "calibrated": (CalibratedClassifierCV(LGBMClassifier(**LGBM), cv=2), {}, {}),
    "xgboost": (XGBClassifier(early_stopping_rounds=2, eta=0.01, **XGB), {"subsample": [0.6]}, {}),
    "continued": (
        XGBRegressor(**XGB),
        {},
        {"xgb_model": XGBRegressor(n_estimators=5, **XGB).fit(X, y)},
    ),
    "catboost": (CatBoostRegressor(n_estimators=5, **CAT), {}, {}),
    "histograms": (
        HistGradientBoostingClassifier(early_stopping=True, max_features=0.5, **HIST),
        {},
        {},
    ),
    "own stopping": (HistGradientBoostingRegressor(**HIST), {"early_stopping": [True]}, {}),
    "classic": (
        GradientBoostingClassifier(n_iter_no_change=1, random_state=0),
        {"subsample": [0.6]},
        {},
    ),
}


@pytest.mark.filterwarnings("ignore:.*(eval_set|num_trees)")
@pytest.mark.parametrize("name", SETTINGS)
def test_the_best_estimator_and_its_score_follow_from_the_best_params(name):
    estimator, tuned, params = SETTINGS[name]
    prefix, model = find_inner_model(estimator)
    booster, target = find_booster(model), LABELS if is_classifier(estimator) else y
    rounds = booster.spell(booster.rounds)
    space = {prefix + n: v for n, v in {rounds: CHOSEN, "learning_rate": [0.5], **tuned}.items()}
    scoring = "neg_log_loss" if is_classifier(estimator) else "r2"
    options = {"scoring": scoring, "cv": FOLDS, "return_train_score": True, "error_score": "raise"}
    search = SpiderSearchCV(estimator, space, n_iter=1, **options)
    search.fit(X.copy(), target, **params)
    rebuilt = clone(estimator).set_params(**search.best_params_)
    scores = cross_validate(rebuilt, X, target, params=params, **options)
    assert search.best_score_ == pytest.approx(scores["test_score"].mean())
    assert search.cv_results_["mean_train_score"][0] == pytest.approx(scores["train_score"].mean())
    assert repr(search.best_estimator_) == repr(rebuilt)
    assert_allclose(
        search.predict(X.copy()), rebuilt.fit(X.copy(), target, **params).predict(X.copy())
    )


def test_a_tuned_parameter_takes_effect_whatever_else_is_set():
    model = LGBMRegressor(min_data_in_leaf=30, num_boost_round=600, **LGBM)
    space = {"min_child_samples": [7], "n_estimators": CHOSEN, "subsample": [0.5], "eta": [0.5]}
    search = SpiderSearchCV(model, space, n_iter=1, cv=2).fit(X, y)
    booster = search.best_estimator_.booster_
    assert booster.num_trees() == search.best_params_["n_estimators"] < 100
    for used in ("min_data_in_leaf: 7", "bagging_freq: 1", "learning_rate: 0.5"):
        assert f"[{used}]" in booster.model_to_string()


def test_the_estimator_as_given_keeps_its_aliases_and_its_log_level(capfd):
    model = LGBMRegressor(min_data_in_leaf=3, n_estimators=5, n_jobs=1)
    search = SpiderSearchCV(model, n_iter=1, cv=2).fit(X, y)
    assert capfd.readouterr().out == ""
    assert search.best_score_ == pytest.approx(cross_val_score(model, X, y, cv=2).mean())
    assert search.best_estimator_.get_params() == model.get_params() | search.best_params_


@pytest.mark.parametrize(
    ("model", "space", "message"),
    [
        (LGBMRegressor(), {"num_leafs": [3]}, "Invalid parameter 'num_leafs'"),
        (LGBMRegressor(), {"eta": [0.1], "learning_rate": [0.2]}, "one parameter of LGBM"),
        (SVR(), {"C": CHOSEN}, "'C'.*boosting model"),
    ],
)
def test_a_parameter_that_could_have_no_effect_is_refused(model, space, message):
    with pytest.raises(ValueError, match=message):
        SpiderSearchCV(model, space, n_iter=1).fit(X, y)


def choose_rounds(model, rate, X=X, y=y, params=None, **options):
    space = {"n_estimators": CHOSEN, "learning_rate": [rate]}
    search = SpiderSearchCV(model, space, n_iter=1, **{"cv": FOLDS, **options})
    return search.fit(X, y, **params or {}).best_params_["n_estimators"]


def test_the_rounds_follow_the_rate_and_the_users_scorer():
    model = LGBMRegressor(**LGBM)
    assert choose_rounds(model, 0.05) > 4 * choose_rounds(model, 0.5)

    def wants_45(model, X, y):
        return -abs(model.booster_.num_trees() - 45)

    assert choose_rounds(model, 0.2, scoring=wants_45) == 45


def test_groups_do_not_leak_into_the_rounds():
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(30), 8)
    rows, noise = rng.normal(size=(30, 4))[groups], rng.normal(size=30)[groups]
    folds = list(GroupKFold(2).split(rows, noise, groups))
    assert choose_rounds(LGBMRegressor(**LGBM), 0.1, rows, noise, cv=folds) < 30


@pytest.mark.parametrize(
    "model",
    [
        LGBMRegressor(objective="poisson", **LGBM),
        XGBRegressor(objective="count:poisson", **XGB),
        CatBoostRegressor(objective="Poisson", **CAT),
    ],
    ids=["lightgbm", "xgboost", "catboost"],
)
def test_an_exposure_counts_when_the_rounds_are_chosen(model):
    rate, exposure = np.exp(2 * X[:, 0] - 4), 1000 * (0.1 + X[::-1, 1])
    counts, name = np.random.default_rng(0).poisson(rate * exposure), find_booster(model).offset
    params, scoring = {name: np.log(exposure)}, "neg_mean_poisson_deviance"
    assert choose_rounds(model, 0.5, X, counts, params, scoring=scoring) >= 16


@pytest.mark.parametrize("wrap", [lambda model: model, TransformedTargetRegressor])
@pytest.mark.parametrize("rounds", [30, "early_stopping"])
def test_candidates_are_ranked_with_their_offset(wrap, rounds):
    # Without the offset, predictions are nearest to the targets if the model learns nothing.
    offset, prefix = 2 * y, "regressor__" * (wrap is TransformedTargetRegressor)
    space = {f"{prefix}learning_rate": [1e-6, 0.2], f"{prefix}n_estimators": [rounds]}
    search = SpiderSearchCV(wrap(LGBMRegressor(**LGBM)), space, n_iter=2, cv=2)
    table = search.fit(X, y, init_score=offset).cv_results_
    assert search.best_params_[f"{prefix}learning_rate"] == 0.2
    assert search.best_index_ == table["mean_test_with_offset"].argmax()
    assert search.best_score_ == table["mean_test_score"].min()


def test_an_offset_that_cannot_be_scored_is_refused():
    model = CalibratedClassifierCV(LGBMClassifier(**LGBM))
    with pytest.raises(ValueError, match="would leave out init_score"):
        SpiderSearchCV(model).fit(X, y > np.median(y), init_score=X[:, 0])


def test_a_scorer_that_may_add_the_offset_itself_gets_plain_predictions():
    def deviance(model, X, y):
        assert model.predict(X).max() < 10
        return -mean_poisson_deviance(y, 1000 * model.predict(X))

    model, params = (
        LGBMRegressor(objective="poisson", **LGBM),
        {"init_score": np.full(240, np.log(1000))},
    )
    assert (
        choose_rounds(model, 0.5, X, 10 * y.clip(1), params, scoring=deviance, error_score="raise")
        >= 16
    )


def test_catboost_takes_its_categories_and_leaves_no_trace(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    frame = pd.DataFrame({"x": X[:, 0], "kind": np.where(X[:, 3] > 0.5, "high", "low")})
    model = CatBoostClassifier(n_estimators=5, max_depth=2, cat_features=["kind"], thread_count=1)
    assert {"n_estimators", "max_depth"} <= search_space(model).keys()
    search = SpiderSearchCV(model, n_iter=1, cv=2, timeout=600).fit(frame, LABELS)
    assert search.best_estimator_.get_params() == model.get_params()
    assert (capfd.readouterr().out, list(tmp_path.iterdir())) == ("", [])
