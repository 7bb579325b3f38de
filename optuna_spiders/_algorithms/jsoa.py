"""The Jumping Spider Optimization Algorithm (Peraza-Vazquez et al., doi:10.3390/math10010102)."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from optuna_spiders._algorithms.adaptation import Crossover
from optuna_spiders._algorithms.algorithm import (
    Algorithm,
    Offspring,
    Parameter,
    group_by_move,
    partners,
)
from optuna_spiders._base.arrays import Floats, Rng
from optuna_spiders._base.scores import Scores, bounded, winners
from optuna_spiders._base.state import Keys

_GRAVITY = 9.80665
_LAUNCH_SPEED = 100.0


def persecute(spider: Floats, other: Floats) -> Floats:
    return (spider - other) / 2  # Eq. 2


def jump(spider: Floats, angle: Floats) -> Floats:
    drop: Floats = _GRAVITY / (2 * _LAUNCH_SPEED**2 * np.cos(angle) ** 2)
    rise: Floats = np.tan(angle)
    return spider * rise - drop * spider**2  # Eq. 6


def search_locally(best: Floats, walk: Floats, epsilon: Floats) -> Floats:
    return best + walk * (0.5 - epsilon)  # Eq. 7


def search_globally(best: Floats, worst: Floats, cauchy: Floats) -> Floats:
    return best + (best - worst) * cauchy  # Eq. 8


def pheromone(values: Floats) -> Floats:
    """Eq. 9. When all tie it is 0/0, and no spider counts as weak."""
    worst = values[values.argmax()]
    span = worst - values[values.argmin()]
    return (worst - values) / span if span else np.ones(len(values))


def replace_weak(best: Floats, first: Floats, second: Floats, sigma: Floats) -> Floats:
    return best + (first - (1 - 2 * sigma) * second) / 2  # Eq. 10


class JumpingSpiders(Algorithm):
    name = "jsoa"
    parameters: ClassVar[Mapping[str, Parameter]] = {
        "pheromone_threshold": Parameter(
            0.3, meaning="A spider at or below it is moved near the best."
        )
    }
    paper_population = 30
    memo_size = 1 + Crossover.memo_size
    stored: ClassVar[Keys] = {**Algorithm.stored, "crossover": "crossover"}

    def __init__(
        self, lower: Floats, upper: Floats, adaptive: bool, options: Mapping[str, Any]
    ) -> None:
        super().__init__(lower, upper, adaptive, options)
        self.crossover = Crossover(self.dim if adaptive else 0)

    def breed(self, count: int, rng: Rng) -> Offspring:
        spiders, standing = np.arange(count) % self.size, self.standing
        move = (4 * rng.random(count)).astype(int)  # Algorithm 2: two fair coins
        move[pheromone(bounded(standing))[spiders] <= self.option("pheromone_threshold")] = 4
        order, (m2, m6, m7, m8, m10) = group_by_move(move, 5)
        spiders = spiders[order]
        x = self.positions.take(spiders, axis=0)
        first, second = self.positions.take(partners(spiders, self.size, 2, rng), axis=0)
        r = rng.random((count, 1))
        angle, sigma = r[m6] * np.pi / 2, np.rint(r[m10])
        worst = self.positions[standing.argmax()]
        if self.adaptive:
            # Each spider measures from one of the best, and in units of the population's spread.
            best = self.positions.take(self.leaders(count, 0.3, rng), axis=0)
            spread = self.spread()
            offset = x[m6] - best[m6]
            offset = np.where(offset == 0, first[m6] - best[m6], offset)  # or it would not move
            walk = (4 * rng.random(x[m7].shape) - 2) * (spread * r[m7])
            moved = [
                best[m2] + persecute(x[m2], first[m2]),
                best[m6] + np.copysign(spread, offset) * jump(np.abs(offset) / spread, angle),
                search_locally(best[m7], walk, rng.standard_normal((len(walk), 1))),
                search_globally(best[m8], worst, np.tan(np.pi * (r[m8] - 0.5))),
                replace_weak(best[m10], first[m10] - best[m10], second[m10] - best[m10], sigma),
            ]
        else:
            best = self.positions[standing.argmin()]
            moved = [
                persecute(x[m2], first[m2]),
                jump(x[m6], angle),
                search_locally(best, 4 * r[m7] - 2, rng.standard_normal(r[m7].shape)),
                search_globally(best, worst, np.tan(np.pi * (r[m8] - 0.5))),
                replace_weak(best, first[m10], second[m10], sigma),
            ]
        points, memos = np.concatenate(moved), np.zeros((count, self.memo_size))
        memos[:, 0] = spiders
        if self.adaptive:
            # Eqs. 2 and 10 have few outcomes, so without a random length they would repeat.
            steps = (points - x) * rng.uniform(0.7, 1.3, (count, 1))
            steps, memos[:, 1:] = self.crossover.cross(steps, self.screened, rng)
            points = x + steps
        unsorted = np.empty_like(order)
        unsorted[order] = np.arange(count)
        return Offspring(points.take(unsorted, axis=0), memos.take(unsorted, axis=0))

    def learn(self, offspring: Offspring, scores: Scores) -> None:
        self.crossover.learn_from(self, offspring, scores)

    def survive(self, offspring: Offspring, scores: Scores, rng: Rng) -> None:
        spiders = self.parents(offspring)
        before, after = self.against(spiders, scores)
        if self.adaptive:
            self.learn(offspring, scores)
        moved = winners(spiders, after, after <= before)
        self.positions[spiders[moved]] = offspring.points.take(moved, axis=0)
        self.scores[spiders[moved]] = scores.take(moved, axis=0)
