"""Describes what a search's scores depend on, so that it resumes only with the same inputs."""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from optuna_spiders._base import identity
from optuna_spiders._older_formats.searches import WITH_CALLABLES

# These settings change no score, and may well differ on another day or machine.
_HARMLESS = {"n_jobs", "nthread", "verbose", "verbosity", "memory", "cache_size"}


def _simplify(value: Any) -> Any:
    """Return a value without what may differ between equal ones, such as a fitted model's state."""
    if hasattr(value, "get_params") and not isinstance(value, type):
        return type(value).__name__, _simplify(_list_own_settings(value))
    if hasattr(value, "tocsr"):  # a sparse matrix
        rows = value.tocsr().sorted_indices()
        return rows.shape, rows.data, rows.indices.astype(np.int64), rows.indptr.astype(np.int64)
    if isinstance(value, list | tuple):
        return [_simplify(each) for each in value]
    if isinstance(value, Mapping):
        return {name: _simplify(each) for name, each in value.items()}
    return value


def _list_own_settings(estimator: Any) -> dict[str, Any]:
    """Return the settings that matter and are not defaults, which a new release may change."""
    signature = inspect.signature(type(estimator).__init__).parameters
    return {
        name: value
        for name, value in estimator.get_params(deep=False).items()
        if name not in _HARMLESS
        and repr(value) != repr(signature[name].default if name in signature else None)
    }


def _digest(value: Any) -> str:
    hasher = identity.Hasher(explicit=True)
    found = identity.digest({"": hasher.digest(value)})
    return WITH_CALLABLES + found if hasher.has_callables else found


def describe_value(value: Any) -> str:
    """Return a digest of data, of an estimator's settings, or of a list of such values."""
    return _digest([_simplify(value)])


def _describe_scorer(scorer: Any) -> Any:
    if isinstance(scorer, Mapping):
        return sorted((name, _describe_scorer(each)) for name, each in scorer.items())
    if not callable(scorer):
        return sorted(scorer) if isinstance(scorer, list | tuple | set) else scorer
    if type(scorer).__module__.startswith("sklearn."):
        # Its text names the metric and its arguments, and stays the same in a later release.
        return repr(scorer) if " at 0x" not in repr(scorer) else WITH_CALLABLES
    return WITH_CALLABLES, identity.describe("", scorer)


def is_harmless(described: str) -> bool:
    """Return whether an input of `describe_inputs` is an argument that changes no score."""
    return described.endswith(
        tuple(f"{start}{name})" for name in _HARMLESS for start in ("(", "__"))
    )


def describe_inputs(
    estimator: Any,
    data: Mapping[str, Any],
    folds: Sequence[tuple[Any, Any]],
    scoring: Any,
    refit: Any,
) -> dict[str, str]:
    """Return a digest for each input, by the words that an error message has for it."""
    found = {f"data ({name})": describe_value(value) for name, value in data.items()}
    found["data (the arguments of fit)"] = identity.digest(sorted(data))
    found["folds"] = describe_value([np.asarray(rows, np.int64) for fold in folds for rows in fold])
    metric = refit if isinstance(refit, str) else None
    described = _describe_scorer(scoring), metric
    mark = WITH_CALLABLES if WITH_CALLABLES in repr(described) else ""
    found["scoring"] = mark + identity.digest(described)
    found["estimator"] = describe_value(estimator)
    return found
