"""Many workers: search quality, what a trial costs a database, joining, and `workers=2`."""

from __future__ import annotations

import heapq
import math
import sqlite3
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import optuna
import pandas as pd
from sqlalchemy import event

from benchmarks.report import CACHE, OURS, parser, show
from benchmarks.speed import microseconds
from benchmarks.suites import EIGHT_FUNCTIONS
from benchmarks.tasks import functions
from benchmarks.trial_time import objective
from optuna_spiders import SWOSampler, minimize
from optuna_spiders._processes.jobs import run_jobs

SAMPLERS = {"SWO": SWOSampler, "TPE": optuna.samplers.TPESampler}


def simulate(sampler: str, workers: int, function: int, seed: int) -> float:
    """200 trials of log-normal length, so that results come back out of order."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    task, lengths = (
        functions.bbob(function, seed, 5),
        np.random.default_rng(seed).lognormal(size=200),
    )
    study, running, now, best = (
        optuna.create_study(sampler=SAMPLERS[sampler](seed=seed)),
        [],
        0.0,
        math.inf,
    )
    for length in lengths:
        if len(running) == workers:
            now, number, value = heapq.heappop(running)
            study.tell(number, value)
        trial = study.ask()
        value, score = task.evaluate(trial)
        heapq.heappush(running, (now + length, trial.number, value))
        best = min(best, score)
    return best


def quality(n_jobs: int) -> None:
    jobs = [
        (s, w, f, seed)
        for s in SAMPLERS
        for w in (1, 8, 32)
        for f in EIGHT_FUNCTIONS
        for seed in (1, 2)
    ]
    paths = [
        (OURS if job[0] == "SWO" else CACHE / "peers")
        / "parallel"
        / f"{'-'.join(map(str, job))}.json"
        for job in jobs
    ]
    runs = pd.DataFrame(jobs, columns=["sampler", "Workers", "function", "seed"])
    runs["score"] = run_jobs(simulate, jobs, n_jobs, paths, "workers")
    show("quality", runs.pivot_table("score", "Workers", "sampler").reset_index(), ".2f")


def database_costs(sampler: str, folder: Path) -> dict[str, object]:
    path, statements = folder / f"{sampler}.db", []
    storage = optuna.storages.RDBStorage(f"sqlite:///{path}")
    study = optuna.create_study(storage=storage, sampler=SAMPLERS[sampler](seed=0))

    def size() -> int:
        sqlite3.connect(path).execute("VACUUM").connection.close()
        return path.stat().st_size

    study.optimize(objective, 20)
    before = size()
    event.listen(storage.engine, "before_cursor_execute", lambda *_: statements.append(1))
    study.optimize(objective, 100)
    return {
        "Sampler": sampler,
        "SQL statements a trial": len(statements) / 100,
        "Bytes a trial": (size() - before) / 100,
    }


def busy(point: np.ndarray) -> float:
    """20 ms of this process's own CPU time."""
    until = time.process_time() + 0.02
    while time.process_time() < until:
        pass
    return float(((point - 1) ** 2).sum())


def _busy_run(budget: int, surrogate: bool, workers: int) -> int:
    return minimize(
        busy, [(-5, 5)] * 10, max_evals=budget, seed=0, surrogate=surrogate, workers=workers
    ).nfev


def speed_up() -> None:
    rows = []
    for budget, surrogate in ((500, False), (500, True)):
        runs = {workers: partial(_busy_run, budget, surrogate, workers) for workers in (1, 2)}
        one, two = (each * budget / 1e6 for each in microseconds(runs, rounds=2).values())
        rows.append((budget, surrogate, one, two, one / two))
    show(
        "speed-up",
        pd.DataFrame(
            rows,
            columns=["Evaluations", "Surrogate", "One worker, s", "Two workers, s", "Speed-up"],
        ),
    )


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--only", choices=["quality", "costs", "speed-up"])
    chosen = arguments.parse_args()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    if chosen.only in (None, "speed-up"):
        speed_up()
    if chosen.only in (None, "costs"):
        with tempfile.TemporaryDirectory() as folder:
            show(
                "costs",
                pd.DataFrame([database_costs(s, Path(folder)) for s in SAMPLERS]),
                ".0f",
            )
    if chosen.only in (None, "quality"):
        quality(chosen.jobs)


if __name__ == "__main__":
    main()
