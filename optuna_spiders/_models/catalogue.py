"""The models that have a built-in prior: their parameters' names, and the ranges learnt on."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterable
from dataclasses import dataclass

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)


@dataclass(frozen=True)
class Model:
    """A kind of model.

    Attributes:
        ranges: The parameters that the prior covers, with the ranges that it was learnt on.
        titles: What people call the model in a prefix, in lower case and without separators.
        signatures: Pairs of lists of parameters. The model is recognised from two different
            parameters, one from each list of a pair. "*" stands for all of the model's parameters.
        others: Parameters without a prior, which still help to recognise the model.
    """

    ranges: dict[str, BaseDistribution]
    titles: str = ""
    signatures: tuple[tuple[str, str], ...] = ()
    others: str = ""

    @functools.cached_property
    def spellings(self) -> dict[str, str]:
        """Each parameter's usual name, by all of its spellings."""
        names = [*self.ranges, *self.others.split()]
        aliases = {alias: name for name in names for alias in _ALIASES.get(name, "").split()}
        return aliases | {name: name for name in names}

    def is_identified_by(self, spellings: Iterable[str]) -> bool:
        """Return whether these names, taken together, point to this model."""
        given = set(spellings) - _AMBIGUOUS_ALIASES
        names = {self.spellings[each] for each in given if each in self.spellings}
        for signature in self.signatures:
            first, second = (names if n == "*" else names & set(n.split()) for n in signature)
            if first and second and len(first | second) > 1:
                return True
        return False


ROUNDS = ("n_estimators", "max_iter")  # more of these usually help, and always cost time

# Other names that LightGBM and XGBoost accept, and a few that people often choose.
_ALIASES = {
    "n_estimators": "num_boost_round num_iterations num_round num_rounds nrounds num_trees n_trees",
    "learning_rate": "eta shrinkage_rate lr",
    "num_leaves": "max_leaves",
    "min_child_samples": "min_data_in_leaf min_data",
    "min_child_weight": "min_sum_hessian_in_leaf",
    "min_split_gain": "min_gain_to_split",
    "subsample": "bagging_fraction",
    "subsample_freq": "bagging_freq",
    "colsample_bytree": "feature_fraction",
    "reg_alpha": "lambda_l1 alpha",
    "reg_lambda": "lambda_l2 lambda",
    "gamma": "min_split_loss",
    "C": "c",
    "n_layers": "num_layers",
    "n_units": "units hidden_units hidden_size",
}
# A "c" beside a "gamma" is more often physics than an SVM, so it needs a prefix such as "svc_".
_AMBIGUOUS_ALIASES = {"c"}


def log_range(low: float, high: float) -> BaseDistribution:
    """Return a range of floats on a log scale."""
    return FloatDistribution(low, high, log=True)


def count_range(low: int, high: int) -> BaseDistribution:
    """Return a range of integers on a log scale."""
    return IntDistribution(low, high, log=True)


_SHARE = FloatDistribution(0.1, 1.0)
_LEARNING_RATE = log_range(2e-3, 1.0)
_L1, _L2 = log_range(1e-4, 30.0), log_range(1e-4, 100.0)
_BOOSTING = (("learning_rate subsample", "n_estimators max_depth"),)

MODELS: dict[str, Model] = {
    "lightgbm": Model(
        {
            "n_estimators": count_range(20, 600),
            "learning_rate": _LEARNING_RATE,
            "num_leaves": count_range(2, 200),
            "max_depth": count_range(2, 24),
            "min_child_samples": count_range(1, 200),
            "min_child_weight": log_range(1e-3, 30.0),
            "min_split_gain": log_range(1e-5, 10.0),
            "subsample": _SHARE,
            "colsample_bytree": _SHARE,
            "reg_alpha": _L1,
            "reg_lambda": _L2,
        },
        titles="lgbm lgb",
        signatures=(
            *_BOOSTING,
            ("num_leaves min_child_samples min_split_gain min_child_weight colsample_bytree", "*"),
        ),
        others="subsample_freq boosting_type max_bin extra_trees",
    ),
    "xgboost": Model(
        {
            "n_estimators": count_range(20, 600),
            "learning_rate": _LEARNING_RATE,
            "max_depth": count_range(1, 16),
            "min_child_weight": log_range(0.03, 100.0),
            "gamma": log_range(1e-5, 10.0),
            "subsample": _SHARE,
            "colsample_bytree": _SHARE,
            "reg_alpha": _L1,
            "reg_lambda": _L2,
        },
        titles="xgb",
        signatures=(*_BOOSTING, ("min_child_weight colsample_bytree colsample_bylevel", "*")),
        others="booster colsample_bylevel colsample_bynode grow_policy max_bin max_delta_step",
    ),
    "hist_gradient_boosting": Model(
        {
            "max_iter": count_range(20, 250),
            "learning_rate": _LEARNING_RATE,
            "max_leaf_nodes": count_range(2, 80),
            "max_depth": count_range(2, 24),
            "min_samples_leaf": count_range(1, 200),
            "l2_regularization": _L2,
            "max_features": _SHARE,
        },
        titles="hgb hgbt histgb",
        signatures=(
            (
                "learning_rate max_iter l2_regularization",
                "max_leaf_nodes max_depth min_samples_leaf",
            ),
        ),
        others="max_bins",
    ),
    "gradient_boosting": Model(
        {
            "n_estimators": count_range(20, 300),
            "learning_rate": _LEARNING_RATE,
            "max_depth": count_range(1, 12),
            "min_samples_leaf": count_range(1, 200),
            "min_samples_split": count_range(2, 200),
            "subsample": _SHARE,
            "max_features": _SHARE,
        },
        titles="gb gbm",
        signatures=(*_BOOSTING, ("learning_rate subsample", "min_samples_leaf min_samples_split")),
        others="max_leaf_nodes criterion loss",
    ),
    "forest": Model(
        {
            "n_estimators": count_range(8, 100),
            "max_depth": count_range(2, 40),
            "min_samples_leaf": count_range(1, 60),
            "min_samples_split": count_range(2, 100),
            "max_features": FloatDistribution(0.05, 1.0),
            "bootstrap": CategoricalDistribution([True, False]),
            "max_samples": _SHARE,
        },
        titles="rf randomforest extratrees",
        signatures=(
            (
                "n_estimators max_features bootstrap",
                "max_depth min_samples_leaf min_samples_split max_features",
            ),
        ),
        others="criterion max_leaf_nodes",
    ),
    "svm": Model(
        {
            "kernel": CategoricalDistribution(["rbf", "poly", "sigmoid", "linear"]),
            "C": log_range(3e-3, 3e4),
            "gamma": log_range(3e-6, 30.0),
            "degree": IntDistribution(2, 5),
            "coef0": FloatDistribution(-2.0, 2.0),
            "epsilon": log_range(1e-3, 2.0),
        },
        titles="svc svr",
        signatures=(("C", "gamma kernel"),),
    ),
    "logistic_regression": Model(
        {"C": log_range(1e-4, 1e4), "l1_ratio": FloatDistribution(0.0, 1.0)},
        titles="logistic logreg",
        signatures=(("C", "l1_ratio penalty"),),
        others="penalty solver",
    ),
    "elastic_net": Model(
        {"alpha": log_range(1e-5, 10.0), "l1_ratio": FloatDistribution(0.0, 1.0)},
        titles="enet lasso",
        signatures=(("alpha", "l1_ratio"),),
    ),
    "ridge": Model(
        {"alpha": log_range(1e-3, 1e5)},
    ),
    "neighbors": Model(
        {
            "n_neighbors": count_range(1, 120),
            "weights": CategoricalDistribution(["uniform", "distance"]),
            "p": IntDistribution(1, 2),
        },
        titles="knn kneighbors neighbours",
        signatures=(("n_neighbors", "weights p leaf_size algorithm"),),
        others="leaf_size algorithm metric",
    ),
    "mlp": Model(
        {
            "n_layers": IntDistribution(1, 3),
            "n_units": count_range(4, 150),
            "activation": CategoricalDistribution(["relu", "tanh", "logistic"]),
            "alpha": log_range(1e-6, 30.0),
            "learning_rate_init": log_range(5e-5, 0.5),
            "batch_size": count_range(64, 512),
            "max_iter": count_range(20, 150),
        },
        signatures=(("learning_rate_init hidden_layer_sizes", "*"),),
        others="hidden_layer_sizes solver",
    ),
}


def find_model(title: str) -> str | None:
    """Return the model that a title such as "RandomForestClassifier" or "rf" names, if any."""
    title = re.sub(r"[\W_]|classifier|regressor", "", title.lower())
    found = (
        n for n, model in MODELS.items() if title in (n.replace("_", ""), *model.titles.split())
    )
    return next(found, None)
