"""Our samplers beside Optuna's, at tuning budgets."""

from __future__ import annotations

import functools
import importlib.util
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.report import parser, publish, save
from benchmarks.tuning_suites import SUITES, run_suite
from benchmarks.variants import ABLATIONS, ALGORITHMS

PAGE = "benchmarks-tuning.md"
Results = Callable[[str, str], pd.DataFrame]


def peers_of(suite: str) -> list[str]:
    """CMA-ES cannot search categories, and GP is too slow for more than one suite."""
    with_gp = suite == "bbob5" and importlib.util.find_spec("torch") is not None
    return ["TPE", *["CMA-ES"] * (suite not in ("tables", "models")), *["GP"] * with_gp, "Random"]


def by_task(runs: pd.DataFrame) -> pd.Series:
    """The median over instances for BBOB; the mean over seeds for the rest."""
    scores = runs.groupby("task", sort=False)["score"]
    return scores.mean() if runs["suite"].iloc[0] in ("tables", "models") else scores.median()


def duel(results: Results, suite: str, ours: str, peer: str) -> dict[str, Any]:
    theirs, mine = results(suite, peer), results(suite, ours)
    mine = mine[mine["seed"].isin(theirs["seed"])]
    gap = (by_task(mine) - by_task(theirs)).round(9)
    return {
        "Suite": SUITES[suite].title,
        "Peer": peer,
        "SWO": mine["score"].mean(),
        "Peer's score": theirs["score"].mean(),
        "SWO wins": f"{(gap < 0).sum()} of {len(gap)}",
        "SWO loses or ties on": ", ".join(map(str, gap.index[gap >= 0])),
    }


def mean_curve(runs: pd.DataFrame) -> np.ndarray:
    return np.mean(runs["curve"].tolist(), axis=0)


def against_peers(results: Results) -> None:
    rows = [duel(results, suite, "SWO", peer) for suite in SUITES for peer in peers_of(suite)]
    publish(PAGE, "peers", pd.DataFrame(rows), ".3f")
    methods = ["SWO", "TPE", "Random"]
    early = {
        f"{n} trials": [mean_curve(results("tables", m))[n - 1] for m in methods]
        for n in (30, 50, 100)
    }
    publish(PAGE, "tables", pd.DataFrame({"Sampler": methods, **early}), ".2f")
    tasks = pd.concat(
        pd.DataFrame({m: by_task(results(s, m)) for m in methods}) for s in ("tables", "models")
    )
    publish(PAGE, "tasks", tasks.reset_index(names="Task"), ".4f")


def plot(results: Results) -> None:
    import matplotlib.pyplot as plt

    colours = {"SWO": "C3", "TPE": "C0", "CMA-ES": "C2", "GP": "C4", "Random": "0.6"}
    figure, panels = plt.subplots(2, 2, figsize=(10, 6.6), layout="constrained")
    for axes, suite in zip(panels.flat, ("bbob5", "bbob10", "bbob_long", "tables"), strict=True):
        methods = ["SWO", *peers_of(suite)]
        seeds = min((results(suite, method)["seed"].unique() for method in methods), key=len)
        for method in methods:
            runs = results(suite, method)
            curve = mean_curve(runs[runs["seed"].isin(seeds)])
            axes.plot(range(1, len(curve) + 1), curve, label=method, color=colours[method])
        measure = "rank" if suite == "tables" else "error"
        axes.set(title=SUITES[suite].title, xlabel="Trials", ylabel=f"Mean log10 {measure}")
        axes.legend()
    save(figure, "tuning")


def side_by_side(results: Results, name: str, methods: list[str]) -> None:
    rows = []
    for method in methods:
        row = {"Sampler": method}
        for suite, label in (("bbob5", "BBOB 5-D"), ("bbob10", "BBOB 10-D"), ("tables", "Tables")):
            row[label] = results(suite, method)["score"].mean()
        for peer in ("Random", "TPE"):
            wins = (
                duel(results, s, method, peer)["SWO wins"].split()[0] for s in ("bbob5", "bbob10")
            )
            row[f"Wins over {peer} (5-D, 10-D)"] = ", ".join(wins)
        rows.append(row)
    publish(PAGE, name, pd.DataFrame(rows), ".2f")


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--only", choices=["peers", "algorithms", "ablation"])
    chosen = arguments.parse_args()
    results = functools.cache(functools.partial(run_suite, n_jobs=chosen.jobs))
    if chosen.only in (None, "peers"):
        against_peers(results)
        plot(results)
    if chosen.only in (None, "ablation"):
        side_by_side(results, "ablation", [*ABLATIONS, "SWO"])
    if chosen.only in (None, "algorithms"):
        side_by_side(results, "algorithms", ALGORITHMS)


if __name__ == "__main__":
    main()
