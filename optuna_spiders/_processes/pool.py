"""joblib's process pool, used directly because `Parallel` adds up to 10 ms to every batch."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from concurrent.futures import Future

from joblib.externals.loky import ProcessPoolExecutor

from optuna_spiders._base.arrays import Floats
from optuna_spiders._processes.cores import IDLE_SECONDS, exit_with_parent, share_threads

Objective = Callable[[Floats], Floats]
_objective: Objective


def _set_objective(objective: Objective, parent: int) -> None:
    """Store the objective in a worker, so that large arguments are sent only once."""
    global _objective
    _objective = objective
    exit_with_parent(parent)


def _evaluate(rows: Floats) -> Floats:
    return _objective(rows)


class ProcessPool:
    """A pool of processes that evaluate one objective.

    Submit only a few tasks at a time: loky cannot kill its workers cleanly while tasks are queued.
    """

    def __init__(self, jobs: int, objective: Objective) -> None:
        self._pool = ProcessPoolExecutor(
            jobs,
            timeout=IDLE_SECONDS,
            initializer=_set_objective,
            initargs=(objective, os.getpid()),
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
