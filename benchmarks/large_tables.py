"""`SpiderSearchCV` beside FLAML, both tuning LightGBM on large tables by wall time.

Run it on an idle machine. The methods take turns, so that a slow spell hits all alike.
"""

from __future__ import annotations

import itertools
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import optuna
import pandas as pd
from sklearn.metrics import log_loss, mean_squared_error
from threadpoolctl import threadpool_limits

from benchmarks import search_cv
from benchmarks.report import MEASUREMENTS, OURS, digest_of, lead, parser, publish
from benchmarks.search_cv import FLAML, NO_SPACE
from benchmarks.tasks import large_tables
from benchmarks.tasks.large_tables import MILLION
from optuna_spiders._processes.jobs import run_jobs

BUDGETS = (15, 60)  # seconds
UNTUNED = "Untuned"


def _build(method: str, classes: bool, seconds: float, seed: int) -> Any:
    if method == UNTUNED:
        return search_cv.build_lightgbm(classes)
    return search_cv.build(method, classes, seconds, seed, None, None)


def _run(method: str, table: str, seconds: float, seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    classes = large_tables.TABLES[table].classes
    X, X_test, y, y_test = large_tables.split(table, seed)
    with threadpool_limits(1):
        search_cv.warm_up()
        model, began = _build(method, classes, seconds, seed), time.monotonic()
        model.fit(X, y)
        found = {"seconds": time.monotonic() - began, "rows": len(y) + len(y_test)}
        if classes:
            return found | {"loss": float(log_loss(y_test, model.predict_proba(X_test)))}
        return found | {"loss": float(mean_squared_error(y_test, model.predict(X_test)))}


def run(tables: list[str], seed: int, n_jobs: int) -> pd.DataFrame:
    methods = [(UNTUNED, 0), *((m, s) for s, m in itertools.product(BUDGETS, (NO_SPACE, FLAML)))]
    jobs = [(method, table, seconds, seed) for table in tables for method, seconds in methods]
    folder = OURS / f"large_tables-{digest_of(['_search_cv'])}"
    paths = [folder / f"{'-'.join(map(str, job))}.json" for job in jobs]
    keys = pd.DataFrame(jobs, columns=["method", "table", "budget", "seed"])
    return keys.join(pd.DataFrame(run_jobs(_run, jobs, n_jobs, paths, "large tables")))


def _measure_gains(runs: pd.DataFrame) -> pd.DataFrame:
    """Return by how many percent each run's loss is below the untuned model's, on a log scale."""
    logs = 100 * np.log(runs.set_index(["table", "budget", "method"])["loss"])
    logs = logs.unstack(["budget", "method"], sort=False)
    return logs.rsub(logs[0, UNTUNED], axis=0).drop(columns=0)


def list_tables(runs: pd.DataFrame) -> pd.DataFrame:
    gains = _measure_gains(runs)
    gains.columns = [f"{'Ours' if m == NO_SPACE else m}, {s} s" for s, m in gains.columns]
    gains.insert(0, "Rows", runs.groupby("table")["rows"].first().map("{:,}".format))
    return gains.reset_index(names="Table")


def summarize(runs: pd.DataFrame) -> pd.DataFrame:
    gains = _measure_gains(runs).drop(index=MILLION, errors="ignore")
    longest, rows = runs.groupby(["budget", "method"])["seconds"].max(), []
    for seconds in BUDGETS:
        ours, flaml = gains[seconds, NO_SPACE], gains[seconds, FLAML]
        rows.append(
            {
                "Seconds": seconds,
                "Our lead over FLAML": lead(flaml - ours, 1),
                "Median": f"{(ours - flaml).median():+.1f}",
                "Ahead of FLAML": f"{(ours > flaml).sum()} of {len(ours)}",
                "Better than untuned": f"{(ours > 0).sum()} of {len(ours)}",
                "Our longest fit, s": longest[seconds, NO_SPACE],
                "FLAML's, s": longest[seconds, FLAML],
            }
        )
    return pd.DataFrame(rows)


def print_peak(method: str, path: str) -> None:
    """Fit on the rows in a Parquet file, and print this process's peak memory."""
    X = pd.read_parquet(path)
    y = X.pop("y")
    with threadpool_limits(1):
        _build(method, True, BUDGETS[-1], 0).fit(X, y)
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)


def measure_memory() -> pd.DataFrame:
    """Return a search's peak memory over a plain fit's, each in a new process."""
    X, _, y, _ = large_tables.split(MILLION, 0)
    peaks = []
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "rows.parquet")
        X.assign(y=y).to_parquet(path)
        for method in (UNTUNED, NO_SPACE):
            code = f"import benchmarks.large_tables as b; b.print_peak({method!r}, {path!r})"
            # A shell stands between, since a process starts with its parent's peak.
            command = ["sh", "-c", '"$0" -c "$1"; true', sys.executable, code]
            peaks.append(int(subprocess.check_output(command)))
    return pd.DataFrame([{"A search's peak memory, over one plain fit's": peaks[1] / peaks[0]}])


def main() -> None:
    runs = run([*large_tables.TO_REPORT, MILLION], 0, parser(__doc__).parse_args().jobs)
    publish(MEASUREMENTS, "large tables", summarize(runs))
    publish(MEASUREMENTS, "each large table", list_tables(runs), ".1f")
    publish(MEASUREMENTS, "large table's memory", measure_memory())


if __name__ == "__main__":
    from benchmarks.large_tables import main as by_name  # so that the workers can import it

    by_name()
