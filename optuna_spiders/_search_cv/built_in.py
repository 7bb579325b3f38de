"""The built-in search spaces of well-known estimators."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike
from optuna.distributions import BaseDistribution, IntDistribution
from sklearn.base import BaseEstimator

from optuna_spiders._base.public import public
from optuna_spiders._models.catalogue import FOR_CATEGORIES, LARGE_ROWS, MODELS, ON_LARGE_TABLES
from optuna_spiders._models.estimators import ESTIMATORS, find_estimator
from optuna_spiders._samplers.distributions import to_distribution
from optuna_spiders._search_cv.boosters import find_booster
from optuna_spiders._search_cv.sklearn_versions import count_rows
from optuna_spiders._search_cv.wrappers import find_inner_model, list_layers


def is_large(X: Any) -> bool:
    """Return whether a table has so many rows that it gets other ranges and priors."""
    return count_rows(X) >= LARGE_ROWS


def _gets_categories(estimator: Any, X: Any) -> bool:
    """Return whether the model is given a categorical column. A pipeline's step may encode it."""
    has_steps = any(len(getattr(layer, "steps", ())) > 1 for _, layer in list_layers(estimator))
    kinds = X.dtypes if isinstance(X, pd.DataFrame) and not has_steps else ()
    return any(isinstance(kind, pd.CategoricalDtype) for kind in kinds)


def _find_space(estimator: Any, large: bool, categories: bool) -> dict[str, Any] | None:
    prefix, model = find_inner_model(estimator)
    if (known := find_estimator(model)) is None:
        return None
    params, booster = model.get_params(), find_booster(model)
    usable = {*params, *known.unlisted} - {*known.list_unusable(params)}
    if not categories:
        usable -= {*FOR_CATEGORIES}
    ranges = (MODELS | ON_LARGE_TABLES if large else MODELS)[known.model].space
    space = {
        name: list(each) if isinstance(each, list) else to_distribution(each)
        for name, each in ranges.items()
        if name in usable
    }
    return {prefix + (booster.spell(name) if booster else name): space[name] for name in space}


@public
def search_space(
    estimator: BaseEstimator, prefix: str = "", *, X: ArrayLike | None = None
) -> dict[str, BaseDistribution | list[object]]:
    """Return the space that `SpiderSearchCV` searches for this estimator, if it is given none.

    You can edit the dict, or put several in a list to choose among families of models. For a
    boosting model, the number of rounds is `["early_stopping"]`.

    Args:
        estimator: A well-known model: alone, at the end of a pipeline, or inside a wrapper such as
            `TransformedTargetRegressor`. Its settings that are not in the space, such as an SVM's
            kernel, decide which parameters are worth tuning.
        prefix: Put before each name, such as "model__" for the step "model" of a pipeline.
        X: The table to tune on. From 8,000 rows, boosting models get wider ranges, and LightGBM
            also its parameters for any categorical columns. By default the table is a small one.

    Returns:
        A new dict from parameter names to Optuna distributions and lists.

    Raises:
        ValueError: The model has no built-in space. The message lists those that have one.

    Examples:
        >>> from sklearn.svm import SVC
        >>> from optuna_spiders import search_space
        >>> list(search_space(SVC(), prefix="model__"))
        ['model__C', 'model__gamma']
    """
    if isinstance(estimator, type):
        raise TypeError(f"estimator must be an instance, such as {estimator.__name__}()")
    if not isinstance(prefix, str):
        raise TypeError(f'prefix must be a string such as "model__", got {prefix!r}')
    large = X is not None and is_large(X)
    if (space := _find_space(estimator, large, _gets_categories(estimator, X))) is None:
        known = ", ".join(name for each in ESTIMATORS for name in each.classes.split())
        raise ValueError(
            f"{type(find_inner_model(estimator)[1]).__name__} has no built-in search space, so "
            f"give param_distributions. These have one, even inside a wrapper: {known}."
        )
    return {prefix + name: each for name, each in space.items()}


def list_built_in_names(estimator: Any, space: Mapping[str, Any]) -> list[str]:
    """Return the names that still have their built-in ranges, if most of those are in the space.

    Fewer are taken for a coincidence in a space that the user wrote.
    """
    small = _find_space(estimator, large=False, categories=False) or {}
    large = _find_space(estimator, large=True, categories=True) or {}
    pairs = [*small.items(), *large.items()]
    same = {
        name for name, each in pairs if type(space.get(name)) is type(each) and space[name] == each
    }
    return sorted(same) if 2 * len(same) >= len(small) else []


def fit_to_rows(space: Mapping[str, Any], names: list[str], rows: int) -> dict[str, Any]:
    """Return the space, with its built-in number of neighbours limited to the training rows."""
    return {
        name: IntDistribution(1, min(each.high, rows), log=True)
        if name in names and name.endswith("n_neighbors")
        else each
        for name, each in space.items()
    }
