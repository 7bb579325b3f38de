"""Evaluating a batch here, in joblib's processes, or through the user's executor or map."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from typing import Any

import numpy as np

from optuna_spiders import _checks
from optuna_spiders._arrays import Floats
from optuna_spiders._engine.objective import Objective

Mapper = Callable[[Objective, list[Floats]], Iterable[Floats]]


def count_jobs(name: str, jobs: object) -> int:
    """A number of processes, where -1 means one for each core."""
    if jobs == -1:
        import joblib

        return int(joblib.cpu_count())
    return _checks.whole_number(f"{name} (or -1 for all cores)", jobs, 1, 4096)


@contextlib.contextmanager
def open_workers(workers: Any) -> Iterator[tuple[Mapper, int]]:
    """A function like `map`, and how many points it can work on at once."""
    if isinstance(workers, Executor) or callable(workers):
        mapper = workers.map if isinstance(workers, Executor) else workers
        pool = getattr(mapper, "__self__", None)
        # Pools have no public size. `batch_size` is there for when this guess is wrong.
        size = getattr(pool, "_max_workers", None) or getattr(pool, "_processes", None)
        yield mapper, 1 if workers is map else size or os.cpu_count() or 1
        return
    if not isinstance(workers, int | np.integer):
        raise TypeError(
            "workers must be a number, a map-like callable or a concurrent.futures.Executor "
            f"(with Dask, client.get_executor()); got {type(workers).__name__}"
        )
    jobs = count_jobs("workers", workers)
    if jobs == 1:
        yield map, 1
        return
    import joblib

    with joblib.Parallel(jobs, pre_dispatch="all", return_as="generator") as parallel:
        yield lambda function, parts: parallel(map(joblib.delayed(function), parts)), jobs


def split(rows: Floats, objective: Objective, workers: int) -> list[Floats]:
    if not objective.vectorized:
        return list(rows[:, None])
    return [rows] if workers == 1 else np.array_split(rows, min(workers, len(rows)))
