"""The points that one ask can really run, given the region, conditions, ranges and fixed values."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from optuna_spiders._base.arrays import Floats, Mask, Rng
from optuna_spiders._base.observations import COMPLETE, Observations
from optuna_spiders._base.space import Space
from optuna_spiders._search.structure.choices import UntriedChoices
from optuna_spiders._search.structure.conditional_variables import ConditionalVariables
from optuna_spiders._search.structure.dependent_ranges import DependentRanges
from optuna_spiders._search.structure.early_exits import EarlyExits
from optuna_spiders._search.structure.region import Pool, Region, Wish
from optuna_spiders._search.structure.seen import SeenPoints, hash_points
from optuna_spiders._search.structure.transient_failures import TransientFailures

_ROUNDING = 1e-12  # the error of a coordinate that was converted to the user's value and back


class Range(NamedTuple):
    """A variable's range in the user's values. If low == high, the variable is fixed."""

    low: float
    high: float
    step: float = 0.0


class SpaceStructure:
    """Everything that the results have revealed about the space itself.

    Attributes:
        region: The points that are known in advance to be allowed, or None if all are.
        balanced: The columns whose values the initial design takes in turn.
    """

    def __init__(self, space: Space) -> None:
        self.space, self.seen = space, SeenPoints()
        self.conditions = ConditionalVariables(space)
        self.ranges, self.exits = DependentRanges(space), EarlyExits(space)
        self.choices, self.failures = UntriedChoices(space), TransientFailures(space, self.seen)
        self.region: Region | None = None
        self.balanced: list[int] = []

    def learn(self, new: Observations, bounds: dict[int, Floats]) -> None:
        """Learn conditions, exits, choices and ranges from a study's trials.

        `bounds` is as for `DependentRanges.learn`.
        """
        if (complete := new.states == COMPLETE).any():
            self.conditions.learn(new.points[complete])
        self.exits.learn(new.points, complete)
        self.choices.learn(new.points)
        if bounds:
            self.ranges.learn(self.space.decode(new.points), bounds)

    def relearn(self) -> None:
        """Refit the rules, so that they do not depend on the batches that the results came in."""
        self.conditions.relearn()
        self.ranges.relearn()


class Scope:
    """The part of the space that is available to one ask. A scope is never modified.

    Args:
        structure: What is known about the space.
        running: The points that are being evaluated.
        given: The ranges that are known for this ask, by column. Other varying ranges are
            predicted.
    """

    def __init__(
        self, structure: SpaceStructure, running: Floats, given: Mapping[int, Range]
    ) -> None:
        self.structure, self.space, self.given = structure, structure.space, given
        self._guessed = [column for column in structure.ranges.columns if column not in given]
        self.branching_columns = [
            column for column in structure.conditions.branching_columns if column not in given
        ]
        self.mask = structure.conditions.mask
        self.running = self.mask(running)

    def project(
        self, points: Floats, rescale: bool = False, near: Floats | None = None, final: bool = True
    ) -> Floats:
        """Return the nearest points within this scope's ranges and the region.

        With `rescale`, a value instead keeps its relative position, so uniform points stay uniform.
        `near` and `final` are as in `Wish`.
        """
        points = self._project_to_ranges(points, rescale)
        if (region := self.structure.region) is None or not len(points):
            return points
        return region.project(points, self._make_wish(rescale, near, final))

    def _make_wish(self, uniform: bool, near: Floats | None, final: bool) -> Wish:
        def list_taken() -> list[int]:
            return [*self.structure.seen.keys, *hash_points(self.running)]

        fixed = [column for column, given in self.given.items() if given.low == given.high]
        return Wish(fixed, uniform, near, final, list_taken)

    def list_pool(self, best: Floats, rng: Rng) -> Floats | None:
        """Return the candidates from the region, if that is a table of the possible points."""
        if not isinstance(region := self.structure.region, Pool):
            return None
        best = self._project_to_ranges(best[None], rescale=False)[0]
        return region.list_candidates(best, self._make_wish(False, None, False), rng)

    def _project_to_ranges(self, points: Floats, rescale: bool) -> Floats:
        if not (self.given or self._guessed):
            return points
        space = self.space
        original = space.decode(points)
        values = original.copy()
        shares = (points - space.lower) / space.width

        def project_column(
            column: int, low: Floats | float, high: Floats | float, step: float
        ) -> Floats:
            wanted = original[:, column]
            if rescale:
                wanted = space.interpolate(column, shares[:, column], low, high)
            if step:
                wanted = low + np.rint((wanted - low) / step) * step
            confined: Floats = np.minimum(np.maximum(wanted, low), high)
            return confined

        for column, given in self.given.items():
            values[:, column] = project_column(column, *given)
        for _ in self._guessed:  # repeat, because a range may depend on another dependent range
            before = values.copy()
            for column in self._guessed:
                low, high = self.structure.ranges.predict(values, column).T
                values[:, column] = project_column(
                    column, low, high, self.structure.ranges.steps[column]
                )
            if (values == before).all():
                break
        return np.where(values == original, points, space.encode(values))

    def fix(self, values: Mapping[int, float]) -> Scope:
        """Return a narrower scope, in which these columns are fixed at the user's values."""
        fixed = {column: Range(value, value) for column, value in values.items()}
        return Scope(self.structure, self.running, {**self.given, **fixed})

    def is_untried(self, masked: Floats, among_themselves: bool = False) -> Mask:
        """Return a mask of the masked points that are not finished, running or bound to exit."""
        structure = self.structure
        return structure.seen.is_untried(
            masked, self.running, among_themselves
        ) & ~structure.exits.will_exit(masked)

    def select_available(self, wanted: Floats, allow_finished: bool = False) -> Floats:
        """Return those of the wanted points that can run unchanged and are not running.

        Finished points are left out too, unless `allow_finished`. A variable that a point lacks is
        set to the middle of its range.
        """
        if not len(wanted):
            return wanted
        middle = self.space.snap((self.space.lower + self.space.upper)[None] / 2)
        points = self.project(np.where(np.isnan(wanted), middle, wanted))
        masked, moved = self.mask(points), (np.abs(points - wanted) > _ROUNDING).any(axis=1)
        offsets = np.abs(wanted[:, None] - self.running)
        running = (np.count_nonzero(offsets > _ROUNDING, axis=2) == 0).any(axis=1)
        free: Floats = points[~moved & ~running & (allow_finished | self.is_untried(masked))]
        return free

    def add_running(self, points: Floats) -> Scope:
        """Return a scope in which these points are running too."""
        scope = copy.copy(self)
        scope.running = np.concatenate([self.running, self.mask(points)])
        return scope
