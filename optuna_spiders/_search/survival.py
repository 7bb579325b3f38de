"""Decides which members stay in the population, for one objective and for several."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from optuna_spiders._algorithms.algorithm import Algorithm, Offspring
from optuna_spiders._base.arrays import Floats, Rng
from optuna_spiders._base.fronts import rank_by_fronts
from optuna_spiders._base.observations import Observations
from optuna_spiders._base.scores import order
from optuna_spiders._base.state import Keys
from optuna_spiders._search.search import NO_PARENT


def _clip(points: Floats, algorithm: Algorithm) -> Floats:
    return points.clip(algorithm.lower, algorithm.upper)


class PaperSurvival:
    """With one objective, applies the survival rule of the algorithm's own paper."""

    stored: ClassVar[Keys] = {}

    def initialize(self, algorithm: Algorithm, first: Observations, size: int, rng: Rng) -> None:
        """Make the best `size` of the first results the population."""
        algorithm.set_population(_clip(first.points, algorithm), first.scores, rng)
        algorithm.keep_best(size)

    def replace(self, algorithm: Algorithm, new: Observations, rng: Rng) -> None:
        """Update the population. A result that no member bred joins it if it is good enough."""
        without_parent, scores = new.memos[:, 0] == NO_PARENT, new.scores
        if not np.count_nonzero(without_parent):
            algorithm.survive(Offspring(new.points, new.memos), scores, rng)
            return
        if (bred := ~without_parent).any():
            algorithm.survive(Offspring(new.points[bred], new.memos[bred]), scores[bred], rng)
        inside = _clip(new.points[without_parent], algorithm)
        algorithm.admit(inside, scores[without_parent], algorithm.size, rng)


class FrontSurvival(PaperSurvival):
    """With several objectives, ranks members and offspring together and keeps the best.

    The algorithm sees each point's Pareto rank as its value, so its moves need no change.
    """

    stored: ClassVar[Keys] = {"values": "values"}

    def __init__(self, objectives: int) -> None:
        self.values: Floats = np.empty((0, objectives))

    def initialize(self, algorithm: Algorithm, first: Observations, size: int, rng: Rng) -> None:
        scores = rank_by_fronts(first.scores, first.values, size)
        algorithm.set_population(_clip(first.points, algorithm), scores, rng)
        self._keep_best(algorithm, first.values, size)

    def replace(self, algorithm: Algorithm, new: Observations, rng: Rng) -> None:
        size, values = algorithm.size, np.concatenate([self.values, new.values])
        everyone = np.concatenate([algorithm.scores, new.scores])
        everyone = rank_by_fronts(everyone, values, size, algorithm.tolerance)
        algorithm.scores, scores = everyone[:size], everyone[size:]
        if (bred := new.memos[:, 0] != NO_PARENT).any():
            algorithm.learn(Offspring(new.points[bred], new.memos[bred]), scores[bred])
        algorithm.admit(_clip(new.points, algorithm), scores, len(everyone), rng)
        self._keep_best(algorithm, values, size)

    def _keep_best(self, algorithm: Algorithm, values: Floats, size: int) -> None:
        kept = np.sort(order(algorithm.sort_keys)[:size])
        algorithm.keep(kept)
        self.values = values[kept]
