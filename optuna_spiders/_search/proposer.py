"""A search together with the memory that keeps it from trying a point twice."""

from __future__ import annotations

import math
from typing import ClassVar

import numpy as np

from optuna_spiders._algorithms.algorithm import Offspring
from optuna_spiders._base.arrays import Floats, Rng
from optuna_spiders._base.space import Space
from optuna_spiders._base.state import Keys
from optuna_spiders._search.conditional_variables import ConditionalVariables
from optuna_spiders._search.generations import Generations
from optuna_spiders._search.guided import Guided
from optuna_spiders._search.search import REDRAW, Results, Search
from optuna_spiders._search.seen import Seen
from optuna_spiders._search.settings import Settings

_MAX_ENUMERATED = 100_000


class Proposer:
    stored: ClassVar[Keys] = {"search": "search", "seen": "seen"}

    def __init__(self, settings: Settings, space: Space, distinct: bool) -> None:
        """`distinct` is for costly evaluations; cheap ones are not worth the bookkeeping."""
        self.space, self._distinct = space, distinct
        self.seen, self.conditions = Seen(), ConditionalVariables(space)
        self.search: Search = (
            Guided(settings, space, self.seen, self.conditions)
            if settings.surrogate
            else Generations(settings, space)
        )

    def observe(self, results: Results) -> None:
        if self._distinct:
            self.seen.add(results.points)
        self.search.observe(results)

    def propose(self, number: int, count: int, running: Floats) -> Offspring:
        offspring = self.search.propose(number, count, running)
        if not self._distinct:
            return offspring
        points, memos = offspring.points.copy(), offspring.memos.copy()
        for row in range(count):
            if not self.seen.untried(self.conditions.mask(points[[row]]), running)[0]:
                other = self._untried(self.search.rng(REDRAW, number + row), points[row], running)
                if other is not None:
                    points[row], memos[row] = other
            if row + 1 < count:
                running = np.concatenate([running, self.conditions.mask(points[[row]])])
        return Offspring(points, memos)

    def _untried(self, rng: Rng, repeat: Floats, running: Floats) -> tuple[Floats, Floats] | None:
        """Another of the algorithm's moves, or else a neighbour, or else any point that is left."""
        search, space = self.search, self.space

        def first_untried(offspring: Offspring) -> tuple[Floats, Floats] | None:
            untried = np.flatnonzero(
                self.seen.untried(self.conditions.mask(offspring.points), running)
            )
            if not len(untried):
                return None
            row = rng.choice(untried)
            return offspring.points[row], offspring.memos[row]

        found = first_untried(search.breed(32, rng)) if isinstance(search, Generations) else None
        if found is not None or (not search.settings.adaptive and space.discrete.all()):
            return found
        neighbours = np.where(
            rng.random((32, space.dim)) < 1 / space.dim, space.uniform(32, rng), repeat
        )
        return (
            first_untried(search.parentless(neighbours))
            or first_untried(search.parentless(space.uniform(256, rng)))
            or first_untried(search.parentless(self._whole_grid()))
        )

    def _whole_grid(self) -> Floats:
        space = self.space
        levels = [int(count) for count in space.levels]
        if not 0 < math.prod(levels) <= _MAX_ENUMERATED:
            return np.empty((0, space.dim))
        indices = np.column_stack(np.unravel_index(np.arange(math.prod(levels)), levels))
        return space.encode(np.minimum(space.low + indices * space.step, space.high))
