"""Search by generations, as the papers do, with restarts in adaptive mode."""

from __future__ import annotations

import math
from typing import Any, ClassVar

import numpy as np

from optuna_spiders._algorithms.algorithm import MIN_POPULATION, Offspring
from optuna_spiders._base.arrays import Floats, Rng
from optuna_spiders._base.fronts import rank_by_fronts
from optuna_spiders._base.scores import FAILED, MAX_VIOLATION, Scores, order
from optuna_spiders._base.space import Space
from optuna_spiders._base.state import Keys
from optuna_spiders._search.experience.scope import Scope
from optuna_spiders._search.guided import Guided
from optuna_spiders._search.search import BREED, DESIGN, FOLD, NO_PARENT, Results, Search
from optuna_spiders._search.settings import MAX_BATCH_NUMBERS, Settings
from optuna_spiders._search.shortcut import Shortcut
from optuna_spiders._search.survival import FrontSurvival, OwnSurvival
from optuna_spiders._search.variation import pull_inside, reach_out, set_apart

PAPER_BUDGET = 50_000  # t_max of the schedules when paper mode is given no budget
_MAX_ADAPTIVE_POPULATION = 1000
_WIDTH = 0.48  # members by the square root of the budget, and half as many more by 30 variables
_FRONT_WIDTH, _MAX_FRONT_POPULATION = 0.4, 200  # members, by the square root of the budget
_CHECK_EVERY = 3  # generations between looks at whether to restart


class Generations(Search):
    """Results gather until they are as many as a generation; then the survival rule runs.

    Nobody waits for that. Asks beyond a generation get more offspring from the same population,
    and a late result competes in whichever generation it arrives.
    """

    stored: ClassVar[Keys] = {
        **Search.stored,
        "algorithm": "algorithm",
        "survival": "survival",
        "shortcut": "shortcut",
        "waiting_values": "waiting_values",
        "first_size": "first_size",
        "horizon": "horizon",
        "generation_start": "generation_start",
        "widest": "widest",
        "waiting_points": "waiting_points",
        "waiting_memos": "waiting_memos",
        "waiting_scores": "waiting_scores",
        "waiting": "waiting",
        "champion": "champion",
        "champion_score": "champion_score",
        "champion_due": "champion_due",
        "best_median": "best_median",
        "improved_at": "improved_at",
        "first_tolerance": "first_tolerance",
    }

    def __init__(self, settings: Settings, space: Space) -> None:
        super().__init__(settings, space)
        self.widest = 0  # the most points that were open at once
        self.champion: Floats = space.lower[None].copy()  # the best from before the last restart
        self.champion_score: Scores = np.full(1, FAILED)
        self.waiting = 0
        self.waiting_points: Floats = np.empty((0, space.dim))
        self.waiting_memos: Floats = np.empty((0, settings.algorithm.memo_size))
        self.waiting_scores: Scores = np.empty(0, dtype=complex)
        self.waiting_values: Floats = np.empty((0, settings.value_columns))
        self._bred: tuple[int, Offspring] | None = None
        self._seat_anew()
        rows = self.algorithm.generation_size(self.first_size)
        if rows * space.dim > MAX_BATCH_NUMBERS:
            raise ValueError(
                f"population_size {self.first_size:,} makes generations of {rows:,} points in "
                f"{space.dim:,} variables; the limit is {MAX_BATCH_NUMBERS:,} numbers"
            )

    def _seat_anew(self) -> None:
        self.algorithm, several = self.new_algorithm(), self.settings.value_columns
        self.survival = FrontSurvival(several) if several else OwnSurvival()
        self.shortcut = Shortcut(self.space.dim)
        self._smooth = (
            self.settings.adaptive
            and not several
            and not self.space.categorical.any()
            and not self.space.all_discrete
        )
        self.generation_start = self.restart_number
        self.champion_due = self.restarts > 0 and not several
        self.best_median: Scores = np.full(1, FAILED)  # the median member when it last improved
        self.improved_at = self.told
        self.first_tolerance = 0.0
        self.replan()
        settings, dim = self.settings, self.space.dim
        if settings.population_size or not settings.adaptive:
            self.first_size = settings.population_size or settings.algorithm.paper_population
            return
        size = min(_WIDTH * math.sqrt(self.horizon) * min(max(dim / 10, 1), 3) ** 0.4, 25 * dim)
        if several:
            size = min(_FRONT_WIDTH * math.sqrt(self.horizon), _MAX_FRONT_POPULATION)
        size = min(max(size, 8), _MAX_ADAPTIVE_POPULATION, MAX_BATCH_NUMBERS / (10 * dim))
        self.first_size = max(int(size), settings.options.get("n_min", MIN_POPULATION))

    def take_over(self, guided: Guided) -> None:
        """Start afresh after a guided search, whose best is the champion or whose front joins."""
        self.told, self.next_number = guided.told, guided.next_number
        self.restart()
        self._seat_anew()
        archive, (champion, score) = guided.archive, guided.best_so_far()
        if archive.values.size:
            best = order(rank_by_fronts(archive.scores, archive.values, len(archive)))[
                : self.first_size
            ]
            if len(best) >= self.first_size:
                rng = self.rng(FOLD, self.told)
                self._seat(archive.points[best], archive.scores[best], archive.values[best], rng)
        elif len(champion):
            self._crown(champion, score)

    def replan(self) -> None:
        """The evaluations over which the schedules run, from the last restart."""
        if not self.settings.adaptive:
            self.horizon = self.settings.budget or PAPER_BUDGET
        elif math.isfinite(self.budget_left()):
            self.horizon = int(self.budget_left())
        else:
            self.horizon = max(150 * self.space.dim, 2 * self.restart_told)

    @property
    def population(self) -> Floats:
        return self.algorithm.positions

    def _generation_size(self) -> int:
        if self.algorithm.size:
            return self.algorithm.generation_size(self.algorithm.size)
        return self.algorithm.start_size(self.first_size)

    def natural_batch(self, number: int) -> int:
        size = self._generation_size()
        return size - (number - self.generation_start) % size

    def propose(self, number: int, count: int, scope: Scope) -> Offspring:
        size, parts = self._generation_size(), []
        while count:
            row = (number - self.generation_start) % size
            first = number - row
            if self._bred is None or self._bred[0] != first:
                further = first > self.generation_start
                self._bred = first, self.breed(size, self.rng(BREED, first), further)
            taken = min(count, size - row)
            parts.append([array[row : row + taken] for array in self._bred[1]])
            number, count = number + taken, count - taken
        return Offspring(
            *(parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True)))
        )

    def breed(self, count: int, rng: Rng, further: bool = False) -> Offspring:
        """`further`: this population has offspring out already."""
        algorithm, space = self.algorithm, self.space
        if not algorithm.size:
            return self.parentless(space.snap(algorithm.start(self.design(count, rng))))
        adaptive = self.settings.adaptive
        with np.errstate(all="ignore"):
            offspring = algorithm.breed(count, rng)
            if not adaptive:
                offspring = Offspring(algorithm.repair(offspring.points, rng), offspring.memos)
            if self.settings.value_columns:
                reach_out(algorithm, offspring, rng)
            if adaptive or np.isnan(offspring.points.sum()):
                pull_inside(algorithm, offspring)
        if further and adaptive:
            set_apart(algorithm, offspring, space, rng)
        points, memos = offspring
        if space.has_grid:
            # Paper mode has no mutation of its own for categories, which the papers lack.
            mutation = 0.2 / space.dim * (1 if adaptive else space.categorical)
            members = algorithm.positions
            parents = members[algorithm.parents(offspring)]
            points = space.vary_discrete(points, parents, members, mutation, rng, adaptive)
        if len(self.shortcut.proposal) and not further:
            points[-1], memos[-1] = space.snap(self.shortcut.proposal), NO_PARENT
        return Offspring(points, memos)

    def _observe(self, results: Results) -> None:
        points, memos, scores = results.points, results.memos, results.scores
        values = results.values
        self.widest = max(self.widest, results.open_asks)
        if self.restarts and results.numbers.min() < self.restart_number:
            # Results from before a restart would pull the new population back to the old one.
            self._crown(points, scores)
            current = results.numbers >= self.restart_number
            points, memos = points[current], memos[current]
            scores, values = scores[current], values[current]
        if np.isnan(points.sum()):
            points = self._fill_gaps(points)
        if not self.waiting and len(points) >= self._generation_size():
            self._end_generation(Offspring(points, memos), scores, values)
            return
        self._gather(points=points, memos=memos, scores=scores, values=values)
        if self.waiting >= self._generation_size():
            count, self.waiting = self.waiting, 0
            offspring = Offspring(self.waiting_points[:count], self.waiting_memos[:count])
            self._end_generation(
                offspring, self.waiting_scores[:count], self.waiting_values[:count]
            )

    def _fill_gaps(self, points: Floats) -> Floats:
        """A variable that a point lacks is taken from a member, or drawn at first."""
        rng = self.rng(DESIGN, self.told)
        if self.algorithm.size:
            donors = self.algorithm.positions[self.algorithm.leaders(len(points), 0.5, rng)]
        else:
            donors = self.space.uniform(len(points), rng)
        return np.where(np.isnan(points), donors, points)

    def _gather(self, **parts: Any) -> None:
        start, end = self.waiting, self.waiting + len(parts["points"])
        for name, rows in parts.items():
            store = getattr(self, f"waiting_{name}")
            if end > len(store):
                store = np.resize(store, (max(end, self._generation_size()), *store.shape[1:]))
                setattr(self, f"waiting_{name}", store)
            store[start:end] = rows
        self.waiting = end

    def _end_generation(self, offspring: Offspring, scores: Scores, values: Floats) -> None:
        algorithm, rng = self.algorithm, self.rng(FOLD, self.told)
        algorithm.progress = min(1.0, (self.told - self.restart_told) / self.horizon)
        if algorithm.size:
            if self._smooth:
                self.shortcut.follow(offspring.points, scores, algorithm.scores.min())
            self.survival.replace(algorithm, offspring, scores, values, rng)
            self._shrink()
        else:
            self._seat(offspring.points, scores, values, rng)
        algorithm.iteration += 1
        self.generation_start, self._bred = self.next_number, None
        if self.settings.adaptive:
            self._steer(rng)

    def _width_for_workers(self) -> int:
        """Many workers need a population wide enough to keep their points apart."""
        free = self.settings.adaptive and self.settings.population_size is None
        return min(self.widest, _MAX_ADAPTIVE_POPULATION) if free else 0

    def _seat(self, points: Floats, scores: Scores, values: Floats, rng: Rng) -> None:
        algorithm, inside = self.algorithm, points.clip(self.space.lower, self.space.upper)
        self.first_size = max(self.first_size, min(self._width_for_workers(), len(points)))
        self.survival.seat(algorithm, inside, scores, values, self.first_size, rng)
        violation = float(np.sort(scores.real)[len(scores) // 5])
        if self.settings.adaptive and violation < MAX_VIOLATION:
            algorithm.tolerance = self.first_tolerance = violation

    def _shrink(self) -> None:
        if self.settings.value_columns:
            return  # a front needs all its members to the end
        algorithm, first = self.algorithm, self.first_size
        final = algorithm.final_size(first, fixed=self.settings.population_size is not None)
        size = algorithm.next_size(first, final)
        if "n_min" not in algorithm.options:
            size = max(size, min(self._width_for_workers(), first) // 2)
        algorithm.shrink(size)

    def _steer(self, rng: Rng) -> None:
        algorithm = self.algorithm
        if algorithm.tolerance:
            self._tighten()
        # The champion joins late, so that it cannot steer the new search.
        if self.champion_due and algorithm.progress > 0.7:
            self.champion_due = False
            algorithm.admit(self.champion, self.champion_score, algorithm.size, rng)
        if algorithm.iteration % _CHECK_EVERY == 1 and self._is_spent():
            self._crown(algorithm.positions, algorithm.scores)
            self.restart()
            self._seat_anew()

    def _tighten(self) -> None:
        """Small violations are forgiven for a while, to let members travel a thin feasible region.

        After Takahama and Sakai, 2006, doi:10.1109/CEC.2006.1688283.
        """
        algorithm = self.algorithm
        violations = np.sort(algorithm.scores.real)
        scheduled = self.first_tolerance * max(0.0, 1 - 2 * algorithm.progress) ** 6
        # A tolerance that forgives every member would let them settle outside the region.
        needed = float(violations[int(0.8 * len(violations))])
        algorithm.tolerance = min(algorithm.tolerance, scheduled, needed)
        if violations[len(violations) // 5] == 0:
            algorithm.tolerance *= 0.5
        if algorithm.tolerance < 1e-12 * self.first_tolerance:
            algorithm.tolerance = 0.0

    def _is_spent(self) -> bool:
        """Has the population collapsed onto one value, or gone long without improving?"""
        algorithm = self.algorithm
        ordered = np.sort(algorithm.standing)
        best, median, worst = ordered[0], ordered[len(ordered) // 2], ordered[-1]
        if self.settings.value_columns:  # places on a front say nothing of progress
            return bool(best == FAILED)
        if algorithm.tolerance:  # it will move the members on as it shrinks
            self.improved_at = self.told
        elif median < self.best_median[0]:
            self.best_median[0], self.improved_at = median, self.told
        idle = (self.told - self.improved_at) / self._generation_size()
        collapsed = abs(worst - best) <= 1e-13 * abs(best) and idle >= 3
        overdue = self.told - self.restart_told > 1.5 * self.horizon
        return bool(best == FAILED or collapsed or overdue or idle > 50 + 2 * self.space.dim)

    def _crown(self, points: Floats, scores: Scores) -> None:
        best = int(scores.argmin())
        if scores[best] < self.champion_score[0] and not np.isnan(points[best].sum()):
            self.champion, self.champion_score = points[[best]], scores[[best]]
