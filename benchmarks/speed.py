"""The engine's time for each evaluation, and the time to import. Run it on an idle machine."""

from __future__ import annotations

import argparse
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import minionpy
import numpy as np
import pandas as pd
from scipy.optimize import differential_evolution

from benchmarks.methods import ALGORITHMS
from benchmarks.report import MEASUREMENTS, publish, show
from optuna_spiders import minimize

COLUMNS = {  # the mode, dimension, population and evaluations
    "30-D, paper": ("paper", 30, 100, 50_000),
    "30-D, adaptive": ("adaptive", 30, 100, 50_000),
    "100-D": ("adaptive", 100, 100, 10_000),
    "1,000-D": ("adaptive", 1000, 100, 10_000),
    "30-D, 1,000 members": ("adaptive", 30, 1000, 100_000),
}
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
        surrogate=False,  # by default it would serve the start of the shorter runs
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


def microseconds(runs: dict[Any, Callable[[], int]], rounds: int) -> dict[Any, float]:
    """Each run's best time. They take turns, so that a slow spell of the machine hits all alike."""
    best = dict.fromkeys(runs, np.inf)
    for _ in range(rounds):
        for name, run in runs.items():
            started = time.perf_counter()
            evaluations = run()
            best[name] = min(best[name], 1e6 * (time.perf_counter() - started) / evaluations)
    return best


def import_seconds(statement: str) -> float:
    script = (
        "import time, optuna; started = time.perf_counter(); "
        f"{statement}; print(time.perf_counter() - started)"
    )
    return min(float(subprocess.check_output([sys.executable, "-c", script])) for _ in range(5))


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument(
        "--mealpy", metavar="PYTHON", help="the Python of a venv that has mealpy"
    )
    mealpy = arguments.parse_args().mealpy
    peer_runs = {"scipy differential_evolution, us": scipy_de, "minionpy L-SHADE, us": lshade}
    our_runs = {
        (method, column): partial(ours, method, *setting)
        for method in ALGORITHMS
        for column, setting in COLUMNS.items()
    }
    times = microseconds(peer_runs | our_runs, rounds=5)
    peers = {name: times[name] for name in peer_runs}
    if mealpy:
        peers["mealpy ESOA, us"] = float(subprocess.check_output([mealpy, "-c", MEALPY]))
    for statement in ("import optuna_spiders", "from optuna_spiders import SWOSampler"):
        peers[f"`{statement}` after optuna, s"] = import_seconds(statement)
    rows = [
        {"Algorithm": method} | {column: times[method, column] for column in COLUMNS}
        for method in ALGORITHMS
    ]
    for row in rows:
        row["scipy over ours"] = times["scipy differential_evolution, us"] / row["30-D, adaptive"]
    publish(MEASUREMENTS, "engine speed", pd.DataFrame(rows))
    show("peers", pd.DataFrame(peers.items(), columns=["Measure", "Time"]))


if __name__ == "__main__":
    main()
