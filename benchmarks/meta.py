"""`tune_algorithm` at its defaults, beside the SWO paper's defaults and its hand setting."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.papers import DESIGN
from benchmarks.report import MEASUREMENTS, OURS, lead, parser, publish
from optuna_spiders import compare, problems, tune_algorithm
from optuna_spiders._processes.jobs import run_jobs

TASKS = ("spring", "pressure_vessel", "welded_beam", "pv_single", "pv_double")
ADAPTIVE_TASKS = ("spring", "pv_double")
MAX_EVALS, TUNING_SEEDS, FRESH_SEEDS = 5000, 2, 40
# The tuning tries these with the stock population, so the reference does too.
BY_HAND = {name: value for name, value in DESIGN if name != "population_size"}


def measure_error(task: str, options: dict[str, Any], seed: int) -> float:
    """Return SWO's mean log10 relative error with these options, on seeds that no tuning used."""
    methods = {"swo": ("swo", options)}
    runs = compare(methods, [task], runs=FRESH_SEEDS, max_evals=MAX_EVALS, seed=1000 * (seed + 1))
    relative = (runs["fun"] / problems.get(task).best_known - 1).where(runs["feasible"], 1)
    return float(np.log10(relative.clip(1e-8, None)).mean())


def tune_and_judge(task: str, mode: str, seed: int) -> dict[str, Any]:
    started = time.process_time()
    tuned = tune_algorithm("swo", [task], mode=mode, max_evals=MAX_EVALS, seed=seed, progress=False)
    seconds, recommended = time.process_time() - started, tuned.recommended
    del recommended["method"]
    references = {"defaults": {"mode": mode}}
    if mode == "paper":
        references["hand setting"] = {"mode": mode, **BY_HAND}
    outcome = next((name for name, each in references.items() if each == recommended), "new")
    row = {"task": task, "mode": mode, "seconds": seconds, "outcome": outcome}
    error = measure_error(task, recommended, seed)
    for name, options in references.items():
        row[name] = 0.0 if name == outcome else error - measure_error(task, options, seed)
    return row


def summarize(tunings: pd.DataFrame) -> dict[str, Any]:
    counts = tunings["outcome"].value_counts().sort_index(ascending=False)
    gaps = {name: tunings[name].dropna() for name in ("defaults", "hand setting")}
    return {
        "Problem": tunings["task"].iloc[0],
        "Mode": tunings["mode"].iloc[0],
        "Seconds": round(tunings["seconds"].mean()),
        "Recommends": ", ".join(f"{name}: {count}" for name, count in counts.items()),
        **{f"Lead over the {name}": lead(g) if g.any() else "" for name, g in gaps.items()},
    }


def main() -> None:
    cases = [(task, "paper") for task in TASKS] + [(task, "adaptive") for task in ADAPTIVE_TASKS]
    jobs = [(task, mode, seed) for task, mode in cases for seed in range(TUNING_SEEDS)]
    paths = [OURS / "meta" / f"{task}-{mode}-{seed}.json" for task, mode, seed in jobs]
    rows = pd.DataFrame(run_jobs(tune_and_judge, jobs, parser(__doc__).parse_args().jobs, paths))
    table = [summarize(group) for _, group in rows.groupby(["task", "mode"], sort=False)]
    publish(MEASUREMENTS, "meta", pd.DataFrame(table))


if __name__ == "__main__":
    main()
