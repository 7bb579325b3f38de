"""A search together with the memory that keeps it from trying a point twice."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from optuna_spiders._algorithms.algorithm import Offspring
from optuna_spiders._base.arrays import Floats, Indices, Mask, Rng
from optuna_spiders._base.observations import Observations
from optuna_spiders._base.random import draw_indices
from optuna_spiders._base.space import Space
from optuna_spiders._base.state import Keys
from optuna_spiders._search.experience.scope import Experience, Range, Scope
from optuna_spiders._search.experience.seen import fingerprints
from optuna_spiders._search.generations import Generations
from optuna_spiders._search.guided import Guided
from optuna_spiders._search.search import REDRAW, Search
from optuna_spiders._search.settings import Settings

_MAX_ENUMERATED = 100_000  # points of a grid that is searched whole for an untried one
_MOST_GUIDED = 2000  # evaluations, whose model takes about ten seconds
_SIDE_STEPS = 6  # rounds, after which a batch's remaining repeats are replaced one by one


def guided_share(budget: int, space: Space) -> int:
    """The evaluations that get the surrogate, when the user has not said.

    A small budget means costly evaluations, and all get it. A large one means cheap ones, which
    the model's time would swamp, and is enough for generations. Between, the share falls smoothly.
    """
    most = min(_MOST_GUIDED, 500 + 150 * space.dim)
    none_from = min(max(2000 * space.dim, 6000), 20_000)  # the default budget has none
    if space.all_discrete:  # with no last digits to find, generations catch up sooner
        most, none_from = 500, 4500
    if budget <= most:
        return budget
    return max(0, round(most * (1 - math.log(budget / most) / math.log(none_from / most))))


class Proposer:
    stored: ClassVar[Keys] = {
        "handover": "handover",
        "guided": "guided",  # before the search, whose kind it sets
        "search": "search",
        "seen": "seen",
        "accidents": "accidents",
    }

    def __init__(
        self, settings: Settings, space: Space, distinct: bool, handover: int = -1
    ) -> None:
        """`distinct` is for costly evaluations; cheap ones are not worth the bookkeeping.

        After `handover` results, if it is positive, generations take over from the surrogate.
        """
        self.space, self._distinct, self.handover = space, distinct, handover
        self.experience = Experience(space)
        self.seen, self.accidents = self.experience.seen, self.experience.accidents
        self.search: Search = (Guided if settings.surrogate else Generations)(settings, space)
        self.used_up = False  # the last proposal found no untried point

    @property
    def guided(self) -> bool:
        return isinstance(self.search, Guided)

    @guided.setter
    def guided(self, guided: bool) -> None:
        if guided != self.guided:
            self.search = (Guided if guided else Generations)(self.search.settings, self.space)

    @property
    def distinct(self) -> bool:
        """On a grid, even cheap evaluations would mostly go on repeats."""
        return (
            self._distinct
            or self.guided
            or (self.search.settings.adaptive and self.space.all_discrete)
        )

    @property
    def _none_left(self) -> bool:
        """So that a long run on a small grid does not search it again for every ask."""
        return (
            not self._distinct
            and self.space.all_discrete
            and len(self.seen.keys) >= self.space.size
            and not len(self.accidents.failed_once)
        )

    def observe(self, new: Observations, open_asks: int = 0) -> None:
        search = self.search
        if self.distinct:
            self.seen.add(new.points)
            if search.settings.adaptive and len(forgiven := self.accidents.learn(new)):
                self.seen.forget(forgiven)
                self.seen.add(new.points)
                self.experience.exits.forget(forgiven)
                search.forget(forgiven)
        search.observe(new, open_asks)
        due = 0 < self.handover <= search.told
        # A run that is still gaining may go on for as long again.
        if (
            due
            and isinstance(search, Guided)
            and not (search.told < 2 * self.handover and search.is_gaining())
        ):
            self.search = Generations(search.settings, self.space)
            self.search.take_over(search)

    def propose(
        self,
        number: int,
        count: int,
        running: Floats,
        known: Mapping[int, Range] | None = None,
        blind: bool = False,
    ) -> Offspring:
        """`blind` asks for the points of a design, whatever the results so far."""
        scope, known = Scope(self.experience, running, known or {}), known or {}
        self.used_up = False
        if len(again := scope.open_among(self.accidents.due, again=True)):
            first = self.search.parentless(again[:1])
            if count == 1:
                return first
            rest = self.propose(
                number + 1, count - 1, np.vstack([running, again[:1]]), known, blind
            )
            return Offspring(*map(np.concatenate, zip(first, rest, strict=True)))
        offspring = (self.search.designed if blind else self.search.propose)(number, count, scope)
        if not self.distinct or self._none_left:
            return offspring
        if count > 1:  # the search has handed its points out in the first
            scope = Scope(self.experience, running, known)
        points, memos = scope.confine(offspring.points).copy(), offspring.memos.copy()
        repeats = np.flatnonzero(~self._is_new(points, scope))
        if len(repeats) and count > 1 and self.space.all_discrete and self.search.settings.adaptive:
            repeats = self._step_aside(points, repeats, scope, self.search.rng(REDRAW, number, 2))
        if len(repeats):
            scope.hand_out(np.delete(points, repeats, axis=0))
        for row in repeats:
            other = self._untried(self.search.rng(REDRAW, number + int(row)), points[row], scope)
            if other is None:
                break
            points[row], memos[row] = other
            scope.hand_out(points[[row]])
        return Offspring(points, memos)

    def _step_aside(self, points: Floats, repeats: Indices, scope: Scope, rng: Rng) -> Indices:
        """Move each repeat of a batch one step in one variable, in place, until it is new."""
        space = self.space
        for _ in range(_SIDE_STEPS):
            chosen = np.arange(space.dim) == draw_indices(space.dim, (len(repeats), 1), rng)
            rows = points[repeats]
            points[repeats] = space.vary_discrete(rows, rows, rows, 1.0 * chosen, rng, True)
            repeats = np.flatnonzero(~self._is_new(points, scope))
            if not len(repeats):
                break
        return repeats

    def _is_new(self, points: Floats, scope: Scope) -> Mask:
        masked = scope.mask(points)
        new = scope.untried(masked, among_themselves=True)
        if not self.space.all_discrete:  # a point that came back as the user's values was rounded
            new &= scope.untried(scope.mask(self.space.encode(self.space.decode(points))))
        return new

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
        if found is not None or (not search.settings.adaptive and space.all_discrete):
            return found
        neighbours = np.where(
            rng.random((32, space.dim)) < 1 / space.dim, space.sample_uniform(32, rng), repeat
        )
        found = (
            first_untried(search.parentless(neighbours))
            or first_untried(
                search.parentless(scope.confine(space.sample_uniform(256, rng), rescale=True))
            )
            or first_untried(search.parentless(self._whole_grid()))
        )
        found = found or self._another_chance(scope)
        self.used_up = found is None
        return found

    def _another_chance(self, scope: Scope) -> tuple[Floats, Floats] | None:
        """With no untried point left: one that failed once, or whose worker may have died."""
        points = scope.open_among(self.accidents.failed_once, again=True)
        if not len(points):
            keys = fingerprints(scope.running)
            once = [keys.count(key) == 1 and key not in self.seen.keys for key in keys]
            points = Scope(self.experience, scope.running[:0], scope.known).open_among(
                scope.running[once]
            )
        return (points[0], self.search.parentless(points).memos[0]) if len(points) else None

    def _whole_grid(self) -> Floats:
        space = self.space
        levels = [int(count) for count in space.levels]
        if not 0 < space.size <= _MAX_ENUMERATED:
            return np.empty((0, space.dim))
        indices = np.column_stack(np.unravel_index(np.arange(math.prod(levels)), levels))
        return space.encode(np.minimum(space.low + indices * space.step, space.high))
