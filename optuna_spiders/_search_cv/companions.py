"""Makes sure that a candidate's tuned parameters take effect in its boosting model."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from optuna_spiders._models.catalogue import EARLY_STOPPING
from optuna_spiders._search_cv.boosters import find_booster
from optuna_spiders._search_cv.rounds import is_chosen_on_folds
from optuna_spiders._search_cv.wrappers import configure, find_inner_model, list_layers


def add_companions(estimator: Any, params: Mapping[str, Any], rows: float) -> dict[str, Any]:
    """Return the parameters, and the further settings that they need on a table of so many rows.

    Raises:
        ValueError: The model would ignore a parameter, or has no rounds to choose.
    """
    configured = configure(estimator, params)
    prefix, model = find_inner_model(configured)
    booster = find_booster(model)
    rounds = [prefix + name for name in booster.list_spellings(booster.rounds)] if booster else []
    for name, value in params.items():
        if is_chosen_on_folds(value) and name not in rounds:
            raise ValueError(
                f"param_distributions[{name!r}] is {EARLY_STOPPING!r}, which only the rounds of a "
                "boosting model can be, alone, at the end of a pipeline or inside a wrapper"
            )
    if booster is None:
        return dict(params)
    tuned = {n.removeprefix(prefix): v for n, v in params.items() if n.startswith(prefix)}
    untouched = configure(estimator, {n: v for n, v in params.items() if not n.startswith(prefix)})
    type(booster)(find_inner_model(untouched)[1]).check_names(list(tuned))
    companions = booster.list_companions(tuned, count_most_rows(configured, rows))
    return {**params, **{prefix + name: value for name, value in companions.items()}}


def count_most_rows(estimator: Any, rows: float) -> float:
    """Return the most rows that the model is fitted on. A resampling step may add any number."""
    steps = [step for _, layer in list_layers(estimator) for _, step in getattr(layer, "steps", ())]
    return math.inf if any(hasattr(step, "fit_resample") for step in steps) else rows
