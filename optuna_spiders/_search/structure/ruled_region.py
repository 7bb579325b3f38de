"""A region that is given by cheap rules: linear limits, functions, or both."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from optuna_spiders._base.arrays import Floats, Mask
from optuna_spiders._base.box import Box
from optuna_spiders._base.random import make_rng
from optuna_spiders._search.structure.region import Region, Wish, measure_distances
from optuna_spiders._search.structure.repair import LinearLimits, repair_by_newton

MAX_DRAWS = 20_000  # random points, among which allowed ones are looked for
_BATCH, _EXAMPLES = 500, 200
_NEWTON_STARTS = 32
_BISECTIONS = 10


class KnownRules(NamedTuple):
    """What an allowed row meets.

    Attributes:
        tests: Each returns a mask of the allowed rows.
        measure: Returns excesses for the rows, which are allowed where all are at most zero.
    """

    linear: LinearLimits | None
    tests: Sequence[Callable[[Floats], Mask]]
    measure: Callable[[Floats], Floats] | None

    def contains(self, rows: Floats) -> Mask:
        """Return a mask of the allowed rows. A function sees only those that passed so far."""
        allowed = self.linear.contains(rows) if self.linear else np.ones(len(rows), dtype=bool)
        for test in self.tests:
            if allowed.any():
                allowed[allowed] = test(rows[allowed])
        if self.measure and allowed.any():
            allowed[allowed] = (self.measure(rows[allowed]) <= 0).all(axis=1)
        return allowed


class RuledRegion(Region):
    """Moves a point inside by repairing it, or else along the line from an allowed point."""

    def __init__(self, box: Box, rules: KnownRules, seed: int) -> None:
        super().__init__(box)
        self._rules = rules
        self.examples = self._find_examples(seed)

    def contains(self, rows: Floats) -> Mask:
        return self._rules.contains(rows)

    def _holds(self, points: Floats) -> Mask:
        return self._rules.contains(self.box.to_rows(points))

    def _find_examples(self, seed: int) -> Floats:
        """Return allowed points, as uniform as can be found."""
        box, linear, rng = self.box, self._rules.linear, make_rng(seed, "region")
        found, everything = np.empty((0, box.space.dim)), np.ones(box.dim, dtype=bool)
        for batch in range(MAX_DRAWS // _BATCH):
            points = box.space.sample_uniform(_BATCH, rng)
            if linear:  # inequalities are repaired only once they prove hard to meet by chance
                rows = linear.repair(box.to_rows(points), everything, only_equalities=not batch)
                points = box.space.snap(box.to_points(rows))
            holds = self._holds(points)
            found = np.concatenate([found, points[holds]])
            if self._rules.measure and len(found) < _NEWTON_STARTS:
                repaired = self._repair(points[~holds][:_NEWTON_STARTS], (), with_newton=not batch)
                found = np.concatenate([found, repaired[self._holds(repaired)]])
            if len(found) >= _EXAMPLES or (batch and len(found) >= _NEWTON_STARTS):
                break
        return found[:_EXAMPLES]

    def add_examples(self, rows: Floats) -> None:
        """Take note of allowed rows that the user knows of."""
        points = self.box.to_points(rows)
        self.examples = np.concatenate([self.examples, points[self._holds(points)]])

    def _repair(self, points: Floats, fixed: Sequence[int], with_newton: bool) -> Floats:
        box, (linear, _, measure) = self.box, self._rules
        rows, is_movable = box.to_rows(points), box.low < box.high
        is_movable[box.free[list(fixed)]] = False
        if measure and with_newton:
            is_smooth = is_movable & (box.steps == 0)
            for place, row in enumerate(rows):
                rows[place] = repair_by_newton(row, measure, box, is_smooth)
        if linear:
            rows = linear.repair(rows, is_movable)
        return box.space.snap(box.to_points(rows))

    def project(self, points: Floats, wish: Wish) -> Floats:
        points, outside = points.copy(), np.flatnonzero(~self._holds(points))
        # Newton's steps take many calls of the user's function, too many for mere candidates.
        can_repair = self._rules.linear or (self._rules.measure and wish.is_final)
        if len(outside) and can_repair and not wish.uniform:
            points[outside] = self._repair(points[outside], wish.fixed, wish.is_final)
            outside = outside[~self._holds(points[outside])]
        if len(outside):
            points[outside] = self._approach(points[outside], wish)
        return points

    def _approach(self, points: Floats, wish: Wish) -> Floats:
        """Return allowed points on the lines to these, each from the nearest allowed point."""
        space, known = self.box.space, self.examples
        if wish.near is not None and len(wish.near):
            known = np.concatenate([known, wish.near[self._holds(wish.near)]])
        anchors = known[measure_distances(points, known, space, wish.fixed).argmin(axis=1)]
        if wish.uniform and self._rules.linear:  # the line must keep any equality
            points = self._repair(points, wish.fixed, with_newton=False)
        is_kept = space.categorical.copy()
        is_kept[list(wish.fixed)] = True
        found, near, far = anchors.copy(), np.zeros(len(points)), np.ones(len(points))
        searching = np.arange(len(points))
        for _ in range(_BISECTIONS):
            middle = (near + far)[searching] / 2
            tried = anchors[searching] + middle[:, None] * (points - anchors)[searching]
            tried = space.snap(np.where(is_kept, points[searching], tried))
            holds = self._holds(tried)
            found[searching[holds]] = tried[holds]
            near[searching[holds]], far[searching[~holds]] = middle[holds], middle[~holds]
            if wish.uniform and not len(searching := searching[~holds]):
                break
        inside: Floats = found
        return inside
