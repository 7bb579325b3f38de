"""The built-in search spaces of well-known estimators."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from optuna.distributions import BaseDistribution, IntDistribution
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline

from optuna_spiders._base.public import public
from optuna_spiders._models.catalogue import MODELS
from optuna_spiders._models.estimators import ESTIMATORS, find_estimator
from optuna_spiders._samplers.distributions import to_distribution


def find_final_step(estimator: Any) -> tuple[str, Any]:
    """Return the model at the end of any pipelines, and the prefix of its parameters' names."""
    prefix = ""
    while isinstance(estimator, Pipeline):
        name, estimator = estimator.steps[-1]
        prefix += f"{name}__"
    return prefix, estimator


def _find_space(estimator: Any) -> dict[str, Any] | None:
    prefix, model = find_final_step(estimator)
    if (known := find_estimator(model)) is None:
        return None
    params = model.get_params()
    usable = params.keys() - known.list_unusable(params)
    return {
        prefix + name: list(each) if isinstance(each, list) else to_distribution(each)
        for name, each in MODELS[known.model].space.items()
        if name in usable
    }


@public
def search_space(
    estimator: BaseEstimator, prefix: str = ""
) -> dict[str, BaseDistribution | list[object]]:
    """Return the space that `SpiderSearchCV` searches for this estimator, if it is given none.

    You can edit the dict, or put several in a list to choose among families of models. For a
    boosting model, the number of rounds is `["early_stopping"]`.

    Args:
        estimator: A well-known model, or a pipeline that ends in one. Its settings that are not
            in the space, such as an SVM's kernel, decide which parameters are worth tuning.
        prefix: Put before each name, such as "model__" for the step "model" of a pipeline.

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
    if (space := _find_space(estimator)) is None:
        known = ", ".join(name for each in ESTIMATORS for name in each.classes.split())
        raise ValueError(
            f"{type(find_final_step(estimator)[1]).__name__} has no built-in search space, so give "
            f"param_distributions. These have one, alone or at the end of a pipeline: {known}."
        )
    return {prefix + name: each for name, each in space.items()}


def list_built_in_names(estimator: Any, space: Mapping[str, Any]) -> list[str]:
    """Return the names that still have their built-in ranges, if most of those are in the space.

    Fewer are taken for a coincidence in a space that the user wrote.
    """
    ours = _find_space(estimator) or {}
    same = [n for n, each in ours.items() if type(space.get(n)) is type(each) and space[n] == each]
    return same if 2 * len(same) >= len(ours) else []


def fit_to_rows(space: Mapping[str, Any], names: list[str], rows: int) -> dict[str, Any]:
    """Return the space, with its built-in number of neighbours limited to the training rows."""
    return {
        name: IntDistribution(1, min(each.high, rows), log=True)
        if name in names and name.endswith("n_neighbors")
        else each
        for name, each in space.items()
    }
