"""The surrogate: a candidate's promise is the sum of its terms' log scores."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.space import Space
from optuna_spiders._base.state import Keys
from optuna_spiders._surrogate.gaussian_process import GaussianProcess
from optuna_spiders._surrogate.terms.cost import CostPenalty
from optuna_spiders._surrogate.terms.feasibility import Feasibility
from optuna_spiders._surrogate.terms.hypervolume import HypervolumeImprovement
from optuna_spiders._surrogate.terms.improvement import ExpectedImprovement
from optuna_spiders._surrogate.terms.success import Success
from optuna_spiders._surrogate.terms.term import Context, LogScore, TrainingData

_MAX_RUNNING = 48  # points whose results are anticipated; each adds to a prediction's time


class Surrogate:
    stored: ClassVar[Keys] = {"terms": "terms"}

    def __init__(self, space: Space, objectives: int = 1, costly: bool = False) -> None:
        self.improvement = (
            ExpectedImprovement(space)
            if objectives == 1
            else HypervolumeImprovement(space, objectives)
        )
        self.terms = [
            self.improvement,
            Feasibility(space),
            Success(space),
            *[CostPenalty(space)] * costly,
        ]

    def fit(self, evidence: TrainingData) -> None:
        for term in self.terms:
            try:
                term.processes = term.fit(evidence)
            except np.linalg.LinAlgError:
                term.processes = []

    def learn(self) -> None:
        """Move each kernel one step toward the last fit's points. That fit is then stale."""
        for process in self.processes:
            process.learn()

    @property
    def processes(self) -> list[GaussianProcess]:
        return [process for term in self.terms for process in term.processes]

    @property
    def rank_correlation(self) -> float:
        """How well the models of the values rank the best points, when each is left out."""
        found = [process.compute_rank_correlation() for process in self.improvement.processes]
        return sum(found) / len(found) if found else 1.0

    def build_acquisition(self, ask: Context) -> LogScore:
        """With no model, every point is as good as the next."""
        ask = ask._replace(running=ask.running[-_MAX_RUNNING:])
        scores = [term.build_log_score(ask) for term in self.terms if term.processes]

        def total(points: Floats) -> Floats:
            try:
                found = sum((each(points) for each in scores if each), np.zeros(len(points)))
            except np.linalg.LinAlgError:
                return np.zeros(len(points))
            return np.fmax(found, -np.inf)

        return total
