"""One adapter for each boosting library: its spellings, its own stopping, and its hooks."""

from __future__ import annotations

from typing import Any

from optuna_spiders._models.estimators import find_estimator
from optuna_spiders._search_cv.boosters.booster import Booster
from optuna_spiders._search_cv.boosters.for_catboost import CatBoost
from optuna_spiders._search_cv.boosters.for_lightgbm import LightGBM
from optuna_spiders._search_cv.boosters.for_sklearn import GradientBoosting, HistogramBoosting
from optuna_spiders._search_cv.boosters.for_xgboost import XGBoost

_BY_MODEL: dict[str, type[Booster]] = {
    "lightgbm": LightGBM,
    "xgboost": XGBoost,
    "catboost": CatBoost,
    "gradient_boosting": GradientBoosting,
    "hist_gradient_boosting": HistogramBoosting,
}


def find_booster(model: Any) -> Booster | None:
    """Return the adapter for a boosting model, or None for any other."""
    known = find_estimator(model)
    kind = _BY_MODEL.get(known.model) if known else None
    return kind(model) if kind else None
