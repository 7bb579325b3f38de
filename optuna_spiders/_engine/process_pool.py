"""joblib's process pool, without `Parallel`, whose polling adds up to 10 ms to every batch."""

from __future__ import annotations

import os
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait

import joblib
from joblib.externals.loky import ProcessPoolExecutor

from optuna_spiders._base.arrays import Floats
from optuna_spiders._engine.objective import Objective

_IDLE_SECONDS = 300  # after which the workers of a killed run end by themselves
_THREAD_LIMITS = [f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")]
_held: Objective


def _hold(objective: Objective) -> None:
    """Runs once in each worker, so that large arguments are not sent with every point."""
    global _held
    _held = objective


def _evaluate_held(rows: Floats) -> Floats:
    return _held(rows)


class ProcessPool:
    """loky cannot kill its workers cleanly while tasks wait for its queue, so none ever do."""

    def __init__(self, jobs: int, objective: Objective) -> None:
        threads = str(max(1, joblib.cpu_count() // jobs))
        self._pool = ProcessPoolExecutor(
            jobs,
            timeout=_IDLE_SECONDS,
            initializer=_hold,
            initargs=(objective,),
            env={name: os.environ.get(name, threads) for name in _THREAD_LIMITS},
        )
        self._room = 2 * jobs
        self._unfinished: set[Future[Floats]] = set()

    def evaluate(self, parts: list[Floats]) -> Iterator[Floats]:
        in_order: deque[Future[Floats]] = deque()
        for part in parts:
            if len(self._unfinished) >= self._room:
                self._unfinished = wait(self._unfinished, return_when=FIRST_COMPLETED).not_done
            while in_order and in_order[0].done():
                yield in_order.popleft().result()
            in_order.append(self._pool.submit(_evaluate_held, part))
            self._unfinished.add(in_order[-1])
        yield from (future.result() for future in in_order)
        self._unfinished.clear()

    def close(self) -> None:
        """Evaluations that still run are killed, or Ctrl-C would wait for the slowest."""
        while not all(future.running() or future.done() for future in self._unfinished):
            time.sleep(0.001)
        self._pool.shutdown(kill_workers=bool(self._unfinished))
