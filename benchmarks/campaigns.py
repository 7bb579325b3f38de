"""The engine on measured campaigns, in batches of five, beside random search and Optuna's samplers.

GPSampler needs torch.
"""

from __future__ import annotations

import functools
import itertools
import warnings
from typing import Any

import numpy as np
import optuna
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.report import (
    CACHE,
    MEASUREMENTS,
    OURS,
    get_folder,
    lead,
    parse_with_folders,
    parser,
    publish,
)
from optuna_spiders import SWO
from optuna_spiders._processes.jobs import run_jobs

# Each file's last column, and whether it is to be high.
CAMPAIGNS = {"suzuki": 1, "aryl_amination": 1, "AgNP": -1, "Crossed_barrel": 1, "Perovskite": -1}
BATCH, MARKS = 5, (20, 50)
SEEDS = {"Ours": 40, "Random": 40, "TPE": 40, "GPSampler": 6}  # the last takes far longer
_PEERS = {"TPE": optuna.samplers.TPESampler, "GPSampler": optuna.samplers.GPSampler}


@functools.cache
def load(name: str) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the distinct experiments, and their mean results from 0 (the worst) to 100."""
    table = pd.read_csv(get_folder("campaigns") / f"{name}.csv").drop(
        columns="entry", errors="ignore"
    )
    *variables, result = table.columns
    means = table.groupby(variables, as_index=False)[result].mean()
    merit = CAMPAIGNS[name] * means.pop(result).to_numpy()
    return means, 100 * (merit - merit.min()) / np.ptp(merit)


def _describe(pool: pd.DataFrame) -> dict[str, Any]:
    numeric = pool.select_dtypes("number")
    return {
        name: (float(each.min()), float(each.max())) if name in numeric else sorted(set(each))
        for name, each in pool.items()
    }


def _run_ours(pool: pd.DataFrame, merit: np.ndarray, seed: int) -> list[int]:
    places = {row: place for place, row in enumerate(pool.itertuples(index=False, name=None))}
    opt, chosen = SWO(_describe(pool), allowed=pool, seed=seed), []
    while len(chosen) < MARKS[-1]:
        batch = opt.ask(BATCH)
        chosen += [places[row] for row in batch.itertuples(index=False, name=None)]
        opt.tell(batch, -merit[chosen[-BATCH:]])
    return chosen


def _run_peer(method: str, pool: pd.DataFrame, merit: np.ndarray, seed: int) -> list[int]:
    """Run a sampler, which knows no pool. A trial gets the nearest experiment that is left."""
    space, chosen = _describe(pool), []
    ranges = {
        name: optuna.distributions.FloatDistribution(*each)
        if isinstance(each, tuple)
        else optuna.distributions.CategoricalDistribution(each)
        for name, each in space.items()
    }
    study = optuna.create_study(direction="maximize", sampler=_PEERS[method](seed=seed))
    rng, columns = np.random.default_rng(seed), {name: pool[name].to_numpy() for name in space}
    while len(chosen) < MARKS[-1]:
        trials = [study.ask(ranges) for _ in range(BATCH)]
        for trial in trials:
            distances = 1e-9 * rng.random(len(pool))
            for name, each in space.items():
                wanted, is_range = trial.params[name], isinstance(each, tuple)
                distances += (
                    ((columns[name] - wanted) / np.ptp(each)) ** 2
                    if is_range
                    else columns[name] != wanted
                )
            distances[chosen] = np.inf
            chosen.append(int(distances.argmin()))
        # The sampler is told the experiment that really ran.
        for trial, place in zip(trials, chosen[-BATCH:], strict=True):
            study.tell(trial, state=optuna.trial.TrialState.FAIL)
            params = {
                name: column[place : place + 1].tolist()[0] for name, column in columns.items()
            }
            study.add_trial(
                optuna.trial.create_trial(params=params, distributions=ranges, value=merit[place])
            )
    return chosen


def _run(method: str, name: str, seed: int) -> list[float]:
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    pool, merit = load(name)
    with threadpool_limits(1):
        if method == "Random":
            chosen = np.random.default_rng(seed).permutation(len(pool)).tolist()
        else:
            chosen = (
                _run_ours(pool, merit, seed)
                if method == "Ours"
                else _run_peer(method, pool, merit, seed)
            )
    return [float(merit[chosen[:mark]].max()) for mark in MARKS]


def run(methods: Any, n_jobs: int, first_seed: int = 1000) -> pd.DataFrame:
    jobs = [
        (method, name, first_seed + seed)
        for method, name in itertools.product(methods, CAMPAIGNS)
        for seed in range(SEEDS[method])
    ]
    folders = [OURS if job[0] == "Ours" else CACHE / "peers" for job in jobs]
    paths = [
        f / "campaigns" / f"{'-'.join(map(str, job))}.json"
        for f, job in zip(folders, jobs, strict=True)
    ]
    index = pd.MultiIndex.from_tuples(jobs, names=["method", "campaign", "seed"])
    return pd.DataFrame(run_jobs(_run, jobs, n_jobs, paths, "campaigns"), index, MARKS)


def summarize(runs: pd.DataFrame) -> pd.DataFrame:
    means, rows = runs.groupby(["method", "campaign"], sort=False).mean(), []
    for method in runs.index.unique("method"):
        cells = {c: " / ".join(f"{v:.1f}" for v in means.loc[method, c]) for c in CAMPAIGNS}
        gaps = (runs.loc[method] - runs.loc["Ours"]).dropna()
        leads = {f"Our lead, {m} runs": "" if method == "Ours" else lead(gaps[m], 1) for m in MARKS}
        rows.append({"Method": method, **cells, **leads})
    return pd.DataFrame(rows)


def main() -> None:
    chosen = parse_with_folders(parser(__doc__), "campaigns")
    publish(MEASUREMENTS, "campaigns", summarize(run(SEEDS, chosen.jobs)))


if __name__ == "__main__":
    from benchmarks.campaigns import main as by_name  # so that the workers can import it

    by_name()
