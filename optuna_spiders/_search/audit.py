"""Results can be false, outdated or another task's. A suspect one is measured again, next to it.

The best result is suspect if it was imported, or if the latest ones around it all disagree with
it. If it is refuted, an ordinary one of its time is measured too. If that holds, only the first
was false. If not, all the results of that time are outdated.
"""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from optuna_spiders._base.arrays import Floats, Indices, Mask, Rng
from optuna_spiders._base.observations import IMPORTED, OWN, Observations
from optuna_spiders._base.scores import clip_values, order
from optuna_spiders._base.space import Space
from optuna_spiders._base.state import Keys

_LATER_RESULTS = 3  # latest results that must disagree: one or two may have fallen off a cliff
_LATER_BETTER_RESULTS = 2  # of those, are enough if better: soon they are the best themselves
_NEIGHBOURS = 8  # whose values show the local scatter
_FEWEST = 4  # results, to show any scatter
# Differences from a claimed value, in units of that scatter:
_SUSPICIOUS = 8  # for a witness, which lies as far away as the neighbours do
_REFUTING, _CONFIRMING = 6, 0.3  # for a replica. Between them, a second replica shows the noise,
_BEYOND_NOISE = 10  # and the claim falls if it is this many times their difference away
_NUDGE = 0.02  # of the distance to the nearest neighbour: a replica repeats no point
_ORDINARY = 0.25  # the quantile of the second result: good enough to be worth a trial
_PATIENCE = 10  # results to wait for a replica, and between audits
_STARTING_POINTS, _MIN_SEPARATION = (
    3,
    0.15,
)  # outdated points to try again; their distance along a variable
_QN = 2.22  # makes the lower quartile of the differences a normal deviation
_SAME_POINT = 1e-8  # allows for rounding on the way to the objective and back
_TRIES = 16  # at a replica


class Audit:
    stored: ClassVar[Keys] = {
        "replica": "repeat",
        "leads": "starting_points",
        "claim": "_reported",
        "objective": "_objective",
        "scatter": "_scatter",
        "first_value": "_first_value",
        "boundary": "_boundary",
        "refuted": "_refuted",
        "false_values": "_false_values",
        "unchecked": "_unchecked",
        "wait": "_wait",
    }

    def __init__(self, space: Space) -> None:
        self._space = space
        self.repeat: Floats = np.empty((0, space.dim))  # to be tried next, if there is one
        self.starting_points: Floats = np.empty((0, space.dim))  # the best outdated points
        self._reported, self._objective = np.nan, 0  # the suspect's value, and its column
        self._scatter, self._first_value = 0.0, np.nan  # of the neighbours, and of a replica
        self._boundary = 0  # the last number of the suspect's time
        self._refuted = False  # another of that time has just been
        self._false_values: Floats = np.empty(0)  # a broken run tends to report the same again
        self._unchecked = 0  # imported results
        self._wait = 0

    def review(self, observations: Observations, new: Observations, rng: Rng) -> Observations:
        """What is still believed of `known`, which has just been given `new`."""
        self._unchecked += int(np.count_nonzero(new.sources == IMPORTED))
        self._wait -= int(np.count_nonzero(new.sources == OWN))
        for point in new.points if len(self.starting_points) else ():
            self.starting_points = self.starting_points[
                self._measure_distances(self.starting_points, point) > _SAME_POINT
            ]
        if len(self._false_values):
            observations = observations[
                np.flatnonzero(~np.isin(observations.values, self._false_values).any(axis=1))
            ]
        if len(self.repeat):
            is_repeat = new.measured & (
                self._measure_distances(new.points, self.repeat[0]) < _SAME_POINT
            )
            if is_repeat.any() and self._reported in observations.values[:, self._objective]:
                return self._converter(
                    observations, float(new.values[is_repeat][0, self._objective]), rng
                )
            self.repeat = self.repeat[: int(self._wait > 0)]
        elif self._unchecked >= _FEWEST and self._unchecked * _FEWEST >= len(observations):
            self._check_imported(observations, rng)
        elif self._wait <= 0:
            self._check_contradicted(observations, rng)
        return observations

    def _measure_distances(self, points: Floats, to: Floats) -> Floats:
        offsets = np.fmax(np.abs(points - to), 0) / self._space.width  # a gap is no offset
        offsets = np.where(self._space.categorical, offsets > 0, offsets)
        distances: Floats = np.sqrt(np.vecdot(offsets, offsets))
        return distances

    def _rank_rows(self, observations: Observations, rows: Mask, objective: int) -> Indices:
        """Those of the rows that the search would build on, best first."""
        (ranked_rows,) = (
            rows & (observations.violations == 0) & (observations.variances == 0)
        ).nonzero()
        ranked: Indices = ranked_rows[order(observations.values[ranked_rows, objective])]
        return ranked

    def _measure_neighbourhood(
        self, observations: Observations, row: int, others: Indices, objective: int
    ) -> tuple[float, Floats]:
        """The neighbours' scatter, by Qn (Rousseeuw and Croux, 1993), and their distances."""
        distances = self._measure_distances(observations.points[others], observations.points[row])
        nearest = order(distances)[: _NEIGHBOURS + 1]
        values = clip_values(observations.values[others[nearest], objective])
        differences = np.sort((values[:, None] - values).ravel())
        differences = differences[differences > 0]
        scatter = _QN * differences[len(differences) // 4] if len(differences) else np.inf
        return float(scatter), distances[nearest]

    def _check_imported(self, observations: Observations, rng: Rng) -> None:
        imported, self._unchecked = observations.sources == IMPORTED, 0
        if len(ranked_rows := self._rank_rows(observations, imported, 0)) >= _FEWEST:
            self._boundary, self._objective = int(observations.numbers[imported].max()), 0
            self._start_check(observations, ranked_rows[0], rng)

    def _check_contradicted(self, observations: Observations, rng: Rng) -> None:
        latest = np.flatnonzero(observations.measured)[-_LATER_RESULTS:]
        earlier = np.arange(len(observations)) < latest.min(initial=len(observations))
        for objective, values in enumerate(observations.values.T):
            if len(ranked_rows := self._rank_rows(observations, earlier, objective)) < _FEWEST:
                return
            misses = clip_values(values[latest]) - values[ranked_rows[0]]
            if not (misses > 0).all() and (misses < 0).sum() < _LATER_BETTER_RESULTS:
                continue
            scatter, reach = self._measure_neighbourhood(
                observations, ranked_rows[0], ranked_rows, objective
            )
            farther = (
                self._measure_distances(
                    observations.points[latest], observations.points[ranked_rows[0]]
                )
                / reach[-1]
            )
            beyond = np.abs(misses) > _SUSPICIOUS * scatter * np.maximum(farther, 1) ** 2
            better = beyond & (misses < 0)
            if beyond.all() or better.sum() >= _LATER_BETTER_RESULTS:
                self._boundary = int(observations.numbers[: latest[beyond][0]].max())
                self._objective = objective
                self._start_check(observations, ranked_rows[0], rng)
                return

    def _start_check(
        self, observations: Observations, row: int, rng: Rng, refuted: bool = False
    ) -> None:
        peers = self._rank_rows(
            observations, observations.numbers <= self._boundary, self._objective
        )
        self._reported = float(observations.values[row, self._objective])
        self._first_value, self._refuted = np.nan, refuted
        self._scatter = self._measure_neighbourhood(observations, row, peers, self._objective)[0]
        self._choose_repeat(observations, observations.points[row], rng)

    def _choose_repeat(self, observations: Observations, point: Floats, rng: Rng) -> None:
        """The replica is an untried point very near this one; on a grid, the nearest."""
        space, distances = self._space, self._measure_distances(observations.points, point)
        filled = np.tile(
            np.where(np.isnan(point), space.sample_uniform(1, rng), point), (_TRIES, 1)
        )
        if (continuous := ~space.discrete & ~np.isnan(point)).any():
            step = _NUDGE * distances[distances > 0].min(initial=1) / np.sqrt(continuous.sum())
            near = filled + continuous * step * space.width * rng.uniform(-1, 1, filled.shape)
        else:
            changed = np.arange(space.dim) == rng.integers(space.dim, size=(_TRIES, 1))
            near = space.vary_discrete(filled, filled, filled, 1.0 * changed, rng, True)
        near = near.clip(space.lower, space.upper)
        self.repeat, self._wait = near[:0], _PATIENCE
        for row in order(self._measure_distances(near, point)):
            if self._measure_distances(observations.points, near[row]).min() > 0:
                self.repeat = near[[row]]
                return

    def _converter(self, observations: Observations, value: float, rng: Rng) -> Observations:
        (rows,) = (observations.values[:, self._objective] == self._reported).nonzero()
        row = rows[self._measure_distances(observations.points[rows], self.repeat[0]).argmin()]
        reported, self.repeat = self._reported, self.repeat[:0]
        miss, noise = abs(value - reported), abs(value - self._first_value)
        if miss <= _CONFIRMING * self._scatter or miss <= _BEYOND_NOISE * noise:
            return observations
        if miss < _REFUTING * self._scatter and np.isnan(noise):
            self._first_value = value
            self._choose_repeat(observations, observations.points[row], rng)
            return observations
        as_old = observations.numbers <= self._boundary
        if self._refuted:
            self._choose_starting_points(observations, as_old)
            self._false_values = self._false_values[:0]
            return observations[~as_old]
        self._false_values = np.append(self._false_values, reported)
        observations = observations[observations.values[:, self._objective] != reported]
        if len(
            peers := self._rank_rows(
                observations, observations.numbers <= self._boundary, self._objective
            )
        ):
            self._start_check(observations, peers[int(_ORDINARY * len(peers))], rng, refuted=True)
        return observations

    def _choose_starting_points(self, observations: Observations, outdated: Mask) -> None:
        """Good points, unlike each other and unlike those that have been measured again."""
        points = observations.points[self._rank_rows(observations, outdated, self._objective)]
        taken, apart = observations.points[~outdated], _MIN_SEPARATION * np.sqrt(self._space.dim)
        gaps = np.min(
            [self._measure_distances(points, point) for point in taken], axis=0, initial=np.inf
        )
        rows: list[int] = []
        while len(rows) < _STARTING_POINTS and (gaps > apart).any():
            rows.append(int((gaps > apart).argmax()))
            gaps = np.minimum(gaps, self._measure_distances(points, points[rows[-1]]))
        self.starting_points = points[rows]
