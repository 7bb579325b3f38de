"""The black widows: BWO and its two variants, which differ in a few steps only.

Equation numbers are those of IBWO (Abu-Hashem and Shambour, 2024) and of MBWO (Semchedine and
Bensoula, 2022, doi:10.18280/ria.360101). Both papers restate BWO.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from optuna_spiders._algorithms.algorithm import (
    Algorithm,
    Offspring,
    Parameter,
    average_columns,
    draw_partners,
)
from optuna_spiders._base.arrays import Floats, Indices, Rng
from optuna_spiders._base.random import draw_indices
from optuna_spiders._base.scores import Scores, make_joint_sort_keys, mark_run_starts, order
from optuna_spiders._base.state import Keys

# A child's memo is (mother, family, father, 0). A mutant's is (parent, _MUTANT, and the two
# variables that changed).
_MUTANT = -1


def procreate(mother: Floats, father: Floats, alpha: Floats) -> tuple[Floats, Floats]:
    shift = alpha * (mother - father)
    return father + shift, mother - shift  # IBWO Eq. 2, MBWO Eq. 1


def swap(points: Floats, first: Indices, second: Indices) -> Floats:
    """Exchange two variables' values in each point, which is BWO's mutation."""
    rows, swapped = np.arange(len(points)), points.copy()
    swapped[rows, first], swapped[rows, second] = points[rows, second], points[rows, first]
    return swapped


def draw_from_pool(first: Floats, second: Floats, r: Floats) -> Floats:
    return first + r * (second - first)  # IBWO Eq. 3


def reflect(points: Floats, lower: Floats, upper: Floats) -> Floats:
    return lower + (upper - points)  # MBWO Eq. 2


def compute_scheduled_rate(start: float, end: float, progress: float) -> float:
    """Return a rate by MBWO Eqs. 3 and 4. A whole run covers 1/e of the way to `end`."""
    return start + (end - start) * (math.exp(-1 / progress) if progress else 0.0)


def select_surviving_siblings(families: Indices, sort_keys: Floats, share: float) -> Indices:
    """Return the best `share` of each family, and at least one child, best first."""
    rows = np.lexsort((sort_keys, families))
    grouped = families[rows]
    starts = grouped.searchsorted(grouped)
    sizes = grouped.searchsorted(grouped, side="right") - starts
    return rows[np.arange(len(rows)) - starts < np.maximum(1, np.rint(share * sizes))]


class BlackWidows(Algorithm):
    """BWO: the best members mate, cannibalism thins out each family, and some members mutate."""

    name = "bwo"
    parameters: ClassVar[Mapping[str, Parameter]] = {
        "procreation_rate": Parameter(0.6),
        "cannibalism_rate": Parameter(0.44, survival_only=True),
        "mutation_rate": Parameter(0.4),
    }
    paper_population = 100
    memo_size = 4

    def get_rates(self) -> tuple[float, float]:
        """Return the current procreation rate and mutation rate."""
        return self.get_option("procreation_rate"), self.get_option("mutation_rate")

    def saves_fathers(self) -> bool:
        """Return whether a father who is fitter than all his children survives."""
        return False

    def _plan(self, population: int) -> tuple[int, int, int]:
        """Return the numbers of breeders, of children for each pair, and of mutants.

        There are as many pairs as breeders.
        """
        procreation, mutation = self.get_rates()
        litter = 2 if self.adaptive else 2 * max(1, self.dim // 2)
        return max(2, round(procreation * population)), litter, round(mutation * population)

    def count_offspring(self, population: int) -> int:
        breeders, litter, mutants = self._plan(population)
        return breeders * litter + mutants

    def breed(self, count: int, rng: Rng) -> Offspring:
        breeders, litter, mutants = self._plan(self.size)
        mutants = count * mutants // self.count_offspring(self.size)
        children, ranked = count - mutants, order(self.sort_keys)[:breeders]
        first = draw_indices(breeders, -(-children // litter), rng)
        (second,) = draw_partners(first, breeders, 1, rng)
        mothers, fathers = ranked[np.minimum(first, second)], ranked[np.maximum(first, second)]
        alpha = rng.random((len(first), litter // 2, self.dim))
        if self.adaptive:
            # Children that lie between their parents shrink the population, so let them lie beyond.
            # A small population needs a wider range, unless a surrogate is choosing among the
            # children.
            alpha = 0.5 + (alpha - 0.5) * (2.2 + (0 if self.screened else 10 / self.size))
        pairs = self.positions.take([mothers, fathers], axis=0)[:, :, None]
        twins = procreate(pairs[0], pairs[1], alpha)
        points, memos = np.empty((count, self.dim)), np.zeros((count, self.memo_size))
        points[:children] = np.concatenate(twins, axis=1).reshape(-1, self.dim)[:children]
        for column, entry in enumerate((mothers, np.arange(len(first)), fathers)):
            memos[:children, column] = entry.repeat(litter)[:children]
        parents = ranked[draw_indices(breeders, mutants, rng)]
        points[children:], memos[children:, 2], memos[children:, 3] = self.mutate(parents, rng)
        memos[children:, 0], memos[children:, 1] = parents, _MUTANT
        return Offspring(points, memos)

    def mutate(self, parents: Indices, rng: Rng) -> tuple[Floats, Indices, Indices]:
        """Return the mutants, and the two variables in which each differs from its parent."""
        points, first = (
            self.positions.take(parents, axis=0),
            draw_indices(self.dim, len(parents), rng),
        )
        second = draw_partners(first, self.dim, 1, rng)[0]
        if self.adaptive:
            # Swap standardized offsets from the population's centre, since variables differ in
            # scale.
            centre, spread = average_columns(self.positions), self.compute_spread()
            swapped = swap((points - centre) / spread, first, second)
            rows, columns = np.arange(len(points)), np.array([first, second])
            offsets = rng.standard_cauchy(columns.shape) * swapped[rows, columns]
            points[rows, columns] = centre[columns] + spread[columns] * offsets
            return points, first, second
        if self.dim == 1:
            return self.start(rng.random(points.shape)), first, second  # nothing to swap
        return swap(points, first, second), first, second

    def survive(self, offspring: Offspring, scores: Scores, rng: Rng) -> None:
        before, after = make_joint_sort_keys(self.scores, scores, self.tolerance)
        families = offspring.memos[:, 1].astype(np.intp)
        (children,), (mutants,) = (families != _MUTANT).nonzero(), (families == _MUTANT).nonzero()
        survivors = children[
            select_surviving_siblings(
                families[children], after[children], self.get_option("cannibalism_rate")
            )
        ]
        best_children = survivors[mark_run_starts(families[survivors])]
        adults = self.get_parents(offspring)[best_children]  # the mother has eaten the father
        if not self.adaptive:  # IBWO section 3.3c: a fitter child eats its mother
            adults = adults[before[adults] <= after[best_children]]
        if self.saves_fathers():
            fathers = offspring.memos[best_children, 2].astype(np.intp) % self.size
            adults = np.concatenate([adults, fathers[before[fathers] < after[best_children]]])
        if self.adaptive:
            stays = np.zeros(self.size, dtype=bool)  # once each: copies would crowd out the rest
            stays[adults] = stays[before.argmin()] = True
            (adults,) = stays.nonzero()
        young = np.concatenate([survivors, mutants])
        missing = self.size - len(adults) - len(young)
        if missing > 0:
            adults = np.concatenate([adults, np.setdiff1d(np.arange(self.size), adults)[:missing]])
        size = self.size
        self.keep(adults)
        # `admit` keeps the best, so a mother who is worse than enough of the young is eaten too.
        self.admit(offspring.points.take(young, axis=0), scores.take(young, axis=0), size, rng)


class PooledWidows(BlackWidows):
    """IBWO: half of the mutations draw on a pool of values from earlier successful mutants."""

    name = "ibwo"
    stored: ClassVar[Keys] = {**Algorithm.stored, "pool": "pool", "pool_counts": "pool_counts"}

    def __init__(
        self, lower: Floats, upper: Floats, adaptive: bool, options: Mapping[str, Any]
    ) -> None:
        super().__init__(lower, upper, adaptive, options)
        depth = min(max(self.dim, 2), 1000)
        self.pool: Floats = np.zeros((depth, self.dim))  # a ring buffer for each variable
        self.pool_counts: Indices = np.zeros(self.dim, dtype=np.int64)

    def mutate(self, parents: Indices, rng: Rng) -> tuple[Floats, Indices, Indices]:
        points, first, second = super().mutate(parents, rng)
        if self.screened:  # the guided search keeps no pool, so its best points serve as one
            pool, counts = self.positions, np.full(self.dim, self.size)
        else:
            pool, counts = self.pool, np.minimum(self.pool_counts, len(self.pool))
        coin, r1, r2, r = rng.random((4, len(parents)))
        rows = np.flatnonzero((coin < 0.5) & (counts[first] >= 2))
        columns = second[rows] = first[rows]
        one = (r1[rows] * counts[columns]).astype(np.intp)
        other = (one + 1 + (r2[rows] * (counts[columns] - 1)).astype(np.intp)) % counts[columns]
        points[rows] = self.positions[parents[rows]]
        points[rows, columns] = draw_from_pool(pool[one, columns], pool[other, columns], r[rows])
        return points, first, second

    def learn(self, offspring: Offspring, scores: Scores) -> None:
        """Add to the pool the changed values of the mutants that beat their parents."""
        fitter = np.greater(*self.compare_with_members(self.get_parents(offspring), scores))
        rows = np.flatnonzero(fitter & (offspring.memos[:, 1] == _MUTANT))
        first, second = offspring.memos[rows, 2:].astype(np.intp).T % self.dim
        rows = np.concatenate([rows, rows[first != second]])
        columns = np.concatenate([first, second[first != second]])
        by_column = columns.argsort(kind="stable")
        rows, columns = rows[by_column], columns[by_column]
        places = (
            self.pool_counts[columns] + np.arange(len(rows)) - np.searchsorted(columns, columns)
        )
        self.pool[places % len(self.pool), columns] = offspring.points[rows, columns]
        self.pool_counts += np.bincount(columns, minlength=self.dim)

    def survive(self, offspring: Offspring, scores: Scores, rng: Rng) -> None:
        self.learn(offspring, scores)
        super().survive(offspring, scores, rng)


class ModifiedWidows(BlackWidows):
    """MBWO: BWO with opposition-based initialization, saved fathers and scheduled rates."""

    name = "mbwo"
    parameters: ClassVar[Mapping[str, Parameter]] = {
        "procreation_min": Parameter(0.6),
        "procreation_max": Parameter(0.83),
        "mutation_min": Parameter(0.25),
        "mutation_max": Parameter(0.5),
        "cannibalism_rate": Parameter(0.44, survival_only=True),
        "opposition_start": Parameter(True),
        "save_fathers": Parameter(True, survival_only=True),
        "adaptive_rates": Parameter(True),
    }

    @classmethod
    def _get_rate_range(cls, options: Mapping[str, Any], rate: str) -> tuple[float, float]:
        """Return a rate's minimum and maximum. A default end yields to a given one."""
        low, high = (options.get(f"{rate}_{end}") for end in ("min", "max"))
        paper_low, paper_high = (cls.parameters[f"{rate}_{end}"].paper for end in ("min", "max"))
        if low is None:
            low = paper_low if high is None else min(paper_low, high)
        return low, max(paper_high, low) if high is None else high

    @classmethod
    def check_options(cls, options: Mapping[str, Any], population: int | None) -> None:
        for rate in ("procreation", "mutation"):
            low, high = cls._get_rate_range(options, rate)
            if low > high:
                raise ValueError(f"{rate}_min must be at most {rate}_max ({high}), got {low}")

    @classmethod
    def get_option_range(cls, name: str, fixed: Mapping[str, Any]) -> tuple[float, float]:
        (low, high), (rate, _, end) = super().get_option_range(name, fixed), name.rpartition("_")
        if end == "min":
            return low, fixed.get(f"{rate}_max", high)
        return (fixed.get(f"{rate}_min", low), high) if end == "max" else (low, high)

    @classmethod
    def repair_options(cls, options: dict[str, Any]) -> dict[str, Any]:
        for rate in ("procreation", "mutation"):
            ends = f"{rate}_min", f"{rate}_max"
            if all(end in options for end in ends):
                low, high = sorted(options[end] for end in ends)
                options = options | {ends[0]: low, ends[1]: high}
        return options

    def get_rates(self) -> tuple[float, float]:
        fewest_pairs, most_pairs = self._get_rate_range(self.options, "procreation")
        fewest_mutants, most_mutants = self._get_rate_range(self.options, "mutation")
        if not self.get_option("adaptive_rates"):  # use BWO's rates, clipped to the ranges
            procreation, mutation = (
                BlackWidows.parameters[f"{rate}_rate"].paper for rate in ("procreation", "mutation")
            )
            return (
                min(max(procreation, fewest_pairs), most_pairs),
                min(max(mutation, fewest_mutants), most_mutants),
            )
        return (
            compute_scheduled_rate(most_pairs, fewest_pairs, self.progress),
            compute_scheduled_rate(fewest_mutants, most_mutants, self.progress),
        )

    def saves_fathers(self) -> bool:
        return bool(self.get_option("save_fathers"))

    def count_initial_points(self, population: int) -> int:
        return 2 * population if self.get_option("opposition_start") else population

    def start(self, uniform: Floats) -> Floats:
        points = super().start(uniform)
        if self.get_option("opposition_start") and not self.size:
            half = len(points) // 2
            points[len(points) - half :] = reflect(points[:half], self.lower, self.upper)
        return points
