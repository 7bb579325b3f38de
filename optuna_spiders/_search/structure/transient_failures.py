"""Finds failures that may be unrelated to their points, so that those points are retried."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from optuna_spiders._base.arrays import Floats, Mask
from optuna_spiders._base.observations import FAILED, Observations
from optuna_spiders._base.space import Space
from optuna_spiders._base.state import Keys
from optuna_spiders._search.structure.seen import SeenPoints, hash_points

_REMEMBERED = 200  # the number of failed points that are kept
# An outage is this many failures in a row and then this many successes, as when a bug is fixed.
_OUTAGE, _RECOVERY = 6, 2
_MOST_LEVELS = 64  # the most choices of a category that are checked as neighbours


class TransientFailures:
    """Tracks the failed points, and decides which of them to retry once.

    A failure looks transient in two cases:

    - It was part of an outage. One point of the outage is retried, and if it succeeds, all of the
      outage's failures are cleared.
    - The space is discrete, and a neighbour along each variable has succeeded.
    """

    stored: ClassVar[Keys] = {
        "points": "_points",
        "retried": "_retried",
        "due": "_due",
        "outage": "_outage",
        "failures": "_failures",
        "successes": "_successes",
    }

    def __init__(self, space: Space, seen: SeenPoints) -> None:
        self._space, self._seen = space, seen
        self._points: Floats = np.empty((0, space.dim))  # failed, and not successful since
        self._retried, self._due, self._outage = np.zeros((3, 0), dtype=bool)
        # The length of the latest run of failures, and the number of successes since.
        self._failures = self._successes = 0

    @property
    def due(self) -> Floats:
        """The points to retry now."""
        return self._points[self._due]

    @property
    def failed_once(self) -> Floats:
        """The failed points that have not been retried."""
        return self._points[~self._retried]

    def learn(self, new: Observations) -> Floats:
        """Take new results, and return the points whose failures are now known to be transient."""
        cleared, failed = [self._points[:0]], new.states == FAILED
        if len(self._points) or failed.any():
            for point, has_failed in zip(new.points, failed, strict=True):
                # An evaluation that failed early lacks the variables that came later.
                same_point = ((np.abs(self._points - point) < 1e-9) | np.isnan(self._points)).all(
                    axis=1
                )
                if has_failed:
                    self._record_failure(point, same_point)
                else:
                    cleared.append(self._record_success(point, same_point))
        return np.concatenate(cleared)

    def _keep(self, rows: Mask | slice) -> None:
        for name in ("_points", "_retried", "_due", "_outage"):
            setattr(self, name, getattr(self, name)[rows])

    def _record_failure(self, point: Floats, same_point: Mask) -> None:
        if (same_point & self._due & self._outage).any():
            self._outage[:] = False
        # A second failure during an outage says nothing about the point, so it is not counted as a
        # retry.
        in_outage = not self._successes and self._failures >= _OUTAGE
        self._failures, self._successes = 1 + self._failures * (not self._successes), 0
        self._keep(~same_point)
        self._points = np.concatenate([self._points, point[None]])
        self._retried = np.append(self._retried, same_point.any() and not in_outage)
        self._due, self._outage = np.append(self._due, False), np.append(self._outage, False)
        self._keep(slice(-_REMEMBERED, None))

    def _record_success(self, point: Floats, same_point: Mask) -> Floats:
        cleared = same_point | (self._outage & (same_point & self._outage).any())
        points = self._points[cleared]
        self._keep(~cleared)
        self._successes += 1
        if self._successes == _RECOVERY and self._failures >= _OUTAGE and len(self._points):
            self._outage[-self._failures :] = self._due[-1] = True
        if self._space.all_discrete:
            differing = (self._points != point) & ~(np.isnan(self._points) & np.isnan(point))
            for row in np.flatnonzero((differing.sum(axis=1) == 1) & ~self._retried):
                self._due[row] |= self._is_surrounded(self._points[row])
        return points

    def _is_surrounded(self, point: Floats) -> bool:
        """Return whether a neighbour along each of the point's variables has succeeded."""
        space, failed = self._space, set(hash_points(self._points))
        values = space.decode(point[None])
        for column in np.flatnonzero(~np.isnan(point)):
            levels = values[0, column] + space.step[column] * np.array([-1, 1])
            if space.categorical[column]:
                levels = np.arange(min(space.levels[column], _MOST_LEVELS))
            near = np.where(np.arange(space.dim) == column, levels[:, None], values)
            keys = hash_points(space.snap(space.encode(near.clip(space.low, space.high))))
            if self._seen.keys.isdisjoint(set(keys) - failed):
                return False
        return True
