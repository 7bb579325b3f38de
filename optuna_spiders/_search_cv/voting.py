"""The ensembles that a search serves. Users' pickles name these classes, so they must not move.

They are scikit-learn's voting estimators, except that they keep their members' own labels, decision
rule and `score`, and give each member its own copy of the rows.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn import ensemble
from sklearn.base import ClassifierMixin, RegressorMixin, is_classifier
from sklearn.metrics import d2_tweedie_score
from sklearn.pipeline import Pipeline
from sklearn.utils import Bunch
from sklearn.utils.metaestimators import available_if

from optuna_spiders._models.estimators import find_library
from optuna_spiders._search_cv.cross_validation import Predictions
from optuna_spiders._search_cv.wrappers import copy_unfitted


def combine(parts: Sequence[Predictions], weights: Any, classes: Any, soft: bool) -> Predictions:
    """Return the members' weighted mean, or their vote. `classes` is None for a regression."""
    probabilities = None
    if all(each.probabilities is not None for each in parts):
        probabilities = np.average([each.probabilities for each in parts], 0, weights)
    if classes is None:
        return Predictions(np.average([each.values for each in parts], 0, weights))
    if soft and probabilities is not None:
        return Predictions(classes[probabilities.argmax(axis=1)], probabilities)
    votes = np.average([each.values[:, None] == classes for each in parts], 0, weights)
    return Predictions(classes[votes.argmax(axis=1)], probabilities)


class StandIn:
    """Presents given predictions to a scorer, as those of an estimator that is not fitted."""

    def __init__(self, estimator: Any, predictions: Predictions, classes: Any) -> None:
        while isinstance(estimator, Pipeline):
            estimator = estimator.steps[-1][1]
        self._model, self._predictions = estimator, predictions
        if classes is not None:
            self.classes_ = classes

    def __getattr__(self, name: str) -> Any:
        """Return the model's setting or tags, which its own `score` may read."""
        if name.startswith(("predict", "decision")):
            raise AttributeError(f"an ensemble has no {name}")
        return getattr(self._model, name)

    def predict(self, X: Any) -> Any:
        return self._predictions.values

    @available_if(lambda self: self._predictions.probabilities is not None)  # type: ignore[untyped-decorator]
    def predict_proba(self, X: Any) -> Any:
        return self._predictions.probabilities

    def score(self, X: Any, y: Any, **params: Any) -> Any:
        """Return what the model's own `score` gives for these predictions."""
        model = self._model
        kind = type(model)
        # These two libraries' methods do not call `predict`, so their documented metrics stand in.
        if kind.score.__module__.startswith("sklearn.linear_model._glm"):
            power = {"PoissonRegressor": 1, "GammaRegressor": 2}.get(kind.__name__)
            return d2_tweedie_score(y, self.predict(X), power=power or model.power, **params)
        if find_library(model) == "catboost":
            kind = ClassifierMixin if is_classifier(model) else RegressorMixin
        return kind.score(self, X, y, **params)


class _Voting:
    """What the two ensembles share."""

    estimators: list[tuple[str, Any]]
    weights: Any

    def adopt(self, fitted: list[Any]) -> Self:
        """Take these fitted members, one for each of `estimators`."""
        self.estimators_ = fitted
        self.named_estimators_ = Bunch(**dict(zip(dict(self.estimators), fitted, strict=True)))
        for name in ("classes_", "feature_names_in_"):
            if hasattr(fitted[0], name):
                setattr(self, name, np.asarray(getattr(fitted[0], name)))
        return self

    def fit(self, X: Any, y: Any, **params: Any) -> Self:
        """Fit a copy of each member."""
        members = [copy_unfitted(member) for _, member in self.estimators]
        return self.adopt([member.fit(copy.deepcopy(X), y, **params) for member in members])

    def _predict_all(self, X: Any, with_probabilities: bool) -> Predictions:
        parts = [
            Predictions(
                np.ravel(member.predict(copy.deepcopy(X))),
                member.predict_proba(copy.deepcopy(X)) if with_probabilities else None,
            )
            for member in self.estimators_
        ]
        return combine(parts, self.weights, getattr(self, "classes_", None), self._is_soft())

    def _is_soft(self) -> bool:
        return getattr(self, "voting", None) == "soft"

    def predict(self, X: Any) -> Any:
        """Return the members' mean, the class with the highest mean probability, or their vote."""
        return self._predict_all(X, self._is_soft()).values

    def score(self, X: Any, y: Any, **params: Any) -> Any:
        """Return the members' own kind of score, for the ensemble's predictions."""
        predictions = self._predict_all(X, hasattr(self, "predict_proba"))
        stand_in = StandIn(self.estimators[0][1], predictions, getattr(self, "classes_", None))
        return stand_in.score(X, y, **params)


class VotingRegressor(_Voting, ensemble.VotingRegressor):  # type: ignore[misc]
    """A weighted mean of regressors."""


def _has_probabilities(voting: VotingClassifier) -> bool:
    return all(hasattr(member, "predict_proba") for _, member in voting.estimators)


class VotingClassifier(_Voting, ensemble.VotingClassifier):  # type: ignore[misc]
    """A weighted vote of classifiers. It has probabilities if they do, however it votes."""

    @available_if(_has_probabilities)  # type: ignore[untyped-decorator]
    def predict_proba(self, X: Any) -> Any:
        """Return the members' mean probabilities."""
        return self._predict_all(X, True).probabilities
