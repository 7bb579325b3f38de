"""Failures that may have had nothing to do with their points, which get one more chance."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from optuna_spiders._base.arrays import Floats, Mask
from optuna_spiders._base.observations import FAILED, Observations
from optuna_spiders._base.space import Space
from optuna_spiders._base.state import Keys
from optuna_spiders._search.experience.seen import Seen, fingerprints

_REMEMBERED = 200  # failures
_OUTAGE, _RECOVERY = 6, 2  # failures in a row, and then successes: as when a typo is mended
_MOST_LEVELS = 64  # of a category, whose neighbours are all the others


class Accidents:
    """A failure looks unrelated to its point in two ways.

    It was one of an unbroken run, and then all went well: one of the run is tried again, and if it
    succeeds, all are forgiven. Or no variable explains it, as a step along each has succeeded.
    """

    stored: ClassVar[Keys] = {
        "points": "_points",
        "retried": "_retried",
        "due": "_due",
        "outage": "_outage",
        "failures": "_failures",
        "successes": "_successes",
    }

    def __init__(self, space: Space, seen: Seen) -> None:
        self._space, self._seen = space, seen
        self._points: Floats = np.empty((0, space.dim))  # that failed, and have not succeeded since
        self._retried, self._due, self._outage = np.zeros((3, 0), dtype=bool)
        self._failures = self._successes = 0  # the latest run of failures, and the results since

    @property
    def due(self) -> Floats:
        return self._points[self._due]

    @property
    def failed_once(self) -> Floats:
        return self._points[~self._retried]

    def learn(self, new: Observations) -> Floats:
        """It gives the failed points that are now forgiven."""
        forgiven, failed = [self._points[:0]], new.states == FAILED
        if len(self._points) or failed.any():
            for point, has_failed in zip(new.points, failed, strict=True):
                # An evaluation that failed early lacks the variables that came later.
                again = ((np.abs(self._points - point) < 1e-9) | np.isnan(self._points)).all(axis=1)
                if has_failed:
                    self._note_a_failure(point, again)
                else:
                    forgiven.append(self._note_a_success(point, again))
        return np.concatenate(forgiven)

    def _keep(self, rows: Mask | slice) -> None:
        for name in ("_points", "_retried", "_due", "_outage"):
            setattr(self, name, getattr(self, name)[rows])

    def _note_a_failure(self, point: Floats, again: Mask) -> None:
        if (again & self._due & self._outage).any():
            self._outage[:] = False
        # In an unbroken run, a second failure says no more about the point than the first.
        running_on = not self._successes and self._failures >= _OUTAGE
        self._failures, self._successes = 1 + self._failures * (not self._successes), 0
        self._keep(~again)
        self._points = np.concatenate([self._points, point[None]])
        self._retried = np.append(self._retried, again.any() and not running_on)
        self._due, self._outage = np.append(self._due, False), np.append(self._outage, False)
        self._keep(slice(-_REMEMBERED, None))

    def _note_a_success(self, point: Floats, again: Mask) -> Floats:
        forgiven = again | (self._outage & (again & self._outage).any())
        points = self._points[forgiven]
        self._keep(~forgiven)
        self._successes += 1
        if self._successes == _RECOVERY and self._failures >= _OUTAGE and len(self._points):
            self._outage[-self._failures :] = self._due[-1] = True
        if self._space.all_discrete:
            differing = (self._points != point) & ~(np.isnan(self._points) & np.isnan(point))
            for row in np.flatnonzero((differing.sum(axis=1) == 1) & ~self._retried):
                self._due[row] |= self._is_surrounded(self._points[row])
        return points

    def _is_surrounded(self, point: Floats) -> bool:
        space, failed = self._space, set(fingerprints(self._points))
        values = space.decode(point[None])
        for column in np.flatnonzero(~np.isnan(point)):
            levels = values[0, column] + space.step[column] * np.array([-1, 1])
            if space.categorical[column]:
                levels = np.arange(min(space.levels[column], _MOST_LEVELS))
            near = np.where(np.arange(space.dim) == column, levels[:, None], values)
            keys = fingerprints(space.snap(space.encode(near.clip(space.low, space.high))))
            if self._seen.keys.isdisjoint(set(keys) - failed):
                return False
        return True
