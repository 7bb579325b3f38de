"""The search by generations, as in the papers. Adaptive mode adds schedules and restarts."""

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
from optuna_spiders._search.archive import score_overall
from optuna_spiders._search.guided import Guided
from optuna_spiders._search.quadratic_step import QuadraticStep
from optuna_spiders._search.search import DESIGN, NO_PARENT, OBSERVE, PROPOSE, Search
from optuna_spiders._search.settings import MAX_BATCH_NUMBERS, Settings
from optuna_spiders._search.survival import FrontSurvival, PaperSurvival
from optuna_spiders._search.variation import make_offspring

PAPER_BUDGET = 50_000  # the schedules' t_max when paper mode has no budget
# Without a budget, the first run is planned to be this short, and later runs grow longer.
_HORIZON_PER_VARIABLE = 150
_MAX_HORIZONS = 1.5  # a run that lasts this many times its plan is restarted
# A run restarts after this many generations without a better median member.
_PATIENCE, _PATIENCE_PER_VARIABLE = 50, 2
_CHECK_EVERY = 3  # generations between checks for a restart, which take time
_DONOR_SHARE = 0.5  # missing variables are copied from this best share of the members


class Generations(Search):
    """Collects results until they make up a generation, and then applies the survival rule.

    No worker waits for a generation to end. Further asks get more offspring of the same population,
    and a late result competes in the generation in which it arrives.
    """

    stored: ClassVar[Keys] = {
        **Search.stored,
        "algorithm": "algorithm",
        "survival": "survival",
        "quadratic_step": "quadratic_step",
        "first_size": "first_size",
        "horizon": "horizon",
        "generation_start": "generation_start",
        "widest": "most_open",
        "waiting": "waiting",
        "waiting_count": "_waiting_count",
        "first_tolerance": "first_tolerance",
    }

    def __init__(self, settings: Settings, space: Space) -> None:
        super().__init__(settings, space)
        self.most_open = 0  # the most points that were open at once
        self._waiting: list[Observations] = []
        self._waiting_count = 0
        self._cached: tuple[int, Offspring] | None = None
        self._front = settings.objectives > 1
        self._uses_quadratic = settings.adaptive and not (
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
        """Start a run with an empty population."""
        settings, dim = self.settings, self.space.dim
        self.algorithm = self.build_algorithm()
        self.survival = FrontSurvival(settings.objectives) if self._front else PaperSurvival()
        self.generation_start = self.restarts.number
        self.first_tolerance = 0.0
        self.update_budget()
        self.first_size = settings.fixed_population or schedule.choose_population_size(
            settings, dim, self.horizon
        )

    def take_over(self, guided: Guided) -> None:
        """Continue after a guided search.

        With one objective the population starts afresh, since the old points would only draw it to
        the same basin. With several, the best points are kept.
        """
        self.told, self.next_number, self.restarts = (
            guided.told,
            guided.next_number,
            guided.restarts,
        )
        self.restarts.count = 0
        self.restart("the surrogate has had its share of the budget")
        self._begin()
        if self._front and len(guided.observations) >= self.first_size:
            best = order(make_sort_keys(score_overall(guided.observations)))[: self.first_size]
            self._initialize(guided.observations[best], self.seed_rng(OBSERVE, self.told))

    def update_budget(self) -> None:
        """Set `horizon`, the number of evaluations over which this run's schedules extend."""
        if not self.settings.adaptive:
            self.horizon = self.settings.budget or PAPER_BUDGET
        elif math.isfinite(self.count_budget_left()):
            self.horizon = int(self.count_budget_left())
        else:
            self.horizon = max(_HORIZON_PER_VARIABLE * self.space.dim, 2 * self.restarts.told)

    @property
    def population(self) -> Floats:
        return self.algorithm.positions

    @property
    def waiting(self) -> Observations:
        """The results of the unfinished generation."""
        self._waiting = [Observations.concatenate(self._waiting or [self.make_empty_table()])]
        return self._waiting[0]

    def _generation_size(self) -> int:
        algorithm, first = self.algorithm, self.first_size
        if not algorithm.size:
            return algorithm.count_initial_points(first)
        least = schedule.choose_min_generation(self.settings, self.space.dim, self.horizon, first)
        return max(algorithm.count_offspring(algorithm.size), least)

    def suggest_batch_size(self, number: int) -> int:
        size = self._generation_size()
        return size - (number - self.generation_start) % size

    def propose(self, number: int, count: int) -> Offspring:
        """Return the offspring for `count` asks, starting at `number`."""
        size, parts = self._generation_size(), []
        while count:
            row = (number - self.generation_start) % size
            first = number - row
            if self._cached is None or self._cached[0] != first:
                extra = first > self.generation_start
                self._cached = first, self.breed(size, self.seed_rng(PROPOSE, first), extra)
            taken = min(count, size - row)
            parts.append([array[row : row + taken] for array in self._cached[1]])
            number, count = number + taken, count - taken
        return Offspring(
            *(parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True)))
        )

    def breed(self, count: int, rng: Rng, extra: bool = False) -> Offspring:
        """Breed new offspring. `extra` says that this population has offspring out already."""
        algorithm, space = self.algorithm, self.space
        if not algorithm.size:
            design = self._adjust_design(algorithm.start(self.draw_design(count, rng)))
            return self.make_parentless(space.snap(design))
        points, memos = offspring = make_offspring(algorithm, space, count, self._front, extra, rng)
        if len(self.quadratic_step.proposal) and not extra:
            points[-1], memos[-1] = space.snap(self.quadratic_step.proposal), NO_PARENT
        return offspring

    def _observe(self, new: Observations, open_asks: int) -> None:
        self.most_open, restarts = max(self.most_open, open_asks), self.restarts
        if restarts.count and new.numbers.min() < restarts.number:
            new = self.drop_earlier_runs(new)
        new = self.curves.revise(new)
        if np.isnan(new.points.sum()):
            new = replace(new, points=self._fill_missing(new.points))
        if self.settings.adaptive and new.violations.max(initial=0) == np.inf:
            # A point outside the current ranges would draw the population to the wrong place.
            ineligible = (new.violations == np.inf) & new.measured
            new = replace(new, values=np.where(ineligible[:, None], np.inf, new.values))
        self._waiting.append(new)
        self._waiting_count += len(new)
        if self._waiting_count >= self._generation_size():
            generation, self._waiting, self._waiting_count = self.waiting, [], 0
            self._end_generation(generation)

    def _fill_missing(self, points: Floats) -> Floats:
        """Fill in absent variables from good members, or at random while there are none."""
        algorithm, rng = self.algorithm, self.seed_rng(DESIGN, self.told)
        if algorithm.size:
            donors = algorithm.positions[algorithm.draw_leaders(len(points), _DONOR_SHARE, rng)]
        else:
            donors = self.space.sample_uniform(len(points), rng)
        return np.where(np.isnan(points), donors, points)

    def _end_generation(self, generation: Observations) -> None:
        algorithm, rng = self.algorithm, self.seed_rng(OBSERVE, self.told)
        algorithm.progress = min(1.0, (self.told - self.restarts.told) / self.horizon)
        if algorithm.size:
            if self._uses_quadratic:
                self.quadratic_step.update(generation, algorithm.scores, self.most_open > 0)
            self.survival.replace(algorithm, generation, rng)
            self._shrink()
        else:
            self._initialize(generation, rng)
        algorithm.iteration += 1
        self.generation_start, self._cached = self.next_number, None
        if self.settings.adaptive:
            self._adapt(rng)

    def _count_members_for_workers(self) -> int:
        """Return the population size that keeps the points of parallel workers apart."""
        return 0 if self.settings.fixed_population else min(self.most_open, schedule.MAX_POPULATION)

    def _initialize(self, first: Observations, rng: Rng) -> None:
        self.first_size = max(self.first_size, min(self._count_members_for_workers(), len(first)))
        self.survival.initialize(self.algorithm, first, self.first_size, rng)
        if self.settings.adaptive:
            self.algorithm.tolerance = self.first_tolerance = schedule.choose_first_tolerance(
                first.scores
            )

    def _shrink(self) -> None:
        if self._front:
            return  # a front needs all its members to the end
        algorithm, first = self.algorithm, self.first_size
        final = algorithm.get_final_size(first, fixed=self.settings.population_size is not None)
        size = algorithm.get_next_size(first, final)
        if "n_min" not in algorithm.options:
            size = max(size, min(self._count_members_for_workers(), first) // 2)
        algorithm.shrink(size)

    def _adapt(self, rng: Rng) -> None:
        """Tighten the constraint tolerance, and restart if the run has stalled."""
        algorithm = self.algorithm
        # A shrinking tolerance keeps changing the ranking, so this is no stall.
        if algorithm.tolerance:
            algorithm.tolerance = schedule.tighten_tolerance(algorithm, self.first_tolerance)
            self.restarts.stalled = 0
        if algorithm.iteration % _CHECK_EVERY == 1 and self._should_restart():
            self.restart("the population has stalled")
            self.quadratic_step.pause()
            self._begin()

    def _should_restart(self) -> bool:
        algorithm, size = self.algorithm, self._generation_size()
        if algorithm.scores.min() == np.inf:
            return True
        if self._front:  # Pareto ranks do not show progress
            return False
        patience = size * (_PATIENCE + _PATIENCE_PER_VARIABLE * self.space.dim)
        return self.told - self.restarts.told > _MAX_HORIZONS * self.horizon or (
            not algorithm.tolerance and self.restarts.is_due(algorithm.scores, size, patience)
        )
