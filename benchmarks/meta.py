"""`tune_algorithm` at its defaults, beside the SWO paper's defaults and its hand setting."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.papers import DESIGN
from benchmarks.report import MEASUREMENTS, OURS, lead, parser, publish
from optuna_spiders import compare, problems, tune_algorithm
from optuna_spiders._support.jobs import run_jobs

TASKS = ("spring", "pressure_vessel", "welded_beam", "pv_single", "pv_double")
ADAPTIVE_TASKS = ("spring", "pv_double")
MAX_EVALS, FRESH_SEEDS = 5000, 40
# Tuning leaves the population at its stock size, so the reference does too.
BY_HAND = {name: value for name, value in DESIGN if name != "population_size"}


def tune_and_judge(task: str, mode: str) -> dict[str, Any]:
    started = time.process_time()
    tuned = tune_algorithm("swo", [task], mode=mode, max_evals=MAX_EVALS, seed=0, progress=False)
    seconds, recommended = time.process_time() - started, tuned.recommended
    row = {"Problem": task, "Mode": mode, "Seconds": round(seconds)}
    if mode == "adaptive" and not tuned.improved:
        return row | {"Lead over the defaults": "recommends them", "Lead over the hand setting": ""}
    del recommended["method"]
    settings = {"tuned": recommended, "defaults": {"mode": mode}}
    if mode == "paper":
        settings["hand"] = {"mode": mode, **BY_HAND}
    methods = {name: ("swo", options) for name, options in settings.items()}
    runs = compare(methods, [task], runs=FRESH_SEEDS, max_evals=MAX_EVALS, seed=1000)
    relative = (runs["fun"] / problems.get(task).best_known - 1).where(runs["feasible"], 1)
    errors = runs.assign(error=np.log10(relative.clip(1e-8, None)))
    errors = errors.pivot_table("error", "run", "method")
    return row | {
        f"Lead over the {title}": lead(errors["tuned"] - errors[name]) if name in errors else ""
        for name, title in (("defaults", "defaults"), ("hand", "hand setting"))
    }


def main() -> None:
    jobs = [(task, "paper") for task in TASKS] + [(task, "adaptive") for task in ADAPTIVE_TASKS]
    paths = [OURS / "meta" / f"{task}-{mode}.json" for task, mode in jobs]
    rows = run_jobs(tune_and_judge, jobs, parser(__doc__).parse_args().jobs, paths)
    publish(MEASUREMENTS, "meta", pd.DataFrame(rows))


if __name__ == "__main__":
    main()
