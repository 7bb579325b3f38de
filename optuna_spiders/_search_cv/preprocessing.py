"""Fits a pipeline's untuned first steps once for each fold, and reuses them for every candidate."""

from __future__ import annotations

import contextlib
import copy
import sys
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from sklearn.pipeline import Pipeline

_MAX_BYTES = 2**30  # of transformed rows, over all folds. Further folds are preprocessed each time


def count_untuned_steps(estimator: Any, tuned: Collection[str]) -> int:
    """Return how many of a pipeline's first steps no tuned parameter touches.

    It is 0 for a subclass, which may fit its steps in another way, and for a pipeline that has a
    cache of its own.
    """
    touched = {name.partition("__")[0] for name in tuned}
    if type(estimator) is not Pipeline or estimator.memory is not None:
        return 0
    names = [name for name, _ in estimator.steps]
    if not touched <= set(names):  # a parameter of the pipeline itself, such as `steps`
        return 0
    count = min([len(names) - 1, *map(names.index, touched)])
    return count if _list_transformers(estimator, count) else 0


def _list_transformers(pipeline: Any, count: int) -> list[Any]:
    return [step for _, step in pipeline.steps[:count] if step not in (None, "passthrough")]


@dataclass
class Preprocessed:
    """One fold's fitted first steps, and their output for its training and test rows."""

    transformers: list[Any]
    train: Any
    test: Any = None

    def transform_test_rows(self, X: Any) -> Any:
        """Return a copy of the fold's test rows, as the first steps transform them."""
        if self.test is None:
            for transformer in self.transformers:
                X = transformer.transform(X)
            self.test = X
        return copy.deepcopy(self.test)

    @property
    def size(self) -> int:
        """The bytes that the transformed rows take."""
        return _count_bytes(self.train) + _count_bytes(self.test)


def _count_bytes(rows: Any) -> int:
    if hasattr(rows, "nnz"):  # a sparse matrix
        return int(rows.nnz * (rows.dtype.itemsize + 8))
    if isinstance(rows, list):
        return sum(map(sys.getsizeof, rows))
    if hasattr(rows, "estimated_size"):  # polars
        return int(rows.estimated_size())
    return int(getattr(rows, "nbytes", None) or sys.getsizeof(rows))


class FoldCache:
    """The search's store of preprocessed folds. The first fit on a fold fills it."""

    def __init__(self, enabled: bool) -> None:
        self._enabled, self._size = enabled, 0
        self._stored: dict[int, Preprocessed | None] = {}  # None if it failed or was too large
        self._pending: set[int] = set()

    def is_ready(self, fold: int) -> bool:
        """Return False while a running fit is preprocessing this fold."""
        return fold not in self._pending

    def get(self, fold: int) -> Preprocessed | None:
        """Return the fold's preprocessing, if it is stored."""
        return self._stored.get(fold)

    def take(self, fold: int) -> tuple[Preprocessed | None, bool]:
        """Like `get`, for a fit that starts. Also return whether that fit should record it."""
        record = self._enabled and fold not in self._stored
        if record:
            self._pending.add(fold)
        return self.get(fold), record

    def put(self, fold: int, preprocessed: Preprocessed | None, killed: bool) -> None:
        """Take what a fit on this fold has recorded. If it was killed, the next fit tries again."""
        is_due = fold in self._pending and not killed
        self._pending.discard(fold)
        if is_due:
            size = preprocessed.size if preprocessed else 0
            fits = self._size + size <= _MAX_BYTES
            self._stored[fold], self._size = (
                preprocessed if fits else None,
                self._size + size * fits,
            )


class StepMemory:
    """A pipeline's `memory` for one fit. It replays the first steps, or else records them.

    A pipeline passes the fitting of each transformer through `cache`, in order. So the pipeline
    itself still routes the parameters of `fit`, and nothing has to be hashed. Rows are copied on
    their way in and out, because a later step may change its input in place.
    """

    def __init__(self, pipeline: Any, steps: int, known: Preprocessed | None) -> None:
        self.preprocessed = known
        self._count = len(_list_transformers(pipeline, steps))
        self._fitted: list[Any] = []

    def cache(self, function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
        def fit_transform(transformer: Any, X: Any, *arguments: Any, **params: Any) -> Any:
            place, known = len(self._fitted), self.preprocessed
            is_last = place == self._count - 1
            if place < self._count and known is not None:
                X, fitted = copy.deepcopy(known.train) if is_last else X, known.transformers[place]
            else:
                X, fitted = function(transformer, X, *arguments, **params)
                if is_last:
                    with contextlib.suppress(TypeError):  # a generator of rows cannot be copied
                        self.preprocessed = Preprocessed([*self._fitted, fitted], copy.deepcopy(X))
            self._fitted.append(fitted)
            return X, fitted

        return fit_transform
