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

from optuna_spiders import _checks
from optuna_spiders._arrays import Floats
from optuna_spiders._engine.objective import Objective

Mapper = Callable[[list[Floats]], Iterable[Floats]]

_IDLE_SECONDS = 300  # after which the workers of a killed run end by themselves
_THREAD_LIMITS = [f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")]
_held: Objective


def count_jobs(name: str, jobs: object) -> int:
    """A number of processes, where -1 means one for each core."""
    if jobs == -1:
        import joblib

        return int(joblib.cpu_count())
    return _checks.whole_number(f"{name} (or -1 for all cores)", jobs, 1, 4096)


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
    if jobs == 1:
        yield partial(map, objective), 1
        return
    with _processes(jobs, objective) as mapper:
        yield mapper, jobs


@contextlib.contextmanager
def _processes(jobs: int, objective: Objective) -> Iterator[Mapper]:
    """joblib's process pool, without `Parallel`, whose polling adds up to 10 ms to a batch."""
    import joblib
    from joblib.externals.loky import ProcessPoolExecutor

    if multiprocessing.current_process().daemon:
        warnings.warn("a daemon process cannot start workers, so it works alone", stacklevel=1)
        yield partial(map, objective)
        return
    threads = str(max(1, joblib.cpu_count() // jobs))
    pool = ProcessPoolExecutor(
        jobs,
        timeout=_IDLE_SECONDS,
        initializer=_hold,
        initargs=(objective,),
        env={name: os.environ.get(name, threads) for name in _THREAD_LIMITS},
    )

    def evaluate(parts: list[Floats]) -> Iterable[Floats]:
        # Not `pool.map`: it cancels its futures on an error, and then loky cannot kill the workers.
        futures = [pool.submit(_evaluate_held, part) for part in parts]
        return (future.result() for future in futures)

    try:
        yield evaluate
    except BaseException:
        pool.shutdown(kill_workers=True)  # or Ctrl-C would wait for the slowest evaluation
        raise
    pool.shutdown()


def _hold(objective: Objective) -> None:
    """Runs once in each worker, so that large arguments are not sent with every point."""
    global _held
    _held = objective


def _evaluate_held(rows: Floats) -> Floats:
    return _held(rows)


def split(rows: Floats, objective: Objective, workers: int) -> list[Floats]:
    if not objective.vectorized:
        return list(rows[:, None])
    return [rows] if workers == 1 else np.array_split(rows, min(workers, len(rows)))
