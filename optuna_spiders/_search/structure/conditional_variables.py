"""Infers from the results which conditional variables a new point will have."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from optuna_spiders._base.arrays import Floats, Mask
from optuna_spiders._base.space import Space

# The latest points that are kept, and the most conditions that one variable may have.
_HISTORY = 300
_MAX_PARENTS = 3


class _Condition(NamedTuple):
    """A condition on one parent variable: `edges` cut its range into allowed and other parts."""

    parent: int
    edges: Floats
    allows: Mask

    def holds(self, points: Floats) -> Mask:
        values = points[:, self.parent]
        return self.allows[np.searchsorted(self.edges, values)] & ~np.isnan(values)


class ConditionalVariables:
    """Predicts that a variable is present when a few conditions on other variables all hold.

    A condition is a set of categories or a range of numbers. That covers a choice of model, a
    number of layers, and nestings of those. A variable is assumed present until a point lacks it.
    """

    def __init__(self, space: Space) -> None:
        self._space = space
        self._history: Floats = np.empty((0, space.dim))
        self._conditions: dict[int, list[_Condition]] = {}

    @property
    def parent_columns(self) -> list[int]:
        """The variables that decide which other variables a point has."""
        return sorted({each.parent for found in self._conditions.values() for each in found})

    @property
    def branching_columns(self) -> list[int]:
        """The categorical ones of `parent_columns`."""
        return [parent for parent in self.parent_columns if self._space.categorical[parent]]

    def mask(self, points: Floats) -> Floats:
        """Return the points with NaN for the variables that they are predicted to lack."""
        if not self._conditions:
            return points
        points = points.copy()
        for column in sorted(self._conditions):
            for condition in self._conditions[column]:
                points[~condition.holds(points), column] = np.nan
        return points

    def learn(self, points: Floats) -> None:
        """Learn from completed points. A failed one may lack a variable only because it stopped."""
        self._history = np.concatenate([self._history, points])[-_HISTORY:]
        absent = np.isnan(points)
        for column in {*np.flatnonzero(absent.any(axis=0)).tolist(), *self._conditions}:
            expected = np.ones(len(points), dtype=bool)
            for condition in self._conditions.get(column, []):
                expected &= condition.holds(points)
            if (expected == absent[:, column]).any() or len(self._history) < 30:
                self._conditions[column] = self._infer_conditions(column)

    def relearn(self) -> None:
        """Infer every condition again from the stored points."""
        columns = np.flatnonzero(np.isnan(self._history).any(axis=0)).tolist()
        self._conditions = {column: self._infer_conditions(column) for column in columns}

    def _infer_conditions(self, column: int) -> list[_Condition]:
        """Greedily pick the conditions that explain when this variable is absent."""
        present = ~np.isnan(self._history[:, column])
        # A parent must be present whenever this variable is. A later column qualifies only if it is
        # discrete and always present, so that two variables cannot be each other's parent.
        missing = np.isnan(self._history)
        usable: Any = ~missing[present].any(axis=0)
        usable[column] = False
        usable[column:] &= ~missing[:, column:].any(axis=0) & self._space.discrete[column:]
        if not present.any():
            return []
        candidates = [
            self._build_condition(int(parent), present) for parent in np.flatnonzero(usable)
        ]
        rejects = [~condition.holds(self._history) for condition in candidates]
        conditions: list[_Condition] = []
        unexplained = ~present
        while candidates and unexplained.any() and len(conditions) < _MAX_PARENTS:
            # A continuous variable can separate a few points by chance, so it needs more evidence.
            counts = [
                (rejected & unexplained).sum()
                - (0 if self._space.discrete[condition.parent] else 3)
                for condition, rejected in zip(candidates, rejects, strict=True)
            ]
            best = int(np.argmax(counts))
            if counts[best] < unexplained.sum() / 2:
                break
            conditions.append(candidates[best])
            unexplained &= ~rejects[best]
        return conditions

    def _build_condition(self, parent: int, present: Mask) -> _Condition:
        """Return the narrowest condition on `parent` that holds for the `present` rows."""
        values = self._history[:, parent]
        known = np.unique(values[~np.isnan(values)])
        if self._space.categorical[parent]:
            levels = np.arange(self._space.levels[parent])
            every = self._space.encode(np.outer(levels, np.ones(self._space.dim)))[:, parent]
            known, allows = every, np.isin(every, values[present]) | ~np.isin(every, known)
        else:
            allows = (known >= values[present].min()) & (known <= values[present].max())
        return _Condition(parent, (known[1:] + known[:-1]) / 2, allows)
