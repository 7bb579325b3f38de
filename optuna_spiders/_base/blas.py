"""Limits BLAS to one thread while we work, because threads slow down small matrices."""

from __future__ import annotations

import functools
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@functools.cache
def _find_libraries() -> list[Any]:
    """Return a controller for each loaded BLAS library."""
    import scipy.linalg  # noqa: F401  (scipy loads its own BLAS)
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


@contextmanager
def limit_blas_threads(evaluating: bool = False) -> Iterator[None]:
    """Limit BLAS to one thread inside the `with` block, and restore the limits afterwards.

    The limit applies to the whole process, so it is not set while another thread may be running the
    user's objective. That is the case outside the main thread (Optuna's `n_jobs`), and when other
    threads exist and `evaluating` says that some points are being evaluated.
    """
    alone = threading.current_thread() is threading.main_thread() and not (
        evaluating and threading.active_count() > 1
    )
    counts = (
        [(library, library.get_num_threads()) for library in _find_libraries()] if alone else []
    )
    lowered = [(library, count) for library, count in counts if count != 1]
    try:
        for library, _ in lowered:
            library.set_num_threads(1)
        yield
    finally:
        for library, count in lowered:
            library.set_num_threads(count)
