"""Does `tune_algorithm` find what section 5.1 of the SWO paper found by hand?"""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.report import OURS, parser, publish, save
from optuna_spiders import minimize, problems, tune_algorithm
from optuna_spiders._jobs import run_jobs

TASKS = ("pv_double", "pressure_vessel")
SETTING = {"mode": "paper", "max_evals": 50_000}
BY_HAND = {"tr": 0.06, "cr": 0.99, "n_min": 25}
TUNINGS = range(3)


def _by_hand(task: str, seed: int) -> float:
    result = minimize(problems.get(task), seed=seed, **SETTING, **BY_HAND)
    return result.fun if result.feasible else np.inf


def errors(tuning: int, task: str, validation: Any, n_jobs: int) -> dict[str, Any]:
    """Median errors on the validation seeds, with the paper's own choice as a reference."""
    jobs = [(task, seed) for seed in validation.seeds]
    paths = [OURS / "meta" / f"{task}-{seed}.json" for seed in validation.seeds]
    medians = {
        "Stock": validation.table.loc[task, "stock_median"],
        "Tuned": validation.table.loc[task, "tuned_median"],
        "By hand": np.median(run_jobs(_by_hand, jobs, n_jobs, paths)),
    }
    row = {name: abs(value - problems.get(task).best_known) for name, value in medians.items()}
    return {"Problem": task, "Seed": tuning, **row, "Stock / tuned": row["Stock"] / row["Tuned"]}


def main() -> None:
    jobs = parser(__doc__).parse_args().jobs
    OURS.mkdir(parents=True, exist_ok=True)
    results = [
        tune_algorithm(
            "swo",
            TASKS,
            n_trials=40,
            seed=seed,
            n_jobs=jobs,
            storage=f"sqlite:///{OURS / 'meta.db'}",
            study_name=f"seed-{seed}",
            **SETTING,
        )
        for seed in TUNINGS
    ]
    settings = [
        {"Seed": seed, **tuned.best_params, "Wilcoxon p": tuned.validation.p_value}
        for seed, tuned in zip(TUNINGS, results, strict=True)
    ]
    publish("meta-tuning.md", "settings", pd.DataFrame(settings))
    rows = [
        errors(seed, task, results[seed].validation, jobs)
        for task, seed in itertools.product(TASKS, TUNINGS)
    ]
    publish("meta-tuning.md", "errors", pd.DataFrame(rows), ".2g")
    save(results[0].plot(), "sensitivity")


if __name__ == "__main__":
    main()
