"""The time of a trial with ten floats, in memory. Run it on an idle machine."""

from __future__ import annotations

import gc
import time
from collections.abc import Callable
from functools import partial

import optuna
import pandas as pd

from benchmarks.report import publish
from optuna_spiders import SWOSampler, problems

SAMPLERS = {
    "SWO": SWOSampler,
    "SWO, surrogate=False": partial(SWOSampler, surrogate=False),
    "TPE": optuna.samplers.TPESampler,
    "Random": optuna.samplers.RandomSampler,
}
WINDOWS = {  # the number of floats, and the first and last trial
    "First 200": (10, 0, 200),
    "At 2,000": (10, 1900, 2100),
    "At 10,000": (10, 9900, 10_100),
    "200 floats, first 100": (200, 0, 100),
}
ROUNDS = 50


def objective(trial: optuna.Trial, floats: int = 10) -> float:
    return sum(abs(trial.suggest_float(f"x{i}", -5, 5) - i % 10 / 3) ** 1.5 for i in range(floats))


def prepare(name: str, floats: int, start: int) -> Callable[[int], None]:
    """A function that runs further trials of a study which has `start` already."""
    task, sampler = partial(objective, floats=floats), SAMPLERS[name](seed=0)
    # TPE's cost depends on the number of trials alone, so a random history will do.
    study = optuna.create_study(sampler=SAMPLERS["Random"](seed=0) if name == "TPE" else sampler)
    study.optimize(task, start)
    study.sampler = sampler
    return partial(study.optimize, task)


def main() -> None:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    for sampler in SAMPLERS.values():
        optuna.create_study(sampler=sampler(seed=1)).optimize(objective, 30)  # imports
    runs = {
        (name, label): (prepare(name, floats, start), end - start)
        for name in SAMPLERS
        for label, (floats, start, end) in WINDOWS.items()
        if name != "TPE" or start < 5000  # it would take many minutes
    }
    gc.freeze()  # or a collection of all the long studies lands on whichever is running
    milliseconds = dict.fromkeys(runs, 0.0)
    for _ in range(ROUNDS):  # they take turns, so that a slow spell of the machine hits all alike
        for key, (run, trials) in runs.items():
            started = time.perf_counter()
            run(trials // ROUNDS)
            milliseconds[key] += 1e3 * (time.perf_counter() - started) / trials
    table = pd.Series(milliseconds).unstack().loc[list(SAMPLERS), list(WINDOWS)]
    publish("benchmarks-speed.md", "trial", table.reset_index(names="Sampler"))
    several_objectives()


def several_objectives() -> None:
    problem = problems.get("dtlz2")
    study = optuna.create_study(sampler=SWOSampler(seed=0), directions=["minimize"] * 3)
    rows = []
    for start in (0, 400, 4800):
        study.optimize(problem.objective, start - len(study.get_trials(deepcopy=False)))
        started = time.process_time()
        study.optimize(problem.objective, 200)
        rows.append((f"{start:,} to {start + 200:,}", 5 * (time.process_time() - started)))
    publish("benchmarks-speed.md", "objectives", pd.DataFrame(rows, columns=["Trials", "ms"]))


if __name__ == "__main__":
    main()
