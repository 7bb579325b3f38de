"""One setting of the estimator's parameters, and the folds that it has run."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._search_cv.cross_validation import CrossValidation, FoldResult, Predictions
from optuna_spiders._search_cv.rounds import fill_in_rounds, is_chosen_on_folds
from optuna_spiders._search_cv.stage import Stage

# "behind" was stopped by racing, and "late" by the timeout.
Ending = Literal["complete", "failed", "behind", "late"]


@dataclass(eq=False)
class Candidate:
    """A trial of the study.

    Attributes:
        number: The trial's number.
        params: The estimator's parameters.
        stage: The folds and rows that it is to run on.
        results: By fold.
        ending: Why no more folds will run, or None while some may.
        running: The folds that are being fitted.
        predictions: By fold and by rounds, while the candidate may join an ensemble.
        feasible: False once it is known to violate the sampler's constraints, or if it lies outside
            ranges that have moved since it ran.
        retried: Another candidate has taken it up again.
        is_as_given: It is the estimator as the user gave it, which lies outside the space.
        needed_seconds: The time that a fit would have taken, if one was given up.
    """

    number: int
    params: dict[str, Any]
    stage: Stage
    results: dict[int, FoldResult] = field(default_factory=dict)
    ending: Ending | None = None
    running: set[int] = field(default_factory=set)
    predictions: dict[int, Mapping[int | None, Predictions | None]] = field(default_factory=dict)
    feasible: bool = True
    retried: bool = False
    is_as_given: bool = False
    needed_seconds: float | None = None

    @property
    def can_win(self) -> bool:
        return self.ending == "complete" and self.feasible

    @property
    def is_finished(self) -> bool:
        return self.ending is not None and not self.running

    @property
    def chooses_rounds(self) -> bool:
        """Whether its boosting rounds are chosen on the folds."""
        return any(map(is_chosen_on_folds, self.params.values()))

    @property
    def final_params(self) -> dict[str, Any]:
        """The parameters for a refit, in which "early_stopping" has become a number of rounds."""
        chosen = (each.rounds for each in self.results.values() if each.rounds is not None)
        return fill_in_rounds(self.params, next(chosen, None))

    @property
    def seconds(self) -> float:
        """The time that its folds have taken."""
        return sum(result.seconds for result in self.results.values())

    @property
    def useful_seconds(self) -> float:
        """The time of one fit with `final_params`, on a fold of its stage."""
        return float(np.mean([result.useful_seconds for result in self.results.values()]))

    def move_to(self, stage: Stage) -> None:
        """Enter a stage, and keep only the results that count in it."""
        kept = stage.folds if stage.share == self.stage.share else ()
        self.results = {fold: each for fold, each in self.results.items() if fold in kept}
        self.stage = stage

    def get_scores(self, cv: CrossValidation) -> dict[int, float]:
        """Return its score on each fold that has run."""
        return {fold: cv.get_score(result) for fold, result in self.results.items()}

    def _list_common_rounds(self) -> list[int]:
        curves = [{each.rounds for each in r.curve} for r in self.results.values() if r.curve]
        return sorted(set.intersection(*curves)) if curves else []

    def get_curves(self, cv: CrossValidation) -> dict[int, Floats]:
        """Return each fold's scores at the rounds that all folds have, or else its one score."""
        common = self._list_common_rounds()
        return {
            fold: np.array([curve[each] for each in common] if curve else [cv.get_score(result)])
            for fold, result in self.results.items()
            for curve in [cv.get_curve(result)]
        }

    def choose_rounds(self, cv: CrossValidation) -> None:
        """Give every fold its scores at the rounds with the best mean. A tie goes to the fewest."""
        if not (common := self._list_common_rounds()):
            return
        grown = [result for _, result in sorted(self.results.items()) if result.curve]
        curves = [cv.get_curve(result) for result in grown]
        best = max(common, key=lambda rounds: sum(curve[rounds] for curve in curves))
        for result in grown:
            chosen = next(each for each in result.curve if each.rounds == best)
            result.rounds, result.test, result.train = best, chosen.test, chosen.train
            result.with_offset = chosen.with_offset

    def get_predictions(self, fold: int) -> Predictions | None:
        """Return the predictions of the model with `final_params`."""
        by_rounds = self.predictions[fold]
        return by_rounds.get(self.results[fold].rounds, by_rounds.get(None))


def list_contenders(candidates: Iterable[Candidate]) -> list[Candidate]:
    """Return the candidates that can win, of the highest stage that has any."""
    eligible = [each for each in candidates if each.can_win]
    highest = max((each.stage.rank for each in eligible), default=None)
    return [each for each in eligible if each.stage.rank == highest]
