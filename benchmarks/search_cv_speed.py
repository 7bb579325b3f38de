"""What `SpiderSearchCV` saves by caching preprocessing, and how busy it keeps its workers.

Both tasks are simulated. Run it on an idle machine.
"""

from __future__ import annotations

import time
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.model_selection import RandomizedSearchCV
from sklearn.naive_bayes import ComplementNB
from sklearn.pipeline import Pipeline
from sklearn.svm import LinearSVC

from benchmarks.report import MEASUREMENTS, publish
from benchmarks.search_cv import TimedRandomSearch
from optuna_spiders import SpiderSearchCV

SECONDS, REPEATS = 8, 3


def make_texts(count: int = 2000, words: int = 120) -> tuple[list[str], np.ndarray]:
    """Return documents on two topics, whose words follow Zipf's law with small differences."""
    rng = np.random.default_rng(0)
    weights = rng.lognormal(0, 0.25, (2, 20_000)) / np.arange(1, 20_001)
    topics = rng.integers(2, size=count)
    drawn = (rng.choice(20_000, words, p=weights[t] / weights[t].sum()) for t in topics)
    return [" ".join(f"w{word}" for word in each) for each in drawn], topics


def count_candidates() -> pd.DataFrame:
    texts, topics = make_texts()
    rows = []
    for model, name in ((LinearSVC(), "C"), (ComplementNB(), "alpha")):
        pipeline = Pipeline([("words", TfidfVectorizer()), ("model", model)])
        options = {
            "param_distributions": {f"model__{name}": stats.loguniform(1e-2, 1e2)},
            "random_state": 0,
        }
        peer = TimedRandomSearch(pipeline, **options)
        peer.seconds = SECONDS
        ours = {"n_iter": None, "timeout": SECONDS, **options}
        searches = {
            "RandomizedSearchCV": peer,
            "Ours, racing=False": SpiderSearchCV(pipeline, racing=False, **ours),
            "Ours": SpiderSearchCV(pipeline, **ours),
        }
        counts = {n: len(s.fit(texts, topics).cv_results_["params"]) for n, s in searches.items()}
        rows.append({"Model": type(model).__name__, **counts})
    return pd.DataFrame(rows)


class Sleeper(BaseEstimator):
    """Its fit only waits, so that four jobs need no four cores. `spread` makes the times differ."""

    def __init__(self, a: float = 0.5, b: float = 0.5, spread: float = 1.0) -> None:
        self.a, self.b, self.spread = a, b, spread

    def fit(self, X: Any, y: Any = None) -> Sleeper:
        # The time is a hash of the setting, so that no search can steer toward short fits.
        time.sleep(0.1 * self.spread ** (hash((self.a, self.b)) % 101 / 100 - 0.5))
        return self

    def score(self, X: Any, y: Any = None) -> float:
        return -((self.a - 0.3) ** 2) - (self.b - 0.6) ** 2


def compare_busy_workers() -> pd.DataFrame:
    """Return our wall time over `RandomizedSearchCV`'s, for each second of fitting."""

    def measure(kind: Any, spread: float, seed: int) -> float:
        space = {"a": stats.uniform(), "b": stats.uniform()}
        search = kind(
            Sleeper(spread=spread), space, n_iter=20, n_jobs=4, refit=False, random_state=seed
        )
        began = time.monotonic()
        search.fit(np.zeros((10, 1)))
        return (time.monotonic() - began) / search.cv_results_["mean_fit_time"].sum()

    for kind in (SpiderSearchCV, RandomizedSearchCV):
        measure(kind, 1, 0)  # this starts the worker processes
    row = {
        title: np.mean(
            [
                measure(SpiderSearchCV, spread, s) / measure(RandomizedSearchCV, spread, s)
                for s in range(REPEATS)
            ]
        )
        for title, spread in (("Equal fits", 1), ("Fits that differ tenfold", 10))
    }
    return pd.DataFrame([row])


def main() -> None:
    publish(MEASUREMENTS, "text", count_candidates())
    publish(MEASUREMENTS, "busy", compare_busy_workers())


if __name__ == "__main__":
    from benchmarks.search_cv_speed import main as by_name  # so that the workers can import it

    by_name()
