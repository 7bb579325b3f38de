"""The models that have a built-in prior: their parameters' names, and their ranges."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from optuna_spiders._base.space import Axis
from optuna_spiders._base.variables import Variable

EARLY_STOPPING = "early_stopping"  # in a space, in place of a number of boosting rounds


class Ranges(NamedTuple):
    """A parameter's ranges.

    Attributes:
        learnt: The range that its prior was learnt on, or None if it has no prior.
        searched: Its range or its values in the built-in space, or None if that leaves it alone.
    """

    learnt: Variable | None
    searched: Variable | list[Any] | None = None


@dataclass(frozen=True)
class Model:
    """A kind of model.

    Attributes:
        parameters: Those that have a prior, or are in the built-in space.
        titles: What people call the model in a prefix, in lower case and without separators.
        signatures: Pairs of lists of parameters. The model is recognised from two different
            parameters, one from each list of a pair. "*" stands for all of the model's parameters.
        others: Further parameters, which help to recognise the model.
        not_aliases: Usual aliases that mean something else to this model.
    """

    parameters: dict[str, Ranges]
    titles: str = ""
    signatures: tuple[tuple[str, str], ...] = ()
    others: str = ""
    not_aliases: str = ""

    @functools.cached_property
    def ranges(self) -> dict[str, Variable]:
        """The parameters that the prior covers, with the ranges that it was learnt on."""
        return {name: each.learnt for name, each in self.parameters.items() if each.learnt}

    @functools.cached_property
    def space(self) -> dict[str, Variable | list[Any]]:
        """The built-in space."""
        return {name: each.searched for name, each in self.parameters.items() if each.searched}

    @functools.cached_property
    def spellings(self) -> dict[str, str]:
        """Each parameter's usual name, by all of its spellings."""
        names = [*self.parameters, *self.others.split()]
        aliases = {alias: name for name in names for alias in _ALIASES.get(name, "").split()}
        for name in self.not_aliases.split():
            del aliases[name]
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


ROUNDS = ("n_estimators", "max_iter", "iterations")  # more usually help, and always cost time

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
    "depth": "max_depth",
    "l2_leaf_reg": "reg_lambda",
    "rsm": "colsample_bylevel",
    "iterations": "n_estimators num_boost_round num_trees",
    "C": "c",
    "n_layers": "num_layers",
    "n_units": "units hidden_units hidden_size",
}
# A "c" beside a "gamma" is more often physics than an SVM, so it needs a prefix such as "svc_".
_AMBIGUOUS_ALIASES = {"c"}


def _linear(low: float, high: float) -> Variable:
    return Variable(Axis(low, high, integer=False))


def _log(low: float, high: float) -> Variable:
    return Variable(Axis(low, high, log=True, integer=False))


def _count(low: int, high: int, log: bool = True) -> Variable:
    return Variable(Axis(low, high, step=1, log=log))


def _one_of(*choices: object) -> Variable:
    return Variable(Axis(0, len(choices) - 1, step=1, categorical=True), choices)


_SHARE = _linear(0.1, 1.0)
_ROWS, _COLUMNS = Ranges(_SHARE, _linear(0.4, 1.0)), Ranges(_SHARE, _linear(0.15, 1.0))
# A rate below the searched range gains little, and needs many more rounds.
_RATE = Ranges(_log(2e-3, 1.0), _log(0.02, 0.4))
_L1, _L2 = Ranges(_log(1e-4, 30.0), _log(1e-3, 8.0)), Ranges(_log(1e-4, 100.0), _log(1e-3, 50.0))
_LEAF_SIZE = Ranges(_count(1, 200), _count(2, 120))
_BOOSTING = (("learning_rate subsample", "n_estimators max_depth"),)

MODELS: dict[str, Model] = {
    "lightgbm": Model(
        {
            "n_estimators": Ranges(_count(20, 600), [EARLY_STOPPING]),
            "learning_rate": _RATE,
            "num_leaves": Ranges(_count(2, 200), _count(3, 160)),
            "max_depth": Ranges(_count(2, 24)),
            "min_child_samples": _LEAF_SIZE,
            "min_child_weight": Ranges(_log(1e-3, 30.0)),
            "min_split_gain": Ranges(_log(1e-5, 10.0)),
            "subsample": _ROWS,
            "subsample_freq": Ranges(None, [1]),  # without it, subsample does nothing
            "colsample_bytree": _COLUMNS,
            "reg_alpha": _L1,
            "reg_lambda": _L2,
        },
        titles="lgbm lgb",
        signatures=(
            *_BOOSTING,
            ("num_leaves min_child_samples min_split_gain min_child_weight colsample_bytree", "*"),
        ),
        others="boosting_type max_bin extra_trees",
        not_aliases="alpha",  # it is the parameter of the Huber and quantile losses
    ),
    "xgboost": Model(
        {
            "n_estimators": Ranges(_count(20, 600), [EARLY_STOPPING]),
            "learning_rate": _RATE,
            "max_depth": Ranges(_count(1, 16), _count(2, 12)),
            "min_child_weight": Ranges(_log(0.03, 100.0), _log(0.05, 50.0)),
            "gamma": Ranges(_log(1e-5, 10.0)),
            "subsample": _ROWS,
            "colsample_bytree": _COLUMNS,
            "reg_alpha": _L1,
            "reg_lambda": _L2,
        },
        titles="xgb",
        signatures=(*_BOOSTING, ("min_child_weight colsample_bytree colsample_bylevel", "*")),
        others="booster colsample_bylevel colsample_bynode grow_policy max_bin max_delta_step",
    ),
    "catboost": Model(
        {
            "iterations": Ranges(_count(20, 400), [EARLY_STOPPING]),
            "learning_rate": _RATE,
            "depth": Ranges(_count(2, 9, log=False), _count(3, 9, log=False)),
            "l2_leaf_reg": Ranges(_log(0.03, 100.0), _log(0.1, 50.0)),
            "random_strength": Ranges(_log(0.01, 30.0), _log(0.02, 10.0)),
            "rsm": _COLUMNS,
        },
        titles="catb",
        signatures=(("random_strength bagging_temperature border_count", "*"),),
        others="bagging_temperature border_count subsample",
    ),
    "hist_gradient_boosting": Model(
        {
            "max_iter": Ranges(_count(20, 250), [EARLY_STOPPING]),
            "learning_rate": _RATE,
            "max_leaf_nodes": Ranges(_count(2, 80), _count(3, 120)),
            "max_depth": Ranges(_count(2, 24)),
            "min_samples_leaf": _LEAF_SIZE,
            "l2_regularization": _L2,
            "max_features": _COLUMNS,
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
            "n_estimators": Ranges(_count(20, 300), [EARLY_STOPPING]),
            "learning_rate": _RATE,
            "max_depth": Ranges(_count(1, 12), _count(2, 10)),
            "min_samples_leaf": _LEAF_SIZE,
            "min_samples_split": Ranges(_count(2, 200)),
            "subsample": _ROWS,
            "max_features": _COLUMNS,
        },
        titles="gb gbm",
        signatures=(*_BOOSTING, ("learning_rate subsample", "min_samples_leaf min_samples_split")),
        others="max_leaf_nodes criterion loss",
    ),
    "forest": Model(
        {
            "n_estimators": Ranges(_count(8, 100)),
            "max_depth": Ranges(_count(2, 40)),
            "max_features": Ranges(_linear(0.05, 1.0), _linear(0.04, 1.0)),
            "min_samples_leaf": Ranges(_count(1, 60), _count(1, 48)),
            "min_samples_split": Ranges(_count(2, 100)),
            "bootstrap": Ranges(_one_of(True, False), [True, False]),
            "max_samples": Ranges(_SHARE),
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
            "kernel": Ranges(_one_of("rbf", "poly", "sigmoid", "linear")),
            "C": Ranges(_log(3e-3, 3e4), _log(0.02, 5e3)),
            "gamma": Ranges(_log(3e-6, 30.0), _log(2e-7, 8.0)),
            "degree": Ranges(_count(2, 5, log=False)),
            "coef0": Ranges(_linear(-2.0, 2.0)),
            "epsilon": Ranges(_log(1e-3, 2.0), _log(2e-3, 2.0)),
        },
        titles="svc svr",
        signatures=(("C", "gamma kernel"),),
    ),
    "logistic_regression": Model(
        {
            "C": Ranges(_log(1e-4, 1e4), _log(2e-4, 5e3)),
            "l1_ratio": Ranges(_linear(0.0, 1.0), _linear(0.0, 1.0)),
        },
        titles="logistic logreg",
        signatures=(("C", "l1_ratio penalty"),),
        others="penalty solver",
    ),
    "elastic_net": Model(
        {
            "alpha": Ranges(_log(1e-5, 10.0), _log(2e-6, 200.0)),
            "l1_ratio": Ranges(_linear(0.0, 1.0), _linear(0.02, 1.0)),
        },
        titles="enet lasso",
        signatures=(("alpha", "l1_ratio"),),
    ),
    "ridge": Model(
        {"alpha": Ranges(_log(1e-3, 1e5), _log(2e-4, 2e5))},
    ),
    "neighbors": Model(
        {
            "n_neighbors": Ranges(_count(1, 120), _count(1, 96)),
            "weights": Ranges(_one_of("uniform", "distance"), ["uniform", "distance"]),
            "p": Ranges(_count(1, 2, log=False), [1, 2]),
        },
        titles="knn kneighbors neighbours",
        signatures=(("n_neighbors", "weights p leaf_size algorithm"),),
        others="leaf_size algorithm metric",
    ),
    "mlp": Model(
        {
            "hidden_layer_sizes": Ranges(None, [(24,), (100,), (64, 64), (128, 128, 128)]),
            "n_layers": Ranges(_count(1, 3, log=False)),
            "n_units": Ranges(_count(4, 150)),
            "activation": Ranges(_one_of("relu", "tanh", "logistic"), ["relu", "tanh"]),
            "alpha": Ranges(_log(1e-6, 30.0), _log(2e-6, 20.0)),
            "learning_rate_init": Ranges(_log(5e-5, 0.5), _log(2e-4, 0.2)),
            "batch_size": Ranges(_count(64, 512)),
            "max_iter": Ranges(_count(20, 150)),
        },
        signatures=(("learning_rate_init hidden_layer_sizes", "*"),),
        others="solver",
    ),
}

LARGE_ROWS = 8000  # a table with so many rows gets the ranges and the priors below


def _in_both(variable: Variable) -> Ranges:
    return Ranges(variable, variable)


def _for_large_tables(model: str, **changes: Ranges) -> Model:
    """Return a model's built-in space with these changes, and with a prior for all of it."""
    searched = {name: each for name, each in MODELS[model].parameters.items() if each.searched}
    kept = {
        name: _in_both(each.searched)
        if isinstance(each.searched, Variable)
        else Ranges(None, each.searched)
        for name, each in searched.items()
    }
    return Model(kept | changes)


_MANY_LEAVES = _in_both(_count(4, 1024))
_LARGE_LEAF, _LARGE_L2 = _in_both(_count(2, 600)), _in_both(_log(1e-3, 300.0))
FOR_CATEGORIES = ("cat_smooth", "cat_l2", "min_data_per_group")  # tuned if a column is categorical
ON_LARGE_TABLES = {
    "lightgbm": _for_large_tables(
        "lightgbm",
        num_leaves=_MANY_LEAVES,
        min_child_samples=_LARGE_LEAF,
        reg_lambda=_LARGE_L2,
        max_bin=_in_both(_count(63, 1023)),
        cat_smooth=_in_both(_log(1.0, 500.0)),
        cat_l2=_in_both(_log(1.0, 1000.0)),
        min_data_per_group=_in_both(_count(5, 1000)),
    ),
    "xgboost": _for_large_tables(
        "xgboost",
        max_depth=_in_both(_count(2, 16)),
        min_child_weight=_in_both(_log(0.05, 500.0)),
        reg_lambda=_LARGE_L2,
    ),
    "catboost": _for_large_tables("catboost", depth=_in_both(_count(3, 11, log=False))),
    "hist_gradient_boosting": _for_large_tables(
        "hist_gradient_boosting",
        max_leaf_nodes=_MANY_LEAVES,
        min_samples_leaf=_LARGE_LEAF,
        l2_regularization=_LARGE_L2,
    ),
}
LARGE = " on large tables"  # ends the name of such a model's prior
WITH_PRIORS = MODELS | {name + LARGE: model for name, model in ON_LARGE_TABLES.items()}


def find_model(title: str) -> str | None:
    """Return the model that a title such as "RandomForestClassifier" or "rf" names, if any."""
    title = re.sub(r"[\W_]|classifier|regressor", "", title.lower())
    found = (
        n for n, model in MODELS.items() if title in (n.replace("_", ""), *model.titles.split())
    )
    return next(found, None)
