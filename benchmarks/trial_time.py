"""The time of a trial with ten floats, in memory. Run it on an idle machine."""

from __future__ import annotations

import gc
import time
from functools import partial

import optuna
import pandas as pd

from benchmarks.report import MEASUREMENTS, publish
from optuna_spiders import SWOSampler

SAMPLERS = {
    "SWO": SWOSampler,
    "SWO, with a prior": partial(SWOSampler, prior={f"x{i}": 1.0 for i in range(10)}),
    "SWO, surrogate=False": partial(SWOSampler, surrogate=False),
    "TPE": optuna.samplers.TPESampler,
    "Random": optuna.samplers.RandomSampler,
}
WINDOWS = {  # the number of floats, and the first and last trial
    "First 200": (10, 0, 200),
    "At 2,000": (10, 1900, 2100),
    "200 floats, first 100": (200, 0, 100),
}
ROUNDS = 50


def objective(trial: optuna.Trial, floats: int = 10) -> float:
    return sum(abs(trial.suggest_float(f"x{i}", -5, 5) - i % 10 / 3) ** 1.5 for i in range(floats))


def prepare(name: str, floats: int, start: int) -> partial[None]:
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
    }
    gc.freeze()  # or a collection of all the long studies lands on whichever is running
    milliseconds = dict.fromkeys(runs, 0.0)
    for _ in range(ROUNDS):  # they take turns, so that a slow spell of the machine hits all alike
        for key, (run, trials) in runs.items():
            started = time.perf_counter()
            run(trials // ROUNDS)
            milliseconds[key] += 1e3 * (time.perf_counter() - started) / trials
    table = pd.Series(milliseconds).unstack().loc[list(SAMPLERS), list(WINDOWS)]
    publish(MEASUREMENTS, "trial", table.reset_index(names="Sampler"))
    long_runs = [runs[name, "At 2,000"][0] for name in ("SWO", "TPE")]
    publish(MEASUREMENTS, "joining", joining(*(run.func.__self__ for run in long_runs)))


def joining(*studies: optuna.Study) -> pd.DataFrame:
    """A new worker's first trial. Its time depends on how long ago the last snapshot was."""
    seconds: dict[str, list[float]] = {}
    for _ in range(25):
        for study in studies:
            study.sampler, started = type(study.sampler)(seed=0), time.perf_counter()
            study.optimize(objective, 1)
            seconds.setdefault(type(study.sampler).__name__, []).append(
                time.perf_counter() - started
            )
    return pd.DataFrame([{name: 1e3 * sum(each) / len(each) for name, each in seconds.items()}])


if __name__ == "__main__":
    main()
