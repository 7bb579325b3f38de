"""Search by generations, as the papers do, with restarts in adaptive mode."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import ClassVar

import numpy as np

from optuna_spiders._algorithms.algorithm import Offspring
from optuna_spiders._base.arrays import Floats, Rng
from optuna_spiders._base.observations import Observations
from optuna_spiders._base.scores import make_sort_keys, order
from optuna_spiders._base.space import Space
from optuna_spiders._base.state import Keys
from optuna_spiders._search import schedule
from optuna_spiders._search.archive import overall_scores
from optuna_spiders._search.experience.scope import Scope
from optuna_spiders._search.guided import Guided
from optuna_spiders._search.quadratic_step import QuadraticStep
from optuna_spiders._search.search import BREED, DESIGN, FOLD, NO_PARENT, Search
from optuna_spiders._search.settings import MAX_BATCH_NUMBERS, Settings
from optuna_spiders._search.survival import FrontSurvival, OwnSurvival
from optuna_spiders._search.variation import bred

PAPER_BUDGET = 50_000  # t_max of the schedules when paper mode is given no budget
_HORIZON_PER_VARIABLE = 150  # with no budget: a quick first run, and each later one twice as long
_OVERDUE = 1.5  # horizons, after which a run gives way to a longer one
_PATIENCE, _PATIENCE_PER_VARIABLE = 50, 2  # generations with no better median member
_CHECK_EVERY = 3  # generations between looks at whether to restart, which take time
_DONORS = 0.5  # the best share of the members, from which a point's missing variables are taken


class Generations(Search):
    """Results gather until they are as many as a generation; then the survival rule runs.

    Nobody waits for that. Asks beyond a generation get more offspring from the same population,
    and a late result competes in whichever generation it arrives.
    """

    stored: ClassVar[Keys] = {
        **Search.stored,
        "algorithm": "algorithm",
        "survival": "survival",
        "quadratic_step": "quadratic_step",
        "first_size": "first_size",
        "horizon": "horizon",
        "generation_start": "generation_start",
        "widest": "widest",
        "waiting": "waiting",
        "waiting_count": "_waiting_count",
        "first_tolerance": "first_tolerance",
    }

    def __init__(self, settings: Settings, space: Space) -> None:
        super().__init__(settings, space)
        self.widest = 0  # the most points that were open at once
        self._waiting: list[Observations] = []
        self._waiting_count = 0
        self._bred: tuple[int, Offspring] | None = None
        self._front = settings.objectives > 1
        self._smooth = settings.adaptive and not (
            self._front or space.categorical.any() or space.all_discrete
        )
        self.quadratic_step = QuadraticStep(space.dim)
        self._begin()
        rows = self.algorithm.count_offspring(self.first_size)
        if rows * space.dim > MAX_BATCH_NUMBERS:
            raise ValueError(
                f"population_size {self.first_size:,} makes generations of {rows:,} points in "
                f"{space.dim:,} variables; the limit is {MAX_BATCH_NUMBERS:,} numbers"
            )

    def _begin(self) -> None:
        settings, dim = self.settings, self.space.dim
        self.algorithm = self.new_algorithm()
        self.survival = FrontSurvival(settings.objectives) if self._front else OwnSurvival()
        self.generation_start = self.restarts.number
        self.first_tolerance = 0.0
        self.replan()
        self.first_size = settings.fixed_population or schedule.first_size(
            settings, dim, self.horizon
        )

    def take_over(self, guided: Guided) -> None:
        """Start afresh after a guided search, which would only draw it to the same basin.

        A front has room for both, and is carried over.
        """
        self.told, self.next_number, self.restarts = (
            guided.told,
            guided.next_number,
            guided.restarts,
        )
        self.restarts.count = 0
        self.restart()
        self._begin()
        if self._front and len(guided.known) >= self.first_size:
            best = order(make_sort_keys(overall_scores(guided.known)))[: self.first_size]
            self._found(guided.known[best], self.rng(FOLD, self.told))

    def replan(self) -> None:
        """The evaluations over which the schedules run, from the last restart."""
        if not self.settings.adaptive:
            self.horizon = self.settings.budget or PAPER_BUDGET
        elif math.isfinite(self.budget_left()):
            self.horizon = int(self.budget_left())
        else:
            self.horizon = max(_HORIZON_PER_VARIABLE * self.space.dim, 2 * self.restarts.told)

    @property
    def population(self) -> Floats:
        return self.algorithm.positions

    @property
    def waiting(self) -> Observations:
        """The results of the unfinished generation."""
        self._waiting = [Observations.concatenate(self._waiting or [self.no_observations()])]
        return self._waiting[0]

    def _generation_size(self) -> int:
        algorithm, first = self.algorithm, self.first_size
        if not algorithm.size:
            return algorithm.count_initial_points(first)
        least = schedule.least_generation(self.settings, self.space.dim, self.horizon, first)
        return max(algorithm.count_offspring(algorithm.size), least)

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
        points, memos = offspring = bred(algorithm, space, count, self._front, further, rng)
        if len(self.quadratic_step.proposal) and not further:
            points[-1], memos[-1] = space.snap(self.quadratic_step.proposal), NO_PARENT
        return offspring

    def _observe(self, new: Observations, open_asks: int) -> None:
        self.widest, restarts = max(self.widest, open_asks), self.restarts
        if restarts.count and new.numbers.min() < restarts.number:
            # Results from before a restart would pull the new population back to the old one.
            new = new[new.numbers >= restarts.number]
        if np.isnan(new.points.sum()):
            new = replace(new, points=self._filled(new.points))
        if self.settings.adaptive and new.violations.max(initial=0) == np.inf:
            # Points that could not run today would only gather the population in the wrong place.
            barred = (new.violations == np.inf) & new.measured
            new = replace(new, values=np.where(barred[:, None], np.inf, new.values))
        self._waiting.append(new)
        self._waiting_count += len(new)
        if self._waiting_count >= self._generation_size():
            generation, self._waiting, self._waiting_count = self.waiting, [], 0
            self._end_generation(generation)

    def _filled(self, points: Floats) -> Floats:
        """A variable that a point lacks is taken from a member, or drawn at first."""
        algorithm, rng = self.algorithm, self.rng(DESIGN, self.told)
        if algorithm.size:
            donors = algorithm.positions[algorithm.draw_leaders(len(points), _DONORS, rng)]
        else:
            donors = self.space.sample_uniform(len(points), rng)
        return np.where(np.isnan(points), donors, points)

    def _end_generation(self, generation: Observations) -> None:
        algorithm, rng = self.algorithm, self.rng(FOLD, self.told)
        algorithm.progress = min(1.0, (self.told - self.restarts.told) / self.horizon)
        if algorithm.size:
            if self._smooth:
                self.quadratic_step.follow(generation, algorithm.scores, self.widest > 0)
            self.survival.replace(algorithm, generation, rng)
            self._shrink()
        else:
            self._found(generation, rng)
        algorithm.iteration += 1
        self.generation_start, self._bred = self.next_number, None
        if self.settings.adaptive:
            self._adapt(rng)

    def _width_for_workers(self) -> int:
        """Many workers need a population wide enough to keep their points apart."""
        return 0 if self.settings.fixed_population else min(self.widest, schedule.MAX_POPULATION)

    def _found(self, first: Observations, rng: Rng) -> None:
        self.first_size = max(self.first_size, min(self._width_for_workers(), len(first)))
        self.survival.found(self.algorithm, first, self.first_size, rng)
        if self.settings.adaptive:
            self.algorithm.tolerance = self.first_tolerance = schedule.first_tolerance(first.scores)

    def _shrink(self) -> None:
        if self._front:
            return  # a front needs all its members to the end
        algorithm, first = self.algorithm, self.first_size
        final = algorithm.get_final_size(first, fixed=self.settings.population_size is not None)
        size = algorithm.get_next_size(first, final)
        if "n_min" not in algorithm.options:
            size = max(size, min(self._width_for_workers(), first) // 2)
        algorithm.shrink(size)

    def _adapt(self, rng: Rng) -> None:
        algorithm = self.algorithm
        if algorithm.tolerance:  # it moves the members on as it shrinks, so they are not idle
            algorithm.tolerance = schedule.tightened(algorithm, self.first_tolerance)
            self.restarts.idle = 0
        if algorithm.iteration % _CHECK_EVERY == 1 and self._should_restart():
            self.restart()
            self.quadratic_step.pause()
            self._begin()

    def _should_restart(self) -> bool:
        algorithm, size = self.algorithm, self._generation_size()
        if algorithm.scores.min() == np.inf:
            return True
        if self._front:  # places on a front say nothing of progress
            return False
        patience = size * (_PATIENCE + _PATIENCE_PER_VARIABLE * self.space.dim)
        return self.told - self.restarts.told > _OVERDUE * self.horizon or (
            not algorithm.tolerance and self.restarts.is_due(algorithm.scores, size, patience)
        )
