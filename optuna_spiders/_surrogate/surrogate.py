"""The surrogate: the terms of the acquisition function, which are fitted and summed together."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import ClassVar

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.state import Keys
from optuna_spiders._surrogate.gaussian_process import GaussianProcess
from optuna_spiders._surrogate.terms.cost import CostPenalty
from optuna_spiders._surrogate.terms.feasibility import Feasibility
from optuna_spiders._surrogate.terms.hypervolume import HypervolumeImprovement
from optuna_spiders._surrogate.terms.improvement import ExpectedImprovement
from optuna_spiders._surrogate.terms.prior import PriorDensity
from optuna_spiders._surrogate.terms.success import Success
from optuna_spiders._surrogate.terms.term import Context, LogScore, Task, Term, TrainingData

_MAX_RUNNING = 48  # only the latest running points count, as each one slows a prediction

# Each entry builds a term for a task, or returns None if the task does not need it. A term's
# state is saved under its name, so a name must not change once it is released.
TERMS: dict[str, Callable[[Task], Term | None]] = {
    "improvement": lambda task: (
        ExpectedImprovement(task) if task.objectives == 1 else HypervolumeImprovement(task)
    ),
    "feasibility": Feasibility,
    "success": Success,
    "prior": PriorDensity,
    "cost": lambda task: CostPenalty(task) if task.cost_aware else None,
}


class Surrogate:
    """The terms that one task needs, by name."""

    stored: ClassVar[Keys] = {"terms": "terms"}

    def __init__(self, task: Task) -> None:
        built = {name: build(task) for name, build in TERMS.items()}
        self.terms = {name: term for name, term in built.items() if term is not None}
        self.improvement = self.terms["improvement"]

    def fit(self, data: TrainingData) -> None:
        """Fit every term. A term whose fit is singular is left without a process."""
        for term in self.terms.values():
            try:
                term.processes = term.fit(data)
            except np.linalg.LinAlgError:
                term.processes = []

    def learn(self) -> None:
        """Take one gradient step on every kernel. Call `fit` again before predicting."""
        for process in self.processes:
            process.learn()

    @property
    def processes(self) -> list[GaussianProcess]:
        """The Gaussian processes of the last fit, from all terms."""
        return [process for term in self.terms.values() for process in term.processes]

    @property
    def rank_correlation(self) -> float:
        """How well the objectives' models rank the best points, from -1 to 1."""
        found = [process.compute_rank_correlation() for process in self.improvement.processes]
        return sum(found) / len(found) if found else 1.0

    def build_acquisition(self, context: Context, names: Iterable[str] | None = None) -> LogScore:
        """Return the acquisition function, which is the sum of the terms' log scores.

        `names` limits the sum to those terms. A term that has kernels is skipped while it has no
        fitted process. With no term left, every candidate scores 0.
        """
        context = context._replace(running=context.running[-_MAX_RUNNING:])
        terms = self.terms.values() if names is None else [self.terms[name] for name in names]
        scores = [each.build_log_score(context) for each in terms if each.is_ready]

        def add_scores(points: Floats) -> Floats:
            try:
                total = sum((each(points) for each in scores if each), np.zeros(len(points)))
            except np.linalg.LinAlgError:
                return np.zeros(len(points))
            return np.fmax(total, -np.inf)  # NaN becomes -inf

        return add_scores
