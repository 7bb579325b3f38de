"""How many worker processes to start, and with what limits."""

from __future__ import annotations

import os
import threading
import time

from optuna_spiders._base import checks

IDLE_SECONDS = 300  # idle workers exit after this
_WATCH_SECONDS = 0.5  # between a worker's looks at its parent
_THREAD_LIMITS = [
    f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")
] + ["VECLIB_MAXIMUM_THREADS"]
_MAX_JOBS = 4096


def _count_cores() -> int:
    import joblib  # here, so that a run without workers need not load it

    return int(joblib.cpu_count())


def count_jobs(name: str, jobs: object) -> int:
    """Return the number of processes that `jobs` asks for, where -1 means one for each core."""
    if jobs == -1:
        return _count_cores()
    return checks.whole_number(f"{name} (or -1 for all cores)", jobs, 1, _MAX_JOBS)


def exit_with_parent(parent: int) -> None:
    """Make this worker exit once its parent has gone, even in the middle of a call.

    On Windows a process keeps its parent's id, so there it exits only once it is idle.
    """

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def share_threads(jobs: int) -> dict[str, str]:
    """Return the environment that gives each of `jobs` processes its share of the cores."""
    threads = str(max(1, _count_cores() // jobs))
    return {name: os.environ.get(name, threads) for name in _THREAD_LIMITS}
