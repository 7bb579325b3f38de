"""The unit of work: fitting one candidate on one fold, and scoring it. It runs in a worker."""

from __future__ import annotations

import contextlib
import time
import traceback
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import sklearn
from sklearn.base import is_classifier
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing

from optuna_spiders._search_cv import early_stopping, sklearn_versions
from optuna_spiders._search_cv.built_in import find_final_step
from optuna_spiders._search_cv.preprocessing import Preprocessed, StepMemory
from optuna_spiders._search_cv.sklearn_versions import CallbackTask, select_rows, split_rows
from optuna_spiders._search_cv.space import configure

Scores = float | dict[str, float]
_MAX_ERROR_LENGTH = 4000  # characters of a traceback; its end says the most


@dataclass
class FoldResult:
    """What one fit gave. If it failed, it has an `error` and no scores."""

    fit_time: float
    score_time: float = 0.0
    test: Scores | None = None
    train: Scores | None = None
    rounds: int | None = None  # found by early stopping
    error: str | None = None
    killed: bool = False  # its process hung or crashed

    @property
    def seconds(self) -> float:
        return self.fit_time + self.score_time


class Predictions(NamedTuple):
    """A model's predictions for a fold's test rows, with a column for each class of the data."""

    values: Any
    probabilities: Any = None


class Outcome(NamedTuple):
    """A fold's result, and the by-products that are not stored."""

    result: FoldResult
    predictions: Predictions | None = None
    preprocessed: Preprocessed | None = None  # if this fit made it


@dataclass
class CrossValidation:
    """What all fits of a search share. A worker process receives it once.

    Attributes:
        metric: The metric that the search maximizes, if there are several and `refit` names one.
        untuned_steps: How many of a pipeline's first steps are the same for all candidates.
        keep_predictions: Also return the predictions for the test rows.
        quiet: Turn off LightGBM's log, unless the user has set its level.
    """

    estimator: Any
    X: Any
    y: Any
    groups: Any
    folds: list[tuple[Any, Any]]
    scorers: Any
    metric: str | None
    fit_params: Mapping[str, Any]
    score_params: Mapping[str, Any]
    error_score: float | str
    return_train_score: bool
    untuned_steps: int = 0
    keep_predictions: bool = False
    quiet: bool = False
    config: dict[str, Any] = field(default_factory=sklearn.get_config)

    def get_score(self, result: FoldResult) -> float:
        """Return a fold's score in the metric that the search maximizes."""
        if result.test is None:
            return np.nan if isinstance(self.error_score, str) else self.error_score
        if not isinstance(result.test, dict):
            return result.test
        return result.test.get(self.metric or "", next(iter(result.test.values())))

    def build(self, params: Mapping[str, Any]) -> Any:
        """Return an unfitted estimator with these parameters."""
        estimator = configure(self.estimator, params)
        model = find_final_step(estimator)[1]
        is_lightgbm = type(model).__name__.startswith("LGBM")
        if self.quiet and is_lightgbm and not model.get_params().keys() & {"verbose", "verbosity"}:
            model.set_params(verbose=-1)
        return estimator


def evaluate(
    cv: CrossValidation,
    known: Preprocessed | None,
    record: bool,
    params: Mapping[str, Any],
    fold: int,
    task: CallbackTask,
) -> Outcome:
    """Fit and score one candidate on one fold.

    `known` is the fold's preprocessing, if that is stored. With `record`, this fit returns its own.
    """
    with sklearn.config_context(**cv.config):
        estimator, (train, test) = cv.build(params), cv.folds[fold]
        memory = StepMemory(estimator, cv.untuned_steps, known) if known or record else None
        began = time.perf_counter()
        try:
            rounds = _fit(cv, estimator, params, train, memory, task)
        except Exception:
            if cv.error_score == "raise":
                raise
            error = traceback.format_exc()[-_MAX_ERROR_LENGTH:]
            result, predictions = FoldResult(time.perf_counter() - began, error=error), None
        else:
            result = FoldResult(time.perf_counter() - began, rounds=rounds)
            scored, X, y = _prepare_test(cv, estimator, memory, train, test)
            result.test = _score(cv, scored, X, y, test)
            result.score_time = time.perf_counter() - began - result.fit_time
            predictions = _predict(cv, scored, X) if cv.keep_predictions else None
            if cv.return_train_score:
                result.train = _score(
                    cv, estimator, *split_rows(estimator, cv.X, cv.y, train), train
                )
    return Outcome(result, predictions, memory.preprocessed if memory and record else None)


def fit_estimator(estimator: Any, X: Any, y: Any, params: Mapping[str, Any]) -> Any:
    """Fit an estimator, which may take no y."""
    estimator.fit(*((X,) if y is None else (X, y)), **params)
    return estimator


def _fit(
    cv: CrossValidation,
    estimator: Any,
    params: Mapping[str, Any],
    train: Any,
    memory: StepMemory | None,
    task: CallbackTask,
) -> int | None:
    """Fit on the training rows. Return the number of rounds, if early stopping sets it."""
    (X, y), model = split_rows(estimator, cv.X, cv.y, train), find_final_step(estimator)[1]
    fit_params = select_rows(cv.X, cv.fit_params, train)
    stops_early = early_stopping.find_rounds(estimator, params) is not None
    with contextlib.ExitStack() as stack:
        stack.enter_context(task.report(X, y, fit_params, estimator))
        if memory is not None:
            estimator.memory = memory
            stack.callback(setattr, estimator, "memory", None)
        if stops_early:
            groups = None if cv.groups is None else _safe_indexing(cv.groups, train)
            in_time_order = all(np.max(before) < np.min(after) for before, after in cv.folds)
            stack.enter_context(early_stopping.stop_early(model, groups, in_time_order))
        fit_estimator(estimator, X, y, fit_params)
    return early_stopping.count_rounds(model) if stops_early else None


def _prepare_test(
    cv: CrossValidation, estimator: Any, memory: StepMemory | None, train: Any, test: Any
) -> tuple[Any, Any, Any]:
    """Return the model to score and its test rows, skipping the cached steps where that is safe."""
    X, y = split_rows(estimator, cv.X, cv.y, test, train)
    routed = cv.config["enable_metadata_routing"] and cv.score_params  # a step may want them
    known = memory and memory.preprocessed
    if not known or routed or not sklearn_versions.uses_only_predictions(cv.scorers):
        return estimator, X, y
    try:
        return Pipeline(estimator.steps[cv.untuned_steps :]), known.transform_test_rows(X), y
    except Exception:  # the whole pipeline then fails in the same way, and is scored as failed
        return estimator, X, y


def _score(cv: CrossValidation, estimator: Any, X: Any, y: Any, rows: Any) -> Scores:
    params = select_rows(cv.X, cv.score_params, rows)
    return sklearn_versions.score(estimator, X, y, cv.scorers, params, cv.error_score)


def _predict(cv: CrossValidation, estimator: Any, X: Any) -> Predictions | None:
    """Return the predictions, or None if they fail, which the scoring has then reported."""
    try:
        if not (is_classifier(estimator) and hasattr(estimator, "predict_proba")):
            return Predictions(np.ravel(estimator.predict(X)))
        classes, own = np.unique(cv.y), estimator.predict_proba(X)
    except Exception:
        return None
    probabilities = np.zeros((len(own), len(classes)))  # a training fold may lack a class
    probabilities[:, np.searchsorted(classes, estimator.classes_)] = own
    return Predictions(classes[probabilities.argmax(axis=1)], probabilities)
