"""The points that are known in advance to be allowed. Nothing else is ever proposed."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from optuna_spiders._base.arrays import Floats, Indices, Mask, Rng
from optuna_spiders._base.box import Box
from optuna_spiders._base.space import Space
from optuna_spiders._search.structure.seen import hash_points

_FIXED_WEIGHT = 100.0  # a fixed variable outweighs the others in a distance
_MAX_PAIRS = 4_000_000  # distances for one projection; a larger pool is thinned for it
_CANDIDATES = 2048  # of a pool, half of them near the best point and half anywhere


class Wish(NamedTuple):
    """What a projection should keep to, as far as the region allows.

    Attributes:
        fixed: The columns that should not move.
        uniform: The points are a design, and so should not pile up at the region's edge.
        near: Good points, from which a step is likely to stay inside.
        is_final: The points will be evaluated, and are not just candidates.
        list_taken: Returns the hashes of the points that are finished or running.
    """

    fixed: Sequence[int]
    uniform: bool
    near: Floats | None
    is_final: bool
    list_taken: Callable[[], list[int]]


class Region(ABC):
    """A part of a box.

    Attributes:
        examples: Allowed points. If there are none, the region is empty, as far as is known.
    """

    examples: Floats

    def __init__(self, box: Box) -> None:
        self.box = box

    @abstractmethod
    def contains(self, rows: Floats) -> Mask:
        """Return a mask of the user's rows that are allowed."""

    @abstractmethod
    def project(self, points: Floats, wish: Wish) -> Floats:
        """Return allowed points near these. One that is allowed stays as it is."""

    def to_rows(self, points: Floats) -> Floats:
        return self.box.to_rows(points)


def measure_distances(points: Floats, others: Floats, space: Space, fixed: Sequence[int]) -> Floats:
    """Return the squared distances, in which another category is as far as a whole range."""
    weights = np.ones(space.dim)
    weights[list(fixed)] = _FIXED_WEIGHT
    numeric = ~space.categorical
    first, second = ((each * weights / space.width)[:, numeric] for each in (points, others))
    distances: Floats = (first**2).sum(axis=1)[:, None] - 2 * first @ second.T
    distances += (second**2).sum(axis=1)
    for column in np.flatnonzero(space.categorical):
        gaps = np.abs(points[:, column, None] - others[:, column])
        distances += weights[column] ** 2 * (
            gaps > 0.5 * space.width[column] / space.levels[column]
        )
    return distances


class Pool(Region):
    """A table of the possible experiments. `examples` has them all."""

    def __init__(self, box: Box, rows: Floats) -> None:
        super().__init__(box)
        points = box.to_points(rows)
        self._keys, first = np.unique(_hash(points), return_index=True)
        self.examples, self._rows = (
            points[first],
            rows[first],
        )  # in the random order of their hashes

    def _find(self, points: Floats) -> tuple[Indices, Mask]:
        keys = _hash(points)
        places = self._keys.searchsorted(keys).clip(max=len(self._keys) - 1)
        return places, self._keys[places] == keys

    def contains(self, rows: Floats) -> Mask:
        return self._find(self.box.to_points(rows))[1]

    def to_rows(self, points: Floats) -> Floats:
        """Return the table's own rows, which a conversion would round."""
        places, is_member = self._find(points)
        assert is_member.all()
        return self._rows[places]

    def _list_untried(self, wish: Wish) -> Floats:
        """Return the points that have not run, or all of them once none is left."""
        is_untried = ~np.isin(self._keys, np.array(wish.list_taken(), dtype=np.uint64))
        return self.examples[is_untried] if is_untried.any() else self.examples

    def project(self, points: Floats, wish: Wish) -> Floats:
        outside = ~self._find(points)[1]
        if not outside.any():
            return points
        options, points = self._list_untried(wish), points.copy()
        options = options[: max(_MAX_PAIRS // np.count_nonzero(outside), 1)]
        distances = measure_distances(points[outside], options, self.box.space, wish.fixed)
        points[outside] = options[distances.argmin(axis=1)]
        return points

    def list_candidates(self, best: Floats, wish: Wish, rng: Rng) -> Floats:
        """Return untried points to rank. They agree with `best` in the fixed columns, if any do."""
        options, fixed = self._list_untried(wish), list(wish.fixed)
        agrees = np.isclose(options[:, fixed], best[fixed]).all(axis=1)
        options = options[agrees] if agrees.any() else options
        if len(options) <= _CANDIDATES:
            return rng.permutation(options)  # so that a tie has no favourite
        half = _CANDIDATES // 2
        distances = measure_distances(best[None], options, self.box.space, ())[0]
        nearest = np.argpartition(distances, half)[:half]
        chosen: Floats = options[np.concatenate([nearest, rng.integers(len(options), size=half)])]
        return chosen


def _hash(points: Floats) -> Indices:
    return np.array(hash_points(points), dtype=np.uint64)
