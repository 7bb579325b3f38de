"""Finds the model inside pipelines and other wrappers, and copies the whole."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.model_selection._search import BaseSearchCV
from sklearn.pipeline import Pipeline

from optuna_spiders._models.estimators import find_library

_INNER = ("estimator", "regressor")  # scikit-learn's names for the model that another one wraps


def _find_part(estimator: Any) -> tuple[str, Any] | None:
    """Return the name of the part that a wrapper predicts with, and that part."""
    if isinstance(estimator, Pipeline):
        name, step = estimator.steps[-1]
        return name, step
    # A search sets its model's parameters itself, and a frozen model is never fitted again.
    is_closed = isinstance(estimator, BaseSearchCV) or type(estimator).__name__ == "FrozenEstimator"
    if is_closed or not hasattr(estimator, "get_params"):
        return None
    settings = estimator.get_params(deep=False)
    parts = ((name, settings[name]) for name in _INNER if hasattr(settings.get(name), "fit"))
    return next(parts, None)


def list_layers(estimator: Any) -> list[tuple[str, Any]]:
    """Return the wrappers and last the model, each with the prefix of its parameters' names."""
    layers = [("", estimator)]
    while part := _find_part(layers[-1][1]):
        layers.append((f"{layers[-1][0]}{part[0]}__", part[1]))
    return layers


def find_inner_model(estimator: Any) -> tuple[str, Any]:
    """Return the prefix of the innermost model's parameters, and that model."""
    return list_layers(estimator)[-1]


def is_transparent(estimator: Any) -> bool:
    """Return whether the wrappers fit their model once and last, and can predict meanwhile."""
    return all(
        isinstance(layer, Pipeline | TransformedTargetRegressor)
        and type(layer).fit.__module__.startswith(("sklearn.", "imblearn."))
        for _, layer in list_layers(estimator)[:-1]
    )


def copy_unfitted(value: Any) -> Any:
    """Return `sklearn.clone`'s copy of an estimator, or a copy of any other value."""
    try:
        return clone(value, safe=False)
    except RuntimeError:
        # CatBoost's `get_params` copies a list such as `cat_features`, which `clone` then refuses.
        model = find_inner_model(value)[1]
        if find_library(model) != "catboost" or model.is_fitted():
            raise
        return copy.deepcopy(value)


def configure(estimator: Any, params: Mapping[str, Any]) -> Any:
    """Return a copy of the estimator with these parameters, which may be estimators themselves."""
    configured = copy_unfitted(estimator)
    configured.set_params(**{name: copy_unfitted(value) for name, value in params.items()})
    return configured
