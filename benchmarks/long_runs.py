"""CEC2017 at 50,000 evaluations: adaptive SWO beside the strongest peers."""

from __future__ import annotations

from functools import partial

import minionpy
import numpy as np
import pandas as pd

from benchmarks.report import CACHE, MEASUREMENTS, OURS, lead, parser, publish
from benchmarks.tasks.task import ERROR_FLOOR
from optuna_spiders import compare, problems


def minion(algorithm: str, problem: problems.Problem, max_evals: int, seed: int) -> None:
    minionpy.Minimizer(
        lambda rows: problem.fun(rows).tolist(),
        problem.bounds,
        algo=algorithm,
        maxevals=max_evals,
        seed=seed + 1,
    ).optimize()


METHODS = {"SWO": "swo"}
PEERS = {
    **{name: partial(minion, name) for name in ("LSRTDE", "RDEX", "ARRDE")},
    "L-SHADE": partial(minion, "LSHADE"),
    "BIPOP-CMA-ES": partial(minion, "BIPOP_aCMAES"),
}


def log_errors(dim: int, runs: int, n_jobs: int) -> pd.DataFrame:
    """A row for each function and run, and a column for each method."""
    tasks = problems.suite("cec2017", dim=dim)
    run = partial(compare, problems=tasks, runs=runs, n_jobs=n_jobs, progress=True)
    found = pd.concat([run(METHODS, cache=OURS / "long"), run(PEERS, cache=CACHE / "peers/long")])
    found["log"] = np.log10(found["error"].clip(lower=ERROR_FLOOR))
    return found.pivot(index=["problem", "run"], columns="method", values="log")


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--runs", type=int, default=2)
    chosen = arguments.parse_args()
    tables = {f"{dim}-D": log_errors(dim, chosen.runs, chosen.jobs) for dim in (10, 30)}
    rows = [{"Method": method} for method in (*METHODS, *PEERS)]
    for row in rows:
        for dim, logs in tables.items():
            by_function = logs.groupby("problem").mean()
            row[f"Error, {dim}"] = by_function[row["Method"]].mean()
            gaps = by_function["SWO"] - by_function[row["Method"]]
            row[f"SWO's lead, {dim}"] = lead(gaps) if row["Method"] in PEERS else ""
    publish(MEASUREMENTS, "cec2017", pd.DataFrame(rows), ".2f")


if __name__ == "__main__":
    main()
