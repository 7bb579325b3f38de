"""The choices after which an objective leaves, before it asks for its other variables."""

from __future__ import annotations

from collections import Counter, defaultdict

import numpy as np

from optuna_spiders._base.arrays import Floats, Mask
from optuna_spiders._base.space import Space
from optuna_spiders._search.experience.seen import fingerprints

_HISTORY = 300
# An exit may be an accident. To rule out half the space takes three; a sixth or less takes one.
_EXITS_FOR_THE_WHOLE_SPACE = 6


class EarlyExits:
    """To start with the same choices is to repeat the point, whatever would have followed.

    Choices that some completed point also had are never ruled out.
    """

    def __init__(self, space: Space) -> None:
        self._space = space
        self._completed: Floats = np.empty((0, space.dim))
        self._exits: defaultdict[tuple[int, ...], Counter[int]] = defaultdict(Counter)

    def learn(self, points: Floats, completed: Mask) -> None:
        if not self._space.has_grid:
            return
        self._completed = np.concatenate([self._completed, points[completed]])[-_HISTORY:]
        for columns, exits in self._exits.items():
            for key in fingerprints(points[completed][:, columns]):
                exits.pop(key, None)
        for point in points[~completed]:
            had = ~np.isnan(point)
            chosen = had.any() and not had.all() and self._space.discrete[had].all()
            if chosen and not (self._completed[:, had] == point[had]).all(axis=1).any():
                self._exits[tuple(np.flatnonzero(had))].update(fingerprints(point[None, had]))

    def forget(self, points: Floats) -> None:
        for point in points:
            had = ~np.isnan(point)
            self._exits.get(tuple(np.flatnonzero(had)), Counter()).pop(
                fingerprints(point[None, had])[0], None
            )

    def awaits(self, points: Floats) -> Mask:
        """Which of the points are known to leave early."""
        leaves = np.zeros(len(points), dtype=bool)
        for columns, exits in self._exits.items():
            needed = _EXITS_FOR_THE_WHOLE_SPACE / self._space.levels[list(columns)].prod()
            leaves |= np.array([exits[k] >= needed for k in fingerprints(points[:, columns])], bool)
        return leaves
