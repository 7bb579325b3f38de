"""What a term is, and what it is told of the ask that it serves."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np

from optuna_spiders._base.arrays import Floats, Mask, Rng
from optuna_spiders._base.observations import Observations
from optuna_spiders._base.space import Space
from optuna_spiders._base.state import Keys
from optuna_spiders._surrogate.gaussian_process import GaussianProcess, Kernel, Prediction

VETO = 1e4  # outweighs any difference in promise between reasonable candidates
_RADIUS_NEIGHBOURS = 1.3  # for each variable: a few more than it takes to span them

LogScore = Callable[[Floats], Floats]  # of each of some candidates


class Evidence(NamedTuple):
    observations: Observations
    sort_keys: Floats  # for this ask
    centre: Floats  # the best point, around which the models are fitted

    @property
    def attained(self) -> Mask:
        """The rows to improve on: the feasible ones, and of those the exact ones if any are."""
        known = self.observations
        rows = known.violations == 0
        if not (rows.any() or (known.constraints[known.measured] > 0).any()):
            rows = known.measured
        exact = rows & (known.variances == 0)
        return np.asarray(exact if exact.any() else rows)


class TrustRegion(NamedTuple):
    """Distances are in units of the radius that holds the best point's nearest neighbours."""

    boldness: float = 1.0  # a factor on the model's uncertainty
    least_gap: float = 0.0  # to any point that was tried
    most_reach: float = np.inf  # from the best point

    def penalty(self, process: GaussianProcess, prediction: Prediction, dim: int) -> Floats:
        radius = process.radius(int(_RADIUS_NEIGHBOURS * dim) + 2) + 1e-300
        too_near = np.maximum(0, 1 - prediction.gap / (self.least_gap * radius + 1e-300))
        too_far = np.maximum(0, prediction.reach / (self.most_reach * radius) - 1)
        penalty: Floats = VETO * (too_near + too_far)
        return penalty


class Ask(NamedTuple):
    running: Floats
    region: TrustRegion
    rng: Rng


class Term(ABC):
    """The kernels are all that outlives a fit."""

    stored: ClassVar[Keys] = {"kernels": "kernels"}

    def __init__(self, space: Space, kernels: int = 1) -> None:
        self.space = space
        self.kernels = [Kernel(space) for _ in range(kernels)]
        self.processes: list[GaussianProcess] = []

    @abstractmethod
    def fit(self, evidence: Evidence) -> list[GaussianProcess]:
        """The fitted processes. With none, the term has nothing to say."""

    @abstractmethod
    def log_score(self, ask: Ask) -> LogScore | None: ...
