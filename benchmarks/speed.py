"""The engine's time for each evaluation, and the time to import. Run it on an idle machine."""

from __future__ import annotations

import argparse
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial

import minionpy
import numpy as np
import pandas as pd
from scipy.optimize import differential_evolution

from benchmarks.report import publish
from benchmarks.variants import ALGORITHMS
from optuna_spiders import minimize

PAGE = "benchmarks-speed.md"
MEALPY = """
import time, numpy as np
from mealpy import ESOA, FloatVar
calls = 0
def f(x):
    global calls
    calls += 1
    return np.abs(x - 1).sum()
task = {"obj_func": f, "bounds": FloatVar([-5.0] * 30, [5.0] * 30), "minmax": "min", "log_to": None}
started = time.perf_counter()
ESOA.OriginalESOA(epoch=100, pop_size=100).solve(task, seed=0)
print(1e6 * (time.perf_counter() - started) / calls)
"""


def cheap(rows: np.ndarray) -> np.ndarray:
    return np.abs(rows - 1).sum(axis=1)


def ours(method: str, mode: str, dim: int, population: int, evaluations: int) -> int:
    constant = {"n_min": population} if method == "SWO" else {}
    return minimize(
        cheap,
        [(-5, 5)] * dim,
        method=method,
        mode=mode,
        max_evals=evaluations,
        vectorized=True,
        seed=0,
        population_size=population,
        **constant,
    ).nfev


def scipy_de() -> int:
    start = np.random.default_rng(0).uniform(-5, 5, (100, 30))
    options = {"updating": "deferred", "polish": False, "tol": 0, "maxiter": 499, "seed": 0}
    result = differential_evolution(
        lambda x: cheap(x.T), [(-5, 5)] * 30, init=start, vectorized=True, **options
    )
    return 100 * (result.nit + 1)


def lshade() -> int:
    minimizer = minionpy.Minimizer(
        lambda rows: cheap(np.array(rows)).tolist(),
        [(-5, 5)] * 30,
        algo="LSHADE",
        maxevals=50_000,
        seed=0,
    )
    return minimizer.optimize().nfev


def microseconds(run: Callable[[], int], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        evaluations = run()
        times.append(1e6 * (time.perf_counter() - started) / evaluations)
    return min(times)


def import_seconds() -> float:
    script = (
        "import time, optuna; started = time.perf_counter(); "
        "from optuna_spiders import SWOSampler; print(time.perf_counter() - started)"
    )
    return min(float(subprocess.check_output([sys.executable, "-c", script])) for _ in range(5))


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument(
        "--mealpy", metavar="PYTHON", help="the Python of a venv that has mealpy"
    )
    mealpy = arguments.parse_args().mealpy
    peers = {
        "scipy differential_evolution, us": microseconds(scipy_de),
        "minionpy L-SHADE, us": microseconds(lshade),
    }
    if mealpy:
        peers["mealpy ESOA, us"] = float(subprocess.check_output([mealpy, "-c", MEALPY]))
    peers["Importing SWOSampler after optuna, s"] = import_seconds()
    rows = []
    for method in ALGORITHMS:
        row = {"Algorithm": method}
        for mode in ("paper", "adaptive"):
            row[f"30-D, {mode}"] = microseconds(partial(ours, method, mode, 30, 100, 50_000))
        for label, dim, population in (
            ("100-D", 100, 100),
            ("1,000-D", 1000, 100),
            ("30-D, 1,000 members", 30, 1000),
        ):
            budget = 100 * population
            row[label] = microseconds(partial(ours, method, "adaptive", dim, population, budget), 2)
        rows.append(row)
    publish(PAGE, "engine", pd.DataFrame(rows))
    publish(PAGE, "peers", pd.DataFrame(peers.items(), columns=["Measure", "Time"]))


if __name__ == "__main__":
    main()
