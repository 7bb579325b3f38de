"""The unit of work: fitting one candidate on one fold, and scoring it. It runs in a worker."""

from __future__ import annotations

import contextlib
import functools
import math
import numbers
import time
import traceback
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import sklearn
from sklearn.base import is_classifier
from sklearn.pipeline import Pipeline

from optuna_spiders._search_cv import rounds, sklearn_versions
from optuna_spiders._search_cv.boosters import find_booster
from optuna_spiders._search_cv.boosters.booster import Booster
from optuna_spiders._search_cv.companions import count_most_rows
from optuna_spiders._search_cv.cross_validation import (
    CrossValidation,
    FoldResult,
    Predictions,
    RoundScores,
    Scores,
)
from optuna_spiders._search_cv.preprocessing import Preprocessed, StepMemory
from optuna_spiders._search_cv.sklearn_versions import CallbackTask, select_rows, split_rows
from optuna_spiders._search_cv.wrappers import configure, find_inner_model, is_transparent

_MAX_ERROR_LENGTH = 4000  # characters of a traceback; its end says the most


class Assignment(NamedTuple):
    """One fit to run.

    Attributes:
        share: The share of the fold's rows to use.
        seconds: The time that the fit may take, if it is a boosting model's.
        guide: The candidate's scores on its first fold, by rounds, if this is a later fold.
    """

    params: Mapping[str, Any]
    fold: int
    share: float = 1.0
    seconds: float = math.inf
    guide: Mapping[int, float] | None = None
    task: CallbackTask = CallbackTask()


class Outcome(NamedTuple):
    """A fold's result, and the by-products that are not stored.

    Attributes:
        predictions: For the test rows, by the rounds of `result.curve`, or else under None.
        preprocessed: The fold's preprocessing, if this fit made it.
        is_given_up: The fit was too slow. The result has only the time that it would have needed.
    """

    result: FoldResult
    predictions: Mapping[int | None, Predictions | None] | None = None
    preprocessed: Preprocessed | None = None
    is_given_up: bool = False


def evaluate(
    cv: CrossValidation, known: Preprocessed | None, record: bool, assignment: Assignment
) -> Outcome:
    """Fit and score one candidate on one fold.

    `known` is the fold's preprocessing, if that is stored. With `record`, this fit returns its own.
    """
    with sklearn.config_context(**cv.config):
        return _FoldFit(cv, known, record, assignment).run()


class _FoldFit:
    """One assignment while it runs."""

    def __init__(
        self, cv: CrossValidation, known: Preprocessed | None, record: bool, assignment: Assignment
    ) -> None:
        self._cv, self._known, self._record, self._assignment = cv, known, record, assignment
        self._train, self._test = cv.get_rows(assignment.fold, assignment.share)
        self._estimator = configure(cv.estimator, assignment.params)
        self._memory: StepMemory | None = None
        self._result = FoldResult(0.0)
        self._predictions: dict[int | None, Predictions | None] = {}

    def run(self) -> Outcome:
        result, began = self._result, time.perf_counter()
        try:
            self._fit_and_score()
        except rounds.TooSlow as needed:
            return Outcome(FoldResult(needed.args[0]), None, self._get_recorded(), is_given_up=True)
        except Exception:
            if self._cv.error_score == "raise":
                raise
            result = FoldResult(0.0, error=traceback.format_exc()[-_MAX_ERROR_LENGTH:])
        result.fit_time = time.perf_counter() - began - result.score_time
        return Outcome(result, self._predictions, self._get_recorded())

    def _get_recorded(self) -> Preprocessed | None:
        return self._memory.preprocessed if self._memory and self._record else None

    def _fit_and_score(self) -> None:
        booster, seconds = self._find_booster(), self._assignment.seconds
        if booster and any(map(rounds.is_chosen_on_folds, self._assignment.params.values())):
            self._grow(booster)
            return
        if booster and seconds < math.inf and self._can_watch(booster):
            total = booster.get_setting(booster.rounds)
            may_stop = booster.stops_itself(len(self._train)) or any(
                name.startswith(("eval_", "callbacks")) for name in self._list_fit_params()
            )
            if isinstance(total, numbers.Integral) and int(total) > 0:  # else `fit` refuses it
                booster.attach(rounds.Deadline(int(total), seconds, may_stop))
        self._fit()
        self._result.test, self._result.train = self._score(None)
        self._result.with_offset = self._score_with_offset(booster) if booster else None

    def _find_booster(self) -> Booster | None:
        return find_booster(find_inner_model(self._estimator)[1])

    def _adapt(self, booster: Booster) -> Booster:
        """Return the same kind of adapter, for the estimator that is now being fitted."""
        return type(booster)(find_inner_model(self._estimator)[1])

    def _list_fit_params(self) -> list[str]:
        return [name.rpartition("__")[2] for name in self._cv.fit_params]

    def _can_watch(self, booster: Booster) -> bool:
        rows = count_most_rows(self._estimator, len(self._train))
        return is_transparent(self._estimator) and booster.can_be_watched(rows)

    def _grow(self, booster: Booster) -> None:
        """Score the model after several numbers of rounds."""
        assignment, grid = self._assignment, rounds.ANEW
        if (
            self._can_watch(booster)
            and booster.can_score_midway(self._list_fit_params())
            and not booster.stops_itself(len(self._train))
        ):
            grid = rounds.SMOOTH if len(self._test) >= rounds.SMOOTH_ROWS else rounds.MIDWAY
        rate, guide = booster.get_setting("learning_rate"), assignment.guide or {}
        score = functools.partial(self._score_rounds, booster)
        watcher = rounds.RoundSearch(grid, rate, assignment.seconds, guide, score)
        with contextlib.suppress(rounds.Finished):
            while grid is rounds.ANEW:
                self._set_rounds(watcher.next_rounds)
                self._fit()
                watcher.after_round(watcher.next_rounds)
            self._set_rounds(watcher.most_rounds)
            self._adapt(booster).attach(watcher)
            self._fit()
        self._result.is_cut = watcher.is_cut

    def _set_rounds(self, count: int) -> None:
        params = rounds.fill_in_rounds(self._assignment.params, count)
        self._estimator = configure(self._cv.estimator, params)

    def _fit(self) -> None:
        cv, estimator = self._cv, self._estimator
        X, y = split_rows(estimator, cv.X, cv.y, self._train)
        params = select_rows(cv.X, cv.fit_params, self._train)
        known = self._memory.preprocessed if self._memory else self._known
        if (booster := self._find_booster()) and cv.find_unscored_offset(booster):
            booster.forbid_copies()
        with contextlib.ExitStack() as stack:
            stack.enter_context(self._assignment.task.report(X, y, params, estimator))
            if known or self._record:
                estimator.memory = self._memory = StepMemory(estimator, cv.untuned_steps, known)
                stack.callback(setattr, estimator, "memory", None)
            cv.fit(estimator, X, y, params)

    def _score_rounds(self, booster: Booster, count: int, fit_time: float) -> float:
        """Add the model's present scores to the curve, and return the one that chooses rounds."""
        scores = RoundScores(count, fit_time, *self._score(count), self._score_with_offset(booster))
        self._result.curve.append(scores)
        return self._cv.get_curve(self._result)[count]

    def _score_with_offset(self, booster: Booster) -> float | None:
        """Return the test score of predictions that include the offset, if `fit` was given one."""
        cv = self._cv
        if (name := cv.find_unscored_offset(booster)) is None:
            return None
        offset = select_rows(cv.X, cv.fit_params, self._test)[name]
        with self._adapt(booster).add_offset(offset):
            return cv.select_metric(self._score_rows(*self._prepare_test(), self._test))

    def _score(self, count: int | None) -> tuple[Scores, Scores | None]:
        """Return the test and training scores, and keep the predictions under `count`."""
        cv, began, train = self._cv, time.perf_counter(), None
        test = self._score_rows(*self._prepare_test(), self._test)
        if cv.keep_predictions:
            self._predictions[count] = self._predict()
        if cv.return_train_score:
            X, y = split_rows(self._estimator, cv.X, cv.y, self._train)
            train = self._score_rows(self._estimator, X, y, self._train)
        self._result.score_time += time.perf_counter() - began
        return test, train

    def _score_rows(self, estimator: Any, X: Any, y: Any, rows: Any) -> Scores:
        cv = self._cv
        params = select_rows(cv.X, cv.score_params, rows)
        return sklearn_versions.score(estimator, X, y, cv.scorers, params, cv.error_score)

    def _prepare_test(self) -> tuple[Any, Any, Any]:
        """Return the model to score and its test rows, skipping cached steps where that is safe.

        The rows are a new copy each time, because a step may change them in place.
        """
        cv, estimator = self._cv, self._estimator
        X, y = split_rows(estimator, cv.X, cv.y, self._test, self._train)
        routed = cv.config["enable_metadata_routing"] and cv.score_params  # a step may want them
        known = self._memory and self._memory.preprocessed
        if not known or routed or not sklearn_versions.uses_only_predictions(cv.scorers):
            return estimator, X, y
        try:
            return Pipeline(estimator.steps[cv.untuned_steps :]), known.transform_test_rows(X), y
        except Exception:  # the whole pipeline then fails in the same way, and is scored as failed
            return estimator, X, y

    def _predict(self) -> Predictions | None:
        """Return the predictions, or None if they fail, which the scoring has then reported."""
        try:
            estimator, X, _ = self._prepare_test()
            values = np.ravel(estimator.predict(X))
            if not (is_classifier(estimator) and hasattr(estimator, "predict_proba")):
                return Predictions(values)
            own = estimator.predict_proba(self._prepare_test()[1])
        except Exception:
            return None
        classes = np.unique(self._cv.y)
        probabilities = np.zeros((len(own), len(classes)))  # a training fold may lack a class
        probabilities[:, np.searchsorted(classes, estimator.classes_)] = own
        return Predictions(values, probabilities)
