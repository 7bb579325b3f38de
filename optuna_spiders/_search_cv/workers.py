"""Runs fits where joblib's settings ask: in this process, threads, processes or another backend."""

from __future__ import annotations

import contextlib
import multiprocessing
import queue
import time
from collections.abc import Hashable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any

import joblib
from joblib.parallel import (
    LokyBackend,
    MultiprocessingBackend,
    ThreadingBackend,
    get_active_backend,
)
from sklearn.utils.parallel import Parallel, delayed

from optuna_spiders._processes.cores import share_threads
from optuna_spiders._processes.killable import Crashed, Hung, Process
from optuna_spiders._processes.shared_memory import SharedValue
from optuna_spiders._search_cv.cross_validation import CrossValidation, FoldResult
from optuna_spiders._search_cv.evaluation import Assignment, Outcome, evaluate
from optuna_spiders._search_cv.preprocessing import Preprocessed

_SHARED = 2  # the first arguments of `evaluate` are large, and are the same for many fits
_WAKE_SECONDS = 0.5  # an endless wait would keep Ctrl-C out on Windows, and the progress bar still


class FoldWorkers:
    """Runs each fit in this process, when its outcome is asked for.

    Attributes:
        count: The number of fits that run at once.
        capacity: The most fits that should be submitted and not yet collected.
    """

    count = capacity = 1

    def __init__(self) -> None:
        self._waiting: dict[Hashable, Sequence[Any]] = {}

    def submit(self, key: Hashable, *arguments: Any) -> None:
        """Start `evaluate(*arguments)`."""
        self._waiting[key] = arguments

    def collect(self) -> Iterator[tuple[Any, Outcome]]:
        """Wait a while, and yield the keys and outcomes of the fits that have ended."""
        key, arguments = self._waiting.popitem()
        yield key, evaluate(*arguments)

    def run_all(
        self, cv: CrossValidation, fits: Sequence[tuple[Preprocessed | None, Assignment]]
    ) -> list[Outcome]:
        """Return the outcomes of these fits. No other may be running."""
        outcomes: dict[int, Outcome] = {}
        for place, (known, assignment) in enumerate(fits):
            while place - len(outcomes) >= self.capacity:
                outcomes.update(self.collect())
            self.submit(place, cv, known, False, assignment)
        while len(outcomes) < len(fits):
            outcomes.update(self.collect())
        return [outcomes[place] for place in range(len(fits))]


class _Batched(FoldWorkers):
    """Runs the submitted fits together, through a joblib backend such as Dask.

    joblib cannot add work to a running call, so each batch waits for its slowest fit.
    """

    def __init__(self, parallel: Any, count: int) -> None:
        super().__init__()
        self._parallel, self.count, self.capacity = parallel, count, 2 * count

    def collect(self) -> Iterator[tuple[Any, Outcome]]:
        waiting, self._waiting = self._waiting, {}
        outcomes = self._parallel(delayed(evaluate)(*each) for each in waiting.values())
        yield from zip(waiting, outcomes, strict=True)


class _Threads(FoldWorkers):
    """Runs each fit in a thread, as soon as it is submitted."""

    def __init__(self, count: int) -> None:
        self.count = self.capacity = count
        self._pool = ThreadPoolExecutor(count)
        self._running: dict[Future[Outcome], Hashable] = {}

    def submit(self, key: Hashable, *arguments: Any) -> None:
        self._running[self._pool.submit(self._run, *arguments)] = key

    def _run(self, *arguments: Any) -> Outcome:
        return evaluate(*arguments)

    def collect(self) -> Iterator[tuple[Any, Outcome]]:
        ended = wait(self._running, _WAKE_SECONDS, FIRST_COMPLETED).done
        # An error is raised last, so that the other results are kept.
        for future in sorted(ended, key=lambda each: each.exception() is not None):
            yield self._running.pop(future), future.result()

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)


class _Processes(_Threads):
    """Runs each fit in a worker process, which a thread waits for."""

    def __init__(self, count: int, fit_timeout: float | None) -> None:
        super().__init__(count)
        self._fit_timeout = fit_timeout
        self._processes = [Process.acquire(share_threads(count)) for _ in range(count)]
        self._free: queue.SimpleQueue[Process] = queue.SimpleQueue()
        for process in self._processes:
            self._free.put(process)
        self._shared: dict[int, tuple[Any, SharedValue]] = {}  # holding a value keeps its id

    def submit(self, key: Hashable, *arguments: Any) -> None:
        for value in arguments[:_SHARED]:
            if id(value) not in self._shared:
                self._shared[id(value)] = value, SharedValue(value)
        super().submit(key, *arguments)

    def _run(self, *arguments: Any) -> Outcome:
        cv: CrossValidation = arguments[0]
        shared = [self._shared[id(value)][1] for value in arguments[:_SHARED]]
        process, began = self._free.get(), time.perf_counter()
        try:
            outcome: Outcome = process.call(
                evaluate, shared, arguments[_SHARED:], self._fit_timeout
            )
        except (Hung, Crashed) as error:
            if cv.error_score == "raise":
                raise
            return Outcome(FoldResult(time.perf_counter() - began, error=str(error), killed=True))
        finally:
            self._free.put(process)
        return outcome

    def close(self) -> None:
        super().close()
        for process in self._processes:
            process.release()
        for _, shared in self._shared.values():
            shared.close()


@contextlib.contextmanager
def open_workers(
    n_jobs: int | None, pre_dispatch: int | str, fit_timeout: float | None
) -> Iterator[FoldWorkers]:
    """Yield the workers that `n_jobs` and the active joblib backend call for."""
    backend, count = get_active_backend()[0], int(joblib.effective_n_jobs(n_jobs))
    local = type(backend) in (LokyBackend, MultiprocessingBackend, ThreadingBackend) or count == 1
    if fit_timeout is not None and (not local or multiprocessing.current_process().daemon):
        raise ValueError(
            "fit_timeout needs worker processes of its own to kill, so it does not work in a "
            "daemon process, or with a joblib backend such as Dask"
        )
    if count == 1 and fit_timeout is None:
        yield FoldWorkers()
    elif not local:
        with Parallel(n_jobs=n_jobs, pre_dispatch=pre_dispatch) as parallel:
            yield _Batched(parallel, count)
    else:
        in_threads = isinstance(backend, ThreadingBackend) and fit_timeout is None
        workers = _Threads(count) if in_threads else _Processes(count, fit_timeout)
        with contextlib.closing(workers):
            yield workers
