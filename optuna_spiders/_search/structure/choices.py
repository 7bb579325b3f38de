"""Tracks the categorical choices that no point has had yet."""

from __future__ import annotations

import numpy as np

from optuna_spiders._base.arrays import Floats, Rng
from optuna_spiders._base.space import Space


class UntriedChoices:
    """The untried choices of each categorical variable. A model cannot predict their values."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._untried = {
            column: set(range(int(space.levels[column])))
            for column in np.flatnonzero(space.categorical).tolist()
        }

    def __bool__(self) -> bool:
        return bool(self._untried)

    def _subtract(self, points: Floats) -> dict[int, set[int]]:
        values = self._space.decode(points) if self._untried else points
        remaining = {c: levels - set(values[:, c].tolist()) for c, levels in self._untried.items()}
        return {column: levels for column, levels in remaining.items() if levels}

    def learn(self, points: Floats) -> None:
        """Mark the choices of these points as tried."""
        self._untried = self._subtract(points)

    def draw(self, running: Floats, rng: Rng) -> dict[int, int]:
        """Draw one untried choice that is not running, for each column that has one."""
        return {
            c: int(rng.choice(sorted(remaining)))
            for c, remaining in self._subtract(running).items()
        }
