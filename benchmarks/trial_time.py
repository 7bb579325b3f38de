"""The time of a trial with ten floats, in memory. Run it on an idle machine."""

from __future__ import annotations

import time
from functools import partial

import optuna
import pandas as pd

from benchmarks.report import publish
from optuna_spiders import SWOSampler

WINDOWS = {"First 200": (0, 200), "At 2,000": (1800, 2200), "At 20,000": (19_500, 20_500)}


def objective(trial: optuna.Trial) -> float:
    return sum(abs(trial.suggest_float(f"x{i}", -5, 5) - i / 3) ** 1.5 for i in range(10))


def milliseconds(study: optuna.Study, trials: int) -> float:
    started = time.perf_counter()
    study.optimize(objective, trials)
    return 1e3 * (time.perf_counter() - started) / trials


def measure(name: str, sampler: optuna.samplers.BaseSampler) -> dict[str, object]:
    study, row = optuna.create_study(sampler=sampler), {"Sampler": name}
    for label, (start, end) in WINDOWS.items():
        if name == "TPE" and start:
            if start > 2000:
                break  # it would take hours
            # TPE's cost depends on the number of trials alone, so a random history will do.
            study.sampler, start, end = optuna.samplers.RandomSampler(0), 1975, 2025
        study.optimize(objective, start - len(study.trials))
        study.sampler = sampler
        row[label] = milliseconds(study, end - start)
    return row


def wide(trial: optuna.Trial) -> float:
    return sum((trial.suggest_float(f"x{i}", -5, 5) - 1) ** 2 for i in range(200))


def main() -> None:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    samplers = {
        "SWO": SWOSampler,
        "SWO, surrogate=False": partial(SWOSampler, surrogate=False),
        "TPE": optuna.samplers.TPESampler,
        "Random": optuna.samplers.RandomSampler,
    }
    rows = []
    for name, sampler in samplers.items():
        optuna.create_study(sampler=sampler(seed=1)).optimize(objective, 30)  # imports
        rows.append(measure(name, sampler(seed=0)))
        started = time.perf_counter()
        optuna.create_study(sampler=sampler(seed=0)).optimize(wide, 150)
        rows[-1]["200 floats, first 150"] = 1e3 * (time.perf_counter() - started) / 150
    publish("benchmarks-speed.md", "trial", pd.DataFrame(rows))


if __name__ == "__main__":
    main()
