"""The base class of the acquisition function's terms, and the inputs that a term gets."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np

from optuna_spiders._base.arrays import Floats, Mask, Rng
from optuna_spiders._base.observations import Observations
from optuna_spiders._base.prior import Prior
from optuna_spiders._base.space import Space
from optuna_spiders._base.state import Keys
from optuna_spiders._surrogate.gaussian_process import GaussianProcess, Kernel, Prediction

PENALTY = 1e4  # larger than any difference in log acquisition between reasonable candidates
_NEIGHBOURS_PER_VARIABLE = 1.3  # a few more neighbours than it takes to span the space

LogScore = Callable[[Floats], Floats]  # maps candidates, one in each row, to their log scores


class Task(NamedTuple):
    """What is known of the problem before any result arrives."""

    space: Space
    objectives: int = 1
    cost_aware: bool = False


class TrainingData(NamedTuple):
    """The results that the terms are fitted to."""

    observations: Observations
    sort_keys: Floats  # the observations' ranking; with several objectives it differs for each ask
    centre: Floats  # the best point, around which the models are fitted

    @property
    def reference_rows(self) -> Mask:
        """A mask of the rows that a new point should improve on.

        These are the feasible rows, without the estimated ones if any is measured exactly. If no
        row is eligible although no constraint is violated, all measured rows count.
        """
        observations = self.observations
        rows = observations.violations == 0
        if not (rows.any() or (observations.constraints[observations.measured] > 0).any()):
            rows = observations.measured
        exact = rows & (observations.work == 1)
        return np.asarray(exact if exact.any() else rows)


class TrustRegion(NamedTuple):
    """How widely to look for the next point.

    Distances are in units of the radius around the best point that holds its nearest neighbours.
    """

    exploration_scale: float = 1.0  # multiplies the model's standard deviation
    min_distance: float = 0.0  # from every point that was tried
    max_distance: float = np.inf  # from the best point

    def compute_penalty(self, process: GaussianProcess, prediction: Prediction, dim: int) -> Floats:
        """Return what to subtract from each candidate's log score for lying outside the region."""
        radius = process.measure_radius(int(_NEIGHBOURS_PER_VARIABLE * dim) + 2) + 1e-300
        too_near = np.maximum(
            0, 1 - prediction.nearest_distance / (self.min_distance * radius + 1e-300)
        )
        too_far = np.maximum(0, prediction.centre_distance / (self.max_distance * radius) - 1)
        penalty: Floats = PENALTY * (too_near + too_far)
        return penalty


class Context(NamedTuple):
    """What the terms know of the ask that they are scoring candidates for."""

    running: Floats  # the points that are being evaluated
    region: TrustRegion
    rng: Rng
    prior: Prior | None = None


class Term(ABC):
    """One concern in choosing the next point, expressed as a log score for each candidate.

    A term that needs no model implements only `build_log_score`. A term with a Gaussian process
    also sets `kernel_count` and implements `fit`. Its kernels are then learnt and saved for it.
    Anything else that it needs must be recomputed in `fit`, because nothing else is saved.
    """

    stored: ClassVar[Keys] = {"kernels": "kernels"}
    kernel_count = 0

    def __init__(self, task: Task) -> None:
        self.space = task.space
        self.kernels = [Kernel(task.space) for _ in range(self.kernel_count)]
        self.processes: list[GaussianProcess] = []

    @property
    def is_ready(self) -> bool:
        """Whether the term can score candidates: it has a fitted process, or needs none."""
        return bool(self.processes) or not self.kernels

    def fit(self, data: TrainingData) -> list[GaussianProcess]:
        """Fit to the results, and return the fitted processes, or none if data are lacking."""
        return []

    @abstractmethod
    def build_log_score(self, context: Context) -> LogScore | None:
        """Return the function that scores this ask's candidates, or None to abstain."""
