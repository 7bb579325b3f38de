"""Learns the choices after which an objective stops, before asking for its other variables."""

from __future__ import annotations

from collections import Counter, defaultdict

import numpy as np
from numpy.typing import NDArray

from optuna_spiders._base.arrays import Floats, Mask
from optuna_spiders._base.space import Space
from optuna_spiders._search.structure.seen import hash_points

_HISTORY = 300
# An exit may be a coincidence, so ruling out more of the space takes more exits: this many times
# the share ruled out. Half of the space takes three exits, and a sixth takes one.
_EXITS_FOR_THE_WHOLE_SPACE = 6


class EarlyExits:
    """Counts the early exits after each combination of discrete values.

    A new point that starts with the same values would exit again, whatever its other variables are,
    so it counts as a duplicate. Values that a completed point also had are never ruled out.
    """

    def __init__(self, space: Space) -> None:
        self._space = space
        self._completed: Floats = np.empty((0, space.dim))
        self._exits: defaultdict[tuple[int, ...], Counter[int]] = defaultdict(Counter)

    @property
    def counts(self) -> NDArray[np.uint64]:
        """The exits as a table. A row has a flag for each variable present, a hash and a count."""
        rows = [
            [*(column in columns for column in range(self._space.dim)), key, count]
            for columns, exits in self._exits.items()
            for key, count in exits.items()
        ]
        return np.array(rows, dtype=np.uint64).reshape(-1, self._space.dim + 2)

    @counts.setter
    def counts(self, table: NDArray[np.uint64]) -> None:
        self._exits.clear()
        for *present, key, count in table.tolist():
            self._exits[tuple(np.flatnonzero(present))][key] = count

    def learn(self, points: Floats, completed: Mask) -> None:
        """Count the exits among these points, and clear those that a completion disproves."""
        if not self._space.has_grid:
            return
        self._completed = np.concatenate([self._completed, points[completed]])[-_HISTORY:]
        for columns, exits in self._exits.items():
            for key in hash_points(points[completed][:, columns]):
                exits.pop(key, None)
        for point in points[~completed]:
            present = ~np.isnan(point)
            chosen = present.any() and not present.all() and self._space.discrete[present].all()
            if chosen and not (self._completed[:, present] == point[present]).all(axis=1).any():
                self._exits[tuple(np.flatnonzero(present))].update(
                    hash_points(point[None, present])
                )

    def forget(self, points: Floats) -> None:
        """Clear the exits of these points, whose failures turned out to be transient."""
        for point in points:
            present = ~np.isnan(point)
            self._exits.get(tuple(np.flatnonzero(present)), Counter()).pop(
                hash_points(point[None, present])[0], None
            )

    def will_exit(self, points: Floats) -> Mask:
        """Return a mask of the points that are predicted to exit early."""
        leaves = np.zeros(len(points), dtype=bool)
        for columns, exits in self._exits.items():
            needed = _EXITS_FOR_THE_WHOLE_SPACE / self._space.levels[list(columns)].prod()
            leaves |= np.array([exits[k] >= needed for k in hash_points(points[:, columns])], bool)
        return leaves
