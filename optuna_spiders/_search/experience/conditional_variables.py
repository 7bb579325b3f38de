"""Which conditional variables a point will have, inferred from the points seen so far."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from optuna_spiders._base.arrays import Floats, Mask
from optuna_spiders._base.space import Space

_HISTORY = 300
_MAX_PARENTS = 3


class _Test(NamedTuple):
    """Passes when the variable `parent` is present and its nearest known value allows it."""

    parent: int
    edges: Floats
    allows: Mask

    def passes(self, points: Floats) -> Mask:
        values = points[:, self.parent]
        return self.allows[np.searchsorted(self.edges, values)] & ~np.isnan(values)


class ConditionalVariables:
    """A variable is present when a few tests on earlier variables all pass.

    A test is a set of categories or a range of numbers. That covers a choice of model, a number
    of layers, and nestings of them. Until shown absent, a variable is taken to be present.
    """

    def __init__(self, space: Space) -> None:
        self._space = space
        self._history: Floats = np.empty((0, space.dim))
        self._tests: dict[int, list[_Test]] = {}

    @property
    def choosing(self) -> list[int]:
        """The categorical variables that decide which others a point has."""
        parents = {test.parent for tests in self._tests.values() for test in tests}
        return sorted(parent for parent in parents if self._space.categorical[parent])

    def mask(self, points: Floats) -> Floats:
        """The points, with NaN for the variables that they are expected to lack."""
        if not self._tests:
            return points
        points = points.copy()
        for column in sorted(self._tests):
            for test in self._tests[column]:
                points[~test.passes(points), column] = np.nan
        return points

    def learn(self, points: Floats) -> None:
        """Take points that were evaluated to the end, so that a gap is no accident."""
        self._history = np.concatenate([self._history, points])[-_HISTORY:]
        absent = np.isnan(points)
        for column in {*np.flatnonzero(absent.any(axis=0)).tolist(), *self._tests}:
            expected = np.ones(len(points), dtype=bool)
            for test in self._tests.get(column, []):
                expected &= test.passes(points)
            if (expected == absent[:, column]).any() or len(self._history) < 30:
                self._tests[column] = self._explain(column)

    def relearn(self) -> None:
        columns = np.flatnonzero(np.isnan(self._history).any(axis=0)).tolist()
        self._tests = {column: self._explain(column) for column in columns}

    def _explain(self, column: int) -> list[_Test]:
        present = ~np.isnan(self._history[:, column])
        # Two variables that come and go together cannot be each other's cause.
        gaps = np.isnan(self._history)
        usable: Any = ~gaps[present].any(axis=0)
        usable[column] = False
        usable[column:] &= ~gaps[:, column:].any(axis=0) & self._space.discrete[column:]
        if not present.any():
            return []
        candidates = [self._test(int(parent), present) for parent in np.flatnonzero(usable)]
        rejects = [~test.passes(self._history) for test in candidates]
        tests: list[_Test] = []
        unexplained = ~present
        while candidates and unexplained.any() and len(tests) < _MAX_PARENTS:
            # A continuous variable splits a few points by chance, so it counts for less.
            counts = [
                (rejected & unexplained).sum() - (0 if self._space.discrete[test.parent] else 3)
                for test, rejected in zip(candidates, rejects, strict=True)
            ]
            best = int(np.argmax(counts))
            if counts[best] < unexplained.sum() / 2:
                break
            tests.append(candidates[best])
            unexplained &= ~rejects[best]
        return tests

    def _test(self, parent: int, present: Mask) -> _Test:
        values = self._history[:, parent]
        known = np.unique(values[~np.isnan(values)])
        if self._space.categorical[parent]:
            levels = np.arange(self._space.levels[parent])
            every = self._space.encode(np.outer(levels, np.ones(self._space.dim)))[:, parent]
            known, allows = every, np.isin(every, values[present]) | ~np.isin(every, known)
        else:
            allows = (known >= values[present].min()) & (known <= values[present].max())
        return _Test(parent, (known[1:] + known[:-1]) / 2, allows)
