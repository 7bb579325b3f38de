"""Does `tune_algorithm` find what section 5.1 of the SWO paper found by hand?"""

from __future__ import annotations

import pandas as pd

from benchmarks.report import OURS, parser, publish, save
from optuna_spiders import problems, tune_algorithm


def main() -> None:
    jobs, rows = parser(__doc__).parse_args().jobs, []
    tasks = [problems.get("pv_double"), problems.get("pressure_vessel")]
    OURS.mkdir(parents=True, exist_ok=True)
    tuned = tune_algorithm(
        "swo",
        tasks,
        mode="paper",
        max_evals=50_000,
        n_trials=40,
        seed=0,
        n_jobs=jobs,
        storage=f"sqlite:///{OURS / 'meta.db'}",
    )
    for task in tasks:
        stock, better = (
            tuned.validation.table.loc[task.name, f"{each}_median"] - task.best_known
            for each in ("stock", "tuned")
        )
        rows.append(
            {"Problem": task.name, "Median error, stock": stock, "Median error, tuned": abs(better)}
        )
    publish(
        "meta-tuning.md",
        "settings",
        pd.DataFrame([{**tuned.best_params, "Wilcoxon p": tuned.validation.p_value}]),
    )
    publish("meta-tuning.md", "errors", pd.DataFrame(rows), ".2g")
    save(tuned.plot(), "sensitivity")


if __name__ == "__main__":
    main()
