"""Evaluating batches here, in joblib's processes, or through the user's executor or map."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import secrets
import traceback
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from functools import partial
from typing import Any, cast

import numpy as np

from optuna_spiders._base import checks
from optuna_spiders._base.arrays import Floats
from optuna_spiders._engine.objective import Objective


class Batch:
    """Rows to evaluate, in parts. Each part's result is kept as soon as it comes."""

    def __init__(self, rows: Floats, parts: list[Floats]) -> None:
        self.rows, self.parts = rows, parts
        self.results: list[Floats | None] = [None] * len(parts)

    @property
    def missing(self) -> list[int]:
        return [place for place, result in enumerate(self.results) if result is None]


class Workers:
    """One evaluation after another, in this thread."""

    count = 1  # how many parts can be worked on at once
    elsewhere = False  # the objective is known to run in other processes

    def __init__(self, objective: Objective) -> None:
        self.objective = objective

    def split(self, rows: Floats) -> list[Floats]:
        if not self.objective.vectorized:
            return list(rows[:, None])
        return [rows] if self.count == 1 else np.array_split(rows, min(self.count, len(rows)))

    def start(self, batch: Batch) -> None:
        """Begin on it, if that needs no waiting."""

    def finish(self, batch: Batch, on_result: Callable[[], None]) -> None:
        for place in batch.missing:
            batch.results[place] = self.objective(batch.parts[place])
            on_result()

    def stop(self, patient: bool) -> None:
        """Start nothing more, and keep what has finished. If `patient`, also what is running."""


class _Mapped(Workers):
    """A map gives all of its results or none, so errors travel as results."""

    def __init__(self, objective: Objective, mapper: Any, count: int) -> None:
        super().__init__(objective)
        self._mapper, self.count = mapper, count

    def finish(self, batch: Batch, on_result: Callable[[], None]) -> None:
        places, errors = deque(batch.missing), []
        calls = [(batch.parts[place], secrets.token_hex(8)) for place in places]
        for result in self._mapper(partial(_caught, self.objective), calls) if calls else ():
            if not places:
                raise RuntimeError(f"workers gave back too many results for {len(calls)} calls")
            place = places.popleft()
            if isinstance(result, Exception):
                errors.append(result)
            else:
                batch.results[place] = result
                on_result()
        if errors:
            raise errors[0]
        if places:
            raise RuntimeError(f"workers gave back too few results for {len(calls)} calls")


def _caught(objective: Objective, call: tuple[Floats, str]) -> Floats | Exception:
    try:
        return objective(call[0])
    except Exception as error:
        if multiprocessing.parent_process():  # a traceback does not survive the way back
            error.add_note(f"In the worker:\n{traceback.format_exc()}")
        return error


def _distinct_call(objective: Objective, rows: Floats, token: str) -> Floats:
    """Dask takes equal calls for one, and under noise they are not. The token tells them apart."""
    return objective(rows)


class _Pooled(Workers):
    def __init__(
        self,
        objective: Objective,
        submit: Callable[[Floats], Future[Floats]],
        count: int,
        own: bool,
    ) -> None:
        super().__init__(objective)
        self._submit, self.count, self.elsewhere = submit, count, own
        self._room = 2 * count if own else np.inf  # a user's executor may be larger than we think
        self._queued: deque[tuple[Batch, int]] = deque()
        self._running: dict[Future[Floats], tuple[Batch, int]] = {}

    def start(self, batch: Batch) -> None:
        self._queued += [(batch, place) for place in batch.missing]
        self._fill()

    def _fill(self) -> None:
        while self._queued and len(self._running) < self._room:
            batch, place = self._queued.popleft()
            self._running[self._submit(batch.parts[place])] = batch, place

    def finish(self, batch: Batch, on_result: Callable[[], None]) -> None:
        while batch.missing:
            for future in wait(self._running, return_when=FIRST_COMPLETED).done:
                owner, place = self._running.pop(future)
                owner.results[place] = future.result()
            self._fill()
            on_result()

    def stop(self, patient: bool) -> None:
        """Our own processes are about to be killed; another's would go on, and be wasted."""
        self._queued.clear()
        try:
            if not self.elsewhere:
                wait([each for each in self._running if not each.cancel() and patient])
        finally:
            for future, (batch, place) in self._running.items():
                if future.done() and not future.cancelled() and future.exception() is None:
                    batch.results[place] = future.result()


def count_jobs(name: str, jobs: object) -> int:
    """A number of processes, where -1 means one for each core."""
    if jobs == -1:
        import joblib

        return int(joblib.cpu_count())
    return checks.whole_number(f"{name} (or -1 for all cores)", jobs, 1, 4096)


def _given_by_the_user(workers: Any, objective: Objective) -> Workers:
    if workers is map:
        return Workers(objective)
    pool = workers if isinstance(workers, Executor) else getattr(workers, "__self__", None)
    # Pools have no public size. `batch_size` is there for when this guess is wrong.
    size = getattr(pool, "_max_workers", None) or getattr(pool, "_processes", None)
    count = size or os.cpu_count() or 1
    if not isinstance(pool, Executor) or workers not in (pool, pool.map):
        return _Mapped(objective, workers, count)
    submit: Any = partial(cast(Any, pool).submit, _distinct_call, objective)
    return _Pooled(objective, lambda rows: submit(rows, secrets.token_hex(8)), count, own=False)


@contextlib.contextmanager
def open_workers(workers: Any, objective: Objective) -> Iterator[Workers]:
    if isinstance(workers, Executor) or callable(workers):
        yield _given_by_the_user(workers, objective)
        return
    if not isinstance(workers, int | np.integer):
        raise TypeError(
            "workers must be a number, a map-like callable or a concurrent.futures.Executor "
            f"(with Dask, client.get_executor()); got {type(workers).__name__}"
        )
    alone = Workers(objective)
    alone.count = jobs = count_jobs("workers", workers)
    if jobs > 1 and multiprocessing.current_process().daemon:
        warnings.warn("a daemon process cannot start workers, so it works alone", stacklevel=1)
    elif jobs > 1:
        from optuna_spiders._engine.process_pool import ProcessPool

        with contextlib.closing(ProcessPool(jobs, objective)) as processes:
            yield _Pooled(objective, processes.submit, jobs, own=True)
        return
    yield alone
