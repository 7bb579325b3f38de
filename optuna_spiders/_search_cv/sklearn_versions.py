"""scikit-learn's private helpers, and the differences between its releases.

The helpers are those of its own searches, so that rows, weights and failed scores are treated
alike. Version 1.9 added callbacks.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from sklearn.model_selection._search import BaseSearchCV
from sklearn.model_selection._validation import _score
from sklearn.utils.metaestimators import _safe_split
from sklearn.utils.validation import _check_method_params, _num_samples


def count_rows(X: Any) -> int:
    return int(_num_samples(X))


def split_rows(estimator: Any, X: Any, y: Any, rows: Any, train: Any = None) -> tuple[Any, Any]:
    """Return these rows of X and y. A precomputed kernel keeps only the `train` columns."""
    X_rows, y_rows = _safe_split(estimator, X, y, rows, train)
    return X_rows, y_rows


def select_rows(X: Any, params: Mapping[str, Any], rows: Any = None) -> dict[str, Any]:
    """Return the parameters, with those that have a value for each row of X cut to these rows."""
    return dict(_check_method_params(X, params=dict(params), indices=rows))


def score(
    estimator: Any, X: Any, y: Any, scorer: Any, params: Mapping[str, Any], error_score: Any
) -> float | dict[str, float]:
    """Return a fitted estimator's score or scores. A scorer that fails gives `error_score`."""
    found = _score(estimator, X, y, scorer, params, error_score)
    return {n: float(v) for n, v in found.items()} if isinstance(found, dict) else float(found)


def unpack_scorers(scorers: Any) -> Any:
    """Return several metrics' scorers as a dict, or else the one scorer."""
    return getattr(scorers, "_scorers", scorers)


def uses_only_predictions(scorers: Any) -> bool:
    """Return whether the scorers are scikit-learn's own, which look neither at X nor at a step."""
    found = unpack_scorers(scorers)
    listed = found.values() if isinstance(found, dict) else [found]
    return all(type(each).__module__ == "sklearn.metrics._scorer" for each in listed)


def list_param_columns(search: Any, params: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the masked arrays that `cv_results_` has for the candidates' parameters."""
    zeros = dict.fromkeys(["fit_time", "score_time", "test_scores", "train_scores"], 0.0)
    with np.errstate(invalid="ignore"):  # scikit-learn 1.5.0 casts an uninitialized array
        table = BaseSearchCV._format_results(search, params, 1, [zeros] * len(params))
    return {name: column for name, column in table.items() if name.startswith("param_")}


class CallbackTask(NamedTuple):
    """A part of a search, as scikit-learn's callbacks see it. Without any, it does nothing."""

    search: Any = None
    context: Any = None

    @classmethod
    def start(cls, search: Any, subtasks: int) -> CallbackTask:
        """Return the task of the whole `fit`."""
        if not (hasattr(search, "_skl_callbacks") or hasattr(search, "_parent_callback_ctx")):
            return cls()
        return cls(search, search._init_callback_context(max_subtasks=subtasks))

    def add(self, name: str, subtasks: int | None = 0) -> CallbackTask:
        """Return a new part of this task."""
        if self.context is None:
            return self
        return CallbackTask(
            self.search, self.context.subcontext(task_name=name, max_subtasks=subtasks)
        )

    @contextlib.contextmanager
    def report(
        self, X: Any, y: Any, params: Mapping[str, Any], fitted: Any = None
    ) -> Iterator[None]:
        """Tell the callbacks that the task begins and ends, and hand them on to what it fits."""
        if self.context is None:
            yield
            return
        weights = params.get("sample_weight")
        metadata = None if weights is None else {"sample_weight": weights}
        arguments = {"estimator": self.search, "X": X, "y": y, "metadata": metadata}
        with contextlib.ExitStack() as stack:
            if fitted is not None:
                stack.enter_context(self.context.propagate_callback_context(fitted))
            self.context.call_on_fit_task_begin(**arguments)
            stack.callback(self.context.call_on_fit_task_end, **arguments)
            yield
