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

    def keep_only(self, points: Floats) -> None:
        """Give up the choices that none of these points has, since they may not be allowed."""
        absent = self._subtract(points)
        kept = {
            column: levels - absent.get(column, set()) for column, levels in self._untried.items()
        }
        self._untried = {column: levels for column, levels in kept.items() if levels}

    def draw(self, running: Floats, rng: Rng) -> dict[int, int]:
        """Draw one untried choice that is not running, for each column that has one."""
        return {
            c: int(rng.choice(sorted(remaining)))
            for c, remaining in self._subtract(running).items()
        }


def balance(
    point: Floats, earlier: Floats, columns: list[int], space: Space, rng: Rng
) -> dict[int, float]:
    """Return for each column the point's own value or, if that is ahead, a least used one."""
    own, values, chosen = space.decode(point[None])[0], space.decode(earlier), {}
    for column in columns:
        counts = np.bincount(values[:, column].astype(int), minlength=int(space.levels[column]))
        is_due = counts[int(own[column])] == counts.min()
        chosen[column] = (
            own[column] if is_due else rng.choice(np.flatnonzero(counts == counts.min()))
        )
    return {column: float(value) for column, value in chosen.items()}
