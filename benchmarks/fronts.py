"""Our samplers beside Optuna's with several objectives, by hypervolume."""

from __future__ import annotations

import functools

import numpy as np
import optuna
import pandas as pd

from benchmarks.report import CACHE, lead, parse_with_yahpo, parser, publish
from benchmarks.suites import FRONT_SUITES, run_suite
from benchmarks.tasks.fronts import coco_problem, run_front
from optuna_spiders._base.fronts import hypervolume
from optuna_spiders._support.jobs import run_jobs

PEERS = ("TPE", "NSGA-II", "GP")


def _reference(task: str, instance: int) -> list[float]:
    """COCO's own nadir. Elsewhere, a quantile of feasible random points in each objective."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    kind, _, detail = task.partition(":")
    if kind == "biobj":
        return list(coco_problem(detail, instance).largest_fvalues_of_interest)
    values = run_front(task, instance, optuna.samplers.RandomSampler(0), 400)
    return np.quantile(values, 0.5 if kind in ("bbob", "table", "yahpo") else 0.9, axis=0).tolist()


@functools.cache
def reference(task: str, seed: int) -> np.ndarray:
    instance = seed if task.startswith(("biobj", "bbob")) else 0
    path = CACHE / "references" / f"{task.replace(':', '_')}-{instance}.json"
    return np.array(run_jobs(_reference, [(task, instance)], 1, [path])[0])


def shares(runs: pd.DataFrame) -> pd.Series:
    """Each run's hypervolume, as a share of the box from the reference to the best values found."""
    found = {}
    for (task, seed), group in runs.groupby(["task", "seed"]):
        corner = reference(task, seed)
        values = [np.reshape(each, (-1, len(corner))) for each in group["values"]]
        box = np.prod(np.maximum(corner - np.concatenate(values).min(axis=0), 1e-300))
        found |= {
            row: hypervolume(v, corner) / box for row, v in zip(group.index, values, strict=True)
        }
    return pd.Series(found)


def main() -> None:
    jobs, rows = parse_with_yahpo(parser(__doc__)).jobs, []
    for name, suite in FRONT_SUITES.items():
        runs = pd.concat([run_suite(name, m, jobs) for m in ("SWO", *PEERS)], ignore_index=True)
        table = runs.assign(share=shares(runs)).pivot(
            index=["task", "seed"], columns="method", values="share"
        )
        for peer in PEERS:
            both = table[["SWO", peer]].dropna()
            gaps = both[peer] - both["SWO"]
            by_task = gaps.groupby("task").mean()
            rows.append(
                {
                    "Suite": suite.title,
                    "Against": peer,
                    "Runs": len(both),
                    "Our share": both["SWO"].mean(),
                    "Theirs": both[peer].mean(),
                    "Our lead": lead(gaps, 3),
                    "Tasks with a better mean": f"{(by_task < 0).sum()} of {len(by_task)}",
                }
            )
    publish("benchmarks-objectives.md", "samplers", pd.DataFrame(rows), ".3f")


if __name__ == "__main__":
    main()
