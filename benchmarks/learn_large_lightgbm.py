"""Learn LightGBM's prior for large tables, and the settings that a search there tries first.

Every setting of one pool runs on every table. A search of each table would not show which settings
are safe on the others, and that counts most where only a few fits are affordable.
"""

from __future__ import annotations

import time
import warnings
from typing import Any

import numpy as np
import optuna
import pandas as pd
from scipy.stats import qmc
from sklearn.model_selection import ShuffleSplit
from threadpoolctl import threadpool_limits

from benchmarks import search_cv
from benchmarks.learn_large_priors import read_some_rows
from benchmarks.report import CACHE
from benchmarks.tasks import large_tables
from optuna_spiders import SpiderSearchCV
from optuna_spiders._models.catalogue import LARGE
from optuna_spiders._processes.jobs import run_jobs

MODEL = "lightgbm" + LARGE
POOL, CHOSEN = 40, 6
RATE = 0.15  # quick, and yet too low to diverge. A timed search lowers it at its end
_UNTUNED_FITS, _LEAST_SECONDS = 1.5, 0.8  # the time of each setting
# Each is drawn on a log scale. The extremes of the search's own ranges seldom suit many tables.
_RANGES = {
    "num_leaves": (6, 300),
    "min_child_samples": (3, 150),
    "reg_lambda": (0.01, 100.0),
    "colsample_bytree": (0.3, 1.3),  # a share above 1 is cut to 1
    "subsample": (0.7, 1.2),
    "max_bin": (63, 1023),
    "cat_smooth": (5.0, 100.0),
    "cat_l2": (3.0, 300.0),
    "min_data_per_group": (30, 600),
    "reg_alpha": (0.001, 1.0),
}


def draw_pool() -> list[dict[str, Any]]:
    low, high = np.log(list(_RANGES.values())).T
    drawn = np.exp(qmc.scale(qmc.Halton(len(_RANGES), seed=0).random(POOL), low, high))
    pool = pd.DataFrame(drawn, columns=list(_RANGES)).map(lambda value: float(f"{value:.2g}"))
    pool = pool.astype({name: type(each[0]) for name, each in _RANGES.items()})
    pool[["colsample_bytree", "subsample"]] = pool[["colsample_bytree", "subsample"]].clip(upper=1)
    return pool.assign(learning_rate=RATE).to_dict("records")


def _try_pool(table: str) -> list[float]:
    """Return each setting's loss on one split of a table."""
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    classes, (X, y), losses = large_tables.TABLES[table].classes, read_some_rows(table), []
    with threadpool_limits(1):
        began = time.perf_counter()
        search_cv.build_lightgbm(classes).fit(X, y)
        seconds = max(_UNTUNED_FITS * (time.perf_counter() - began), _LEAST_SECONDS)
        for setting in draw_pool():
            search = SpiderSearchCV(
                search_cv.build_lightgbm(classes).set_params(**setting),
                {"n_estimators": ["early_stopping"]},
                scoring="neg_log_loss" if classes else "neg_mean_squared_error",
                cv=ShuffleSplit(1, test_size=0.3, random_state=0),
                timeout=seconds,
                racing=False,
                refit=False,
            )
            losses.append(-float(search.fit(X, y).best_score_))
    return losses


def _measure_losses(n_jobs: int) -> pd.DataFrame:
    """Return a row for each setting, and a column for each table."""
    tables = list(large_tables.TO_LEARN)
    paths = [CACHE / "first_settings" / f"{table}.json" for table in tables]
    found = run_jobs(_try_pool, [(table,) for table in tables], n_jobs, paths, "LightGBM's pool")
    return pd.DataFrame(found, tables).T


def try_all(n_jobs: int) -> dict[tuple[str, str], list[dict[str, Any]]]:
    pool = draw_pool()
    return {
        (MODEL, table): [{"params": pool[place], "loss": loss} for place, loss in losses.items()]
        for table, losses in _measure_losses(n_jobs).items()
    }


def choose_first_settings(n_jobs: int) -> dict[str, list[Any]]:
    """Return the settings as columns.

    The first is the best on average, and each next one helps most where the earlier ones fall short
    (Wistuba, Schilling and Schmidt-Thieme, 2015, "Sequential model-free hyperparameter tuning").
    """
    losses, chosen = np.log(_measure_losses(n_jobs)), []
    regrets = (losses - losses.min()) / (losses.median() - losses.min())
    for _ in range(CHOSEN):
        chosen.append(regrets.drop(chosen).mean(axis=1).idxmin())
        regrets = regrets.clip(upper=regrets.loc[chosen[-1]], axis=1)
    return pd.DataFrame(draw_pool()).loc[chosen].to_dict("list")
