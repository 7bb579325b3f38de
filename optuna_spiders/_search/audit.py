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

_WITNESSES = 3  # latest results that must disagree: one or two may have fallen off a cliff
_WITNESSES_OF_BETTER = 2  # of those, are enough if better: soon they are the best themselves
_NEIGHBOURS = 8  # whose values show the local scatter
_FEWEST = 4  # results, to show any scatter
# Differences from a claimed value, in units of that scatter:
_SUSPICIOUS = 8  # for a witness, which lies as far away as the neighbours do
_REFUTING, _CONFIRMING = 6, 0.3  # for a replica. Between them, a second replica shows the noise,
_BEYOND_NOISE = 10  # and the claim falls if it is this many times their difference away
_NUDGE = 0.02  # of the distance to the nearest neighbour: a replica repeats no point
_ORDINARY = 0.25  # the quantile of the second result: good enough to be worth a trial
_PATIENCE = 10  # results to wait for a replica, and between audits
_LEADS, _LEADS_APART = 3, 0.15  # outdated points to try again; their distance along a variable
_QN = 2.22  # makes the lower quartile of the differences a normal deviation
_SAME_POINT = 1e-8  # allows for rounding on the way to the objective and back
_TRIES = 16  # at a replica


class Audit:
    stored: ClassVar[Keys] = {
        "replica": "replica",
        "leads": "leads",
        "claim": "_claim",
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
        self.replica: Floats = np.empty((0, space.dim))  # to be tried next, if there is one
        self.leads: Floats = np.empty((0, space.dim))  # the best outdated points
        self._claim, self._objective = np.nan, 0  # the suspect's value, and its column
        self._scatter, self._first_value = 0.0, np.nan  # of the neighbours, and of a replica
        self._boundary = 0  # the last number of the suspect's time
        self._refuted = False  # another of that time has just been
        self._false_values: Floats = np.empty(0)  # a broken run tends to report the same again
        self._unchecked = 0  # imported results
        self._wait = 0

    def review(self, known: Observations, new: Observations, rng: Rng) -> Observations:
        """What is still believed of `known`, which has just been given `new`."""
        self._unchecked += int(np.count_nonzero(new.sources == IMPORTED))
        self._wait -= int(np.count_nonzero(new.sources == OWN))
        for point in new.points if len(self.leads) else ():
            self.leads = self.leads[self._distances(self.leads, point) > _SAME_POINT]
        if len(self._false_values):
            known = known[np.flatnonzero(~np.isin(known.values, self._false_values).any(axis=1))]
        if len(self.replica):
            replicas = new.measured & (self._distances(new.points, self.replica[0]) < _SAME_POINT)
            if replicas.any() and self._claim in known.values[:, self._objective]:
                return self._judge(known, float(new.values[replicas][0, self._objective]), rng)
            self.replica = self.replica[: int(self._wait > 0)]
        elif self._unchecked >= _FEWEST and self._unchecked * _FEWEST >= len(known):
            self._suspect_the_imported(known, rng)
        elif self._wait <= 0:
            self._suspect_the_contradicted(known, rng)
        return known

    def _distances(self, points: Floats, to: Floats) -> Floats:
        offsets = np.fmax(np.abs(points - to), 0) / self._space.width  # a gap is no offset
        offsets = np.where(self._space.categorical, offsets > 0, offsets)
        distances: Floats = np.sqrt(np.vecdot(offsets, offsets))
        return distances

    def _claims(self, known: Observations, rows: Mask, objective: int) -> Indices:
        """Those of the rows that the search would build on, best first."""
        (claims,) = (rows & (known.violations == 0) & (known.variances == 0)).nonzero()
        ranked: Indices = claims[order(known.values[claims, objective])]
        return ranked

    def _around(
        self, known: Observations, row: int, others: Indices, objective: int
    ) -> tuple[float, Floats]:
        """The neighbours' scatter, by Qn (Rousseeuw and Croux, 1993), and their distances."""
        distances = self._distances(known.points[others], known.points[row])
        nearest = order(distances)[: _NEIGHBOURS + 1]
        values = clip_values(known.values[others[nearest], objective])
        differences = np.sort((values[:, None] - values).ravel())
        differences = differences[differences > 0]
        scatter = _QN * differences[len(differences) // 4] if len(differences) else np.inf
        return float(scatter), distances[nearest]

    def _suspect_the_imported(self, known: Observations, rng: Rng) -> None:
        imported, self._unchecked = known.sources == IMPORTED, 0
        if len(claims := self._claims(known, imported, 0)) >= _FEWEST:
            self._boundary, self._objective = int(known.numbers[imported].max()), 0
            self._open(known, claims[0], rng)

    def _suspect_the_contradicted(self, known: Observations, rng: Rng) -> None:
        latest = np.flatnonzero(known.measured)[-_WITNESSES:]
        earlier = np.arange(len(known)) < latest.min(initial=len(known))
        for objective, values in enumerate(known.values.T):
            if len(claims := self._claims(known, earlier, objective)) < _FEWEST:
                return
            misses = clip_values(values[latest]) - values[claims[0]]
            if not (misses > 0).all() and (misses < 0).sum() < _WITNESSES_OF_BETTER:
                continue
            scatter, reach = self._around(known, claims[0], claims, objective)
            farther = self._distances(known.points[latest], known.points[claims[0]]) / reach[-1]
            beyond = np.abs(misses) > _SUSPICIOUS * scatter * np.maximum(farther, 1) ** 2
            better = beyond & (misses < 0)
            if beyond.all() or better.sum() >= _WITNESSES_OF_BETTER:
                self._boundary = int(known.numbers[: latest[beyond][0]].max())
                self._objective = objective
                self._open(known, claims[0], rng)
                return

    def _open(self, known: Observations, row: int, rng: Rng, refuted: bool = False) -> None:
        peers = self._claims(known, known.numbers <= self._boundary, self._objective)
        self._claim = float(known.values[row, self._objective])
        self._first_value, self._refuted = np.nan, refuted
        self._scatter = self._around(known, row, peers, self._objective)[0]
        self._aim(known, known.points[row], rng)

    def _aim(self, known: Observations, point: Floats, rng: Rng) -> None:
        """The replica is an untried point very near this one; on a grid, the nearest."""
        space, distances = self._space, self._distances(known.points, point)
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
        self.replica, self._wait = near[:0], _PATIENCE
        for row in order(self._distances(near, point)):
            if self._distances(known.points, near[row]).min() > 0:
                self.replica = near[[row]]
                return

    def _judge(self, known: Observations, value: float, rng: Rng) -> Observations:
        (rows,) = (known.values[:, self._objective] == self._claim).nonzero()
        row = rows[self._distances(known.points[rows], self.replica[0]).argmin()]
        claim, self.replica = self._claim, self.replica[:0]
        miss, noise = abs(value - claim), abs(value - self._first_value)
        if miss <= _CONFIRMING * self._scatter or miss <= _BEYOND_NOISE * noise:
            return known
        if miss < _REFUTING * self._scatter and np.isnan(noise):
            self._first_value = value
            self._aim(known, known.points[row], rng)
            return known
        of_its_time = known.numbers <= self._boundary
        if self._refuted:
            self._choose_leads(known, of_its_time)
            self._false_values = self._false_values[:0]
            return known[~of_its_time]
        self._false_values = np.append(self._false_values, claim)
        known = known[known.values[:, self._objective] != claim]
        if len(peers := self._claims(known, known.numbers <= self._boundary, self._objective)):
            self._open(known, peers[int(_ORDINARY * len(peers))], rng, refuted=True)
        return known

    def _choose_leads(self, known: Observations, outdated: Mask) -> None:
        """Good points, unlike each other and unlike those that have been measured again."""
        points = known.points[self._claims(known, outdated, self._objective)]
        taken, apart = known.points[~outdated], _LEADS_APART * np.sqrt(self._space.dim)
        gaps = np.min([self._distances(points, point) for point in taken], axis=0, initial=np.inf)
        rows: list[int] = []
        while len(rows) < _LEADS and (gaps > apart).any():
            rows.append(int((gaps > apart).argmax()))
            gaps = np.minimum(gaps, self._distances(points, points[rows[-1]]))
        self.leads = points[rows]
