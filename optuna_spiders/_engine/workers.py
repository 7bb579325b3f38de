"""Evaluating a batch here, in joblib's processes, or through the user's executor or map."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from optuna_spiders._base import checks
from optuna_spiders._base.arrays import Floats
from optuna_spiders._engine.objective import Objective

Mapper = Callable[[list[Floats]], Iterable[Floats]]


def count_jobs(name: str, jobs: object) -> int:
    """A number of processes, where -1 means one for each core."""
    if jobs == -1:
        import joblib

        return int(joblib.cpu_count())
    return checks.whole_number(f"{name} (or -1 for all cores)", jobs, 1, 4096)


@contextlib.contextmanager
def open_workers(workers: Any, objective: Objective) -> Iterator[tuple[Mapper, int]]:
    """A function that maps the objective over parts, and how many it can work on at once."""
    if isinstance(workers, Executor) or callable(workers):
        mapper = workers.map if isinstance(workers, Executor) else workers
        pool = getattr(mapper, "__self__", None)
        # Pools have no public size. `batch_size` is there for when this guess is wrong.
        size = getattr(pool, "_max_workers", None) or getattr(pool, "_processes", None)
        yield partial(mapper, objective), 1 if workers is map else size or os.cpu_count() or 1
        return
    if not isinstance(workers, int | np.integer):
        raise TypeError(
            "workers must be a number, a map-like callable or a concurrent.futures.Executor "
            f"(with Dask, client.get_executor()); got {type(workers).__name__}"
        )
    jobs = count_jobs("workers", workers)
    if jobs > 1 and multiprocessing.current_process().daemon:
        warnings.warn("a daemon process cannot start workers, so it works alone", stacklevel=1)
    elif jobs > 1:
        from optuna_spiders._engine.process_pool import ProcessPool

        with contextlib.closing(ProcessPool(jobs, objective)) as processes:
            yield processes.evaluate, jobs
        return
    yield partial(map, objective), jobs


def split(rows: Floats, objective: Objective, workers: int) -> list[Floats]:
    if not objective.vectorized:
        return list(rows[:, None])
    return [rows] if workers == 1 else np.array_split(rows, min(workers, len(rows)))
