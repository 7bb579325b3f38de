"""The estimator classes that have a built-in search space. No library is imported to find them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

Params = Mapping[str, Any]


class Estimator(NamedTuple):
    """What is known about some estimator classes.

    Attributes:
        classes: The classes' names, separated by spaces.
        model: The model in the catalogue, whose space and prior they use. A parameter that a
            class lacks is left out.
        list_unusable: Returns the parameters that the estimator's other settings rule out.
        defaults: The values that a parameter of None stands for.
        unlimited: The parameters for which a number of 0 or less means no limit.
        unlisted: The parameters of the catalogue that `get_params` has only once they are set.
    """

    classes: str
    model: str
    list_unusable: Callable[[Params], tuple[str, ...]] = lambda params: ()
    defaults: Params = MappingProxyType({})
    unlimited: tuple[str, ...] = ()
    unlisted: tuple[str, ...] = ()


def _rule_out_for_lightgbm(params: Params) -> tuple[str, ...]:
    """More rounds do not hurt DART and forests, and GOSS draws its own samples.

    A GPU takes at most 255 bins, and `max_bin_by_feature` overrides `max_bin`.
    """
    boosting = params.get("boosting") or params["boosting_type"]
    is_goss = "goss" in (boosting, params.get("data_sample_strategy"))
    sampling = ("subsample", "subsample_freq") if is_goss else ()
    rounds = () if boosting in ("gbdt", "goss") else ("n_estimators",)
    device = params.get("device_type") or params.get("device") or "cpu"
    has_own_bins = device != "cpu" or params.get("max_bin_by_feature") is not None
    return (*rounds, *sampling, *(["max_bin"] if has_own_bins else []))


def _rule_out_for_xgboost(params: Params) -> tuple[str, ...]:
    if params["booster"] == "gblinear":
        return "max_depth", "min_child_weight", "subsample", "colsample_bytree"
    return ()


def _rule_out_for_catboost(params: Params) -> tuple[str, ...]:
    return ("rsm",) if params.get("task_type") == "GPU" else ()


def _rule_out_for_logistic(params: Params) -> tuple[str, ...]:
    """Without a penalty there is nothing to tune, and only the solver saga can mix two."""
    if params.get("penalty", "l2") is None:
        return "C", "l1_ratio"
    mixes = params["solver"] == "saga" and params.get("penalty") in ("deprecated", "elasticnet")
    return () if mixes else ("l1_ratio",)


ESTIMATORS = [
    Estimator(
        "LGBMClassifier LGBMRegressor",
        "lightgbm",
        _rule_out_for_lightgbm,
        unlimited=("max_depth",),
        unlisted=("max_bin", "cat_smooth", "cat_l2", "min_data_per_group"),
    ),
    Estimator(
        "XGBClassifier XGBRegressor",
        "xgboost",
        _rule_out_for_xgboost,
        {
            **{"n_estimators": 100, "learning_rate": 0.3, "max_depth": 6, "max_bin": 256},
            **dict.fromkeys(["gamma", "reg_alpha", "max_delta_step"], 0),
            **dict.fromkeys(["min_child_weight", "reg_lambda", "scale_pos_weight"], 1),
            **dict.fromkeys(["subsample", "colsample_bytree", "colsample_bylevel"], 1.0),
            **{"colsample_bynode": 1.0, "booster": "gbtree", "grow_policy": "depthwise"},
        },
        unlimited=("max_depth", "max_leaves"),
    ),
    Estimator(
        "CatBoostClassifier CatBoostRegressor",
        "catboost",
        _rule_out_for_catboost,
        {"depth": 6, "l2_leaf_reg": 3, "random_strength": 1, "rsm": 1.0},
        unlisted=("iterations", "learning_rate", "depth", "l2_leaf_reg", "random_strength", "rsm"),
    ),
    Estimator(
        "HistGradientBoostingClassifier HistGradientBoostingRegressor",
        "hist_gradient_boosting",
    ),
    Estimator(
        "GradientBoostingClassifier GradientBoostingRegressor",
        "gradient_boosting",
    ),
    Estimator(
        "RandomForestClassifier RandomForestRegressor ExtraTreesClassifier ExtraTreesRegressor",
        "forest",
        list_unusable=lambda p: ("bootstrap",) if p["oob_score"] or p["max_samples"] else (),
    ),
    Estimator(
        "SVC SVR",
        "svm",
        # A polynomial kernel's gamma only rescales C, and large values of it take very long.
        list_unusable=lambda p: () if p["kernel"] in ("rbf", "sigmoid") else ("gamma",),
    ),
    Estimator(
        "LogisticRegression",
        "logistic_regression",
        list_unusable=_rule_out_for_logistic,
    ),
    Estimator("LinearSVC", "logistic_regression"),
    Estimator(
        "ElasticNet Lasso",
        "elastic_net",
    ),
    Estimator("Ridge RidgeClassifier", "ridge"),
    Estimator(
        "KNeighborsClassifier KNeighborsRegressor",
        "neighbors",
        list_unusable=lambda p: () if p["metric"] == "minkowski" else ("p",),
    ),
    Estimator(
        "MLPClassifier MLPRegressor",
        "mlp",
        list_unusable=lambda p: ("learning_rate_init",) if p["solver"] == "lbfgs" else (),
    ),
]
_BY_CLASS = {name: each for each in ESTIMATORS for name in each.classes.split()}
_LIBRARIES = ("sklearn", "lightgbm", "xgboost", "catboost")


def _find_library_class(estimator: object) -> type | None:
    kinds = type(estimator).__mro__
    return next((kind for kind in kinds if kind.__module__.partition(".")[0] in _LIBRARIES), None)


def find_library(estimator: object) -> str | None:
    """Return the package of an estimator's class, or of the class that the user's one extends."""
    kind = _find_library_class(estimator)
    return kind.__module__.partition(".")[0] if kind else None


def find_estimator(estimator: object) -> Estimator | None:
    """Return what is known about an estimator, which may be the user's subclass of a known one.

    A library's own subclass does not count, since `LogisticRegressionCV` is another model.
    """
    kind = _find_library_class(estimator)
    return _BY_CLASS.get(kind.__name__) if kind else None
