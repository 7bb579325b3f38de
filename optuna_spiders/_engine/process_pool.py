"""joblib's process pool, used directly because `Parallel` adds up to 10 ms to every batch."""

from __future__ import annotations

import os
import time
from concurrent.futures import Future

import joblib
from joblib.externals.loky import ProcessPoolExecutor

from optuna_spiders._base.arrays import Floats
from optuna_spiders._engine.objective import Objective

IDLE_SECONDS = 300  # idle workers exit after this, so that a killed run leaves none behind
_THREAD_LIMITS = [
    f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")
] + ["VECLIB_MAXIMUM_THREADS"]
_objective: Objective


def _set_objective(objective: Objective) -> None:
    """Store the objective in a worker, so that large arguments are sent only once."""
    global _objective
    _objective = objective


def _evaluate(rows: Floats) -> Floats:
    return _objective(rows)


def share_threads(jobs: int) -> dict[str, str]:
    """Return the environment that gives each of `jobs` processes its share of the cores."""
    threads = str(max(1, joblib.cpu_count() // jobs))
    return {name: os.environ.get(name, threads) for name in _THREAD_LIMITS}


class ProcessPool:
    """A pool of processes that evaluate one objective.

    Submit only a few tasks at a time: loky cannot kill its workers cleanly while tasks are queued.
    """

    def __init__(self, jobs: int, objective: Objective) -> None:
        self._pool = ProcessPoolExecutor(
            jobs,
            timeout=IDLE_SECONDS,
            initializer=_set_objective,
            initargs=(objective,),
            env=share_threads(jobs),
        )
        self._unfinished: set[Future[Floats]] = set()

    def submit(self, part: Floats) -> Future[Floats]:
        future: Future[Floats] = self._pool.submit(_evaluate, part)
        self._unfinished = {future, *(each for each in self._unfinished if not each.done())}
        return future

    def close(self) -> None:
        """Shut the pool down. Running evaluations are killed, so that Ctrl-C need not wait."""
        while not all(future.running() or future.done() for future in self._unfinished):
            time.sleep(0.001)
        self._pool.shutdown(kill_workers=not all(future.done() for future in self._unfinished))
