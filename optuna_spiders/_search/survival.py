"""Who stays in the population: a part that any algorithm is given."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from optuna_spiders._algorithms.algorithm import Algorithm, Offspring
from optuna_spiders._base.arrays import Floats, Rng
from optuna_spiders._base.fronts import rank_by_fronts
from optuna_spiders._base.scores import Scores, order, relax
from optuna_spiders._base.state import Keys
from optuna_spiders._search.search import NO_PARENT


class OwnSurvival:
    """With one objective, the rule of the algorithm's own paper. `values` has no columns."""

    stored: ClassVar[Keys] = {}

    def seat(
        self,
        algorithm: Algorithm,
        points: Floats,
        scores: Scores,
        values: Floats,
        size: int,
        rng: Rng,
    ) -> None:
        algorithm.settle(points, scores, rng)
        algorithm.keep_best(size)

    def replace(
        self, algorithm: Algorithm, offspring: Offspring, scores: Scores, values: Floats, rng: Rng
    ) -> None:
        parentless = offspring.memos[:, 0] == NO_PARENT
        if not np.count_nonzero(parentless):
            algorithm.survive(offspring, scores, rng)
            return
        if (bred := ~parentless).any():
            algorithm.survive(Offspring(*(part[bred] for part in offspring)), scores[bred], rng)
        inside = offspring.points[parentless].clip(algorithm.lower, algorithm.upper)
        algorithm.admit(inside, scores[parentless], algorithm.size, rng)


class FrontSurvival(OwnSurvival):
    """Members and offspring are ranked together by fronts, and the best stay.

    The algorithm sees each one's place as its value, and so moves and learns as it always does.
    """

    stored: ClassVar[Keys] = {"values": "values"}

    def __init__(self, objectives: int) -> None:
        self.values: Floats = np.empty((0, objectives))

    def seat(
        self,
        algorithm: Algorithm,
        points: Floats,
        scores: Scores,
        values: Floats,
        size: int,
        rng: Rng,
    ) -> None:
        algorithm.settle(points, rank_by_fronts(scores, values, size), rng)
        self._keep_best(algorithm, values, size)

    def replace(
        self, algorithm: Algorithm, offspring: Offspring, scores: Scores, values: Floats, rng: Rng
    ) -> None:
        size, values = algorithm.size, np.concatenate([self.values, values])
        everyone = np.concatenate([algorithm.scores, scores])
        everyone = rank_by_fronts(everyone, values, size, algorithm.tolerance)
        algorithm.scores, scores = everyone[:size], everyone[size:]
        if (bred := offspring.memos[:, 0] != NO_PARENT).any():
            algorithm.learn(Offspring(*(part[bred] for part in offspring)), scores[bred])
        inside = offspring.points.clip(algorithm.lower, algorithm.upper)
        algorithm.admit(inside, scores, len(everyone), rng)
        self._keep_best(algorithm, values, size)

    def _keep_best(self, algorithm: Algorithm, values: Floats, size: int) -> None:
        kept = np.sort(order(relax(algorithm.scores, algorithm.tolerance))[:size])
        algorithm.keep(kept)
        self.values = values[kept]
