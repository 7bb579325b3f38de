"""The choices that no point has had. No model knows anything of one until it is tried."""

from __future__ import annotations

import numpy as np

from optuna_spiders._base.arrays import Floats, Rng
from optuna_spiders._base.space import Space


class UntriedChoices:
    def __init__(self, space: Space) -> None:
        self._space = space
        self._left = {
            column: set(range(int(space.levels[column])))
            for column in np.flatnonzero(space.categorical).tolist()
        }

    def _without(self, points: Floats) -> dict[int, set[int]]:
        values = self._space.decode(points) if self._left else points
        left = {c: levels - set(values[:, c].tolist()) for c, levels in self._left.items()}
        return {column: levels for column, levels in left.items() if levels}

    def learn(self, points: Floats) -> None:
        self._left = self._without(points)

    def draw(self, running: Floats, rng: Rng) -> dict[int, int]:
        """One for each variable that has any, by column."""
        return {c: int(rng.choice(sorted(left))) for c, left in self._without(running).items()}
