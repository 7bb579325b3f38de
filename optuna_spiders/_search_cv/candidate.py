"""One setting of the estimator's parameters, and the folds that it has run."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

from optuna_spiders._search_cv.early_stopping import settle_rounds
from optuna_spiders._search_cv.evaluation import FoldResult, Predictions

# "behind" was stopped by racing, and "late" by the timeout.
Ending = Literal["complete", "failed", "behind", "late"]


@dataclass(eq=False)
class Candidate:
    """A trial of the study.

    Attributes:
        number: The trial's number.
        params: The estimator's parameters.
        results: By fold.
        ending: Why no more folds will run, or None while some may.
        running: The folds that are being fitted.
        predictions: By fold, while the candidate may join an ensemble.
        feasible: False once it is known to violate the sampler's constraints.
        retried: A later `fit` has taken it up again, as another candidate.
    """

    number: int
    params: dict[str, Any]
    results: dict[int, FoldResult] = field(default_factory=dict)
    ending: Ending | None = None
    running: set[int] = field(default_factory=set)
    predictions: dict[int, Predictions | None] = field(default_factory=dict)
    feasible: bool = True
    retried: bool = False

    @property
    def can_win(self) -> bool:
        return self.ending == "complete" and self.feasible

    @property
    def is_finished(self) -> bool:
        return self.ending is not None and not self.running

    @property
    def final_params(self) -> dict[str, Any]:
        """The parameters for a refit, in which early stopping has become a number of rounds."""
        rounds = [each.rounds for each in self.results.values() if each.rounds is not None]
        return settle_rounds(self.params, rounds)

    @property
    def seconds(self) -> float:
        """The time that its folds have taken."""
        return sum(result.seconds for result in self.results.values())
