"""Real models on whole public tables, with the ranges that people usually write.

A task is "model:table". The ranges, and often the scales, differ from those that the priors were
learnt on.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from benchmarks.tasks import datasets, estimators
from benchmarks.tasks.task import StaticSpace

_FOLDS = 3


def _log(low: float, high: float) -> Any:
    return (IntDistribution if isinstance(low, int) else FloatDistribution)(low, high, log=True)


_RATE, _SHARE, _PENALTY = _log(1e-3, 0.5), FloatDistribution(0.4, 1.0), _log(1e-8, 10.0)
# For each parameter, its range and the library's default. A default outside the range is
# replaced by the nearest value inside it.
_PARAMETERS: dict[str, dict[str, tuple[Any, Any]]] = {
    "lightgbm": {
        "n_estimators": (IntDistribution(30, 300), 100),
        "learning_rate": (_RATE, 0.1),
        "num_leaves": (IntDistribution(4, 128), 31),
        "min_child_samples": (IntDistribution(5, 100), 20),
        "subsample": (_SHARE, 1.0),
        "colsample_bytree": (_SHARE, 1.0),
        "reg_alpha": (_PENALTY, 1e-8),
        "reg_lambda": (_PENALTY, 1e-8),
    },
    "xgboost": {
        "max_depth": (IntDistribution(2, 10), 6),
        "learning_rate": (_RATE, 0.3),
        "min_child_weight": (IntDistribution(1, 30), 1),
        "subsample": (_SHARE, 1.0),
        "colsample_bytree": (_SHARE, 1.0),
        "gamma": (_PENALTY, 1e-8),
        "reg_lambda": (_PENALTY, 1.0),
    },
    "hist_gradient_boosting": {
        "learning_rate": (_RATE, 0.1),
        "max_leaf_nodes": (_log(3, 40), 31),
        "min_samples_leaf": (IntDistribution(5, 100), 20),
        "l2_regularization": (_PENALTY, 1e-8),
    },
    "gradient_boosting": {
        "n_estimators": (IntDistribution(20, 120), 100),
        "learning_rate": (_RATE, 0.1),
        "max_depth": (IntDistribution(2, 8), 3),
        "subsample": (_SHARE, 1.0),
        "max_features": (FloatDistribution(0.1, 0.7), 0.7),
    },
    "forest": {
        "n_estimators": (IntDistribution(10, 60), 60),
        "max_depth": (IntDistribution(2, 32), 32),
        "min_samples_split": (IntDistribution(2, 20), 2),
        "min_samples_leaf": (IntDistribution(1, 20), 1),
        "max_features": (FloatDistribution(0.1, 1.0), None),
    },
    "svm": {
        "C": (_log(1e-3, 1e3), 1.0),
        "gamma": (_log(1e-5, 10.0), None),
        "kernel": (CategoricalDistribution(["rbf", "poly", "sigmoid"]), "rbf"),
    },
    "mlp": {
        "n_units": (IntDistribution(8, 100), 100),
        "activation": (CategoricalDistribution(["relu", "tanh"]), "relu"),
        "alpha": (_log(1e-7, 1.0), 1e-4),
        "learning_rate_init": (_log(1e-5, 0.1), 1e-3),
        "max_iter": (IntDistribution(20, 60), 60),
    },
    "neighbors": {
        "n_neighbors": (IntDistribution(1, 50), 5),
        "weights": (CategoricalDistribution(["uniform", "distance"]), "uniform"),
        "p": (IntDistribution(1, 2), 2),
    },
    "elastic_net": {
        "alpha": (_log(1e-6, 100.0), 1.0),
        "l1_ratio": (FloatDistribution(0.05, 1.0), 0.5),
    },
}
_FAMILIES = ("lightgbm", "svm", "neighbors")  # of the model "choice"
# The SVM's time grows fastest with the rows, so the two largest tables get other models.
_OTHER_MODELS = {
    "airfoil": ("svm", "xgboost", "forest", "gradient_boosting"),
    "kc1": ("svm", "xgboost", "mlp", "hist_gradient_boosting"),
    "ada": ("svm", "forest", "mlp", "choice"),
    "spambase": ("svm", "xgboost", "forest", "neighbors"),
    "satimage": ("svm", "mlp", "gradient_boosting", "choice"),
    "optdigits": ("svm", "xgboost", "forest", "mlp"),
    "splice": ("svm", "gradient_boosting", "elastic_net"),
    "compactiv": ("svm", "xgboost", "mlp", "elastic_net"),
    "marketing": ("svm", "forest", "neighbors", "choice"),
    "electrical_grid": ("svm", "xgboost", "mlp", "choice"),
    "winequality_white": ("svm", "forest", "neighbors", "hist_gradient_boosting"),
    "letter": ("svm", "xgboost", "gradient_boosting", "neighbors"),
    "abalone": ("svm", "xgboost", "mlp"),
    "phoneme": ("xgboost", "forest", "neighbors"),
    "casp": ("xgboost", "elastic_net"),
    "magic": ("xgboost", "elastic_net"),
}
TO_REPORT = tuple(
    f"{model}:{table}"
    for table in datasets.TO_REPORT
    for model in ("lightgbm", *_OTHER_MODELS[table])
)


def space(task: str) -> StaticSpace:
    model = task.split(":")[0]
    if model != "choice":
        return StaticSpace({name: of for name, (of, _) in _PARAMETERS[model].items()})
    # The prefixes are numbers, so that they do not give the models away.
    own = {
        f"m{place}__{name}": of
        for place, family in enumerate(_FAMILIES)
        for name, (of, _) in _PARAMETERS[family].items()
    }
    conditions = {name: ("family", [_FAMILIES[int(name[1])]]) for name in own}
    return StaticSpace({"family": CategoricalDistribution(_FAMILIES), **own}, conditions)


def list_defaults(task: str) -> list[dict[str, Any]]:
    """Return the library's default settings: one for each family of the task."""
    model, table = task.split(":")
    if model == "choice":
        return [
            {"family": family}
            | {f"m{place}__{n}": v for n, v in list_defaults(f"{family}:{table}")[0].items()}
            for place, family in enumerate(_FAMILIES)
        ]
    features = datasets.load(table)[0].shape[1]
    classes = datasets.TABLES[table].loss != "squared error"
    by_data = {"gamma": 1 / features, "max_features": max(features**-0.5, 0.1) if classes else 1.0}
    return [{n: by_data[n] if v is None else v for n, (_, v) in _PARAMETERS[model].items()}]


def _loss(task: str, params: dict[str, Any], fitted: Any, tested: Any) -> float:
    model, table = task.split(":")
    if model == "choice":
        model, params = params["family"], {n[4:]: v for n, v in params.items() if n != "family"}
    loss = datasets.TABLES[table].loss
    estimator = estimators.build(model, params, loss != "squared error")
    # A choice includes the SVM, which has no probabilities.
    loss = "auc" if loss == "log loss" and task.startswith("choice") else loss
    return estimators.loss_of(estimator, loss, *datasets.load(table), fitted, tested)


def cross_validated(task: str, params: dict[str, Any], folds: int = _FOLDS) -> float:
    rows = np.arange(datasets.TABLES[task.split(":")[1]].rows)
    splits = [(rows[rows % _FOLDS != fold], rows[fold::_FOLDS]) for fold in range(folds)]
    return float(np.mean([_loss(task, params, *split) for split in splits]))


def held_out(task: str, params: dict[str, Any]) -> float:
    rows = datasets.TABLES[task.split(":")[1]].rows
    return _loss(task, params, slice(rows), slice(rows, None))
