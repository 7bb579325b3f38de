"""Each paper's tables for its own algorithm, in paper mode at the paper's settings."""

from __future__ import annotations

from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks import published
from benchmarks.report import OURS, ROOT, parser, publish
from optuna_spiders import compare, problems
from optuna_spiders._engine.engines import ENGINES


class Table(NamedTuple):
    method: str
    figures: str | dict[str, str]  # for the suite of the table's name, or by problem
    statistic: str
    runs: int
    iterations: int = 0  # or else 50,000 evaluations
    options: tuple[tuple[str, float], ...] = ()
    suite: str = ""  # if it is not the table's name


PAGE = "how-it-works/reproduction.md"
VERDICTS = ("close", "loose", "no, better", "no, worse", "no figure")
DESIGN = (("population_size", 50), ("n_min", 25), ("tr", 0.06), ("cr", 0.99))
TABLES = {
    "swo": Table("swo", published.SWO_CLASSIC, "mean", 5),
    "swo_cec2014": Table("swo", published.SWO_CEC2014, "mean", 5),
    "swo_cec2017": Table("swo", published.SWO_CEC2017, "mean", 5),
    "swo_applications": Table("swo", published.SWO_APPLICATIONS, "mean", 5, 0, DESIGN),
    "jsoa": Table("jsoa", published.JSOA_FUNCTIONS, "mean", 30, 200),
    "jsoa_applications": Table("jsoa", published.JSOA_APPLICATIONS, "best", 30, 100),
    "esoa": Table("esoa", published.ESOA_FUNCTIONS, "mean", 10, 500),
    "esoa_applications": Table(
        "esoa", published.ESOA_APPLICATIONS, "mean", 10, 500, (("population_size", 10),)
    ),
    "ibwo": Table("ibwo", published.IBWO_FUNCTIONS, "median", 5, 500),
    "mbwo": Table("mbwo", published.MBWO_FUNCTIONS, "median", 5, 500),
    "bwo": Table("bwo", published.BWO_FUNCTIONS, "median", 5, 500, suite="mbwo"),
}


def evaluations(table: Table, dim: int) -> int:
    """The papers count iterations, whose size depends on the algorithm and even on the time."""
    if not table.iterations:
        return 50_000
    options = dict(table.options)
    algorithm = ENGINES[table.method]._algorithm(np.zeros(dim), np.ones(dim), False, options)
    population = int(options.get("population_size", algorithm.paper_population))
    total = algorithm.count_initial_points(population)
    for iteration in range(table.iterations):
        algorithm.progress = iteration / table.iterations
        total += algorithm.count_offspring(population)
    return total


def verdict(ours: float, printed: str, optimum: float | None) -> str:
    if printed == "?":
        return "no figure"
    theirs, optimum = float(printed), optimum or 0.0
    digits = Decimal(printed).as_tuple().exponent
    rounding = 10.0 ** int(digits) / 2 if digits else 0
    ours_off, theirs_off = (max(abs(value - optimum), 1e-8) for value in (ours, theirs))
    factor = max(ours_off / theirs_off, theirs_off / ours_off)
    if abs(ours - theirs) <= rounding or factor <= 2:
        return "close"
    # Small errors vary by orders of magnitude from seed to seed; large ones do not.
    if factor <= 100 and min(ours_off, theirs_off) <= 0.01:
        return "loose"
    return "no, better" if ours < theirs else "no, worse"


def figures(name: str) -> list[tuple[problems.Problem, str]]:
    table = TABLES[name]
    if isinstance(table.figures, dict):
        return [(problems.get(each), figure) for each, figure in table.figures.items()]
    return list(zip(problems.suite(table.suite or name), table.figures.split(), strict=True))


def reproduce(name: str, table: Table, quick: bool, n_jobs: int) -> pd.DataFrame:
    method, rows = (table.method, {"mode": "paper", **dict(table.options)}), []
    for problem, figure in figures(name)[: 3 if quick else None]:
        runs = compare(
            {"ours": method},
            [problem],
            runs=2 if quick else table.runs,
            max_evals=evaluations(table, problem.dim),
            n_jobs=n_jobs,
            cache=OURS / "papers",
        )
        ours = runs.summary()[table.statistic].iloc[0]
        row: dict[str, Any] = {"Problem": problem.name, "Paper": figure, "Ours": ours}
        if abs(ours - (problem.best_known or 0)) > 0.1 * abs(ours):
            row["Ours"] = f"{ours:.3g}"
        rows.append(row | {"Reproduced": verdict(ours, figure, problem.best_known)})
    return pd.DataFrame(rows)


def summary() -> pd.DataFrame:
    """Counted from the page, so that it agrees with the tables even after a run of only some."""
    page, rows = (ROOT / "docs" / PAGE).read_text(encoding="utf-8"), []
    for name, table in TABLES.items():
        text = page.split(f"<!-- {name} -->")[1].split("<!--")[0]
        tally = {each: text.count(f"| {each} |") for each in VERDICTS}
        rows.append({"Table": name, "Figure": f"{table.statistic} of {table.runs} runs", **tally})
    return pd.DataFrame(rows)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument(
        "--quick", action="store_true", help="three rows a table, two runs each; printed only"
    )
    arguments.add_argument("--only", nargs="+", choices=list(TABLES))
    chosen = arguments.parse_args()
    for name in chosen.only or TABLES:
        found = reproduce(name, TABLES[name], chosen.quick, chosen.jobs)
        publish(PAGE, name, found, ".8g", write=not chosen.quick)
    if not chosen.quick:
        publish(PAGE, "summary", summary())


if __name__ == "__main__":
    main()
