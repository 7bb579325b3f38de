"""Adaptive SWO on the engineering and solar-cell problems: 10 runs of 50,000 evaluations."""

from __future__ import annotations

import pandas as pd

from benchmarks.report import OURS, parser, show
from optuna_spiders import compare, problems


def main() -> None:
    tasks = problems.suite("engineering") + problems.suite("pv")
    jobs = parser(__doc__).parse_args().jobs
    summary = compare(
        ["swo"], tasks, runs=10, n_jobs=jobs, cache=OURS / "engineering", progress=True
    ).summary()
    rows = []
    for task in tasks:
        found, best = summary.loc[task.name, "swo"], task.best_known
        rows.append(
            {
                "Problem": task.name,
                "Feasible": f"{found['feasible']:.0%}",
                "Median": f"{found['median']:.10g}",
                "Worst": f"{found['worst']:.10g}",
                "Best known": "" if best is None else f"{best:.10g}",
                "Median's relative error": f"{abs(found['median'] / best - 1):.0e}" if best else "",
            }
        )
    show("engineering", pd.DataFrame(rows))


if __name__ == "__main__":
    main()
