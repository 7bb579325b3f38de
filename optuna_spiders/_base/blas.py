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
def single_thread() -> Iterator[None]:
    """The limit is process-wide, so it is left alone off the main thread.

    There, as under Optuna's `n_jobs`, another thread may be fitting the user's model.
    """
    on_main = threading.current_thread() is threading.main_thread()
    counts = [(library, library.get_num_threads()) for library in _libraries()] if on_main else []
    lowered = [(library, count) for library, count in counts if count != 1]
    try:
        for library, _ in lowered:
            library.set_num_threads(1)
        yield
    finally:
        for library, count in lowered:
            library.set_num_threads(count)
