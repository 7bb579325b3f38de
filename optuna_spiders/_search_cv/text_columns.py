"""Explains a first candidate's failure, if columns of text were its cause."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from optuna_spiders._search_cv.boosters import find_booster
from optuna_spiders._search_cv.cross_validation import CrossValidation
from optuna_spiders._search_cv.sklearn_versions import select_rows, split_rows
from optuna_spiders._search_cv.space import SearchSpace
from optuna_spiders._search_cv.wrappers import configure, find_inner_model, list_layers

_TRIAL_ROWS = 200


def check(cv: CrossValidation, space: SearchSpace, params: Mapping[str, Any]) -> None:
    """Raise an error if the model fails on X's text, and no other candidate could take it.

    A small trial confirms the cause: it must fail with the text, and work with codes in its place.
    """
    if not isinstance(cv.X, pd.DataFrame) or not _has_one_input(cv, space):
        return
    train, _ = cv.get_rows(0, min(1, _TRIAL_ROWS / len(cv.folds[0][0])))
    X, y = split_rows(cv.estimator, cv.X, cv.y, train)
    text = [name for name, kind in X.dtypes.items() if pd.api.types.is_string_dtype(kind)]
    categories = [name for name, kind in X.dtypes.items() if isinstance(kind, pd.CategoricalDtype)]

    def can_fit(coded: list[Any]) -> bool:
        rows = X.copy()
        for name in coded:
            rows[name] = pd.factorize(X[name].astype(str))[0].astype(np.float64)
        estimator = configure(cv.estimator, space.limit_rounds(params))
        try:
            with warnings.catch_warnings(action="ignore"):
                cv.fit(estimator, rows, y, select_rows(cv.X, cv.fit_params, train))
        except Exception:
            return False
        return True

    if not (text or categories) or can_fit([]):
        return
    for columns in (text, text + categories):
        if columns and can_fit(columns):
            raise ValueError(_describe(cv.estimator, columns))


def _has_one_input(cv: CrossValidation, space: SearchSpace) -> bool:
    """Return whether only the model's own parameters are tuned, and none that declares text."""
    prefix = find_inner_model(cv.estimator)[0]
    declaring = ("cat_features", "text_features", "categorical_features", "enable_categorical")
    return all(name.startswith(prefix) and not name.endswith(declaring) for name in space.names)


def _describe(estimator: Any, columns: list[Any]) -> str:
    booster = find_booster(find_inner_model(estimator)[1])
    has_steps = any(len(getattr(layer, "steps", ())) > 1 for _, layer in list_layers(estimator))
    line = booster.advise_on_text(columns) if booster and not has_steps else None
    line = line or (
        "make_pipeline(make_column_transformer((OneHotEncoder(handle_unknown='ignore', "
        f"sparse_output=False), {columns!r}), remainder='passthrough'), estimator)"
    )
    return (
        f"{type(estimator).__name__} cannot take the text or categories in the columns "
        f"{columns!r} of X. Drop them, or use:\n{line}"
    )
