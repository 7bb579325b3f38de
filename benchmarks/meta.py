"""`tune_algorithm` at its defaults, beside the SWO paper's defaults and its hand setting."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from benchmarks.papers import DESIGN
from benchmarks.report import MEASUREMENTS, OURS, lead, parser, publish
from optuna_spiders import compare, problems, tune_algorithm
from optuna_spiders._support.jobs import run_jobs

TASKS = ("spring", "pressure_vessel", "welded_beam", "pv_single", "pv_double")
MAX_EVALS, FRESH_SEEDS = 5000, 20
# Tuning leaves the population at its stock size, so the reference does too.
BY_HAND = {name: value for name, value in DESIGN if name != "population_size"}


def tune_and_judge(task: str) -> dict[str, Any]:
    tuned = tune_algorithm("swo", [task], mode="paper", max_evals=MAX_EVALS, seed=0, progress=False)
    recommended = tuned.recommended
    del recommended["method"]
    paper = {"mode": "paper"}
    settings = {"tuned": recommended, "defaults": paper, "hand": paper | BY_HAND}
    methods = {name: ("swo", options) for name, options in settings.items()}
    runs = compare(methods, [task], runs=FRESH_SEEDS, max_evals=MAX_EVALS, seed=1000)
    relative = (runs["fun"] / problems.get(task).best_known - 1).where(runs["feasible"], 1)
    errors = runs.assign(error=np.log10(relative.clip(1e-8, None)))
    errors = errors.pivot_table("error", "run", "method")
    return {
        "Problem": task,
        "Error": round(float(errors["tuned"].mean()), 1),
        "Lead over the defaults": lead(errors["tuned"] - errors["defaults"]),
        "Lead over the hand setting": lead(errors["tuned"] - errors["hand"]),
    }


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--only", nargs="+", choices=TASKS, default=TASKS)
    chosen = arguments.parse_args()
    paths = [OURS / "meta" / f"{task}.json" for task in chosen.only]
    rows = run_jobs(tune_and_judge, [(task,) for task in chosen.only], chosen.jobs, paths)
    publish(MEASUREMENTS, "meta", pd.DataFrame(rows))


if __name__ == "__main__":
    main()
