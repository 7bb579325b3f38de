"""The Spider Wasp Optimizer (Abdel-Basset et al., 2023, doi:10.1007/s10462-023-10446-y).

Each of the first functions is one of the paper's equations, with its symbols: `a`, `b` and `c` are
random wasps, `r...` are random numbers, `ell` is the paper's l, and `k` falls from 1 to 0 over the
run.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from optuna_spiders._algorithms.adaptation import (
    Crossover,
    Memory,
    draw_crossover_mask,
    weigh_by_gain,
)
from optuna_spiders._algorithms.algorithm import (
    MIN_POPULATION,
    Algorithm,
    Offspring,
    Parameter,
    draw_partners,
    find_out_of_bounds,
    group_by_move,
)
from optuna_spiders._base.arrays import Floats, Indices, Mask, Rng
from optuna_spiders._base.scores import (
    Scores,
    beats,
    make_failed_scores,
    make_sort_keys,
    order,
    select_winners,
)
from optuna_spiders._base.state import Keys

# Adaptive mode hunts rarely. Hunting pulls the wasps together, and more of it converges too early.
_ADAPTIVE_TR = 0.02
# The share of hunts among the surrogate's candidates, in its first and its second generation.
_SCREENED_TR = (0.5, 0.0)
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


def compute_levy_step(u: Floats, v: Floats) -> Floats:
    """Return Levy-flight steps from two standard normal numbers, by Mantegna's method."""
    return 0.05 * _LEVY_SIGMA * u / np.abs(v) ** (1 / 1.5)


def compute_male_weights(ell: Floats, beta: Floats, beta1: Floats) -> tuple[Floats, Floats]:
    return np.exp(ell) * np.abs(beta), (1 - np.exp(ell)) * np.abs(beta1)  # Eq. 22


def step_downhill(
    points: Floats, sort_keys: Floats, a: Indices, b: Indices, weight: Floats
) -> Floats:
    """Return `weight` times the step from the worse of each pair to the better (Eqs. 23, 24)."""
    step = points.take(a, axis=0) - points.take(b, axis=0)
    step *= np.where(sort_keys[a] < sort_keys[b], weight, -weight)[..., None]
    return step


class SpiderWasps(Algorithm):
    """SWO: each generation either hunts (Eqs. 4 to 20) or mates (Eqs. 21 to 24)."""

    name = "swo"
    parameters: ClassVar[Mapping[str, Parameter]] = {
        "tr": Parameter(0.3),
        "cr": Parameter(0.2),
        "n_min": Parameter(20, MIN_POPULATION, 100_000),
    }
    paper_population = 100
    hand_settings: ClassVar[Mapping[str, float]] = {"tr": 0.06, "cr": 0.99, "n_min": 25}
    # A memo holds the parent, whether it hunted, the step's weight, and the crossover's memo.
    memo_size = 3 + Crossover.memo_size
    stored: ClassVar[Keys] = {
        **Algorithm.stored,
        "best": "best",
        "best_score": "best_score",
        "step": "step",
        "crossover": "crossover",
        "retired": "archive",
        "retired_scores": "archive_scores",
    }

    def __init__(
        self, lower: Floats, upper: Floats, adaptive: bool, options: Mapping[str, Any]
    ) -> None:
        super().__init__(lower, upper, adaptive, options)
        self.best: Floats = lower.copy()
        self.best_score: Scores = make_failed_scores(1)
        self.step = Memory(0.5)
        self.crossover = Crossover(self.dim if adaptive else 0, options.get("cr"))
        # As in SHADE, an archive of replaced wasps supplies partners, so that steps shrink more
        # slowly.
        self.archive: Floats = np.empty((0, self.dim))
        self.archive_scores: Scores = make_failed_scores(0)

    @classmethod
    def check_options(cls, options: Mapping[str, Any], population: int | None) -> None:
        if population is not None and options.get("n_min", 0) > population:
            raise ValueError(
                f"n_min must be at most population_size ({population}), got {options['n_min']}"
            )

    def get_final_size(self, first: int, fixed: bool) -> int:
        return min(first, MIN_POPULATION if self.adapts("n_min") else int(self.get_option("n_min")))

    def get_next_size(self, first: int, final: int) -> int:
        size = first if self.adaptive else self.size
        return int(final + (size - final) * (1 - self.progress))  # Eq. 25

    def shrink(self, size: int) -> None:
        if self.adaptive:
            self.keep_best(size)
        elif size < self.size:
            self.best, self.best_score = self._get_best_so_far()
            self.keep(np.arange(size))

    def repair(self, points: Floats, rng: Rng) -> Floats:
        rows, columns = find_out_of_bounds(points, self.lower, self.upper)
        width = self.upper[columns] - self.lower[columns]
        points[rows, columns] = self.lower[columns] + rng.random(len(rows)) * width
        return points

    def breed(self, count: int, rng: Rng) -> Offspring:
        wasps = np.arange(count) % self.size
        memos = np.zeros((count, self.memo_size))
        memos[:, 0] = wasps
        points = self.positions.take(wasps, axis=0)
        if self.screened:
            # Hunts give widely spread candidates at first. Mating then refines the best of them.
            hunters = round(count * self.options.get("tr", _SCREENED_TR[self.progress > 0.5]))
            if hunters:
                points[:hunters] = self._hunt(wasps[:hunters], rng)
            if hunters < count:
                points[hunters:] += self._mate(wasps[hunters:], rng)[0]
        elif rng.random() < (_ADAPTIVE_TR if self.adapts("tr") else self.get_option("tr")):
            points, memos[:, 1] = self._hunt(wasps, rng), True
        else:
            steps, memos[:, 2], memos[:, 3:] = self._mate(wasps, rng)
            points += steps
        return Offspring(points, memos)

    def survive(self, offspring: Offspring, scores: Scores, rng: Rng) -> None:
        wasps = self.get_parents(offspring)
        before, after = self.compare_with_members(wasps, scores)
        # In adaptive mode a wasp also moves to an equally good point, so it can cross a plateau.
        moved = select_winners(wasps, after, after <= before if self.adaptive else after < before)
        wasps = wasps[moved]
        if self.adaptive:
            self._learn(offspring.memos, before, after)
            self._archive(wasps)
        self.positions[wasps] = offspring.points.take(moved, axis=0)
        self.scores[wasps] = scores.take(moved, axis=0)

    def learn(self, offspring: Offspring, scores: Scores) -> None:
        self._learn(
            offspring.memos, *self.compare_with_members(self.get_parents(offspring), scores)
        )

    def _get_best_so_far(self) -> tuple[Floats, Scores]:
        """Return the best position and its score. That wasp may have been dropped by `shrink`."""
        leader = int(self.sort_keys.argmin())
        if beats(self.best_score[0], self.scores[leader]):
            return self.best, self.best_score
        return self.positions[leader].copy(), self.scores[[leader]]

    def _draw_ell(self, count: int, rng: Rng) -> Floats:
        """Draw the paper's l, which is uniform between -1 - t / t_max and 1."""
        return 1 - (2 + self.progress) * rng.random(count)

    def _hunt(self, wasps: Indices, rng: Rng) -> Floats:
        """Return a new position for each wasp, by one of the six hunting and nesting moves."""
        count, k = len(wasps), 1 - self.progress  # Eq. 13
        p, coin, r = rng.random((3, count))
        early = rng.random(count) < k if self.screened else wasps < self.size * k
        stage = np.where(early, np.where(p < k, 0, 1), 2)  # Eqs. 15 and 20
        move = 2 * stage + (coin < 0.5)  # Eqs. 9, 14 and 19
        by_move, (m4, m6, m10, m12, m16, m17) = group_by_move(move, 6)

        wasps = wasps[by_move]
        x = self.positions.take(wasps, axis=0)
        a, b, c = self.positions.take(draw_partners(wasps, self.size, 3, rng), axis=0)
        r, ell = r[:, None], self._draw_ell(count, rng)[:, None]
        rn, u, v = rng.standard_normal((3, count, 1))
        vector = rng.random(x.shape)
        best = self._get_best_so_far()[0]
        origin: Floats | float
        if self.adaptive:
            # As published, Eqs. 6, 10 and 12 are biased toward the origin. Here they are relative
            # to the best wasp, and Eq. 10 draws a sign for each coordinate.
            origin = best
            spot = 2.5 * self.compute_spread() * (2 * vector[m6] - 1)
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
                    x[m17],
                    a[m17],
                    b[m17],
                    c[m17],
                    r[m17],
                    compute_levy_step(u[m17], v[m17]),
                    vector[m17] < 0.5,
                ),  # Eq. 18 is a fair coin for each coordinate
            ]
        )
        return moved

    def _mate(self, wasps: Indices, rng: Rng) -> tuple[Floats, Floats | float, Floats | float]:
        """Return the steps to the offspring, with their weights and crossover memos.

        Paper mode adapts nothing, so there the last two are zero.
        """
        if self.adaptive:
            return self._mate_adaptively(wasps, rng)
        count = len(wasps)
        a, b, c = draw_partners(wasps, self.size, 3, rng)
        first, second = compute_male_weights(
            self._draw_ell(count, rng), *rng.standard_normal((2, count))
        )
        sort_keys = self.sort_keys
        steps = step_downhill(self.positions, sort_keys, a, wasps, first)
        steps += step_downhill(self.positions, sort_keys, b, c, second)  # Eq. 22
        steps *= draw_crossover_mask(np.full(count, self.get_option("cr")), self.dim, rng)  # Eq. 21
        return steps, 0.0, 0.0

    def _mate_adaptively(self, wasps: Indices, rng: Rng) -> tuple[Floats, Floats, Floats]:
        """Mate by Eq. 22, with `a` among the best wasps and one adapted weight for both terms."""
        count = len(wasps)
        weight = rng.random(count) if self.screened else self.step.draw_steps(count, rng)
        points = np.concatenate([self.positions, self.archive])
        sort_keys = make_sort_keys(
            np.concatenate([self.scores, self.archive_scores]), self.tolerance
        )
        ranked = order(sort_keys[: self.size])
        for_a, for_b, for_c = rng.random((3, count))
        a = ranked[(for_a * max(2, round((0.2 - 0.1 * self.progress) * self.size))).astype(np.intp)]
        # Better wasps are drawn more often, as in L-SRTDE (Stanovov and Semenkin, 2024).
        b = ranked[((for_b if self.screened else for_b * for_b) * self.size).astype(np.intp)]
        c = (for_c * (len(points) - 1)).astype(np.intp)
        c += c >= b
        steps = step_downhill(points, sort_keys, np.array([a, b]), np.array([wasps, c]), weight)
        steps = steps[0] + steps[1]
        steps, memos = self.crossover.cross(steps, self.screened, rng)
        return steps, weight, memos

    def _learn(self, memos: Floats, before: Floats, after: Floats) -> None:
        """Adapt the step weight and the crossover to the matings that improved on their parents."""
        hunted, improved = memos[:, 1] > 0, after < before
        if np.count_nonzero(hunted):
            mated = ~hunted
            memos, improved = memos[mated], improved[mated]
            before, after = before[mated], after[mated]
        weights = weigh_by_gain(before[improved], after[improved])
        if len(weights):
            self.step.learn(memos[:, 2][improved], weights)
        self.crossover.learn(memos[:, 3:], improved, weights, self.positions)

    def _archive(self, wasps: Indices) -> None:
        """Add these wasps to the archive, which holds the latest two populations' worth."""
        latest = self.positions.take(wasps, axis=0), self.scores.take(wasps, axis=0)
        self.archive = np.concatenate([latest[0], self.archive])[: 2 * self.size]
        self.archive_scores = np.concatenate([latest[1], self.archive_scores])[: len(self.archive)]
