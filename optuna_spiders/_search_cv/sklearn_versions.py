"""Hides the differences between scikit-learn's releases. Version 1.9 added callbacks."""

from __future__ import annotations

import contextlib
import inspect
from collections.abc import Callable, Iterator
from typing import Any


def get_splitter(search: Any, evaluate_candidates: Callable[..., Any]) -> tuple[Any, int]:
    """Return the splitter that `fit` has checked, and its number of splits."""
    if hasattr(search, "_checked_cv_orig"):
        return search._checked_cv_orig, search.n_splits_
    # `cv` cannot be checked again, because it may be a generator that `fit` has used up.
    of_fit = inspect.getclosurevars(evaluate_candidates).nonlocals
    return of_fit["cv_orig"], of_fit["n_splits"]


@contextlib.contextmanager
def report_task(
    search: Any, parent: Any, name: str, size: int | None, sequential: bool
) -> Iterator[Any]:
    """Tell scikit-learn's callbacks, such as its progress bar, about a part of the search."""
    if parent is None:
        yield None
        return
    context = parent.subcontext(task_name=name, max_subtasks=size, sequential_subtasks=sequential)
    yield context.call_on_fit_task_begin(estimator=search)
    context.call_on_fit_task_end(estimator=search)


def make_callback_arguments(context: Any) -> dict[str, Any]:
    return {} if context is None else {"callback_ctx": context}
