"""Learn three boosting models' priors for large tables, by searching each without any prior."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import optuna
from optuna.distributions import FloatDistribution
from sklearn.model_selection import ShuffleSplit
from threadpoolctl import threadpool_limits

from benchmarks.report import CACHE
from benchmarks.tasks import large_tables
from optuna_spiders import SpiderSearchCV, SWOSampler, search_space
from optuna_spiders._models.catalogue import LARGE
from optuna_spiders._processes.jobs import run_jobs

SECONDS = {"xgboost": 30, "hist_gradient_boosting": 30, "catboost": 40}
# Settings are compared at rates that make a fit quick. A timed search lowers the rate at its end.
RATES = FloatDistribution(0.12, 0.3, log=True)
MOST_ROWS = 30_000


def _build(model: str, classes: bool, X: Any) -> Any:
    kind = "Classifier" if classes else "Regressor"
    categories = list(X.select_dtypes("category"))
    if model == "xgboost":
        import xgboost

        return getattr(xgboost, f"XGB{kind}")(n_jobs=1, enable_categorical=True)
    for name in categories:  # CatBoost is slow on categories, and scikit-learn takes only 255
        X[name] = X[name].cat.codes
    if model == "catboost":
        import catboost

        return getattr(catboost, f"CatBoost{kind}")(thread_count=1, border_count=64)
    from sklearn import ensemble

    return getattr(ensemble, f"HistGradientBoosting{kind}")()


def read_some_rows(table: str) -> large_tables.Rows:
    X, y = large_tables.TABLES[table].read()
    rows = np.random.default_rng(0).permutation(len(y))[:MOST_ROWS]
    return X.iloc[rows].copy(), y[rows]


def _tune(model: str, table: str) -> list[dict[str, Any]]:
    """Return each candidate's settings and loss, on one split of a table."""
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    classes = large_tables.TABLES[table].classes
    X, y = read_some_rows(table)
    estimator = _build(model, classes, X)
    search = SpiderSearchCV(
        estimator,
        search_space(estimator, X=X) | {"learning_rate": RATES},
        sampler=SWOSampler(seed=list(large_tables.TABLES).index(table), prior=None),
        scoring="neg_log_loss" if classes else "neg_mean_squared_error",
        cv=ShuffleSplit(1, test_size=0.3, random_state=0),
        timeout=SECONDS[model],
        racing=False,
        refit=False,
    )
    with threadpool_limits(1):
        table_of = search.fit(X, y).cv_results_
    pairs = zip(table_of["params"], table_of["mean_test_score"], strict=True)
    return [{"params": p, "loss": -float(score)} for p, score in pairs if np.isfinite(score)]


def tune_all(n_jobs: int, models: Any) -> dict[tuple[str, str], Any]:
    jobs = [(model, table) for model in models for table in large_tables.TO_LEARN]
    paths = [CACHE / "large_priors" / f"{model}-{table}.json" for model, table in jobs]
    runs = run_jobs(_tune, jobs, n_jobs, paths, "Tuning on large tables")
    return {(model + LARGE, table): run for (model, table), run in zip(jobs, runs, strict=True)}
