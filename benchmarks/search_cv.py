"""`SpiderSearchCV` beside its peers, by wall time, on tables that the priors never saw.

Run it on an idle machine. The methods take turns, so that a slow spell hits all alike.
"""

from __future__ import annotations

import functools
import itertools
import time
import warnings
from typing import Any

import numpy as np
import optuna
import pandas as pd
from optuna.distributions import IntDistribution
from scipy import stats
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.metrics import log_loss, mean_squared_error
from sklearn.model_selection import HalvingRandomSearchCV, ParameterSampler, RandomizedSearchCV
from threadpoolctl import threadpool_limits

from benchmarks.report import MEASUREMENTS, OURS, digest_of, lead, parser, publish
from benchmarks.tasks import datasets, usual
from optuna_spiders import SpiderSearchCV
from optuna_spiders._processes.jobs import run_jobs

SPLITS = {2: 3, 20: 1}  # by the budget in seconds
ROWS, HELD_OUT = 2000, 3000  # at most
SAME, THIRD, NO_SPACE, ENSEMBLE = (
    "Same space",
    "Same space, a third of the time",
    "No space",
    "No space, ensemble",
)
RANDOM, HALVING, OPTUNA, FLAML = (
    "RandomizedSearchCV",
    "HalvingRandomSearchCV",
    "OptunaSearchCV",
    "FLAML",
)
METHODS = (SAME, THIRD, NO_SPACE, ENSEMBLE, RANDOM, HALVING, OPTUNA, FLAML)
_PROBE = 9  # candidates, whose time says how many successive halving can afford


class TimedRandomSearch(RandomizedSearchCV):
    """`RandomizedSearchCV` that starts no candidate after `seconds`, having no timeout itself."""

    seconds = 0.0

    def _run_search(self, evaluate_candidates: Any) -> None:
        end = time.monotonic() + self.seconds
        for params in ParameterSampler(
            self.param_distributions, 10**6, random_state=self.random_state
        ):
            evaluate_candidates([params])
            if time.monotonic() > end:
                return


def _to_scipy(space: Any) -> dict[str, Any]:
    def convert(of: Any) -> Any:
        if isinstance(of, IntDistribution):
            return stats.randint(of.low, of.high + 1)
        return (
            stats.loguniform(of.low, of.high) if of.log else stats.uniform(of.low, of.high - of.low)
        )

    return {name: convert(of) for name, of in space.items()}


def build_lightgbm(classes: bool) -> Any:
    import lightgbm

    kind = lightgbm.LGBMClassifier if classes else lightgbm.LGBMRegressor
    return kind(n_jobs=1, verbose=-1, subsample_freq=1)


def build(method: str, classes: bool, seconds: float, seed: int, X: Any, y: Any) -> Any:
    """Return an unfitted search that should take about `seconds`, with its refit."""
    import flaml
    import optuna_integration

    model = build_lightgbm(classes)
    space = dict(usual.space("lightgbm:").distributions)
    shared = {
        "scoring": "neg_log_loss" if classes else "neg_mean_squared_error",
        "random_state": seed,
    }
    if method in (SAME, THIRD):
        timeout = seconds / (3 if method == THIRD else 1)
        return SpiderSearchCV(model, space, n_iter=None, timeout=timeout, **shared)
    if method in (NO_SPACE, ENSEMBLE):
        return SpiderSearchCV(model, timeout=seconds, ensemble=method == ENSEMBLE, **shared)
    if method == OPTUNA:
        return optuna_integration.OptunaSearchCV(
            model, space, n_trials=None, timeout=seconds, **shared
        )
    if method == RANDOM:
        search = TimedRandomSearch(model, _to_scipy(space), **shared)
        search.seconds = seconds
        return search
    if method == HALVING:
        halving = functools.partial(
            HalvingRandomSearchCV, model, _to_scipy(space), min_resources="exhaust", **shared
        )
        began = time.monotonic()
        halving(n_candidates=_PROBE).fit(X, y)
        return halving(n_candidates=max(2, round(_PROBE * seconds / (time.monotonic() - began))))
    task = (
        {"task": "classification", "metric": "log_loss"}
        if classes
        else {"task": "regression", "metric": "mse"}
    )
    return flaml.AutoML(
        estimator_list=["lgbm"], time_budget=seconds, n_jobs=1, seed=seed, verbose=0, **task
    )


@functools.cache
def warm_up() -> None:
    """Imports are not charged to the search that happens to come first."""
    X = np.random.default_rng(0).random((100, 2))
    for method in (ENSEMBLE, OPTUNA, FLAML):
        build(method, False, 0.6, 0, X, X[:, 0]).fit(X, X[:, 0])


def _run(method: str, table: str, seconds: float, seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    X, y = datasets.read(table, datasets.TABLES[table].source)
    classes, order = (
        datasets.TABLES[table].loss != "squared error",
        np.random.default_rng(seed).permutation(len(y)),
    )
    rows = min(ROWS, 2 * len(y) // 3)
    train, test = order[:rows], order[rows : rows + HELD_OUT]

    def loss_of(model: Any) -> float:
        if classes:
            return float(log_loss(y[test], model.predict_proba(X[test])))
        return float(mean_squared_error(y[test], model.predict(X[test])))

    with threadpool_limits(1):
        warm_up()
        search, began = build(method, classes, seconds, seed, X[train], y[train]), time.monotonic()
        search.fit(X[train], y[train])
        found = {"seconds": time.monotonic() - began, "loss": loss_of(search)}
        if isinstance(search, SpiderSearchCV):
            found["best single"] = loss_of(search.best_estimator_)
            found["used"] = found["seconds"] / search.timeout
            found["longest fit"] = np.nanmax(search.cv_results_["mean_fit_time"]) / search.timeout
            found["candidates"] = int(np.count_nonzero(search.cv_results_["n_folds"]))
    return found


def run(tables: list[str], splits: dict[int, int], methods: Any, n_jobs: int) -> pd.DataFrame:
    jobs = [
        (method, table, seconds, 100 * split + place)
        for seconds, count in splits.items()
        for split, (place, table), method in itertools.product(
            range(count), enumerate(tables), methods
        )
    ]
    folder = OURS / f"search_cv-{digest_of(['_search_cv'])}"
    paths = [folder / f"{'-'.join(map(str, job))}.json" for job in jobs]
    keys = pd.DataFrame(jobs, columns=["method", "table", "budget", "seed"])
    return keys.join(pd.DataFrame(run_jobs(_run, jobs, n_jobs, paths, "search_cv")))


def compare(runs: pd.DataFrame) -> pd.DataFrame:
    """Return our leads in held-out loss, in percent, with standard errors over the tables."""
    single = runs[runs["method"] == ENSEMBLE].assign(
        method="Its best single model", loss=runs["best single"]
    )
    runs = pd.concat([runs, single]).assign(log=lambda each: 100 * np.log(each["loss"]))
    logs = runs.groupby(["budget", "method", "table"])["log"].mean()
    pairs = [
        *((SAME, peer) for peer in (RANDOM, HALVING, OPTUNA, FLAML)),
        (THIRD, OPTUNA),
        *((NO_SPACE, peer) for peer in (OPTUNA, FLAML)),
        *((ENSEMBLE, other) for other in (FLAML, NO_SPACE, "Its best single model")),
    ]
    rows = []
    for ours, other in pairs:
        rows.append({"Ours": ours, "Against": other})
        for seconds in SPLITS:
            gaps = logs[seconds, ours] - logs[seconds, other]
            rows[-1] |= {
                f"{seconds} s": lead(gaps, 1),
                f"Tables won, {seconds} s": (gaps < 0).sum(),
            }
    return pd.DataFrame(rows)


def summarize_times(runs: pd.DataFrame) -> pd.DataFrame:
    times = runs.pivot_table("seconds", "method", "budget", sort=False)
    return times.rename(columns=lambda s: f"Mean seconds, of {s}").reset_index(names="Search")


def main() -> None:
    runs = run(list(datasets.TO_REPORT), SPLITS, METHODS, parser(__doc__).parse_args().jobs)
    publish(MEASUREMENTS, "search_cv", compare(runs))
    publish(MEASUREMENTS, "search_cv times", summarize_times(runs))
    used = runs["used"][runs["longest fit"] < 0.1]
    row = {"Searches": len(used), "Least": used.min(), "Median": used.median(), "Most": used.max()}
    publish(MEASUREMENTS, "search_cv deadline", pd.DataFrame([row]))


if __name__ == "__main__":
    from benchmarks.search_cv import (
        main as by_name,  # so that the workers can import what is cached
    )

    by_name()
