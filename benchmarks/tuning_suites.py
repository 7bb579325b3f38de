"""Which sampler runs on which task, for how many trials."""

from __future__ import annotations

import itertools
import warnings
from dataclasses import dataclass
from typing import Any

import optuna
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks import tuning_tasks
from benchmarks.report import CACHE, OURS
from benchmarks.variants import SAMPLERS
from optuna_spiders._jobs import run_jobs

PEERS = {
    "Random": optuna.samplers.RandomSampler,
    "TPE": optuna.samplers.TPESampler,
    "CMA-ES": optuna.samplers.CmaEsSampler,
    "GP": optuna.samplers.GPSampler,
}
FUNCTIONS = range(1, 25)
EIGHT_FUNCTIONS = (1, 3, 6, 8, 10, 15, 17, 21)


@dataclass(frozen=True)
class Suite:
    title: str
    n_trials: int
    tasks: Any
    seeds: range


SUITES = {
    "bbob5": Suite("BBOB 5-D, 100 trials", 100, FUNCTIONS, range(1, 6)),
    "bbob10": Suite("BBOB 10-D, 100 trials", 100, FUNCTIONS, range(1, 6)),
    "bbob_long": Suite("BBOB 10-D, 1,000 trials", 1000, FUNCTIONS, range(1, 4)),
    "tables": Suite("Tuning tables, 100 trials", 100, tuple(tuning_tasks.TABLES), range(20)),
    "models": Suite("scikit-learn, 60 trials", 60, tuple(tuning_tasks.MODELS), range(30)),
    "noisy": Suite("Noisy BBOB 5-D, 100 trials", 100, EIGHT_FUNCTIONS, range(1, 6)),
    "batches": Suite("BBOB 5-D in batches of 8, 104 trials", 104, EIGHT_FUNCTIONS, range(1, 6)),
}


def make_task(suite: str, task: Any, seed: int) -> tuning_tasks.Task:
    """On BBOB the seed is also the instance."""
    if suite == "tables":
        return tuning_tasks.table(task)
    if suite == "models":
        return tuning_tasks.model(task, seed)
    dim = 10 if suite in ("bbob10", "bbob_long") else 5
    noise = 0.3 if suite == "noisy" else 0.0
    return tuning_tasks.bbob(task, seed, dim, noise, batch_size=8 if suite == "batches" else 1)


def _run(method: str, suite: str, task: Any, seed: int) -> list[float]:
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    sampler = (PEERS | SAMPLERS)[method](seed=seed)
    with threadpool_limits(1):
        return tuning_tasks.run_study(make_task(suite, task, seed), sampler, SUITES[suite].n_trials)


def run_suite(suite: str, method: str, n_jobs: int) -> pd.DataFrame:
    """One row a run: its task, seed, final score and curve."""
    seeds = SUITES[suite].seeds[:3] if method == "GP" else SUITES[suite].seeds
    jobs = [(method, suite, *run) for run in itertools.product(SUITES[suite].tasks, seeds)]
    folder = CACHE / f"peers/optuna-{optuna.__version__}" if method in PEERS else OURS / "tuning"
    paths = [folder / ("-".join(map(str, job)) + ".json") for job in jobs]
    frame = pd.DataFrame(jobs, columns=["method", "suite", "task", "seed"])
    frame["curve"] = run_jobs(_run, jobs, n_jobs, paths, f"{suite}, {method}")
    frame["score"] = frame["curve"].str[-1]
    return frame
