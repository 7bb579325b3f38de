"""The estimator classes that have a built-in search space. No library is imported to find them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from optuna.distributions import FloatDistribution

from optuna_spiders._models.catalogue import count_range, log_range

EARLY_STOPPING = "early_stopping"  # in a space, in place of a number of boosting rounds

Params = Mapping[str, Any]


class Estimator(NamedTuple):
    """What is known about some estimator classes.

    Attributes:
        classes: The classes' names, separated by spaces.
        model: The model in the catalogue, whose prior they use.
        space: The ranges to search. A parameter that a class lacks is left out.
        rounds: The parameter that early stopping can set, if any.
        list_unusable: Returns the parameters that the estimator's other settings rule out.
        defaults: The values that a parameter of None stands for.
    """

    classes: str
    model: str
    space: Params
    rounds: str = ""
    list_unusable: Callable[[Params], tuple[str, ...]] = lambda params: ()
    defaults: Params = MappingProxyType({})


def _rule_out_for_lightgbm(params: Params) -> tuple[str, ...]:
    """DART and forests cannot stop early, and GOSS draws its own samples."""
    boosting = params.get("boosting") or params["boosting_type"]
    if "goss" in (boosting, params.get("data_sample_strategy")):
        return "subsample", "subsample_freq"
    return () if boosting == "gbdt" else ("n_estimators",)


def _rule_out_for_xgboost(params: Params) -> tuple[str, ...]:
    if params["booster"] == "gblinear":
        return "max_depth", "min_child_weight", "subsample", "colsample_bytree"
    return ()


def _rule_out_for_logistic(params: Params) -> tuple[str, ...]:
    """Only the solver saga can mix the two penalties."""
    mixes = params["solver"] == "saga" and params.get("penalty") in ("deprecated", "elasticnet")
    return () if mixes else ("l1_ratio",)


_RATE = log_range(0.02, 0.4)  # a lower rate gains little, and needs many more rounds
_ROWS, _COLUMNS = FloatDistribution(0.4, 1.0), FloatDistribution(0.15, 1.0)
_L1, _L2 = log_range(1e-3, 8.0), log_range(1e-3, 50.0)
_LEAF_SIZE = count_range(2, 120)
_LINEAR_PENALTY = log_range(2e-6, 200.0)

ESTIMATORS = [
    Estimator(
        "LGBMClassifier LGBMRegressor",
        "lightgbm",
        {
            "n_estimators": [EARLY_STOPPING],
            "learning_rate": _RATE,
            "num_leaves": count_range(3, 160),
            "min_child_samples": _LEAF_SIZE,
            "subsample": _ROWS,
            "subsample_freq": [1],  # without it, subsample does nothing
            "colsample_bytree": _COLUMNS,
            "reg_alpha": _L1,
            "reg_lambda": _L2,
        },
        "n_estimators",
        _rule_out_for_lightgbm,
    ),
    Estimator(
        "XGBClassifier XGBRegressor",
        "xgboost",
        {
            "n_estimators": [EARLY_STOPPING],
            "learning_rate": _RATE,
            "max_depth": count_range(2, 12),
            "min_child_weight": log_range(0.05, 50.0),
            "subsample": _ROWS,
            "colsample_bytree": _COLUMNS,
            "reg_alpha": _L1,
            "reg_lambda": _L2,
        },
        "n_estimators",
        _rule_out_for_xgboost,
        {
            **{"n_estimators": 100, "learning_rate": 0.3, "max_depth": 6, "max_bin": 256},
            **dict.fromkeys(["gamma", "reg_alpha", "max_delta_step"], 0),
            **dict.fromkeys(["min_child_weight", "reg_lambda", "scale_pos_weight"], 1),
            **dict.fromkeys(["subsample", "colsample_bytree", "colsample_bylevel"], 1.0),
            **{"colsample_bynode": 1.0, "booster": "gbtree", "grow_policy": "depthwise"},
        },
    ),
    Estimator(
        "HistGradientBoostingClassifier HistGradientBoostingRegressor",
        "hist_gradient_boosting",
        {
            "max_iter": [EARLY_STOPPING],
            "learning_rate": _RATE,
            "max_leaf_nodes": count_range(3, 120),
            "min_samples_leaf": _LEAF_SIZE,
            "l2_regularization": _L2,
            "max_features": _COLUMNS,
        },
        "max_iter",
    ),
    Estimator(
        "GradientBoostingClassifier GradientBoostingRegressor",
        "gradient_boosting",
        {
            "n_estimators": [EARLY_STOPPING],
            "learning_rate": _RATE,
            "max_depth": count_range(2, 10),
            "min_samples_leaf": _LEAF_SIZE,
            "subsample": _ROWS,
            "max_features": _COLUMNS,
        },
        "n_estimators",
    ),
    Estimator(
        "RandomForestClassifier RandomForestRegressor ExtraTreesClassifier ExtraTreesRegressor",
        "forest",
        {
            "max_features": FloatDistribution(0.04, 1.0),
            "min_samples_leaf": count_range(1, 48),
            "bootstrap": [True, False],
        },
        list_unusable=lambda p: ("bootstrap",) if p["oob_score"] or p["max_samples"] else (),
    ),
    Estimator(
        "SVC SVR",
        "svm",
        {
            "C": log_range(0.02, 5e3),
            "gamma": log_range(2e-7, 8.0),
            "epsilon": log_range(2e-3, 2.0),
        },
        # A polynomial kernel's gamma only rescales C, and large values of it take very long.
        list_unusable=lambda p: () if p["kernel"] in ("rbf", "sigmoid") else ("gamma",),
    ),
    Estimator(
        "LogisticRegression",
        "logistic_regression",
        {"C": log_range(2e-4, 5e3), "l1_ratio": FloatDistribution(0.0, 1.0)},
        list_unusable=_rule_out_for_logistic,
    ),
    Estimator("LinearSVC", "logistic_regression", {"C": log_range(2e-4, 5e3)}),
    Estimator(
        "ElasticNet Lasso",
        "elastic_net",
        {"alpha": _LINEAR_PENALTY, "l1_ratio": FloatDistribution(0.02, 1.0)},
    ),
    Estimator("Ridge RidgeClassifier", "ridge", {"alpha": log_range(2e-4, 2e5)}),
    Estimator(
        "KNeighborsClassifier KNeighborsRegressor",
        "neighbors",
        {"n_neighbors": count_range(1, 96), "weights": ["uniform", "distance"], "p": [1, 2]},
        list_unusable=lambda p: () if p["metric"] == "minkowski" else ("p",),
    ),
    Estimator(
        "MLPClassifier MLPRegressor",
        "mlp",
        {
            "hidden_layer_sizes": [(24,), (100,), (64, 64), (128, 128, 128)],
            "activation": ["relu", "tanh"],
            "alpha": log_range(2e-6, 20.0),
            "learning_rate_init": log_range(2e-4, 0.2),
        },
        list_unusable=lambda p: ("learning_rate_init",) if p["solver"] == "lbfgs" else (),
    ),
]
_BY_CLASS = {name: each for each in ESTIMATORS for name in each.classes.split()}
_LIBRARIES = ("sklearn", "lightgbm", "xgboost")


def find_estimator(estimator: object) -> Estimator | None:
    """Return what is known about an estimator, which may be the user's subclass of a known one.

    A library's own subclass does not count, since `LogisticRegressionCV` is another model.
    """
    for kind in type(estimator).__mro__:
        if kind.__module__.partition(".")[0] in _LIBRARIES:
            return _BY_CLASS.get(kind.__name__)
    return None
