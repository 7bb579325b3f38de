"""Real models, trained on the data sets that scikit-learn ships."""

from __future__ import annotations

import math
import warnings
from typing import Any

import optuna
from optuna.distributions import FloatDistribution, IntDistribution

from benchmarks.tasks.task import StaticSpace, Task


def _svm(trial: optuna.Trial) -> Any:
    from sklearn.svm import SVC

    return SVC(
        C=trial.suggest_float("C", 1e-3, 1e4, log=True),
        gamma=trial.suggest_float("gamma", 1e-6, 1e1, log=True),
        kernel=trial.suggest_categorical("kernel", ["rbf", "poly", "sigmoid"]),
        coef0=trial.suggest_float("coef0", -1, 1),
        max_iter=20_000,
    )


def _boosting(trial: optuna.Trial) -> Any:
    from sklearn.ensemble import GradientBoostingRegressor

    return GradientBoostingRegressor(
        n_estimators=trial.suggest_int("n_estimators", 5, 60, log=True),
        learning_rate=trial.suggest_float("learning_rate", 1e-3, 1, log=True),
        max_depth=trial.suggest_int("max_depth", 1, 8),
        min_samples_leaf=trial.suggest_int("min_samples_leaf", 1, 100, log=True),
        subsample=trial.suggest_float("subsample", 0.2, 1),
        max_features=trial.suggest_float("max_features", 0.1, 1),
        random_state=0,
    )


def _any_classifier(trial: optuna.Trial) -> Any:
    from sklearn.linear_model import RidgeClassifier
    from sklearn.neighbors import KNeighborsClassifier
    from sklearn.tree import DecisionTreeClassifier

    model = trial.suggest_categorical("model", ["svm", "ridge", "neighbours", "tree"])
    if model == "svm":
        return _svm(trial)
    if model == "ridge":
        alpha = trial.suggest_float("ridge_alpha", 1e-3, 1e5, log=True)
        return RidgeClassifier(alpha)
    if model == "neighbours":
        return KNeighborsClassifier(
            trial.suggest_int("n_neighbors", 1, 100, log=True),
            weights=trial.suggest_categorical("weights", ["uniform", "distance"]),
        )
    return DecisionTreeClassifier(max_depth=trial.suggest_int("max_depth", 1, 12), random_state=0)


def _any_regressor(trial: optuna.Trial) -> Any:
    from sklearn.linear_model import ElasticNet
    from sklearn.neighbors import KNeighborsRegressor
    from sklearn.svm import SVR

    model = trial.suggest_categorical("model", ["svr", "elastic_net", "neighbours"])
    if model == "svr":
        return SVR(
            C=trial.suggest_float("C", 1e-1, 1e4, log=True),
            gamma=trial.suggest_float("gamma", 1e-5, 1e1, log=True),
            epsilon=trial.suggest_float("epsilon", 1e-1, 1e2, log=True),
        )
    if model == "elastic_net":
        return ElasticNet(
            trial.suggest_float("alpha", 1e-4, 1e2, log=True),
            l1_ratio=trial.suggest_float("l1_ratio", 0.01, 1),
        )
    return KNeighborsRegressor(trial.suggest_int("n_neighbors", 1, 100, log=True))


MODELS = {
    "svm_digits": (_svm, "digits"),
    "boosting_diabetes": (_boosting, "diabetes"),
    "any_classifier_cancer": (_any_classifier, "breast_cancer"),
    "any_regressor_diabetes": (_any_regressor, "diabetes"),
}


def _cross_validate(estimator: Any, data: str, split_seed: int, scoring: str | None) -> float:
    """The mean score over three folds of at most 600 rows."""
    from sklearn import datasets
    from sklearn.model_selection import KFold, cross_val_score

    X, y = getattr(datasets, f"load_{data}")(return_X_y=True)
    folds = KFold(3, shuffle=True, random_state=split_seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return float(cross_val_score(estimator, X[:600], y[:600], cv=folds, scoring=scoring).mean())


def model(name: str, split_seed: int) -> Task:
    """Scored by log10 of 1 - accuracy, or of 1 - R2."""
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    build, data = MODELS[name]

    def evaluate(trial: optuna.Trial) -> tuple[float, float]:
        pipeline = make_pipeline(StandardScaler(), build(trial))
        loss = 1 - _cross_validate(pipeline, data, split_seed, None)
        return loss, math.log10(max(loss, 1e-3))

    return Task(evaluate)


LIGHTGBM_DATA = ("breast_cancer", "diabetes", "wine")
_LIGHTGBM_SPACE = StaticSpace(
    {
        "n_estimators": IntDistribution(10, 150, log=True),
        "learning_rate": FloatDistribution(1e-3, 1, log=True),
        "num_leaves": IntDistribution(2, 64, log=True),
        "min_child_samples": IntDistribution(2, 100, log=True),
        "subsample": FloatDistribution(0.3, 1),
        "colsample_bytree": FloatDistribution(0.1, 1),
        "reg_alpha": FloatDistribution(1e-6, 10, log=True),
        "reg_lambda": FloatDistribution(1e-6, 100, log=True),
    }
)


def lightgbm(data: str, split_seed: int) -> Task:
    """Scored by log10 of the log loss, or of the squared error."""
    from lightgbm import LGBMClassifier, LGBMRegressor

    kind, scoring = LGBMClassifier, "neg_log_loss"
    if data == "diabetes":
        kind, scoring = LGBMRegressor, "neg_mean_squared_error"

    def evaluate(trial: optuna.Trial) -> tuple[float, float]:
        fixed = {"subsample_freq": 1, "max_bin": 31, "n_jobs": 1, "verbose": -1, "random_state": 0}
        estimator = kind(**_LIGHTGBM_SPACE.suggest(trial), **fixed)
        loss = -_cross_validate(estimator, data, split_seed, scoring)
        return loss, math.log10(loss)

    return Task(evaluate, space=_LIGHTGBM_SPACE)
