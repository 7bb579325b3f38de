"""Our samplers beside their peers and the last release, at tuning budgets."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np
import pandas as pd

from benchmarks.release import BASELINE
from benchmarks.report import lead, parse_with_yahpo, parser, publish, save
from benchmarks.suites import SUITES, run_suite
from benchmarks.variants import ABLATIONS, ALGORITHMS

PAGE = "benchmarks-tuning.md"
Results = Callable[..., pd.DataFrame]
# Every suite also has the last release.
PEERS = {
    "yahpo": ["TPE", "GP", "SMAC", "CQR", "Random"],
    **{
        name: ["TPE"]
        for name in ("median", "hyperband", "crossing", "lightgbm", "models", "tables")
    },
    **{name: ["TPE"] for name in ("added", "noisy", "wide", "mixed", "categorical", "batches")},
    **{name: ["TPE", "CMA-ES"] for name in ("bbob5", "bbob10")},
    **{name: ["CMA-ES"] for name in ("rugged", "long")},
}
ABLATION_RUNS = 26  # for each row, or twice as many of the short studies


def paired(ours: pd.DataFrame, theirs: pd.DataFrame, trials: int = 0) -> pd.DataFrame:
    """The scores after so many trials, or at the end, of the runs that both have."""
    both = ours.merge(theirs, on=["task", "seed"])
    first, second = (both[f"curve_{side}"].str[trials - 1] for side in "xy")
    return pd.DataFrame(
        {"task": both["task"], "ours": first, "theirs": second, "gap": first - second}
    )


def title(suite: str, trials: int = 0) -> str:
    unit = "whole trainings" if suite in ("median", "hyperband", "crossing") else "trials"
    return f"{SUITES[suite].title}, {trials or SUITES[suite].budget:,} {unit}"


def duels(results: Results, rivals: Callable[[str], list[str]]) -> pd.DataFrame:
    rows = []
    for suite in PEERS:
        for trials in (30, 0) if suite == "yahpo" else (0,):
            for rival in rivals(suite):
                runs = paired(results(suite, "SWO"), results(suite, rival), trials)
                by_task = runs.groupby("task")["gap"].mean()
                rows.append(
                    {
                        "Suite": title(suite, trials),
                        "Against": rival,
                        "Runs": len(runs),
                        "Our score": runs["ours"].mean(),
                        "Theirs": runs["theirs"].mean(),
                        "Our lead": lead(runs["gap"], 3 if suite in ("models", "lightgbm") else 2),
                        "Tasks with a better mean": f"{(by_task < 0).sum()} of {len(by_task)}",
                    }
                )
    return pd.DataFrame(rows)


def against_peers(results: Results) -> None:
    publish(PAGE, "peers", duels(results, PEERS.__getitem__), ".2f")
    publish(PAGE, "release", duels(results, lambda _: [BASELINE]).drop(columns="Against"), ".2f")
    noisy = {title(suite): results(suite, "SWO") for suite in ("added", "noisy")}
    rows = [(name, lead(runs["likely"] - runs["score"])) for name, runs in noisy.items()]
    publish(PAGE, "likely", pd.DataFrame(rows, columns=["Suite", "Lead over `best_trial`"]))


def plot(results: Results) -> None:
    import matplotlib.pyplot as plt

    colours = {"SWO": "C3", "TPE": "C0", "CMA-ES": "C2", "GP": "C4", "Random": "0.6"}
    figure, panels = plt.subplots(1, 3, figsize=(12, 3.8), layout="constrained", sharex=False)
    for axes, suite in zip(panels, ("yahpo", "median", "bbob5"), strict=True):
        for method in (each for each in ("SWO", *PEERS[suite]) if each in colours):
            curves = np.array(results(suite, method)["curve"].tolist())
            mean, error = curves.mean(axis=0), 2 * curves.std(axis=0) / np.sqrt(len(curves))
            spent = np.arange(1, len(mean) + 1)
            axes.plot(
                spent,
                mean,
                label=f"{method}Sampler".replace("CMA-ES", "CmaEs"),
                color=colours[method],
            )
            axes.fill_between(
                spent, mean - error, mean + error, color=colours[method], alpha=0.15, lw=0
            )
        unit = "Epochs, in whole trainings" if suite == "median" else "Trials"
        measure = "error" if suite == "bbob5" else "regret"
        axes.set(
            title=SUITES[suite].title, xlabel=unit, ylabel=f"Mean log10 {measure} (lower is better)"
        )
        axes.legend()
    save(figure, "tuning")


def ablation(results: Results) -> None:
    rows = []
    for part, (_, suites) in ABLATIONS.items():
        for suite in suites:
            seeds = max(1, ABLATION_RUNS // len(SUITES[suite].tasks)) * (1 + (suite == "short"))
            runs = paired(results(suite, "SWO"), results(suite, f"without {part}", seeds=seeds))
            rows.append((part, title(suite), len(runs), lead(runs["gap"])))
    publish(
        PAGE, "ablation", pd.DataFrame(rows, columns=["Part", "Suite", "Runs", "What it earns"])
    )


def algorithms(results: Results) -> None:
    def behind(suite: str, name: str) -> str:
        return lead(paired(results(suite, name, seeds=1), results(suite, "SWO"))["gap"])

    columns = {title(s): [behind(s, name) for name in ALGORITHMS[1:]] for s in ("short", "bbob5")}
    publish(PAGE, "algorithms", pd.DataFrame({"Lead over SWO": ALGORITHMS[1:], **columns}))


def main() -> None:
    parts = {"peers": against_peers, "plot": plot, "ablation": ablation, "algorithms": algorithms}
    arguments = parser(__doc__)
    arguments.add_argument("--only", choices=list(parts))
    chosen = parse_with_yahpo(arguments)
    results = functools.cache(functools.partial(run_suite, n_jobs=chosen.jobs))
    for name, part in parts.items():
        if chosen.only in (None, name):
            part(results)


if __name__ == "__main__":
    main()
