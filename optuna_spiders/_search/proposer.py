"""A search together with the memory that keeps it from trying a point twice."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from optuna_spiders._algorithms.algorithm import Offspring
from optuna_spiders._base.arrays import Floats, Mask, Rng
from optuna_spiders._base.space import Space
from optuna_spiders._base.state import Keys
from optuna_spiders._search.generations import Generations
from optuna_spiders._search.guided import Guided
from optuna_spiders._search.scope import Experience, Range, Scope
from optuna_spiders._search.search import REDRAW, Results, Search
from optuna_spiders._search.settings import Settings

_MAX_ENUMERATED = 100_000


class Proposer:
    stored: ClassVar[Keys] = {"search": "search", "seen": "seen"}

    def __init__(self, settings: Settings, space: Space, distinct: bool) -> None:
        """`distinct` is for costly evaluations; cheap ones are not worth the bookkeeping."""
        self.space, self._distinct = space, distinct
        self.experience = Experience(space)
        self.seen = self.experience.seen
        self.search: Search = (Guided if settings.surrogate else Generations)(settings, space)
        self.used_up = False  # the last proposal found no untried point

    def observe(self, results: Results) -> None:
        if self._distinct:
            self.seen.add(results.points)
        self.search.observe(results)

    def propose(
        self,
        number: int,
        count: int,
        running: Floats,
        known: Mapping[int, Range] | None = None,
        blind: bool = False,
    ) -> Offspring:
        """`blind` asks for the points of a design, whatever the results so far."""
        scope, self.used_up = Scope(self.experience, running, known or {}), False
        offspring = (self.search.designed if blind else self.search.propose)(number, count, scope)
        if not self._distinct:
            return offspring
        scope = Scope(self.experience, running, known or {})
        points, memos = scope.confine(offspring.points).copy(), offspring.memos.copy()
        for row in range(count):
            if not self._is_new(points[[row]], scope)[0]:
                other = self._untried(self.search.rng(REDRAW, number + row), points[row], scope)
                if other is not None:
                    points[row], memos[row] = other
            if row + 1 < count:
                scope.hand_out(points[row])
        return Offspring(points, memos)

    def _is_new(self, points: Floats, scope: Scope) -> Mask:
        # A point that came back by way of the user's values has been rounded.
        both = np.concatenate([points, self.space.encode(self.space.decode(points))])
        untried = scope.untried(scope.mask(both))
        return untried[: len(points)] & untried[len(points) :]

    def _untried(self, rng: Rng, repeat: Floats, scope: Scope) -> tuple[Floats, Floats] | None:
        """Another of the algorithm's moves, or else a neighbour, or else any point that is left."""
        search, space = self.search, self.space

        def first_untried(offspring: Offspring) -> tuple[Floats, Floats] | None:
            points = scope.confine(offspring.points)
            untried = np.flatnonzero(self._is_new(points, scope))
            if not len(untried):
                return None
            row = rng.choice(untried)
            return points[row], offspring.memos[row]

        found = first_untried(search.breed(32, rng)) if isinstance(search, Generations) else None
        if found is not None or (not search.settings.adaptive and space.discrete.all()):
            return found
        neighbours = np.where(
            rng.random((32, space.dim)) < 1 / space.dim, space.uniform(32, rng), repeat
        )
        found = (
            first_untried(search.parentless(neighbours))
            or first_untried(
                search.parentless(scope.confine(space.uniform(256, rng), rescale=True))
            )
            or first_untried(search.parentless(self._whole_grid()))
        )
        self.used_up = found is None
        return found

    def _whole_grid(self) -> Floats:
        space = self.space
        levels = [int(count) for count in space.levels]
        if not 0 < math.prod(levels) <= _MAX_ENUMERATED:
            return np.empty((0, space.dim))
        indices = np.column_stack(np.unravel_index(np.arange(math.prod(levels)), levels))
        return space.encode(np.minimum(space.low + indices * space.step, space.high))
