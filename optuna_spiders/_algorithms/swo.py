"""The Spider Wasp Optimizer (Abdel-Basset et al., 2023, doi:10.1007/s10462-023-10446-y)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from optuna_spiders._algorithms.adaptation import Crossover, Memory, crossover_mask, gains
from optuna_spiders._algorithms.algorithm import (
    MIN_POPULATION,
    Algorithm,
    Offspring,
    Parameter,
    group_by_move,
    outside,
    partners,
)
from optuna_spiders._base.arrays import Floats, Indices, Mask, Rng
from optuna_spiders._base.scores import Scores, beats, failures, order, standing, winners
from optuna_spiders._base.state import Keys

_ADAPTIVE_TR = 0.02  # hunts gain by drawing the wasps together, which more of them do too soon
_SCREENED_TR = (0.5, 0.0)  # in the first and second half of breeding on a model
# Mantegna's scale for a Levy exponent of 1.5.
_LEVY_SIGMA = math.pow(
    math.gamma(2.5) * math.sin(0.75 * math.pi) / (math.gamma(1.25) * 1.5 * 2**0.25), 1 / 1.5
)


def search(wasp: Floats, a: Floats, b: Floats, rn: Floats, r1: Floats) -> Floats:
    return wasp + np.abs(rn) * r1 * (a - b)  # Eqs. 4 and 5


def search_around(c: Floats, spot: Floats, ell: Floats) -> Floats:
    mu: Floats = np.cos(2 * np.pi * ell) / (1 + np.exp(ell))  # Eqs. 7 and 8
    return c + mu * spot  # Eq. 6


def follow(wasp: Floats, a: Floats, k: float, r5: Floats, r6: Floats) -> Floats:
    return wasp + 2 * k * r6 * np.abs(2 * r5 * a - wasp)  # Eqs. 10 and 11


def escape(wasp: Floats, k: float, r: Floats) -> Floats:
    return wasp * (k * (2 * r - 1))  # Eq. 12


def nest_at_best(wasp: Floats, best: Floats, ell: Floats) -> Floats:
    return best + np.cos(2 * np.pi * ell) * (best - wasp)  # Eq. 16


def nest_apart(
    wasp: Floats, a: Floats, b: Floats, c: Floats, r3: Floats, gamma: Floats, u: Mask
) -> Floats:
    return a + r3 * np.abs(gamma) * (a - wasp) + (1 - r3) * u * (b - c)  # Eq. 17


def levy(u: Floats, v: Floats) -> Floats:
    return 0.05 * _LEVY_SIGMA * u / np.abs(v) ** (1 / 1.5)


def male_weights(ell: Floats, beta: Floats, beta1: Floats) -> tuple[Floats, Floats]:
    return np.exp(ell) * np.abs(beta), (1 - np.exp(ell)) * np.abs(beta1)  # Eq. 22


def downhill(points: Floats, standings: Floats, a: Indices, b: Indices, weight: Floats) -> Floats:
    """`weight` times the step from the worse of each pair to the better: Eqs. 23 and 24."""
    step = points.take(a, axis=0) - points.take(b, axis=0)
    step *= np.where(standings[a] < standings[b], weight, -weight)[..., None]
    return step


class SpiderWasps(Algorithm):
    name = "swo"
    parameters: ClassVar[Mapping[str, Parameter]] = {
        "tr": Parameter(
            0.3, meaning="The trade-off rate: the chance of hunting in place of mating."
        ),
        "cr": Parameter(0.2, meaning="The crossover rate."),
        "n_min": Parameter(
            20, MIN_POPULATION, 100_000, meaning="The size that the population shrinks to."
        ),
    }
    paper_population = 100
    hand_settings: ClassVar[Mapping[str, float]] = {"tr": 0.06, "cr": 0.99, "n_min": 25}
    memo_size = 3 + Crossover.memo_size  # parent, whether it hunted, its step, and the crossover's
    stored: ClassVar[Keys] = {
        **Algorithm.stored,
        "best": "best",
        "best_score": "best_score",
        "step": "step",
        "crossover": "crossover",
        "retired": "retired",
        "retired_scores": "retired_scores",
    }

    def __init__(
        self, lower: Floats, upper: Floats, adaptive: bool, options: Mapping[str, Any]
    ) -> None:
        super().__init__(lower, upper, adaptive, options)
        self.best: Floats = lower.copy()
        self.best_score: Scores = failures(1)
        self.step = Memory(0.5)
        self.crossover = Crossover(self.dim if adaptive else 0, options.get("cr"))
        # Replaced wasps still serve as partners, which keeps the steps from dying out.
        self.retired: Floats = np.empty((0, self.dim))
        self.retired_scores: Scores = failures(0)

    @classmethod
    def check_options(cls, options: Mapping[str, Any], population: int | None) -> None:
        if population is not None and options.get("n_min", 0) > population:
            raise ValueError(
                f"n_min must be at most population_size ({population}), got {options['n_min']}"
            )

    def final_size(self, first: int, fixed: bool) -> int:
        return min(first, MIN_POPULATION if self.learns("n_min") else int(self.option("n_min")))

    def next_size(self, first: int, final: int) -> int:
        size = first if self.adaptive else self.size
        return int(final + (size - final) * (1 - self.progress))  # Eq. 25

    def shrink(self, size: int) -> None:
        if self.adaptive:
            self.keep_best(size)
        elif size < self.size:
            self.best, self.best_score = self._best_so_far()
            self.keep(np.arange(size))

    def repair(self, points: Floats, rng: Rng) -> Floats:
        rows, columns = outside(points, self.lower, self.upper)
        width = self.upper[columns] - self.lower[columns]
        points[rows, columns] = self.lower[columns] + rng.random(len(rows)) * width
        return points

    def breed(self, count: int, rng: Rng) -> Offspring:
        wasps = np.arange(count) % self.size
        memos = np.zeros((count, self.memo_size))
        memos[:, 0] = wasps
        points = self.positions.take(wasps, axis=0)
        if self.screened:
            # Hunts supply the wide candidates of an early stage, and mating refines the best.
            hunters = round(count * self.options.get("tr", _SCREENED_TR[self.progress > 0.5]))
            if hunters:
                points[:hunters] = self._hunt(wasps[:hunters], rng)
            if hunters < count:
                points[hunters:] += self._mate(wasps[hunters:], rng)[0]
        elif rng.random() < (_ADAPTIVE_TR if self.learns("tr") else self.option("tr")):
            points, memos[:, 1] = self._hunt(wasps, rng), True
        else:
            steps, memos[:, 2], memos[:, 3:] = self._mate(wasps, rng)
            points += steps
        return Offspring(points, memos)

    def survive(self, offspring: Offspring, scores: Scores, rng: Rng) -> None:
        wasps = self.parents(offspring)
        before, after = self.against(wasps, scores)
        # On a plateau the adaptive wasps drift, where the published ones would stand still.
        moved = winners(wasps, after, after <= before if self.adaptive else after < before)
        wasps = wasps[moved]
        if self.adaptive:
            self._learn(offspring.memos, before, after)
            self._retire(wasps)
        self.positions[wasps] = offspring.points.take(moved, axis=0)
        self.scores[wasps] = scores.take(moved, axis=0)

    def learn(self, offspring: Offspring, scores: Scores) -> None:
        self._learn(offspring.memos, *self.against(self.parents(offspring), scores))

    def _best_so_far(self) -> tuple[Floats, Scores]:
        leader = int(self.standing.argmin())
        if beats(self.best_score[0], self.scores[leader]):
            return self.best, self.best_score
        return self.positions[leader].copy(), self.scores[[leader]]

    def _draw_ell(self, count: int, rng: Rng) -> Floats:
        return 1 - (2 + self.progress) * rng.random(count)

    def _hunt(self, wasps: Indices, rng: Rng) -> Floats:
        count, k = len(wasps), 1 - self.progress  # Eq. 13
        p, coin, r = rng.random((3, count))
        early = rng.random(count) < k if self.screened else wasps < self.size * k
        stage = np.where(early, np.where(p < k, 0, 1), 2)  # Eqs. 15 and 20
        move = 2 * stage + (coin < 0.5)  # Eqs. 9, 14 and 19
        by_move, (m4, m6, m10, m12, m16, m17) = group_by_move(move, 6)

        wasps = wasps[by_move]
        x = self.positions.take(wasps, axis=0)
        a, b, c = self.positions.take(partners(wasps, self.size, 3, rng), axis=0)
        r, ell = r[:, None], self._draw_ell(count, rng)[:, None]
        rn, u, v = rng.standard_normal((3, count, 1))
        vector = rng.random(x.shape)
        best = self._best_so_far()[0]
        origin: Floats | float
        if self.adaptive:
            # Eqs. 6, 10 and 12 measure from the best wasp, and Eq. 10's sign is per coordinate.
            origin = best
            spot = 2.5 * self.spread() * (2 * vector[m6] - 1)
            r6 = r[m10] * rng.choice([-0.5, 0.5], x[m10].shape)
        else:
            origin, spot, r6 = 0.0, self.start(vector[m6]), 2 * r[m10] - 1
        moved = np.empty_like(x)
        moved[by_move] = np.concatenate(
            [
                search(x[m4], a[m4], b[m4], rn[m4], r[m4]),
                search_around(c[m6], spot, ell[m6]),
                origin + follow(x[m10] - origin, a[m10] - origin, k, vector[m10], r6),
                origin + escape(x[m12] - origin, k, vector[m12]),
                nest_at_best(x[m16], best, ell[m16]),
                nest_apart(
                    x[m17], a[m17], b[m17], c[m17], r[m17], levy(u[m17], v[m17]), vector[m17] < 0.5
                ),  # Eq. 18 is a fair coin for each coordinate
            ]
        )
        return moved

    def _mate(self, wasps: Indices, rng: Rng) -> tuple[Floats, Floats | float, Floats | float]:
        """The steps to the offspring and, in adaptive mode, their weights and crossover memos."""
        if self.adaptive:
            return self._mate_adaptively(wasps, rng)
        count = len(wasps)
        a, b, c = partners(wasps, self.size, 3, rng)
        first, second = male_weights(self._draw_ell(count, rng), *rng.standard_normal((2, count)))
        standings = self.standing
        steps = downhill(self.positions, standings, a, wasps, first)
        steps += downhill(self.positions, standings, b, c, second)  # Eq. 22
        steps *= crossover_mask(np.full(count, self.option("cr")), self.dim, rng)  # Eq. 21
        return steps, 0.0, 0.0

    def _mate_adaptively(self, wasps: Indices, rng: Rng) -> tuple[Floats, Floats, Floats]:
        """Eq. 22 with `a` among the best wasps and one learnt weight for both of its terms."""
        count = len(wasps)
        weight = rng.random(count) if self.screened else self.step.steps(count, rng)
        points = np.concatenate([self.positions, self.retired])
        standings = standing(np.concatenate([self.scores, self.retired_scores]), self.tolerance)
        ranked = order(standings[: self.size])
        for_a, for_b, for_c = rng.random((3, count))
        a = ranked[(for_a * max(2, round((0.2 - 0.1 * self.progress) * self.size))).astype(np.intp)]
        # Better wasps are drawn more often, as in L-SRTDE (Stanovov and Semenkin, 2024).
        b = ranked[((for_b if self.screened else for_b * for_b) * self.size).astype(np.intp)]
        c = (for_c * (len(points) - 1)).astype(np.intp)
        c += c >= b
        steps = downhill(points, standings, np.array([a, b]), np.array([wasps, c]), weight)
        steps = steps[0] + steps[1]
        steps, memos = self.crossover.cross(steps, self.screened, rng)
        return steps, weight, memos

    def _learn(self, memos: Floats, before: Floats, after: Floats) -> None:
        hunted, improved = memos[:, 1] > 0, after < before
        if np.count_nonzero(hunted):
            mated = ~hunted
            memos, improved = memos[mated], improved[mated]
            before, after = before[mated], after[mated]
        weights = gains(before[improved], after[improved])
        if len(weights):
            self.step.learn(memos[:, 2][improved], weights)
        self.crossover.learn(memos[:, 3:], improved, weights, self.positions)

    def _retire(self, wasps: Indices) -> None:
        latest = self.positions.take(wasps, axis=0), self.scores.take(wasps, axis=0)
        self.retired = np.concatenate([latest[0], self.retired])[: 2 * self.size]
        self.retired_scores = np.concatenate([latest[1], self.retired_scores])[: len(self.retired)]
