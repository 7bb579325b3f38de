"""joblib's process pool, without `Parallel`, whose polling adds up to 10 ms to every batch."""

from __future__ import annotations

import os
import time
from concurrent.futures import Future

import joblib
from joblib.externals.loky import ProcessPoolExecutor

from optuna_spiders._base.arrays import Floats
from optuna_spiders._engine.objective import Objective

_IDLE_SECONDS = 300  # after which the workers of a killed run end by themselves
_THREAD_LIMITS = [
    f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")
] + ["VECLIB_MAXIMUM_THREADS"]
_held: Objective


def _hold(objective: Objective) -> None:
    """Runs once in each worker, so that large arguments are not sent with every point."""
    global _held
    _held = objective


def _evaluate_held(rows: Floats) -> Floats:
    return _held(rows)


class ProcessPool:
    """loky cannot kill its workers cleanly while tasks wait for its queue, so few ever do."""

    def __init__(self, jobs: int, objective: Objective) -> None:
        threads = str(max(1, joblib.cpu_count() // jobs))
        self._pool = ProcessPoolExecutor(
            jobs,
            timeout=_IDLE_SECONDS,
            initializer=_hold,
            initargs=(objective,),
            env={name: os.environ.get(name, threads) for name in _THREAD_LIMITS},
        )
        self._unfinished: set[Future[Floats]] = set()

    def submit(self, part: Floats) -> Future[Floats]:
        future: Future[Floats] = self._pool.submit(_evaluate_held, part)
        self._unfinished = {future, *(each for each in self._unfinished if not each.done())}
        return future

    def close(self) -> None:
        """Evaluations that still run are killed, or Ctrl-C would wait for the slowest."""
        while not all(future.running() or future.done() for future in self._unfinished):
            time.sleep(0.001)
        self._pool.shutdown(kill_workers=not all(future.done() for future in self._unfinished))
