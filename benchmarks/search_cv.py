"""SpiderSearchCV beside RandomizedSearchCV and TPE: four tasks, four seeds, 30 candidates."""

from __future__ import annotations

import warnings
from typing import Any

import optuna
import pandas as pd
from scipy.stats import loguniform, randint, uniform
from sklearn import datasets
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import RandomizedSearchCV, train_test_split
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, SVR

from benchmarks.report import CACHE, OURS, lead, parser, show
from optuna_spiders import SpiderSearchCV
from optuna_spiders._support.jobs import run_jobs

KERNEL = {"model__C": loguniform(1e-2, 1e4), "model__gamma": loguniform(1e-6, 1e1)}
TASKS = {
    "SVM, digits": ("digits", SVC(), KERNEL | {"model__kernel": ["rbf", "sigmoid"]}),
    "SVR, diabetes": ("diabetes", SVR(), KERNEL | {"model__epsilon": loguniform(0.1, 100)}),
    "Boosting, diabetes": (
        "diabetes",
        GradientBoostingRegressor(n_estimators=30, random_state=0),
        {
            "model__learning_rate": loguniform(1e-3, 1),
            "model__max_depth": randint(1, 9),
            "model__min_samples_leaf": [1, 2, 5, 10, 20, 50],
            "model__max_features": uniform(0.1, 0.9),
        },
    ),
    "Choice of model, cancer": (
        "breast_cancer",
        SVC(),
        [
            KERNEL,
            {"model": [RidgeClassifier()], "model__alpha": loguniform(1e-3, 1e5)},
            {"model": [KNeighborsClassifier()], "model__n_neighbors": randint(1, 100)},
        ],
    ),
}
SEARCHES = ["SpiderSearchCV", "n_points=4", "n_points=10", "TPE", "RandomizedSearchCV"]


def run(search: str, task: str, seed: int) -> list[float]:
    warnings.simplefilter("ignore")
    data, model, space = TASKS[task]
    features, target = getattr(datasets, f"load_{data}")(return_X_y=True)
    train, test, train_target, test_target = train_test_split(
        features, target, train_size=min(300, int(0.7 * len(target))), random_state=seed
    )
    options: dict[str, Any] = {"n_iter": 30, "cv": 3, "random_state": seed}
    if search.startswith("n_points"):
        options["n_points"] = int(search.split("=")[1])
    if search == "TPE":
        options["sampler"] = optuna.samplers.TPESampler(seed=seed)
    kind = RandomizedSearchCV if search == "RandomizedSearchCV" else SpiderSearchCV
    fitted = kind(Pipeline([("scale", StandardScaler()), ("model", model)]), space, **options).fit(
        train, train_target
    )
    return [float(fitted.best_score_), float(fitted.score(test, test_target))]


def main() -> None:
    jobs = [(search, task, seed) for task in TASKS for search in SEARCHES for seed in range(4)]
    paths = [
        (OURS if job[0] in SEARCHES[:3] else CACHE / "peers")
        / "search_cv"
        / f"{'-'.join(map(str, job))}.json"
        for job in jobs
    ]
    runs = pd.DataFrame(jobs, columns=["search", "Task", "seed"])
    runs[["cv", "held out"]] = run_jobs(
        run, jobs, parser(__doc__).parse_args().jobs, paths, "search_cv"
    )
    scores = {name: group[["cv", "held out"]].to_numpy() for name, group in runs.groupby("search")}
    rows = [
        (
            name,
            *scores[name].mean(axis=0),
            *(
                lead(gaps, 4) if gaps.any() else ""
                for gaps in (scores[name] - scores[SEARCHES[0]]).T
            ),
        )
        for name in SEARCHES
    ]
    columns = [
        "Search",
        "Cross-validated",
        "Held out",
        "The default's lead, cross-validated",
        "Its lead, held out",
    ]
    show("scores", pd.DataFrame(rows, columns=columns), ".4f")


if __name__ == "__main__":
    main()
