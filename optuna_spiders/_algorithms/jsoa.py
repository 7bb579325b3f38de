"""The Jumping Spider Optimization Algorithm (Peraza-Vazquez et al., doi:10.3390/math10010102).

The first functions are the paper's equations, with its symbols.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from optuna_spiders._algorithms.adaptation import Crossover
from optuna_spiders._algorithms.algorithm import (
    Algorithm,
    Offspring,
    Parameter,
    draw_partners,
    group_by_move,
)
from optuna_spiders._base.arrays import Floats, Rng
from optuna_spiders._base.scores import Scores, clip_values, select_winners
from optuna_spiders._base.state import Keys

# The constants of the projectile in Eq. 6.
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


def compute_pheromone(values: Floats) -> Floats:
    """Return each spider's pheromone, from 0 for the worst to 1 for the best (Eq. 9).

    If all values are equal the equation gives 0/0, and every spider gets 1.
    """
    worst = values[values.argmax()]
    span = worst - values[values.argmin()]
    return (worst - values) / span if span else np.ones(len(values))


def replace_weak(best: Floats, first: Floats, second: Floats, sigma: Floats) -> Floats:
    return best + (first - (1 - 2 * sigma) * second) / 2  # Eq. 10


class JumpingSpiders(Algorithm):
    """JSOA: each spider persecutes, jumps or searches, and a weak one moves near the best."""

    name = "jsoa"
    parameters: ClassVar[Mapping[str, Parameter]] = {"pheromone_threshold": Parameter(0.3)}
    paper_population = 30
    memo_size = 1 + Crossover.memo_size
    stored: ClassVar[Keys] = {**Algorithm.stored, "crossover": "crossover"}

    def __init__(
        self, lower: Floats, upper: Floats, adaptive: bool, options: Mapping[str, Any]
    ) -> None:
        super().__init__(lower, upper, adaptive, options)
        self.crossover = Crossover(self.dim if adaptive else 0)

    def breed(self, count: int, rng: Rng) -> Offspring:
        spiders, sort_keys = np.arange(count) % self.size, self.sort_keys
        move = (4 * rng.random(count)).astype(int)  # Algorithm 2: two fair coins
        move[
            compute_pheromone(clip_values(sort_keys))[spiders]
            <= self.get_option("pheromone_threshold")
        ] = 4
        order, (m2, m6, m7, m8, m10) = group_by_move(move, 5)
        spiders = spiders[order]
        x = self.positions.take(spiders, axis=0)
        first, second = self.positions.take(draw_partners(spiders, self.size, 2, rng), axis=0)
        r = rng.random((count, 1))
        angle, sigma = r[m6] * np.pi / 2, np.rint(r[m10])
        worst = self.positions[sort_keys.argmax()]
        if self.adaptive:
            # Each move is relative to one of the best spiders, in units of the population's spread.
            best = self.positions.take(self.draw_leaders(count, 0.3, rng), axis=0)
            spread = self.compute_spread()
            offset = x[m6] - best[m6]
            # A spider that is its own reference point would not move, so it uses a partner's
            # offset.
            offset = np.where(offset == 0, first[m6] - best[m6], offset)
            walk = (4 * rng.random(x[m7].shape) - 2) * (spread * r[m7])
            moved = [
                best[m2] + persecute(x[m2], first[m2]),
                best[m6] + np.copysign(spread, offset) * jump(np.abs(offset) / spread, angle),
                search_locally(best[m7], walk, rng.standard_normal((len(walk), 1))),
                search_globally(best[m8], worst, np.tan(np.pi * (r[m8] - 0.5))),
                replace_weak(best[m10], first[m10] - best[m10], second[m10] - best[m10], sigma),
            ]
        else:
            best = self.positions[sort_keys.argmin()]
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
            # Eqs. 2 and 10 have few possible outcomes. A random step length prevents duplicates.
            steps = (points - x) * rng.uniform(0.7, 1.3, (count, 1))
            steps, memos[:, 1:] = self.crossover.cross(steps, self.screened, rng)
            points = x + steps
        unsorted = np.empty_like(order)
        unsorted[order] = np.arange(count)
        return Offspring(points.take(unsorted, axis=0), memos.take(unsorted, axis=0))

    def learn(self, offspring: Offspring, scores: Scores) -> None:
        self.crossover.learn_from(self, offspring, scores)

    def survive(self, offspring: Offspring, scores: Scores, rng: Rng) -> None:
        spiders = self.get_parents(offspring)
        before, after = self.compare_with_members(spiders, scores)
        if self.adaptive:
            self.learn(offspring, scores)
        moved = select_winners(spiders, after, after <= before)
        self.positions[spiders[moved]] = offspring.points.take(moved, axis=0)
        self.scores[spiders[moved]] = scores.take(moved, axis=0)
