"""CEC2017 at 50,000 evaluations: adaptive SWO beside paper mode and strong peers."""

from __future__ import annotations

import contextlib
from functools import partial

import minionpy
import numpy as np
import pandas as pd
from scipy.optimize import differential_evolution

from benchmarks.report import CACHE, OURS, parser, publish
from benchmarks.tuning_tasks import ERROR_FLOOR
from optuna_spiders import compare, problems


def minion(algorithm: str, problem: problems.Problem, max_evals: int, seed: int) -> None:
    minionpy.Minimizer(
        lambda rows: problem.fun(rows).tolist(),
        problem.bounds,
        algo=algorithm,
        maxevals=max_evals,
        seed=seed + 1,
    ).optimize()


def scipy_de(problem: problems.Problem, max_evals: int, seed: int) -> None:
    """At its defaults, so it may polish and stop early. The budget cuts it off."""
    calls = 0

    def counted(point: np.ndarray) -> float:
        nonlocal calls
        calls += 1
        if calls > max_evals:
            raise TimeoutError
        return problem.fun(point)

    with contextlib.suppress(TimeoutError):
        differential_evolution(counted, problem.bounds, seed=seed)


METHODS = {"SWO, adaptive": "swo", "SWO, paper": ("swo", {"mode": "paper"})}
PEERS = {
    "L-SHADE": partial(minion, "LSHADE"),
    "BIPOP-CMA-ES": partial(minion, "BIPOP_aCMAES"),
    "scipy DE": scipy_de,
}


def log_errors(dim: int, runs: int, n_jobs: int) -> pd.DataFrame:
    """The mean over seeds, with a row for each function and a column for each method."""
    tasks = problems.suite("cec2017", dim=dim)
    run = partial(compare, problems=tasks, runs=runs, n_jobs=n_jobs, progress=True)
    found = pd.concat([run(METHODS, cache=OURS / "long"), run(PEERS, cache=CACHE / "peers/long")])
    found["log"] = np.log10(found["error"].clip(lower=ERROR_FLOOR))
    means = found.groupby(["problem", "method"], sort=False)["log"].mean()
    return means.unstack(sort=False).round(2)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--runs", type=int, default=3)
    chosen, rows = arguments.parse_args(), []
    tables = {str(dim): log_errors(dim, chosen.runs, chosen.jobs) for dim in (10, 30)}
    tables["Both"] = pd.concat(tables.values(), ignore_index=True)
    for dim, logs in tables.items():
        for method in logs:
            gap = logs["SWO, adaptive"] - logs[method]
            tally = f"{(gap < 0).sum()}, {(gap == 0).sum()}, {(gap > 0).sum()}"
            rows.append(
                {
                    "Dimension": dim,
                    "Method": method,
                    "Mean log10 error": logs[method].mean(),
                    "Mean rank": logs.rank(axis=1)[method].mean(),
                    "Adaptive SWO wins, ties, loses": tally if gap.any() else "",
                }
            )
    publish("benchmarks-long-runs.md", "cec2017", pd.DataFrame(rows), ".2f")


if __name__ == "__main__":
    main()
