"""The engine with named variables beside the sampler, and the time of `suggest` on a long sheet."""

from __future__ import annotations

import itertools
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import optuna
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.report import MEASUREMENTS, OURS, ROOT, lead, parser, publish
from benchmarks.suites import SUITES, run_suite
from optuna_spiders import minimize
from optuna_spiders._processes.jobs import run_jobs

MIXED = ("mixed-shapes", "mixed", "categorical")
RUNS = 1000


def _run(name: str, task: object, seed: int) -> float:
    """Return the score of the engine's best point on one of the sampler's tasks."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    evaluate, trial = SUITES[name].make(task, seed).evaluate, optuna.create_study().ask()
    evaluate(trial)  # which shows the task's space

    def score(params: dict[str, object]) -> tuple[float, float]:
        return evaluate(optuna.trial.FixedTrial(params))

    with threadpool_limits(1):
        budget = SUITES[name].marks[-1]
        result = minimize(lambda p: score(p)[0], trial.distributions, max_evals=budget, seed=seed)
    return score(result.params)[1]


def compare(name: str, n_jobs: int) -> dict[str, object]:
    suite, sampler = SUITES[name], run_suite(name, "SWO", n_jobs).iloc[:, -1]
    jobs = list(itertools.product([name], suite.tasks, range(1, suite.seeds + 1)))
    paths = [OURS / "named" / f"{'-'.join(map(str, job))}.json" for job in jobs]
    gaps = run_jobs(_run, jobs, n_jobs, paths) - sampler
    return {"Suite": suite.title, "Runs": len(gaps), "The engine's lead": lead(gaps)}


def time_suggest(suffix: str) -> float:
    """Return the seconds of one call that adds eight runs to a sheet of finished ones."""
    space = ROOT / "examples" / "extraction.toml"
    with tempfile.TemporaryDirectory() as folder:
        sheet = Path(folder, f"runs.{suffix}")
        command = [sys.executable, "-m", "optuna_spiders", "suggest", str(space), str(sheet)]
        subprocess.run([*command, f"--count={RUNS}"], check=True, capture_output=True)
        runs = pd.read_csv(sheet) if suffix == "csv" else pd.read_excel(sheet)
        runs["yield"] = 90 - (runs["temperature"] - 60) ** 2 / 50 - (runs["dose"] - 0.1).abs()
        runs["impurity"] = 0.002 * runs["temperature"] * runs["stages"]
        (runs.to_csv if suffix == "csv" else runs.to_excel)(sheet, index=False)
        began = time.perf_counter()
        subprocess.run([*command, "--count=8"], check=True, capture_output=True)
        return time.perf_counter() - began


def main() -> None:
    n_jobs = parser(__doc__).parse_args().jobs
    publish(MEASUREMENTS, "named", pd.DataFrame([compare(name, n_jobs) for name in MIXED]))
    times = {
        f"Seconds on {RUNS:,} runs, {suffix}": time_suggest(suffix) for suffix in ("csv", "xlsx")
    }
    publish(MEASUREMENTS, "suggest", pd.DataFrame([times]), ".2g")


if __name__ == "__main__":
    from benchmarks.named import main as by_name  # so that the workers can import what is cached

    by_name()
