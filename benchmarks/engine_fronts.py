"""The engine beside pymoo's algorithms, by hypervolume at 20,000 evaluations."""

from __future__ import annotations

import itertools
import time
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.report import CACHE, OURS, parser, show, verdict
from optuna_spiders import minimize, problems
from optuna_spiders._base.fronts import hypervolume, select_diverse
from optuna_spiders._processes.jobs import run_jobs

BUDGET, POPULATION, SEEDS = 20_000, 100, range(1, 4)
METHODS = ("SWO", "NSGA-II", "SMS-EMOA", "NSGA-III")


def _pymoo(method: str, problem: problems.Problem, seed: int) -> np.ndarray:
    from pymoo.algorithms.moo import nsga2, nsga3, sms
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize
    from pymoo.util.ref_dirs import get_reference_directions

    class Wrapped(Problem):
        def _evaluate(self, rows: np.ndarray, out: dict[str, Any], *_: Any, **__: Any) -> None:
            out["F"], out["G"] = problem.fun(rows), problem.constraints(rows)

    (low, high), count = np.array(problem.bounds).T, problem.n_objectives
    limits = len(problem.constraints(high))
    wrapped = Wrapped(n_var=problem.dim, n_obj=count, n_ieq_constr=limits, xl=low, xu=high)
    algorithm = nsga2.NSGA2() if method == "NSGA-II" else sms.SMSEMOA()
    if method == "NSGA-III":
        rays = get_reference_directions("das-dennis", count, n_partitions=99 if count == 2 else 12)
        algorithm = nsga3.NSGA3(rays, pop_size=POPULATION)
    return minimize(wrapped, algorithm, ("n_eval", BUDGET), seed=seed).F


def run(method: str, name: str, seed: int, **size: int) -> dict[str, float]:
    """Hypervolumes over the reference point's product, also of the front cut to 100 points."""
    problem, started = problems.get(name, **size), time.process_time()
    if method == "SWO":
        front = minimize(problem, max_evals=BUDGET, seed=seed).fun
    else:
        front = _pymoo(method, problem, seed)
    seconds, corner = time.process_time() - started, problem.reference_point
    return {
        "share": hypervolume(front, corner) / corner.prod(),
        "cut": hypervolume(front[select_diverse(front, POPULATION)], corner) / corner.prod(),
        "seconds": seconds,
    }


def main() -> None:
    names = [problem.name for problem in problems.suite("fronts")]
    jobs = [
        *itertools.product(METHODS[:2], names, SEEDS),
        *itertools.product(METHODS[2:], names, [1]),
    ]
    paths = [
        (OURS if job[0] == "SWO" else CACHE / "peers") / f"fronts/{'-'.join(map(str, job))}.json"
        for job in jobs
    ]
    results = run_jobs(run, jobs, parser(__doc__).parse_args().jobs, paths, "fronts")
    runs = pd.DataFrame(jobs, columns=["method", "name", "seed"]).join(pd.DataFrame(results))
    rows = []
    for name, group in runs.groupby("name", sort=False):
        of = {method: group[group["method"] == method] for method in METHODS}
        rows.append(
            {
                "Problem": name,
                "SWO": of["SWO"]["share"].mean(),
                "SWO, 100 points": of["SWO"]["cut"].mean(),
                **{method: of[method]["share"].mean() for method in METHODS[1:]},
                "SWO against NSGA-II": verdict(
                    of["NSGA-II"]["share"].to_numpy() - of["SWO"]["share"]
                ),
            }
        )
    show("engine", pd.DataFrame(rows), ".4f")
    seconds = runs.groupby("method", sort=False)["seconds"].agg(["min", "median", "max"])
    seconds.columns = ["Fastest run, s", "Median, s", "Slowest, s"]
    show("seconds", seconds.reset_index(names="Method"), ".2f")


if __name__ == "__main__":
    main()
