"""Checks a suspect result by evaluating its point again.

A result may be false, outdated, or from another task. The best result is suspect if it was
imported, or if the latest results around it all disagree with it. It is then repeated:

- If the repeat agrees, the result stands, and its point is never repeated again.
- If not, the result is dropped, and an ordinary result that is just as old is repeated too. If that
  one disagrees as well, all results of that age are outdated, and are dropped.

A broken run tends to report the same values again, such as zeros. So any other result with exactly
the values of a dropped one is repeated too, until one of them proves to be true.
"""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from optuna_spiders._base.arrays import Floats, Indices, Mask
from optuna_spiders._base.observations import IMPORTED, OWN, Observations
from optuna_spiders._base.scores import clip_values, order
from optuna_spiders._base.space import Space
from optuna_spiders._base.state import Keys

_LATER_RESULTS = 3  # this many latest results must disagree, as one or two may be beyond a cliff
_LATER_BETTER_RESULTS = 2  # fewer are enough if they are better, as they soon are the best
_FRONT_WINDOW = 10  # with several objectives, they are chosen among this many latest results
_NEIGHBOURS = 8  # the local scatter is that of this many nearest results
_MAX_EXTENT = 10  # their extent along a variable is at most this many times their median offset
_MIN_RESULTS = 4  # needed to estimate a scatter
# Differences from the reported value, in units of the local scatter. A later result disagrees
# beyond _SUSPICIOUS. A repeat confirms within _CONFIRMING, and refutes beyond _REFUTING.
_SUSPICIOUS, _CONFIRMING, _REFUTING = 8, 0.3, 6
# In between, a second repeat shows the noise. The reported value is refuted if it is this many
# times as far from the repeats as they are from each other.
_BEYOND_NOISE = 10
_NEGLIGIBLE = 1e-3  # a smaller difference, as a share of the values' spread, is not worth a trial
_MAX_BETTER_DISTANCE = 4  # in neighbourhood radii; a better result farther out is simply progress
_ORDINARY = 0.25  # the quantile of the second result to repeat, which is still worth a trial
_PATIENCE = 10  # results to wait for a requested point, and between two checks
# This many good outdated points are tried again, at least this far apart along each variable.
_STARTING_POINTS, _MIN_SEPARATION = 3, 0.15
# On a grid this small, or within the budget, only imported results are checked. The search can
# try every point there, and a repeat would cost it one of them.
_SMALL_GRID = 500
_QN = 2.22  # scales the lower quartile of pairwise differences to a standard deviation
_SAME_POINT = 1e-7  # allows for rounding on the way to the objective and back


def _estimate_scatter(values: Floats) -> float:
    """Return a robust standard deviation, Qn (Rousseeuw and Croux, 1993). Ties are ignored."""
    differences = np.sort((values[:, None] - values).ravel())
    differences = differences[differences > 0]
    return float(_QN * differences[len(differences) // 4]) if len(differences) else np.inf


class Audit:
    """Decides which point to repeat, and which results to drop.

    Attributes:
        repeat: The point to evaluate next, or no row.
        starting_points: Good points among the outdated results, which are worth a new evaluation.
    """

    stored: ClassVar[Keys] = {
        "replica": "repeat",
        "leads": "starting_points",
        "claim": "_reported",
        "objective": "_objective",
        "scatter": "_scatter",
        "first_value": "_first_repeat",
        "boundary": "_boundary",
        "refuted": "_checking_peer",
        "false_results": "_false_results",
        "unchecked": "_unchecked",
        "wait": "_wait",
    }

    def __init__(self, space: Space, objectives: int, budget: int | None) -> None:
        self._space = space
        self._doubts_own = not 0 < space.size <= max(_SMALL_GRID, budget or 0)
        self.repeat: Floats = np.empty((0, space.dim))
        self.starting_points: Floats = np.empty((0, space.dim))
        self._reported, self._objective = np.nan, 0  # the suspect value, and its column
        self._scatter = 0.0  # of the values around the suspect
        self._first_repeat = np.nan  # its value, while a second repeat is awaited
        self._boundary = 0  # results up to this number are as old as the suspect
        self._checking_peer = False  # the suspect is the ordinary result, after a refuted best
        self._false_results: Floats = np.empty((0, objectives))  # the values of dropped results
        self._unchecked = 0  # the imported results since the last check
        self._wait = 0

    def review(self, table: Observations, new: Observations) -> Observations:
        """Return `table` without the results that are refuted. It already includes `new`."""
        self._unchecked += int(np.count_nonzero(new.sources == IMPORTED))
        self._wait -= int(np.count_nonzero(new.sources == OWN))
        if len(self.starting_points):
            for point in new.points:
                tried = self._is_at(self.starting_points, point)
                self.starting_points = self.starting_points[~tried]
        if self._wait <= 0:
            self.repeat, self.starting_points = self.repeat[:0], self.starting_points[:0]
        if len(self.repeat):
            repeats = self._is_at(new.points, self.repeat[0])
            if not repeats.any():
                return table
            table = self._judge(table, new[repeats][:1])
        if not len(self.repeat):
            self._find_suspect(table)
        return table

    def _measure_offsets(self, points: Floats, to: Floats) -> Floats:
        """Return the distance along each variable, as a share of its range."""
        offsets = np.fmax(np.abs(points - to), 0) / self._space.width  # 0 for an absent variable
        return np.where(self._space.categorical, offsets > 0, offsets)

    def _measure_distances(self, points: Floats, to: Floats) -> Floats:
        offsets = self._measure_offsets(points, to)
        distances: Floats = np.sqrt(np.vecdot(offsets, offsets))
        return distances

    def _is_at(self, points: Floats, point: Floats) -> Mask:
        return self._measure_distances(points, point) < _SAME_POINT

    def _was_repeated(self, table: Observations, row: int) -> bool:
        same_variables = (np.isnan(table.points) == np.isnan(table.points[row])).all(axis=1)
        return bool((self._is_at(table.points, table.points[row]) & same_variables).sum() > 1)

    def _rank_rows(self, table: Observations, rows: Mask, objective: int) -> Indices:
        """Return those of the rows that are feasible and not estimated, best first."""
        (usable,) = (rows & (table.violations == 0) & (table.work == 1)).nonzero()
        ranked: Indices = usable[order(table.values[usable, objective])]
        return ranked

    def _find_neighbours(self, table: Observations, row: int, others: Indices) -> Indices:
        distances = self._measure_distances(table.points[others], table.points[row])
        nearest: Indices = others[order(distances)[: _NEIGHBOURS + 1]]
        return nearest

    def _matches_false_result(self, values: Floats) -> Mask:
        return np.asarray((values[:, None] == self._false_results).all(axis=2).any(axis=1))

    def _find_suspect(self, table: Observations) -> None:
        if len(self._false_results):
            for row in np.flatnonzero(self._matches_false_result(table.values)).tolist():
                if not self._was_repeated(table, row):
                    self._boundary = int(table.numbers.max())
                    self._start_check(table, row)
                    return
        if self._unchecked >= _MIN_RESULTS and self._unchecked * _MIN_RESULTS >= len(table):
            self._check_imported(table)
        elif self._wait <= 0 and self._doubts_own:
            self._check_contradicted(table)

    def _check_imported(self, table: Observations) -> None:
        """Repeat the best imported result."""
        imported, self._unchecked = table.sources == IMPORTED, 0
        if len(rows := self._rank_rows(table, imported, 0)) >= _MIN_RESULTS:
            self._boundary, self._objective = int(table.numbers[imported].max()), 0
            self._start_check(table, rows[0])

    def _check_contradicted(self, table: Observations) -> None:
        """Repeat an objective's best earlier result, if the latest results disagree with it."""
        # With several objectives, consecutive asks work on different parts of the front. So look
        # further back, and take those of the recent results that are nearest the suspect.
        several = table.values.shape[1] > 1
        count = min(_FRONT_WINDOW, len(table) // 2) if several else _LATER_RESULTS
        recent = np.flatnonzero(table.measured & (table.work == 1))[-max(count, _LATER_RESULTS) :]
        earlier = np.arange(len(table)) < recent.min(initial=len(table))
        for objective in range(table.values.shape[1]):
            if len(rows := self._rank_rows(table, earlier, objective)) < _MIN_RESULTS:
                return
            nearest = order(self._measure_distances(table.points[recent], table.points[rows[0]]))
            latest = np.sort(recent[nearest[:_LATER_RESULTS]])
            against = self._find_contradictions(table, rows, latest, objective)
            if len(against) and not self._was_repeated(table, rows[0]):
                self._boundary, self._objective = int(table.numbers[: against[0]].max()), objective
                self._start_check(table, rows[0])
                return

    def _find_contradictions(
        self, table: Observations, earlier: Indices, latest: Indices, objective: int
    ) -> Indices:
        """Return the latest rows that contradict the best earlier one, if there are enough."""
        values, best = clip_values(table.values[:, objective]), earlier[0]
        differences = values[latest] - values[best]
        if not (differences > 0).all() and (differences < 0).sum() < _LATER_BETTER_RESULTS:
            return latest[:0]
        neighbours = self._find_neighbours(table, best, earlier)
        limit = _SUSPICIOUS * _estimate_scatter(values[neighbours])
        # Beyond the neighbours a result may differ more, by the square of its distance.
        isolated = np.median(values[neighbours]) - values[best] > limit / 2
        ratios = self._measure_ratios(table.points, best, neighbours, latest, isolated)
        disagree = np.abs(differences) > limit * np.maximum(ratios, 1) ** 2
        # A choice that no earlier result has explains any difference by itself.
        choices = table.points[:, self._space.categorical]
        known = (choices[latest, None] == choices[earlier]).any(axis=1) | np.isnan(choices[latest])
        disagree &= known.all(axis=1)
        if not disagree.any():
            return latest[:0]
        spread = np.ptp(np.quantile(values[table.measured], [0.1, 0.9]))
        disagree &= np.abs(differences) > _NEGLIGIBLE * spread
        better = disagree & (differences < 0) & (ratios < _MAX_BETTER_DISTANCE)
        worse = disagree & (differences > 0)
        return (
            latest[disagree] if worse.all() or better.sum() >= _LATER_BETTER_RESULTS else latest[:0]
        )

    def _measure_ratios(
        self, points: Floats, best: int, neighbours: Indices, rows: Indices, isolated: bool
    ) -> Floats:
        """Return the rows' distances from the best point, in units of its neighbourhood's size.

        Unless the best value is `isolated` from its neighbours', each variable is measured alone.
        Otherwise a steep slope beside a bound that the neighbours lie on would look suspicious.
        """
        offsets = self._measure_offsets(points, points[best])
        if isolated:
            offsets = np.linalg.norm(offsets, axis=1, keepdims=True)
            extents = offsets[neighbours].max(axis=0)
        else:
            extents = offsets[neighbours].max(axis=0)
            robust = np.minimum(extents, _MAX_EXTENT * np.median(offsets[neighbours], axis=0))
            extents = np.where(self._space.discrete, extents, robust)
        ratios: Floats = (offsets[rows] / (extents + _SAME_POINT)).max(axis=1)
        return ratios

    def _start_check(self, table: Observations, row: int, is_peer: bool = False) -> None:
        peers = self._rank_rows(table, table.numbers <= self._boundary, self._objective)
        self._reported = float(table.values[row, self._objective])
        self._first_repeat, self._checking_peer = np.nan, is_peer
        neighbours = self._find_neighbours(table, row, peers)
        self._scatter = _estimate_scatter(clip_values(table.values[neighbours, self._objective]))
        self.repeat, self._wait = table.points[[row]], _PATIENCE

    def _judge(self, table: Observations, repeated: Observations) -> Observations:
        """Compare the repeat with the reported value, and return the results that still stand."""
        point, self.repeat = self.repeat, self.repeat[:0]
        reported = table.values[:, self._objective] == self._reported
        (rows,) = (reported & self._is_at(table.points, point[0])).nonzero()
        if not (len(rows) and repeated.measured[0] and repeated.work[0] == 1):
            return table
        value, values = float(repeated.values[0, self._objective]), table.values[rows[:1]]
        difference, noise = abs(value - self._reported), abs(value - self._first_repeat)
        if difference <= _CONFIRMING * self._scatter or difference <= _BEYOND_NOISE * noise:
            self._false_results = self._false_results[(self._false_results != values).any(axis=1)]
            return table
        if difference < _REFUTING * self._scatter and np.isnan(noise):
            self._first_repeat, self.repeat, self._wait = value, point, _PATIENCE
            return table
        if self._checking_peer:
            return self._drop_outdated(table)
        table, self._wait = table[np.arange(len(table)) != rows[0]], 0
        if not self._matches_false_result(values)[0]:
            self._false_results = np.concatenate([self._false_results, values])
            as_old = (table.numbers <= self._boundary) & ~self._matches_false_result(table.values)
            if len(peers := self._rank_rows(table, as_old, self._objective)):
                self._start_check(table, peers[int(_ORDINARY * len(peers))], is_peer=True)
        return table

    def _drop_outdated(self, table: Observations) -> Observations:
        """Drop the results up to the boundary, and keep a few good, distinct points to try."""
        outdated = table.numbers <= self._boundary
        points = table.points[self._rank_rows(table, outdated, self._objective)]
        separation = _MIN_SEPARATION * np.sqrt(self._space.dim)
        distances = [self._measure_distances(points, point) for point in table.points[~outdated]]
        nearest = np.min(distances, axis=0, initial=np.inf)
        rows: list[int] = []
        while len(rows) < _STARTING_POINTS and (nearest > separation).any():
            rows.append(int((nearest > separation).argmax()))
            nearest = np.minimum(nearest, self._measure_distances(points, points[rows[-1]]))
        self.starting_points, self._false_results = points[rows], self._false_results[:0]
        return table[~outdated]
