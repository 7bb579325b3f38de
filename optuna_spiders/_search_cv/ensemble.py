"""Chooses a few candidates whose averaged predictions score best, and fits them as one model.

The choice is greedy and with replacement, on out-of-fold predictions (Caruana et al., 2004,
doi:10.1145/1015330.1015432). Its score is optimistic, and is never reported.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.utils import _safe_indexing

from optuna_spiders._search_cv.budget import Budget
from optuna_spiders._search_cv.candidate import Candidate
from optuna_spiders._search_cv.cross_validation import CrossValidation, Predictions
from optuna_spiders._search_cv.pacing import assume_pace
from optuna_spiders._search_cv.sklearn_versions import select_rows, unpack_scorers
from optuna_spiders._search_cv.voting import StandIn, VotingClassifier, VotingRegressor, combine
from optuna_spiders._search_cv.wrappers import configure

_PICKS = 8  # so there are at most this many members to refit and to predict with
_SAME_SCORE = 1e-6  # relative; some models predict in single precision


def build_ensemble(
    cv: CrossValidation, ranked: Sequence[Candidate], fitted: Mapping[int, Any], budget: Budget
) -> Any:
    """Return a fitted ensemble of the best candidates, or None if none beats the first alone.

    `fitted` has the candidates that are refitted already, by number.
    """
    if len(ranked) < 2:
        return None
    if any(each.with_offset is not None for each in ranked[0].results.values()):
        raise ValueError("its predictions cannot take the offset that fit was given")
    refit_ratio = assume_pace(cv, ranked[0].stage, refits=True).refit

    def can_afford(members: Counter[Candidate]) -> bool:
        seconds = sum(each.useful_seconds for each in members if each.number not in fitted)
        return seconds * refit_ratio < budget.seconds_left

    selection = _Selection(cv, ranked)
    members = selection.choose(can_afford)
    return selection.fit(members, fitted) if members else None


class _Selection:
    """Scores ensembles of the best candidates on the folds, from their stored predictions.

    Args:
        cv: The search's folds and scorer.
        ranked: The best complete candidates of one stage, best first.

    Raises:
        ValueError: The best one's predictions do not give its own score, so none would be right.
    """

    def __init__(self, cv: CrossValidation, ranked: Sequence[Candidate]) -> None:
        self._cv, best = cv, ranked[0]
        self._classes = np.unique(cv.y) if is_classifier(cv.estimator) else None
        self._template = configure(cv.estimator, best.final_params)
        outputs = {c: [c.get_predictions(fold) for fold in best.stage.folds] for c in ranked}
        complete = {c: [p for p in parts if p is not None] for c, parts in outputs.items()}
        self._outputs = {c: parts for c, parts in complete.items() if None not in outputs[c]}
        if best not in self._outputs:
            raise ValueError("the best candidate could not predict")
        self._is_soft = all(map(self._follows_probabilities, self._outputs[best]))
        if self._outputs[best][0].probabilities is not None:
            self._outputs = {c: parts for c, parts in self._outputs.items() if self._is_like(parts)}
        self._scorers = [
            self._bind_scorer(cv.get_rows(f, best.stage.share)[1]) for f in best.stage.folds
        ]
        self._best, self._single = best, self._score(Counter([best]))
        own = float(np.mean(list(best.get_scores(cv).values())))
        if not math.isclose(self._single, own, rel_tol=_SAME_SCORE, abs_tol=_SAME_SCORE**2):
            raise ValueError("the scorer needs more of a model than its predictions")

    def _follows_probabilities(self, part: Predictions) -> bool:
        """Return whether a model predicts its likeliest class, and has no threshold of its own."""
        if part.probabilities is None:
            return False
        assert self._classes is not None
        return bool((self._classes[part.probabilities.argmax(axis=1)] == part.values).all())

    def _is_like(self, parts: Sequence[Predictions]) -> bool:
        """Return whether a candidate can be combined with a best one that has probabilities."""
        if self._is_soft:
            return all(map(self._follows_probabilities, parts))
        return parts[0].probabilities is not None

    def _bind_scorer(self, rows: Any) -> Callable[[Predictions], float]:
        """Return the user's scorer, as a function of the predictions for these rows."""
        cv = self._cv
        X, y = _safe_indexing(cv.X, rows), _safe_indexing(cv.y, rows)
        scorer, params = unpack_scorers(cv.scorers), select_rows(cv.X, cv.score_params, rows)
        if isinstance(scorer, dict):  # the other metrics may need what a vote does not give
            scorer = scorer.get(cv.metric, next(iter(scorer.values())))

        def score(predictions: Predictions) -> float:
            found = scorer(StandIn(self._template, predictions, self._classes), X, y, **params)
            return float(np.fmax(cv.select_metric(found), -np.inf))

        return score

    def _score(self, members: Counter[Candidate]) -> float:
        """Return an ensemble's mean score over the folds."""
        weights, scores = list(members.values()), []
        for place, scorer in enumerate(self._scorers):
            parts = [self._outputs[each][place] for each in members]
            scores.append(scorer(combine(parts, weights, self._classes, self._is_soft)))
        return float(np.mean(scores))

    def choose(self, can_afford: Callable[[Counter[Candidate]], bool]) -> Counter[Candidate]:
        """Return the members with their weights, or nothing if none beat the best one alone.

        The candidate that helps most is added again and again, and the best ensemble is kept.
        """
        members, best, highest = Counter([self._best]), Counter[Candidate](), self._single
        for _ in range(_PICKS - 1):
            grown = {each: members + Counter([each]) for each in self._outputs}
            tried = {c: self._score(e) for c, e in grown.items() if c in members or can_afford(e)}
            # Accuracy often ties. A new member then opens more options than a repeated one.
            pick = max(tried, key=lambda each: (tried[each], -grown[each][each]))
            members = grown[pick]
            is_better = not math.isclose(tried[pick], self._single, rel_tol=_SAME_SCORE)
            if tried[pick] >= highest and is_better:
                best, highest = members, tried[pick]
        return best

    def fit(self, members: Counter[Candidate], fitted: Mapping[int, Any]) -> Any:
        """Fit the members on all rows, except those that are in `fitted`, by number."""
        cv, weights = self._cv, list(members.values())
        named = [
            (f"candidate_{c.number}", configure(cv.estimator, c.final_params)) for c in members
        ]
        if self._classes is None:
            voting = VotingRegressor(named, weights=weights)
        else:
            kind = "soft" if self._is_soft else "hard"
            voting = VotingClassifier(named, voting=kind, weights=weights)
        missing = [each for each in members if each.number not in fitted]
        new = {c.number: cv.refit(configure(cv.estimator, c.final_params)) for c in missing}
        return voting.adopt([{**fitted, **new}[each.number] for each in members])
