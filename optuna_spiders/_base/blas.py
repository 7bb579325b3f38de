"""Limits BLAS to one thread while we work, because threads slow down small matrices."""

from __future__ import annotations

import functools
import threading
from contextlib import AbstractContextManager, nullcontext
from typing import Any


@functools.cache
def _find_libraries() -> Any:
    """Return a controller of the loaded BLAS libraries."""
    import scipy.linalg  # noqa: F401  (scipy loads its own BLAS)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def limit_blas_threads(evaluating: bool = False) -> AbstractContextManager[object]:
    """Limit BLAS to one thread inside the `with` block, and restore the limits afterwards.

    The limit applies to the whole process, so it is not set while another thread may be running the
    user's objective. That is the case outside the main thread (Optuna's `n_jobs`), and when other
    threads exist and `evaluating` says that some points are being evaluated.
    """
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or (evaluating and threading.active_count() > 1):
        return nullcontext()
    limit: AbstractContextManager[object] = _find_libraries().limit(limits=1)
    return limit
