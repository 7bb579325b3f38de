"""Does `tune_algorithm` find what section 5.1 of the SWO paper found by hand?"""

from __future__ import annotations

import itertools
from typing import Any

import pandas as pd

from benchmarks.papers import DESIGN
from benchmarks.report import OURS, parser, publish, save
from optuna_spiders import compare, problems, tune_algorithm

TASKS = ("pv_double",)
MAX_EVALS = 50_000
# Tuning leaves the population at its stock size, so the reference does too.
BY_HAND = {name: value for name, value in DESIGN if name != "population_size"}
TUNINGS = range(2)


def errors(tuning: int, task: str, validation: Any, n_jobs: int) -> dict[str, Any]:
    """Median errors on the validation seeds, with the paper's own choice as a reference."""
    by_hand = compare(
        [("swo", {"mode": "paper", **BY_HAND})],
        [task],
        runs=len(validation.seeds),
        max_evals=MAX_EVALS,
        seed=validation.seeds[0],  # they are consecutive
        n_jobs=n_jobs,
        cache=OURS / "meta",
    )
    medians = {
        "Stock": validation.table.loc[task, "stock_median"],
        "Tuned": validation.table.loc[task, "tuned_median"],
        "By hand": by_hand["fun"].where(by_hand["feasible"], float("inf")).median(),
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
            mode="paper",
            max_evals=MAX_EVALS,
            n_trials=40,
            seed=seed,
            n_jobs=jobs,
            storage=f"sqlite:///{OURS / 'meta.db'}",
            study_name=f"seed-{seed}",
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
