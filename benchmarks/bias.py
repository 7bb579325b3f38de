"""Every algorithm in both modes, with the optimum at the centre, on the diagonal, and moved."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd

from benchmarks.methods import ALGORITHMS
from benchmarks.report import OURS, parser, show
from optuna_spiders import compare, problems


def _offset(problem: problems.Problem, rows: np.ndarray) -> np.ndarray:
    return problem.fun(rows - 2.3)


def main() -> None:
    tasks = {}
    for name in ("sphere", "rastrigin"):
        tasks[f"{name}, centred"] = centred = problems.get(name)
        if name == "rastrigin":
            tasks[f"{name}, diagonal"] = problems.Problem(
                "diagonal", partial(_offset, centred), centred.bounds
            )
        tasks[f"{name}, moved"] = problems.get(name, shift=7)
    methods = {
        f"{a}, {mode}": (a, {"mode": mode, "surrogate": False})
        for a in ALGORITHMS
        for mode in ("paper", "adaptive")
    }
    jobs = parser(__doc__).parse_args().jobs
    runs = compare(
        methods, tasks, runs=7, max_evals=10_000, n_jobs=jobs, cache=OURS / "bias", progress=True
    )
    table: pd.DataFrame = runs.summary()["median"].unstack("problem", sort=False)
    show("bias", table.reset_index(names="Algorithm"), ".2g")


if __name__ == "__main__":
    main()
