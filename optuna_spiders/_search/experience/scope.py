"""What is open to one ask: a proposal counts only as the point that would really run."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from optuna_spiders._base.arrays import Floats, Mask
from optuna_spiders._base.observations import COMPLETE, Observations
from optuna_spiders._base.space import Space
from optuna_spiders._search.experience.accidents import Accidents
from optuna_spiders._search.experience.choices import UntriedChoices
from optuna_spiders._search.experience.conditional_variables import ConditionalVariables
from optuna_spiders._search.experience.dependent_ranges import DependentRanges
from optuna_spiders._search.experience.early_exits import EarlyExits
from optuna_spiders._search.experience.seen import Seen

_ROUNDING = 1e-12  # of a coordinate, on its way to the user's values and back


class Range(NamedTuple):
    """In the user's values. With equal ends, the variable is fixed."""

    low: float
    high: float
    step: float = 0.0


class Experience:
    """What earlier results showed of the space itself."""

    def __init__(self, space: Space) -> None:
        self.space, self.seen = space, Seen()
        self.conditions = ConditionalVariables(space)
        self.ranges, self.exits = DependentRanges(space), EarlyExits(space)
        self.choices, self.accidents = UntriedChoices(space), Accidents(space, self.seen)

    def learn(self, new: Observations, bounds: dict[int, Floats]) -> None:
        """What only a study's trials can show. `bounds` has the ranges that vary, by column."""
        if (complete := new.states == COMPLETE).any():
            self.conditions.learn(new.points[complete])
        self.exits.learn(new.points, complete)
        self.choices.learn(new.points)
        if bounds:
            self.ranges.learn(self.space.decode(new.points), bounds)

    def relearn(self) -> None:
        """Make the rules depend on the results alone, and not on the batches that they came in."""
        self.conditions.relearn()
        self.ranges.relearn()


class Scope:
    """`known` has the ranges, by column, that are given for this ask and need no guessing."""

    def __init__(self, experience: Experience, running: Floats, known: Mapping[int, Range]) -> None:
        self._experience, self.space, self.known = experience, experience.space, known
        self._guessed = [column for column in experience.ranges.columns if column not in known]
        self.choosing = [column for column in experience.conditions.choosing if column not in known]
        self.mask = experience.conditions.mask
        self.running = self.mask(running)

    def confine(self, points: Floats, rescale: bool = False) -> Floats:
        """The nearest points that can run; with `rescale`, those at the same share of a range."""
        if not (self.known or self._guessed):
            return points
        space = self.space
        first = space.decode(points)
        values = first.copy()
        shares = (points - space.lower) / space.width

        def confine(column: int, low: Floats | float, high: Floats | float, step: float) -> Floats:
            wanted = first[:, column]
            if rescale:
                wanted = space.interpolate(column, shares[:, column], low, high)
            if step:
                wanted = low + np.rint((wanted - low) / step) * step
            confined: Floats = np.minimum(np.maximum(wanted, low), high)
            return confined

        for column, known in self.known.items():
            values[:, column] = confine(column, *known)
        for _ in self._guessed:  # a range may hang on a variable whose own range hangs on another
            before = values.copy()
            for column in self._guessed:
                low, high = self._experience.ranges.predict(values, column).T
                values[:, column] = confine(
                    column, low, high, self._experience.ranges.steps[column]
                )
            if (values == before).all():
                break
        return np.where(values == first, points, space.encode(values))

    def fixing(self, column: int, point: Floats) -> Scope:
        """With one more variable fixed, at this point's value."""
        value = float(self.space.decode(point[None])[0, column])
        return Scope(self._experience, self.running, {**self.known, column: Range(value, value)})

    def untried(self, masked: Floats, among_themselves: bool = False) -> Mask:
        experience = self._experience
        return experience.seen.untried(
            masked, self.running, among_themselves
        ) & ~experience.exits.awaits(masked)

    def open_among(self, wanted: Floats, again: bool = False) -> Floats:
        """Those of the points that can run as they are, and that are not running or finished.

        With `again`, finished ones are allowed. A variable that one lacks gets a middling value.
        """
        if not len(wanted):
            return wanted
        middle = self.space.snap((self.space.lower + self.space.upper)[None] / 2)
        points = self.confine(np.where(np.isnan(wanted), middle, wanted))
        masked, moved = self.mask(points), (np.abs(points - wanted) > _ROUNDING).any(axis=1)
        offsets = np.abs(wanted[:, None] - self.running)
        running = (np.count_nonzero(offsets > _ROUNDING, axis=2) == 0).any(axis=1)
        free: Floats = points[~moved & ~running & (again | self.untried(masked))]
        return free

    def hand_out(self, points: Floats) -> None:
        self.running = np.concatenate([self.running, self.mask(points)])
