"""Which sampler runs on which task, for how many trials."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import optuna
import pandas as pd
from threadpoolctl import threadpool_limits

import optuna_spiders
from benchmarks import foreign
from benchmarks.release import BASELINE, baseline
from benchmarks.report import CACHE, OURS
from benchmarks.tasks import functions, models, tables, yahpo
from benchmarks.tasks.fronts import run_front
from benchmarks.tasks.task import Task, run_study
from benchmarks.variants import SAMPLERS
from optuna_spiders._support.jobs import run_jobs

PEERS = {
    "Random": optuna.samplers.RandomSampler,
    "TPE": optuna.samplers.TPESampler,
    "CMA-ES": optuna.samplers.CmaEsSampler,
    "GP": optuna.samplers.GPSampler,
    "NSGA-II": optuna.samplers.NSGAIISampler,
    BASELINE: lambda seed: baseline().SWOSampler(seed=seed),
}
FOREIGN = {"SMAC": foreign.Smac, "CQR": foreign.Cqr}
# These take a minute or two a study, so they get one seed, and mostly every nth task.
SLOW = {"GP": 2, "SMAC": 4, "CQR": 4}
IN_FULL = (("GP", "yahpo"), ("GP", "designs"))
FUNCTIONS = tuple(range(1, 25))
RUGGED = (3, 4, *range(15, 25))
EIGHT_FUNCTIONS = (1, 3, 6, 8, 10, 15, 17, 21)
TUNING_SEEDS = 100  # and up. Reports use the seeds, and so the instances, from 1


@dataclass(frozen=True)
class Suite:
    """`make` takes a task's name and the seed. Without it, the tasks have several objectives."""

    title: str
    budget: int
    tasks: Sequence[Any]
    seeds: int
    make: Callable[[Any, int], Task] | None = None
    tasks_to_tune: Sequence[Any] = ()  # where they differ by more than the instance


def _bbob(title: str, budget: int, tasks: Sequence[int], seeds: int, **options: Any) -> Suite:
    return Suite(title, budget, tasks, seeds, partial(functions.bbob, **options))


def _lcbench(pruner: str) -> Suite:
    to_report, to_tune = (
        [task for task in tasks if task.startswith("lcbench")]
        for tasks in (yahpo.TO_REPORT, yahpo.TO_TUNE)
    )
    title = f"LCBench, {pruner.capitalize()}Pruner"
    return Suite(title, 15, to_report, 8, lambda task, _: yahpo.yahpo(task, pruner), to_tune)


def _prefixed(prefix: str, names: Sequence[Any]) -> list[str]:
    return [f"{prefix}:{name}" for name in names]


SUITES = {
    "yahpo": Suite("YAHPO", 100, yahpo.TO_REPORT, 5, lambda t, _: yahpo.yahpo(t), yahpo.TO_TUNE),
    "short": Suite("YAHPO", 30, yahpo.TO_REPORT, 2, lambda t, _: yahpo.yahpo(t), yahpo.TO_TUNE),
    "median": _lcbench("median"),
    "hyperband": _lcbench("hyperband"),
    "crossing": Suite(
        "Crossing curves", 20, list(functions.PRUNERS), 30, functions.crossing_curves
    ),
    "plateau": Suite("A plateau beside a basin", 30, (2, 4), 13, functions.plateau),
    "terraces": Suite("Terraces", 40, (3, 4), 13, functions.terraces),
    "lightgbm": Suite("LightGBM", 50, models.LIGHTGBM_DATA, 4, models.lightgbm),
    "models": Suite("scikit-learn", 60, list(models.MODELS), 4, models.model),
    "tables": Suite("Tuning tables", 100, list(tables.TABLES), 8, lambda t, _: tables.table(t)),
    "added": _bbob("BBOB 5-D, added noise", 100, FUNCTIONS, 3, dim=5, added=0.02),
    "noisy": _bbob("BBOB 5-D, relative noise", 100, FUNCTIONS, 3, dim=5, noise=0.5),
    "wide": _bbob("BBOB 5-D among 40 parameters", 100, EIGHT_FUNCTIONS, 5, dim=5, idle=35),
    "mixed": Suite(
        "Mixed BBOB",
        100,
        EIGHT_FUNCTIONS,
        5,
        partial(functions.mixed, floats=3, integers=2, categories=3),
    ),
    "categorical": Suite(
        "Categorical BBOB",
        100,
        EIGHT_FUNCTIONS,
        5,
        partial(functions.mixed, floats=0, integers=0, categories=8),
    ),
    "bbob5": _bbob("BBOB 5-D", 100, FUNCTIONS, 4, dim=5),
    "bbob10": _bbob("BBOB 10-D", 100, FUNCTIONS, 4, dim=10),
    "batches": _bbob("BBOB 5-D, batches of 8", 104, EIGHT_FUNCTIONS, 5, dim=5, batch_size=8),
    "rugged": _bbob("Rugged BBOB 5-D", 400, RUGGED, 3, dim=5),
    "long": _bbob("BBOB 5-D", 1000, FUNCTIONS, 2, dim=5),
}
FRONT_SUITES = {
    "biobj": Suite(
        "bbob-biobj 5-D",
        100,
        _prefixed("biobj", range(1, 56, 4)),
        2,
        tasks_to_tune=_prefixed("biobj", range(3, 56, 4)),
    ),
    "triples": Suite(
        "Triples of BBOB functions",
        100,
        _prefixed("bbob", ["1+2+8", "6+13+14", "1+15+21", "8+17+20", "2+14+15"]),
        2,
        tasks_to_tune=_prefixed("bbob", ["1+6+10", "8+14+21", "3+13+17", "2+9+20"]),
    ),
    "designs": Suite(
        "Constrained designs",
        100,
        ["welded_beam", "truss2d", "carside", "osy"],
        2,
        tasks_to_tune=["bnh", "tnk", "srn", "ctp1"],
    ),
    "dtlz": Suite(
        "DTLZ, 3 and 5 objectives",
        100,
        ["dtlz1:3", "dtlz2:3", "dtlz5:3", "dtlz7:3", "dtlz2:5", "dtlz7:5"],
        2,
        tasks_to_tune=["dtlz2:4", "dtlz4:3", "dtlz6:3", "dtlz7:4", "zdt1", "zdt2", "zdt3"],
    ),
    "tradeoffs": Suite(
        "Accuracy against time",
        100,
        _prefixed("table", tables.TABLES) + _prefixed("yahpo", yahpo.TO_REPORT[::3]),
        2,
        tasks_to_tune=_prefixed("yahpo", yahpo.TO_TUNE[::2]),
    ),
}


def _run(method: str, name: str, task: Any, seed: int) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    suite = (SUITES | FRONT_SUITES)[name]
    with threadpool_limits(1):
        if suite.make is None:
            sampler = (PEERS | SAMPLERS)[method](seed=seed)
            return {"values": run_front(task, seed, sampler, suite.budget)}
        made = suite.make(task, seed)
        if method in FOREIGN:
            sampler = FOREIGN[method](seed, made.space, suite.budget)
        else:
            sampler = (PEERS | SAMPLERS)[method](seed=seed)
        curve, study = run_study(made, sampler, suite.budget)
        result: dict[str, Any] = {"curve": curve, "score": curve[-1]}
        if name in ("noisy", "added") and method == "SWO":
            result["likely"] = optuna_spiders.likely_best(study).user_attrs["score"]
        return result


def run_suite(
    name: str, method: str, n_jobs: int, seeds: int | None = None, tuning: bool = False
) -> pd.DataFrame:
    """One row a run. With `tuning`, on the tasks and seeds that defaults may be chosen on."""
    suite, first = (SUITES | FRONT_SUITES)[name], TUNING_SEEDS if tuning else 1
    tasks = suite.tasks_to_tune if tuning and suite.tasks_to_tune else suite.tasks
    if method in SLOW:
        tasks, seeds = tasks[:: 1 if (method, name) in IN_FULL else SLOW[method]], 1
    if method in ("TPE", "CMA-ES") and len(tasks) == len(FUNCTIONS):
        seeds = min(suite.seeds, 2)
    if (method, name) == ("GP", "dtlz"):  # with five objectives it takes many minutes a study
        tasks = [task for task in tasks if task.endswith(":3")]
    runs = itertools.product(range(first, first + (seeds or suite.seeds)), tasks)
    jobs = [(method, name, task, seed) for seed, task in runs]
    folder = OURS / "tuning" if method in SAMPLERS else CACHE / f"peers/optuna-{optuna.__version__}"
    paths = [
        folder / ("-".join(map(str, job)).replace(":", "_").replace("'", "") + ".json")
        for job in jobs
    ]
    results = run_jobs(_run, jobs, n_jobs, paths, f"{name}, {method}")
    return pd.DataFrame(jobs, columns=["method", "suite", "task", "seed"]).join(
        pd.DataFrame(results)
    )
