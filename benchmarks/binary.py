"""ioh's PBO suite, with 100 binary variables and 5,000 evaluations, beside pymoo's GA."""

from __future__ import annotations

import itertools
from typing import Any

import ioh
import numpy as np
import pandas as pd

from benchmarks.report import CACHE, OURS, lead, parser, show, verdict
from examples.select_features import select
from optuna_spiders import minimize
from optuna_spiders._processes.jobs import run_jobs

FUNCTIONS, SEEDS = range(1, 26), range(1, 4)
METHODS = {"SWO": None, "GA": 100}  # pymoo's default population


def _genetic(problem: Any, dim: int, budget: int, population: int, seed: int) -> None:
    from pymoo.algorithms.soo.nonconvex.ga import BGA
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    class Wrapped(Problem):
        def _evaluate(self, rows: np.ndarray, out: dict[str, Any], *_: Any, **__: Any) -> None:
            out["F"] = -np.array(problem(rows.astype(int).tolist()))

    task = Wrapped(n_var=dim, xl=0, xu=1, vtype=bool)
    minimize(task, BGA(pop_size=population), ("n_eval", budget), seed=seed)


def run(
    method: str, function: int, seed: int, dim: int = 100, budget: int = 5000, **options: Any
) -> float:
    """The best value, which is maximized. The seed also picks the instance's bit flips."""
    problem = ioh.get_problem(function, 1 + seed % 50, dim, ioh.ProblemClass.PBO)
    if method == "SWO":
        minimize(
            lambda rows: -np.array(problem(rows.astype(int).tolist())),
            [(0, 1)] * dim,
            integrality=True,
            vectorized=True,
            max_evals=budget,
            seed=seed,
            **options,
        )
    else:
        _genetic(problem, dim, budget, METHODS[method], seed)
    return float(problem.state.current_best.y)


def main() -> None:
    jobs = list(itertools.product(METHODS, FUNCTIONS, SEEDS))
    paths = [
        (OURS if job[0] == "SWO" else CACHE / "peers") / f"binary/{'-'.join(map(str, job))}.json"
        for job in jobs
    ]
    found = run_jobs(run, jobs, parser(__doc__).parse_args().jobs, paths, "binary")
    ours, *peers = np.reshape(found, (len(METHODS), len(FUNCTIONS), len(SEEDS)))
    rows = []
    for name, theirs in zip(list(METHODS)[1:], peers, strict=True):
        gaps = (theirs - ours).round(9)
        verdicts = np.array([verdict(each) for each in gaps])
        rows.append(
            {
                "Peer": name,
                **{
                    f"SWO {word}": int((verdicts == word).sum())
                    for word in ("ahead", "tie", "behind")
                },
                "Better, equal, worse mean": ", ".join(
                    str((np.sign(gaps.mean(axis=1)) == side).sum()) for side in (-1, 0, 1)
                ),
                "Behind on": ", ".join(f"f{n}" for n in np.array(FUNCTIONS)[verdicts == "behind"]),
            }
        )
    show("binary", pd.DataFrame(rows))
    feature_selection()


def feature_selection() -> None:
    paths = [OURS / f"features/{seed}.json" for seed in range(10)]
    splits = pd.DataFrame(run_jobs(_accuracies, [[seed] for seed in range(10)], 1, paths))
    rows = [
        (name, found.mean(), "" if name == "SWO" else lead(found - splits["SWO"], 3))
        for name, found in splits.items()
    ]
    table = pd.DataFrame(rows, columns=["Method", "Held-out accuracy", "SWO's lead"])
    show("features", table, ".3f")


def _accuracies(seed: int) -> dict[str, float]:
    return {name: accuracy for name, (accuracy, _) in select(seed).items()}


if __name__ == "__main__":
    main()
