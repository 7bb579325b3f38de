"""What all fits of a search share, and what one fit gives."""

from __future__ import annotations

import contextlib
import copy
import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import sklearn
from sklearn.base import is_classifier
from sklearn.utils.multiclass import type_of_target

from optuna_spiders._search_cv.boosters import find_booster
from optuna_spiders._search_cv.boosters.booster import Booster
from optuna_spiders._search_cv.sklearn_versions import count_rows, uses_only_predictions
from optuna_spiders._search_cv.stage import sample_rows
from optuna_spiders._search_cv.wrappers import find_inner_model

Scores = float | dict[str, float]


def _or_lowest(score: float) -> float:
    return -math.inf if math.isnan(score) else score


class RoundScores(NamedTuple):
    """A boosting model's scores on one fold after some rounds, and the seconds that those took.

    Attributes:
        with_offset: If `fit` was given an offset, the test score of predictions that include it.
    """

    rounds: int
    fit_time: float
    test: Scores
    train: Scores | None
    with_offset: float | None = None


@dataclass
class FoldResult:
    """What one fit gave. If it failed, it has an `error` and no scores.

    Attributes:
        rounds: If the folds choose the rounds, those that `test` and `train` are for.
        curve: The scores at all the checkpoints that the rounds are chosen from.
        is_cut: The time ended the curve while it was still rising.
        killed: Its process hung or crashed.
        with_offset: As in `RoundScores`. The search then maximizes this score.
    """

    fit_time: float
    score_time: float = 0.0
    test: Scores | None = None
    train: Scores | None = None
    rounds: int | None = None
    error: str | None = None
    killed: bool = False
    curve: list[RoundScores] = field(default_factory=list)
    is_cut: bool = False
    with_offset: float | None = None

    @property
    def seconds(self) -> float:
        return self.fit_time + self.score_time

    @property
    def useful_seconds(self) -> float:
        """The time that the fit took, without any rounds beyond the chosen ones."""
        chosen = (each.fit_time for each in self.curve if each.rounds == self.rounds)
        return next(chosen, self.seconds)


class Predictions(NamedTuple):
    """A model's predictions for some rows. Probabilities have a column for each class."""

    values: Any
    probabilities: Any = None


@dataclass
class CrossValidation:
    """What all fits of a search share. A worker process receives it once.

    Attributes:
        metric: The metric that the search maximizes, if there are several and `refit` names one.
        untuned_steps: How many of a pipeline's first steps are the same for all candidates.
        keep_predictions: Also return the predictions for the test rows.
        quiet: Turn off a boosting library's log, unless the user has set its level.
    """

    estimator: Any
    X: Any
    y: Any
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
    _samples: dict[tuple[int, float], tuple[Any, Any]] = field(default_factory=dict)

    @property
    def n_rows(self) -> int:
        return count_rows(self.X)

    @functools.cached_property
    def _classes(self) -> Any | None:
        """A code for each row's class, if there is one class for each row."""
        is_labelled = is_classifier(self.estimator) and self.y is not None
        if is_labelled and type_of_target(self.y) in ("binary", "multiclass"):
            return pd.factorize(np.ravel(self.y))[0]
        return None

    def get_rows(self, fold: int, share: float) -> tuple[Any, Any]:
        """Return this share of a fold's training rows, and of its test rows."""
        if share == 1:
            return self.folds[fold]
        if (fold, share) not in self._samples:
            train, test = (sample_rows(rows, share, self._classes) for rows in self.folds[fold])
            self._samples[fold, share] = train, test
        return self._samples[fold, share]

    def select_metric(self, scores: Scores) -> float:
        """Return the score in the metric that the search maximizes."""
        if not isinstance(scores, dict):
            return scores
        return scores.get(self.metric or "", next(iter(scores.values())))

    def get_score(self, result: FoldResult | RoundScores) -> float:
        """Return the score that the search maximizes, which is `error_score` if the fit failed."""
        if result.test is None:
            return math.nan if isinstance(self.error_score, str) else self.error_score
        return self.select_metric(result.test) if result.with_offset is None else result.with_offset

    def get_curve(self, result: FoldResult) -> dict[int, float]:
        """Return a fold's scores by rounds. A score of NaN counts as the lowest."""
        return {each.rounds: _or_lowest(self.get_score(each)) for each in result.curve}

    def find_unscored_offset(self, booster: Booster) -> str | None:
        """Return the argument of `fit` that is the model's offset, if the scorer cannot see it."""
        is_blind = uses_only_predictions(self.scorers) and {*self.score_params} <= {"sample_weight"}
        given = [name for name, value in self.fit_params.items() if value is not None and is_blind]
        return next((name for name in given if name.rpartition("__")[2] == booster.offset), None)

    def fit(self, estimator: Any, X: Any, y: Any, params: Mapping[str, Any]) -> Any:
        """Fit an estimator, which may take no y, and return it."""
        booster = find_booster(find_inner_model(estimator)[1]) if self.quiet else None
        with booster.silence() if booster else contextlib.nullcontext():
            estimator.fit(*((X,) if y is None else (X, y)), **params)
        return estimator

    def refit(self, estimator: Any) -> Any:
        """Fit an estimator on all rows, and return it."""
        # A step may change its rows in place, and an ensemble's other members need them too.
        X = copy.deepcopy(self.X) if self.keep_predictions else self.X
        return self.fit(estimator, X, self.y, self.fit_params)
