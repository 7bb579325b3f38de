"""Our sampler beside its peers on models that are really trained, by trials and by seconds."""

from __future__ import annotations

import functools
import itertools
import time
import warnings
from typing import Any

import numpy as np
import optuna
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.frugal import Frugal
from benchmarks.methods import cache_of, open_sampler
from benchmarks.report import CACHE, MEASUREMENTS, lead, parser, publish
from benchmarks.tasks import live
from benchmarks.tasks.task import Task
from optuna_spiders._processes.jobs import run_jobs

MODELS = ("lightgbm", "xgboost", "svm", "network", "choice")
TRIALS, SECONDS = 25, 4.0  # of CPU, the sampler's own included
_FIRST_SEED = 100
WITH_COST = "SWO with cost"
SEEDS = {"SWO": 2, WITH_COST: 2, "TPE": 2, "FLAML": 1, "GP": 1}


@functools.cache
def _warm_up(method: str, data: str) -> None:
    """Imports and loading are not charged to the study that happens to come first."""
    for model in ("lightgbm", "xgboost"):
        live.cross_validated(f"{model}:{data}", {"n_estimators": 1}, folds=1)
    with open_sampler("GP" if method == "GP" else "SWO", 0, None) as sampler:
        optuna.create_study(sampler=sampler).optimize(lambda t: t.suggest_float("x", 0, 1), 11)


def _run(method: str, task: str, seed: int) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    model, timed = task.split(":")[0], method == WITH_COST
    space, name = live.space(model), "SWO" if method in (WITH_COST, "FLAML") else method
    with threadpool_limits(1), open_sampler(name, seed, Task(None, timed=timed)) as sampler:
        _warm_up(method, task.split(":")[1])
        study = optuna.create_study(sampler=Frugal(seed, model) if method == "FLAML" else sampler)
        start, trials = time.process_time(), []
        while time.process_time() - start < SECONDS or (len(trials) < TRIALS and not timed):
            params, began = space.suggest(trial := study.ask()), time.process_time()
            loss = live.cross_validated(task, params)
            trial.set_user_attr("cost", time.process_time() - began)
            study.tell(trial, loss)
            trials.append((loss, time.process_time() - start, params))
        in_time = [each for each in trials if each[1] <= SECONDS] or trials[:1]
        found: dict[str, Any] = {
            "first": [loss for loss, _, _ in trials[:10]],
            "count": len(in_time),
        }
        for budget, counted in (("trials", trials[:TRIALS]), ("seconds", in_time)):
            loss, _, params = min(counted, key=lambda each: each[0])
            found[budget], found[f"held out {budget}"] = loss, live.held_out(task, params)
        return found


def run(method: str, data: tuple[str, ...], n_jobs: int, seeds: int) -> pd.DataFrame:
    # No two tasks share a seed, or the standard error would leave out the luck of their start.
    runs = enumerate(itertools.product(range(seeds), data, MODELS), _FIRST_SEED)
    jobs = [(method, f"{model}:{table}", seed) for seed, (_, table, model) in runs]
    folder = CACHE / "peers" / method if method == "FLAML" else cache_of(method)
    paths = [folder / f"live-{task.replace(':', '-')}-{seed}.json" for _, task, seed in jobs]
    keys = pd.DataFrame(jobs, columns=["method", "task", "seed"])
    return keys.join(pd.DataFrame(run_jobs(_run, jobs, n_jobs, paths)))


def table(runs: pd.DataFrame) -> pd.DataFrame:
    """Regret is from the best that any run found, in units of the way from TPE's random start."""
    best = runs.groupby("task")[["trials", "seconds"]].transform("min").min(axis=1)
    medians = runs[runs["method"] == "TPE"].groupby("task")["first"].sum().map(np.median)
    rows = []
    for ours, budget in (("SWO", "trials"), ("SWO", "seconds"), (WITH_COST, "seconds")):
        scores = runs.assign(
            regret=live.regret(runs[budget], best, runs["task"].map(medians)),
            held_out=100 * np.log(runs[f"held out {budget}"]),
        )
        means = scores.groupby(["method", "task"])[["regret", "held_out", "count"]].mean()
        for peer in (each for each in ("TPE", "FLAML", "GP") if each in means.index):
            gaps = means.loc[ours] - means.loc[peer]
            rows.append(
                {
                    "Budget": f"{TRIALS} trials" if budget == "trials" else f"{SECONDS:g} s",
                    "Ours": ours,
                    "Against": peer,
                    "Lead in cross-validation": lead(gaps["regret"]),
                    "Lead in held-out loss, %": lead(gaps["held_out"], 1),
                    "Tasks won": f"{(gaps['regret'] < 0).sum()} of {len(gaps)}",
                }
            )
    return pd.DataFrame(rows)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument(
        "--only", nargs="+", choices=list(SEEDS), help="run, and publish nothing"
    )
    arguments.add_argument("--gp", action="store_true", help="add GPSampler, which is slow")
    chosen = arguments.parse_args()
    methods = chosen.only or [each for each in SEEDS if each != "GP" or chosen.gp]
    runs = [run(m, live.TO_REPORT, chosen.jobs, SEEDS[m]) for m in methods]
    if not chosen.only:
        publish(MEASUREMENTS, "live", table(pd.concat(runs, ignore_index=True)))


if __name__ == "__main__":
    from benchmarks.live import main as by_name  # so that the workers can import what is cached

    by_name()
