"""The kinds of task, and running a sampler on one. Every run is cached."""

from __future__ import annotations

import itertools
import warnings
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import optuna
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.methods import cache_of, open_minimize, open_sampler
from benchmarks.tasks import engine, functions, live, shapes, tables, yahpo
from benchmarks.tasks.fronts import volume_found
from benchmarks.tasks.task import Task, run_study
from optuna_spiders._processes.jobs import run_jobs

FUNCTIONS = tuple(range(1, 25))
RUGGED = (3, 4, *range(15, 25))
EIGHT_FUNCTIONS = (1, 3, 6, 8, 10, 15, 17, 21)
TUNING_SEEDS = 100  # and up. Reports use the seeds, and so the instances, from 1
_FEWEST_TASKS = 8  # for a standard error over tasks; with fewer, it is over runs


@dataclass(frozen=True)
class Suite:
    """`make` takes a task's name and the instance, for a sampler; `solve` runs the engine on one.

    With neither, the tasks are a sampler's with several objectives.
    """

    title: str
    marks: Sequence[int]  # the budgets at which it is judged
    tasks: Sequence[Any]
    seeds: int
    make: Callable[[Any, int], Task] | None = None
    tasks_to_tune: Sequence[Any] = ()  # where they differ by more than the instance
    unit: str = "trials"
    solve: Callable[[engine.Minimize, Any, int], float] | None = None
    by_share: bool = False  # scores are not logarithms of errors, and larger ones are better


def _bbob(title: str, budget: int, tasks: Sequence[int], seeds: int, **options: Any) -> Suite:
    return Suite(title, [budget], tasks, seeds, partial(functions.bbob, **options))


def _mixed(title: str, **options: Any) -> Suite:
    return Suite(title, [100], EIGHT_FUNCTIONS, 3, partial(functions.mixed, **options))


def _yahpo(title: str, scenario: str, marks: Sequence[int], seeds: int, **options: Any) -> Suite:
    to_report, to_tune = (
        [task for task in tasks if task.startswith(scenario)]
        for tasks in (yahpo.TO_REPORT, yahpo.TO_TUNE)
    )
    unit = "trainings" if options else "trials"
    return Suite(
        title, marks, to_report, seeds, lambda t, _: yahpo.yahpo(t, **options), to_tune, unit
    )


def _engine(
    title: str, budget: int, tasks: Sequence[Any], solve: Any, by_share: bool = False
) -> Suite:
    return Suite(f"Engine, {title}", [budget], tasks, 1, None, (), "evaluations", solve, by_share)


def _prefixed(prefix: str, names: Sequence[Any]) -> list[str]:
    return [f"{prefix}:{name}" for name in names]


SUITES = {
    "short": _yahpo("YAHPO", "", [30], 3),
    "yahpo": _yahpo("YAHPO", "", [100], 2),
    "xgboost": _yahpo("YAHPO's XGBoost", "rbv2_xgboost", [10, 30], 3),
    "unpruned": _yahpo("LCBench, no pruner", "lcbench", [15], 8),
    "median": _yahpo("LCBench, MedianPruner", "lcbench", [15], 8, pruner="median"),
    "halving": _yahpo("LCBench, SuccessiveHalvingPruner", "lcbench", [15], 8, pruner="halving"),
    "hyperband": _yahpo("LCBench, HyperbandPruner", "lcbench", [15], 4, pruner="hyperband"),
    "crossing": Suite(
        "Crossing curves",
        [20],
        ["median", "hyperband"],
        20,
        functions.crossing_curves,
        (),
        "trainings",
    ),
    "timed": _yahpo("XGBoost, by time", "rbv2_xgboost", [3, 10, 30], 2, timed=True),
    "timed-lcbench": _yahpo("LCBench, by time", "lcbench", [10, 30], 4, timed=True),
    "imported": Suite(
        "YAHPO after other tasks' trials",
        [10, 30],
        yahpo.TO_REPORT,
        1,
        yahpo.after_other_tasks,
        yahpo.TO_TUNE,
    ),
    "families": Suite(
        "Choosing a model, live", [20, 50], live.TO_REPORT, 3, live.quick_choice, live.TO_TUNE
    ),
    "tables": Suite("Tuning tables", [100], list(tables.TABLES), 3, lambda t, _: tables.table(t)),
    "plateau": Suite("A plateau beside a basin", [30], (2, 4), 13, functions.plateau),
    "steady-noise": Suite("Six floats, steady noise", [100], shapes.SHAPES, 6, shapes.noisy),
    "mixed-shapes": Suite("Floats, integers and categories", [100], shapes.SHAPES, 6, shapes.mixed),
    "broken": Suite("Four floats, some false results", [50], shapes.SHAPES, 6, shapes.broken),
    "forty": Suite("Five of 40 mixed parameters", [100], shapes.SHAPES, 6, shapes.five_of_forty),
    "misled": Suite(
        "Six floats, a wrong prior", [50], shapes.SHAPES, 12, partial(shapes.believed, right=False)
    ),
    "advised": Suite(
        "Six floats, a good prior", [15, 50], shapes.SHAPES, 6, partial(shapes.believed, right=True)
    ),
    "cheap-large": Suite(
        "Large counts are cheap, by time",
        [5, 15, 45],
        shapes.SHAPES,
        6,
        shapes.cheap_large,
        (),
        "trainings",
    ),
    "added": _bbob("BBOB 5-D, added noise", 100, FUNCTIONS, 1, dim=5, added=0.02),
    "noisy": _bbob("BBOB 5-D, relative noise", 100, FUNCTIONS, 1, dim=5, noise=0.5),
    "wide": _bbob("BBOB 5-D among 40 parameters", 100, FUNCTIONS, 1, dim=5, idle=35),
    "mixed": _mixed("Mixed BBOB", floats=3, integers=2, categories=3),
    "categorical": _mixed("Categorical BBOB", floats=0, integers=0, categories=8),
    "bbob5": _bbob("BBOB 5-D", 100, FUNCTIONS, 2, dim=5),
    "bbob10": _bbob("BBOB 10-D", 100, FUNCTIONS, 1, dim=10),
    "batches": _bbob("BBOB 5-D, batches of 8", 104, EIGHT_FUNCTIONS, 2, dim=5, batch_size=8),
    "rugged": _bbob("Rugged BBOB 5-D", 400, RUGGED, 2, dim=5),
    "fronts": Suite(
        "Fronts, 2 to 5 objectives",
        [100],
        [
            *_prefixed("biobj", range(1, 56, 8)),
            *_prefixed("bbob", ["1+2+8", "6+13+14", "8+17+20"]),
            *("welded_beam", "truss2d", "carside", "osy"),
            *("dtlz2:3", "dtlz5:3", "dtlz7:3", "dtlz2:5"),
            *_prefixed("yahpo", yahpo.TO_REPORT[::8]),
        ],
        1,
        tasks_to_tune=[
            *_prefixed("biobj", range(3, 56, 8)),
            *_prefixed("bbob", ["1+6+10", "8+14+21", "3+13+17"]),
            *("bnh", "tnk", "srn", "ctp1"),
            *("dtlz2:4", "dtlz4:3", "zdt1", "zdt3"),
            *_prefixed("yahpo", yahpo.TO_TUNE[::8]),
        ],
        by_share=True,
    ),
    "brief": _engine("BBOB 10-D", 2000, FUNCTIONS, partial(engine.bbob, dim=10)),
    "valleys": _engine("narrow valleys 10-D, guided", 2000, (10, 11, 13), engine.guided_bbob),
    "long10": _engine("BBOB 10-D", 20_000, FUNCTIONS, partial(engine.bbob, dim=10)),
    "designs": _engine("designs and cells", 6000, engine.DESIGNS, engine.design),
    "constrained": _engine("CEC2006", 20_000, range(1, 20), engine.constrained),
    "bits": _engine("100 bits", 5000, range(1, 26, 2), engine.bits, by_share=True),
    "long-fronts": _engine("fronts", 10_000, engine.FRONTS, engine.front, by_share=True),
}


def make_seed(task: Any, run: int) -> int:
    """Return the search's seed for one run of a task.

    With one seed for all, the tasks would start from the same random points, and the standard error
    over them would leave out that luck.
    """
    return zlib.crc32(f"{task} {run}".encode())


def _run(method: str, name: str, task: Any, instance: int) -> list[float]:
    """The score after each unit of the budget. For a front or the engine, the last alone."""
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    suite, seed = SUITES[name], make_seed(task, instance)
    if suite.solve:
        with threadpool_limits(1), open_minimize(method, seed, suite.marks[-1]) as minimize:
            return [suite.solve(minimize, task, instance)]
    made = suite.make(task, instance) if suite.make else None
    with threadpool_limits(1), open_sampler(method, seed, made) as sampler:
        if made is None:
            return [volume_found(task, instance, sampler, suite.marks[-1])]
        return run_study(made, sampler, suite.marks[-1])[0]


def run_suite(
    name: str, method: str, n_jobs: int, seeds: int | None = None, tuning: bool = False
) -> pd.DataFrame:
    """A row for each task and seed, and a column for each mark.

    With `tuning`, on the tasks and seeds that defaults may be chosen on.
    """
    suite, first = SUITES[name], TUNING_SEEDS if tuning else 1
    tasks = suite.tasks_to_tune if tuning and suite.tasks_to_tune else suite.tasks
    runs = list(itertools.product(tasks, range(first, first + (seeds or suite.seeds))))
    paths = [cache_of(method) / f"{name}-{t}-{seed}.json".replace(":", "_") for t, seed in runs]
    curves = run_jobs(_run, [(method, name, *run) for run in runs], n_jobs, paths)
    index = pd.MultiIndex.from_tuples([(str(t), seed) for t, seed in runs], names=["task", "seed"])
    scores = [[curve[min(mark, len(curve)) - 1] for mark in suite.marks] for curve in curves]
    return pd.DataFrame(scores, index, list(suite.marks))


def pair_runs(name: str, ours: pd.Series, theirs: pd.Series) -> pd.Series:
    """Return the difference for each task and seed, negative where we lead."""
    ours, theirs = ours.align(theirs, join="inner")
    if not SUITES[name].by_share:
        return ours - theirs
    return ((theirs - ours) / pd.concat([ours, theirs], axis=1).abs().max(axis=1)).fillna(0)


def gaps(name: str, ours: pd.Series, theirs: pd.Series) -> pd.Series:
    """Return each task's mean difference, or with few tasks each run's. Negative is a lead."""
    return pool(pair_runs(name, ours, theirs))


def pool(found: pd.Series) -> pd.Series:
    """Return what a standard error is taken over: each task's mean, or with few tasks each run."""
    by_task = found.groupby("task").mean()
    return by_task if len(by_task) >= _FEWEST_TASKS else found
