"""Tuning networks at equal epochs, with and without a pruner, beside TPE and random search."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import optuna
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.methods import cache_of, open_sampler
from benchmarks.report import CACHE, MEASUREMENTS, lead, parse_with_folders, parser, publish
from benchmarks.suites import TUNING_SEEDS, make_seed, pool
from benchmarks.tasks import live_networks, recorded_networks, yahpo
from benchmarks.tasks.training import PRUNERS, Training, run_trial, tune
from optuna_spiders._processes.jobs import run_jobs

MARKS = (10, 20)  # trainings' worth of epochs
TRIALS = 30  # most people set a number of trials, so that is a budget too under a pruner
BY_TRIALS = f"{TRIALS} trials"
OURS, NO_PRIOR, USUAL_FIRST = "SWO", "no_prior", "TPE, usual first"
PEERS = ("TPE", USUAL_FIRST, "Random")
_RANDOM_TRAININGS = 100  # for the median


class Group(NamedTuple):
    """Tasks of one kind. `floor` is the share of the regret that is too small to count."""

    title: str
    load: Callable[[str], Training]
    to_tune: Sequence[str]
    to_report: Sequence[str]
    seeds: int
    floor: float = 0.003


def _list_lcbench(tasks: Sequence[str]) -> list[str]:
    return [task.split(":")[1] for task in tasks if task.startswith("lcbench")]


_TASKSET, _TRANSLATION = recorded_networks.TASKSET, recorded_networks.TRANSLATION
GROUPS = {
    "live": Group(
        "Live networks",
        live_networks.load,
        list(live_networks.TO_TUNE),
        list(live_networks.TO_REPORT),
        seeds=5,
        floor=0.01,
    ),
    "taskset": Group("TaskSet", recorded_networks.load_taskset, _TASKSET[::2], _TASKSET[1::2], 16),
    "lcbench": Group(
        "LCBench",
        recorded_networks.load_lcbench,
        _list_lcbench(yahpo.TO_TUNE),
        _list_lcbench(yahpo.TO_REPORT),
        seeds=4,
    ),
    "translation": Group(
        "Translation", recorded_networks.load_translation, _TRANSLATION[::2], _TRANSLATION[1::2], 10
    ),
}


def _silence() -> None:
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)


def _run(method: str, group: str, task: str, pruner: str, run: int) -> list[list[float]]:
    """Return the best value at each mark, and that trial's held-out loss."""
    _silence()
    training, seed = GROUPS[group].load(task), make_seed(f"{task} {pruner}", run)
    name = "TPE" if method == USUAL_FIRST else method
    with threadpool_limits(1), open_sampler(name, seed, None) as sampler:
        # Hyperband draws a trial's bracket from the study's name.
        study = optuna.create_study(sampler=sampler, pruner=PRUNERS[pruner](), study_name=str(seed))
        if method == USUAL_FIRST:
            study.enqueue_trial(dict(training.usual))
        found = tune(training, study, seed, MARKS, 0 if pruner == "none" else TRIALS)
    return [
        [best.value, best.user_attrs.get("held out", math.nan)] if best else [math.inf, math.nan]
        for best in found
    ]


def _find_median(group: str, task: str) -> float:
    """Return the median value of random settings."""
    _silence()
    study = optuna.create_study(
        sampler=optuna.samplers.RandomSampler(0), pruner=optuna.pruners.NopPruner()
    )
    with threadpool_limits(1):
        trials = [run_trial(GROUPS[group].load(task), study, 0) for _ in range(_RANDOM_TRAININGS)]
    return float(np.median([math.inf if each.value is None else each.value for each in trials]))


def find_medians(group: str, tasks: Sequence[str], n_jobs: int) -> pd.Series:
    paths = [CACHE / "networks" / f"median-{group}-{t}.json".replace(":", "_") for t in tasks]
    return pd.Series(run_jobs(_find_median, [(group, t) for t in tasks], n_jobs, paths), tasks)


def run_method(method: str, group: str, tuning: bool, n_jobs: int) -> pd.DataFrame:
    """Return a row for each task, pruner, run and mark."""
    kind, first = GROUPS[group], TUNING_SEEDS if tuning else 1
    tasks = kind.to_tune if tuning else kind.to_report
    runs = list(itertools.product(tasks, PRUNERS, range(first, first + kind.seeds)))
    folder = cache_of("TPE") / "usual" if method == USUAL_FIRST else cache_of(method)
    names = (f"networks-{group}-{task}-{pruner}-{run}.json" for task, pruner, run in runs)
    paths = [folder / name.replace(":", "_") for name in names]
    found = run_jobs(_run, [(method, group, *run) for run in runs], n_jobs, paths)
    rows = [(*run, mark) for run in runs for mark in (*MARKS, BY_TRIALS)]
    index = pd.MultiIndex.from_tuples(rows, names=["task", "pruner", "run", "mark"])
    return pd.DataFrame(np.reshape(found, (-1, 2)), index, ["value", "held out"])


def measure(group: str, methods: Sequence[str], tuning: bool, n_jobs: int) -> pd.DataFrame:
    """Return each run's value, log regret and log held-out loss, with a column for each method.

    The regret is measured from the best value that any of these runs found.
    """
    runs = pd.concat({m: run_method(m, group, tuning, n_jobs) for m in methods}, axis=1)
    values = runs.xs("value", axis=1, level=1)
    best = values.min(axis=1).groupby("task").min()
    span = find_medians(group, list(best.index), n_jobs) - best
    shares = values.sub(best, axis=0, level="task").div(span, axis=0, level="task")
    # A run that has completed no trial yet counts as the worst that has.
    shares = shares.clip(upper=shares[np.isfinite(shares)].max(axis=None))
    regret = np.log10(shares + GROUPS[group].floor)
    held_out = 100 * np.log(runs.xs("held out", axis=1, level=1))
    return pd.concat({"regret": regret, "held out": held_out}, axis=1)


def tabulate_leads(
    scores: dict[str, pd.DataFrame], ours: str, peers: Sequence[str]
) -> pd.DataFrame:
    """Return our lead in regret over each peer, for each group and pruner, at both marks."""
    rows = []
    for (group, found), pruner in itertools.product(scores.items(), PRUNERS):
        row = {"Tasks": GROUPS[group].title, "Pruner": pruner}
        for peer, mark in itertools.product(peers, MARKS):
            regret = found["regret"].xs((pruner, mark), level=["pruner", "mark"])
            row[f"{peer}, {mark}"] = lead(pool(regret[ours] - regret[peer]))
        rows.append(row)
    return pd.DataFrame(rows)


def tabulate_by_trials(scores: dict[str, pd.DataFrame], ours: str) -> pd.DataFrame:
    """Return our lead over TPE under each pruner, at equal trials and not at equal epochs."""
    rows = []
    for group, found in scores.items():
        regret = found["regret"].xs(BY_TRIALS, level="mark")
        gaps = (regret[ours] - regret["TPE"]).unstack("pruner")
        leads = {each: lead(pool(gaps[each])) for each in list(PRUNERS)[1:]}
        rows.append({"Tasks": GROUPS[group].title} | leads)
    return pd.DataFrame(rows)


def tabulate_worst(scores: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Return each method's mean and worst regret after the whole budget, over all pruners."""
    rows = []
    for group, found in scores.items():
        regret = found["regret"].xs(MARKS[-1], level="mark")
        limit = regret["Random"].groupby(["task", "pruner"]).transform("max")
        for method, runs in regret.items():
            behind = "" if method == "Random" else f"{(runs > limit).sum()} of {len(runs)}"
            tenth = runs.nlargest(len(runs) // 10).mean()
            rows.append((GROUPS[group].title, method, runs.mean(), tenth, runs.max(), behind))
    columns = ["Tasks", "Method", "Mean", "Worst tenth", "Worst", "Behind random's worst"]
    return pd.DataFrame(rows, columns=columns).replace(NO_PRIOR, "SWO, no prior")


def tabulate_pruners(scores: dict[str, pd.DataFrame], ours: str) -> pd.DataFrame:
    """Return what each pruner gains over none, for our sampler and after the whole budget."""
    rows = []
    for group, found in scores.items():
        regret = found["regret"][ours].xs(MARKS[-1], level="mark").unstack("pruner")
        gains = {each: lead(pool(regret[each] - regret["none"])) for each in list(PRUNERS)[1:]}
        rows.append({"Tasks": GROUPS[group].title} | gains)
    return pd.DataFrame(rows)


def tabulate_held_out(live: pd.DataFrame, ours: str) -> pd.DataFrame:
    """Return the percentage by which our held-out loss is lower, over all pruners."""
    rows = []
    for peer in PEERS:
        gaps = (live["held out"][ours] - live["held out"][peer]).unstack("mark")
        rows.append({"Against": peer} | {f"{m} trainings": lead(pool(gaps[m]), 1) for m in MARKS})
    return pd.DataFrame(rows)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("groups", nargs="*", help=f"of {', '.join(GROUPS)} (default: all)")
    arguments.add_argument("--tuning", action="store_true", help="on the tasks to tune on")
    arguments.add_argument("--method", default=OURS, help="an algorithm, ablation or commit")
    chosen = parse_with_folders(arguments, "yahpo", "curves")
    if unknown := set(chosen.groups) - set(GROUPS):
        arguments.error(f"unknown group: {', '.join(sorted(unknown))}")
    ours, write = chosen.method, not (chosen.groups or chosen.tuning or chosen.method != OURS)
    methods = list(dict.fromkeys([ours, NO_PRIOR, *PEERS]))
    scores = {g: measure(g, methods, chosen.tuning, chosen.jobs) for g in chosen.groups or GROUPS}
    tables = {
        "networks": tabulate_leads(scores, ours, PEERS[:2]),
        "networks without a prior": tabulate_leads(scores, NO_PRIOR, PEERS[:1]),
        "networks by trials": tabulate_by_trials(scores, ours),
        "networks worst": tabulate_worst(scores),
        "networks pruners": tabulate_pruners(scores, ours),
    }
    if "live" in scores:
        tables["networks held out"] = tabulate_held_out(scores["live"], ours)
    for name, table in tables.items():
        publish(MEASUREMENTS, name, table, ".2f", write)


if __name__ == "__main__":
    from benchmarks.networks import main as by_name  # so that the workers can import what is cached

    by_name()
