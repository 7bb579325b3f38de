"""One BLAS thread for our small matrices, given back before the user's code runs."""

from __future__ import annotations

import functools
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@functools.cache
def _libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401  (it brings a BLAS of its own)
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


@contextmanager
def single_thread(evaluating: bool = False) -> Iterator[None]:
    """The limit is process-wide, so it is left alone while another thread may run the objective.

    That is off the main thread, as under Optuna's `n_jobs`, and while points are `evaluating`.
    """
    alone = threading.current_thread() is threading.main_thread() and not (
        evaluating and threading.active_count() > 1
    )
    counts = [(library, library.get_num_threads()) for library in _libraries()] if alone else []
    lowered = [(library, count) for library, count in counts if count != 1]
    try:
        for library, _ in lowered:
            library.set_num_threads(1)
        yield
    finally:
        for library, count in lowered:
            library.set_num_threads(count)
