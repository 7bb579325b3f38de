"""Chooses a few candidates whose averaged predictions score best, and fits them as one model.

The choice is greedy and with replacement, on out-of-fold predictions (Caruana et al., 2004,
doi:10.1145/1015330.1015432). Its score is optimistic, and is never reported.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin, is_classifier
from sklearn.ensemble import VotingClassifier, VotingRegressor
from sklearn.preprocessing import LabelEncoder
from sklearn.utils import Bunch, _safe_indexing

from optuna_spiders._base.arrays import Floats
from optuna_spiders._search_cv.candidate import Candidate
from optuna_spiders._search_cv.evaluation import CrossValidation, fit_estimator
from optuna_spiders._search_cv.sklearn_versions import select_rows, unpack_scorers

_POOL = 15  # the best complete candidates, from which the members are chosen
_PICKS = 8  # so there are at most this many members to refit and to predict with


class Pool:
    """The best complete candidates. Only these keep their predictions in memory."""

    def __init__(self) -> None:
        self._scored: list[tuple[float, Candidate]] = []

    def add(self, candidate: Candidate, score: float) -> None:
        if math.isfinite(score) and all(each.error is None for each in candidate.results.values()):
            self._scored = sorted([*self._scored, (score, candidate)], key=lambda p: -p[0])[:_POOL]

    @property
    def candidates(self) -> list[Candidate]:
        """Best first."""
        return [candidate for _, candidate in self._scored]


class _Regressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Presents stored predictions to a scorer."""

    def __init__(self, values: Floats) -> None:
        self.values = values

    def predict(self, X: Any) -> Floats:
        return self.values


class _HardClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Presents stored votes for each class to a scorer."""

    def __init__(self, votes: Floats, classes: Any) -> None:
        self.votes, self.classes = votes, classes
        self.classes_ = classes

    def predict(self, X: Any) -> Any:
        return self.classes[self.votes.argmax(axis=1)]


class _SoftClassifier(_HardClassifier):
    """Presents stored probabilities to a scorer."""

    def predict_proba(self, X: Any) -> Floats:
        probabilities: Floats = self.votes / self.votes.sum(axis=1, keepdims=True)
        return probabilities


def choose_members(
    cv: CrossValidation, pool: Sequence[Candidate]
) -> tuple[Counter[Candidate], bool]:
    """Return the members with their weights, and whether they average probabilities.

    Classifiers average their probabilities if the best one has any, and otherwise they vote.
    """
    folds = {c: [p for _, p in sorted(c.predictions.items()) if p is not None] for c in pool}
    folds = {candidate: parts for candidate, parts in folds.items() if len(parts) == len(cv.folds)}
    if not folds:
        raise ValueError("no candidate could predict")
    soft = next(iter(folds.values()))[0].probabilities is not None
    present: Callable[[Floats], Any] = _Regressor
    outputs = {c: np.concatenate([part.values for part in parts]) for c, parts in folds.items()}
    if is_classifier(cv.estimator):
        classes, kind = np.unique(cv.y), _SoftClassifier if soft else _HardClassifier
        present = lambda votes: kind(votes, classes)  # noqa: E731
        outputs = {
            c: np.vstack([p.probabilities for p in parts])
            if soft
            else outputs[c][:, None] == classes
            for c, parts in folds.items()
            if not soft or parts[0].probabilities is not None
        }
    return _pick_greedily(outputs, present, _build_scorer(cv)), soft


def _build_scorer(cv: CrossValidation) -> Callable[[Any], float]:
    """Return the user's scorer, on the test rows of all folds together."""
    rows = np.concatenate([test for _, test in cv.folds])
    X, y = _safe_indexing(cv.X, rows), _safe_indexing(cv.y, rows)
    scorer, params = unpack_scorers(cv.scorers), select_rows(cv.X, cv.score_params, rows)
    if isinstance(scorer, dict):  # the other metrics may need what a vote does not give
        scorer = scorer.get(cv.metric, next(iter(scorer.values())))

    def score(model: Any) -> float:
        found = scorer(model, X, y, **params)
        if isinstance(found, dict):
            found = found.get(cv.metric, next(iter(found.values())))
        return float(np.fmax(found, -np.inf))

    return score


def _pick_greedily(
    outputs: dict[Candidate, Any], present: Callable[[Floats], Any], score: Callable[[Any], float]
) -> Counter[Candidate]:
    """Add the candidate that helps most, again and again, and keep the best ensemble on the way."""
    picks = [next(iter(outputs))]
    total = outputs[picks[0]].astype(float)
    scores = [score(present(total))]
    while len(picks) < _PICKS and len(outputs) > 1:
        tried = {
            c: score(present((total + each) / (len(picks) + 1))) for c, each in outputs.items()
        }
        # Accuracy often ties. A new member then opens more options than a repeated one.
        picks.append(max(tried, key=lambda c: (tried[c], -picks.count(c))))
        total += outputs[picks[-1]]
        scores.append(tried[picks[-1]])
    return Counter(picks[: len(scores) - int(np.argmax(scores[::-1]))])


def fit_voting(
    cv: CrossValidation, members: Counter[Candidate], soft: bool, fitted: dict[int, Any]
) -> Any:
    """Fit the members on all rows, and return them as one of scikit-learn's voting estimators.

    Its own `fit` would take only sample weights, and would repeat those members that are already
    in `fitted`, by number.
    """
    named = [(f"candidate_{each.number}", cv.build(each.final_params)) for each in members]
    weights, y = list(members.values()), cv.y
    if is_classifier(cv.estimator):
        voting = VotingClassifier(named, voting="soft" if soft else "hard", weights=weights)
        voting.le_ = LabelEncoder().fit(np.ravel(y))
        voting.classes_ = voting.le_.classes_
        if not soft:  # votes are counted by the classes' indices
            y, fitted = voting.le_.transform(np.ravel(y)), {}
    else:
        voting = VotingRegressor(named, weights=weights)
    voting.estimators_ = [
        fitted[each.number]
        if each.number in fitted
        else fit_estimator(cv.build(each.final_params), cv.X, y, cv.fit_params)
        for each in members
    ]
    voting.named_estimators_ = Bunch(**dict(zip(dict(named), voting.estimators_, strict=True)))
    if hasattr(voting.estimators_[0], "feature_names_in_"):
        voting.feature_names_in_ = voting.estimators_[0].feature_names_in_
    return voting
