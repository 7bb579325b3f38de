"""`minimize` at its defaults, from 200 to 50,000 evaluations of 10-D BBOB, beside strong peers."""

from __future__ import annotations

import contextlib
import itertools
import time
import warnings
from typing import Any

import ioh
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.long_runs import minion
from benchmarks.report import CACHE, OURS, lead, parser, show
from benchmarks.tasks.task import ERROR_FLOOR
from optuna_spiders import minimize, problems
from optuna_spiders._processes.jobs import run_jobs

BUDGETS = (200, 500, 1000, 2000, 2001, 5000, 10_000, 20_000, 50_000)
FUNCTIONS, DIM = range(2, 25, 3), 10
BOX = [(-5, 5)] * DIM
# These need no budget, so one run to the largest gives their whole curve.
ANYTIME = ("CMA-ES", "lq-CMA-ES")


class _Done(Exception):
    pass


def _cma(method: str, fun: Any, seed: int) -> None:
    """With restarts at doubled populations, each from a random point."""
    import cma

    start = np.random.default_rng(seed)
    run = cma.fmin2 if method == "CMA-ES" else cma.fmin_lq_surr2
    options = {"bounds": [-5, 5], "seed": seed, "verbose": -9, "verb_log": 0}
    with contextlib.suppress(_Done):
        run(fun, lambda: start.uniform(-4, 4, DIM), 2, options, restarts=20)


def run(method: str, function: int, budget: int) -> dict[str, Any]:
    """The log error at each of BUDGETS, and the seconds. The seed and the instance are 1."""
    warnings.simplefilter("ignore")
    problem, errors = ioh.get_problem(function, 1, DIM), []

    def fun(point: Any) -> float:
        if method in ANYTIME and errors and (len(errors) == budget or errors[-1] < ERROR_FLOOR):
            raise _Done
        errors.append(problem(point) - problem.optimum.y)
        return errors[-1] + problem.optimum.y

    started = time.process_time()
    with threadpool_limits(1):
        if method == "SWO":
            minimize(fun, BOX, max_evals=budget, seed=1)
        elif method in ANYTIME:
            _cma(method, fun, 1)
        else:
            minion("LSHADE", problems.Problem("bbob", lambda X: list(map(fun, X)), BOX), budget, 1)
    logs = {str(n): np.log10(max(min(errors[:n]), ERROR_FLOOR)) for n in BUDGETS}
    return {**logs, "seconds": time.process_time() - started}


def main() -> None:
    jobs = list(itertools.product(["SWO", "L-SHADE"], FUNCTIONS, BUDGETS))
    jobs += itertools.product(ANYTIME, FUNCTIONS, BUDGETS[-1:])
    paths = [
        (OURS if job[0] == "SWO" else CACHE / "peers") / f"budgets/{'-'.join(map(str, job))}.json"
        for job in jobs
    ]
    found = dict(
        zip(
            jobs,
            run_jobs(run, jobs, parser(__doc__).parse_args().jobs, paths, "budgets"),
            strict=True,
        )
    )

    def column(method: str, budget: int, key: str) -> np.ndarray:
        return np.array(
            [found[method, f, BUDGETS[-1] if method in ANYTIME else budget][key] for f in FUNCTIONS]
        )

    rows = []
    for budget in BUDGETS:
        ours = column("SWO", budget, str(budget))
        seconds = column("SWO", budget, "seconds").mean()
        rows.append({"Evaluations": f"{budget:,}", "SWO's error": ours.mean(), "Seconds": seconds})
        for peer in (*ANYTIME, "L-SHADE"):
            rows[-1][f"Lead over {peer}"] = lead(ours - column(peer, budget, str(budget)))
    show("budgets", pd.DataFrame(rows), ".2f")
    seconds = [(m, column(m, BUDGETS[-1], "seconds").mean()) for m in (*ANYTIME, "L-SHADE")]
    show(
        "peer-seconds",
        pd.DataFrame(seconds, columns=["Peer", "Seconds"]),
        ".2f",
    )


if __name__ == "__main__":
    main()
