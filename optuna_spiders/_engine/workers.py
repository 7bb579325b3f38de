"""Evaluates batches in this thread, in our own processes, or through the user's executor."""

from __future__ import annotations

import contextlib
import math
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

from optuna_spiders._base.arrays import Floats
from optuna_spiders._engine.objective import Objective
from optuna_spiders._processes.cores import count_jobs


class Batch:
    """Rows to evaluate, split into parts. Each part's result is stored as soon as it arrives."""

    def __init__(self, rows: Floats, parts: list[Floats]) -> None:
        self.rows, self.parts = rows, parts
        self.results: list[Floats | None] = [None] * len(parts)
        self.told_as = math.inf  # which of the run's tells takes this batch, once that is known

    @property
    def missing(self) -> list[int]:
        return [place for place, result in enumerate(self.results) if result is None]


class Workers:
    """Evaluates one part after another, in this thread. Subclasses work in parallel."""

    count = 1  # how many parts can be worked on at once
    in_own_processes = False  # the objective runs in processes that we started
    can_stop_midway = True  # leaving `finish` early loses no result

    def __init__(self, objective: Objective) -> None:
        self.objective = objective

    def split(self, rows: Floats) -> list[Floats]:
        """Split rows into the parts that one call of the objective takes."""
        if not self.objective.vectorized:
            return list(rows[:, None])
        return [rows] if self.count == 1 else np.array_split(rows, min(self.count, len(rows)))

    def start(self, batch: Batch) -> None:
        """Start evaluating a batch in the background, if these workers can."""

    def finish(self, batch: Batch, on_result: Callable[[], None]) -> None:
        """Wait for all of a batch's results, and call `on_result` as they arrive."""
        for place in batch.missing:
            batch.results[place] = self.objective(batch.parts[place])
            on_result()

    def drain(self) -> None:
        """Start no more evaluations, and wait for those that have started."""

    def stop(self, wait_for_running: bool) -> None:
        """Start no more evaluations, and collect the finished ones."""


class _Mapped(Workers):
    """Evaluates through the user's map-like callable.

    A map loses all its results if one call raises, so errors are passed back as results.
    """

    can_stop_midway = False

    def __init__(self, objective: Objective, mapper: Any, count: int) -> None:
        super().__init__(objective)
        self._mapper, self.count = mapper, count

    def finish(self, batch: Batch, on_result: Callable[[], None]) -> None:
        places, errors = deque(batch.missing), []
        calls = [(batch.parts[place], secrets.token_hex(8)) for place in places]
        if not calls:
            return
        for result in self._mapper(partial(_call_and_catch, self.objective), calls):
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


def _call_and_catch(objective: Objective, call: tuple[Floats, str]) -> Floats | Exception:
    try:
        return objective(call[0])
    except Exception as error:
        if multiprocessing.parent_process():  # pickling drops the traceback
            error.add_note(f"In the worker:\n{traceback.format_exc()}")
        return error


def _call_with_token(objective: Objective, rows: Floats, token: str) -> Floats:
    """Call the objective. The unique token stops Dask from merging calls on equal points."""
    return objective(rows)


class _Pooled(Workers):
    """Evaluates through futures, from our own process pool or the user's executor."""

    def __init__(
        self,
        objective: Objective,
        submit: Callable[[Floats], Future[Floats]],
        count: int,
        own: bool,
    ) -> None:
        super().__init__(objective)
        self._submit, self.count, self.in_own_processes = submit, count, own
        # The size of a user's executor is only a guess.
        self._max_submitted = 2 * count if own else np.inf
        self._queued: deque[tuple[Batch, int]] = deque()
        self._running: dict[Future[Floats], tuple[Batch, int]] = {}

    def start(self, batch: Batch) -> None:
        self._queued += [(batch, place) for place in batch.missing]
        self._fill()

    def _fill(self) -> None:
        while self._queued and len(self._running) < self._max_submitted:
            batch, place = self._queued.popleft()
            self._running[self._submit(batch.parts[place])] = batch, place

    def finish(self, batch: Batch, on_result: Callable[[], None]) -> None:
        while batch.missing:
            for future in wait(self._running, return_when=FIRST_COMPLETED).done:
                owner, place = self._running.pop(future)
                owner.results[place] = future.result()
            on_result()  # first, since it may end the run
            self._fill()

    def drain(self) -> None:
        self._queued.clear()
        wait([each for each in self._running if self.in_own_processes or not each.cancel()])

    def stop(self, wait_for_running: bool) -> None:
        """Cancel what has not started. Our own processes are killed next, so are not awaited."""
        self._queued.clear()
        try:
            if not self.in_own_processes:
                wait([each for each in self._running if not each.cancel() and wait_for_running])
        finally:
            for future, (batch, place) in self._running.items():
                if future.done() and not future.cancelled() and future.exception() is None:
                    batch.results[place] = future.result()


def _wrap_users_workers(workers: Any, objective: Objective) -> Workers:
    if workers is map:
        return Workers(objective)
    pool = workers if isinstance(workers, Executor) else getattr(workers, "__self__", None)
    # Pools do not publish their size. If this guess is wrong, the user can set `batch_size`.
    size = getattr(pool, "_max_workers", None) or getattr(pool, "_processes", None)
    count = size or os.cpu_count() or 1
    if not isinstance(pool, Executor) or workers not in (pool, pool.map):
        return _Mapped(objective, workers, count)
    submit: Any = partial(cast(Any, pool).submit, _call_with_token, objective)
    return _Pooled(objective, lambda rows: submit(rows, secrets.token_hex(8)), count, own=False)


@contextlib.contextmanager
def open_workers(workers: Any, objective: Objective) -> Iterator[Workers]:
    """Yield the `Workers` for `minimize`'s argument `workers`, and close any pool afterwards."""
    if isinstance(workers, Executor) or callable(workers):
        yield _wrap_users_workers(workers, objective)
        return
    if not isinstance(workers, int | np.integer):
        raise TypeError(
            "workers must be a number, a map-like callable or a concurrent.futures.Executor "
            f"(with Dask, client.get_executor()); got {type(workers).__name__}"
        )
    serial = Workers(objective)
    serial.count = jobs = count_jobs("workers", workers)
    if jobs > 1 and multiprocessing.current_process().daemon:
        warnings.warn("a daemon process cannot start workers, so it works alone", stacklevel=1)
    elif jobs > 1:
        from optuna_spiders._processes.pool import ProcessPool

        with contextlib.closing(ProcessPool(jobs, objective)) as processes:
            yield _Pooled(objective, processes.submit, jobs, own=True)
        return
    yield serial
