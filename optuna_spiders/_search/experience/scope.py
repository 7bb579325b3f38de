"""What is open to one ask: a proposal counts only as the point that would really run."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from optuna_spiders._base.arrays import Floats, Mask
from optuna_spiders._base.space import Space
from optuna_spiders._search.experience.conditional_variables import ConditionalVariables
from optuna_spiders._search.experience.dependent_ranges import DependentRanges
from optuna_spiders._search.experience.early_exits import EarlyExits
from optuna_spiders._search.experience.seen import Seen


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


class Scope:
    """`known` has the ranges, by column, that are given for this ask and need no guessing."""

    def __init__(self, experience: Experience, running: Floats, known: Mapping[int, Range]) -> None:
        self._experience, self.space, self._known = experience, experience.space, known
        self._guessed = [column for column in experience.ranges.columns if column not in known]
        self.mask = experience.conditions.mask
        self.running = self.mask(running)

    def confine(self, points: Floats, rescale: bool = False) -> Floats:
        """The nearest points that can run; with `rescale`, those at the same share of a range."""
        if not (self._known or self._guessed):
            return points
        space = self.space
        first = space.decode(points)
        values = first.copy()
        shares = (points - space.lower) / space.width

        def confine(column: int, low: Floats | float, high: Floats | float, step: float) -> Floats:
            wanted = first[:, column]
            if rescale:
                wanted = space.at_shares(column, shares[:, column], low, high)
            if step:
                wanted = low + np.rint((wanted - low) / step) * step
            confined: Floats = np.minimum(np.maximum(wanted, low), high)
            return confined

        for column, known in self._known.items():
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

    def untried(self, masked: Floats, among_themselves: bool = False) -> Mask:
        experience = self._experience
        return experience.seen.untried(
            masked, self.running, among_themselves
        ) & ~experience.exits.awaits(masked)

    def hand_out(self, points: Floats) -> None:
        self.running = np.concatenate([self.running, self.mask(points)])
