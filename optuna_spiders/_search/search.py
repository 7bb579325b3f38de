"""The base class of the two searches: guided by the surrogate, or by generations.

A search's state depends only on the results that it has observed, and proposing points does not
change it. Every ask has a number: the trial's number, or in an engine the count of earlier asks.
Random generators are seeded by the seed and that number. So a search can be rebuilt exactly from
its results, and workers that share a seed still get different points.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from optuna_spiders._algorithms.algorithm import Algorithm, Offspring
from optuna_spiders._base.arrays import Floats, Rng
from optuna_spiders._base.log import logger
from optuna_spiders._base.observations import Observations
from optuna_spiders._base.prior import Prior
from optuna_spiders._base.random import make_rng
from optuna_spiders._base.space import Space
from optuna_spiders._base.state import Keys
from optuna_spiders._search.restarts import Restarts
from optuna_spiders._search.settings import Settings
from optuna_spiders._search.structure.scope import Scope
from optuna_spiders._surrogate.curves import CurveModel

NO_PARENT = -1.0  # the parent index in the memo of a point that no member bred
# Independent streams of random numbers.
DESIGN, PROPOSE, OBSERVE, REPLACE, INDEPENDENT = range(5)


class Search(ABC):
    """The state that both searches have: counts of the results, and restarts."""

    stored: ClassVar[Keys] = {
        "told": "told",
        "next_number": "next_number",
        "restarts": "restarts",
    }

    def __init__(self, settings: Settings, space: Space) -> None:
        self.settings, self.space = settings, space
        self._streams = [make_rng() for _ in (DESIGN, PROPOSE, OBSERVE, REPLACE)]
        self.told = 0
        self.next_number = 0  # one more than the highest number observed
        self.restarts = Restarts()
        self._prior: Prior | None = None
        self.curves = CurveModel()  # a front end that has learning curves fills it
        self.refuted: list[int] = []  # the results that repeats have contradicted; it is not saved

    @property
    def prior(self) -> Prior | None:
        """Where the best points are expected, or None after a restart, which is to look elsewhere.

        The prior affects only the proposals. So it is not saved, and may be replaced at any time.
        """
        return None if self.restarts.count else self._prior

    @prior.setter
    def prior(self, prior: Prior | None) -> None:
        self._prior = prior

    def build_algorithm(self) -> Algorithm:
        settings = self.settings
        return settings.algorithm(
            self.space.lower, self.space.upper, settings.adaptive, settings.options
        )

    def make_empty_table(self) -> Observations:
        settings = self.settings
        return Observations.empty(self.space.dim, settings.algorithm.memo_size, settings.objectives)

    def seed_rng(self, stream: int, *key: int) -> Rng:
        """Return the generator of a stream, seeded by `key`.

        The next call for this stream reseeds the same object.
        """
        return make_rng(self.settings.seed, stream, *map(int, key), reuse=self._streams[stream])

    def make_parentless(self, points: Floats) -> Offspring:
        """Wrap points that no member bred as offspring."""
        return Offspring(
            points, np.full((len(points), self.settings.algorithm.memo_size), NO_PARENT)
        )

    def draw_design(self, count: int, rng: Rng) -> Floats:
        """Draw points in the unit cube: uniform ones, or in adaptive mode a Latin hypercube."""
        uniform = rng.random((count, self.space.dim))
        if not self.settings.adaptive:
            return uniform
        # scipy.stats.qmc is avoided because importing scipy.stats is slow.
        strata = rng.permuted(np.broadcast_to(np.arange(count)[:, None], uniform.shape), axis=0)
        stratified: Floats = (strata + uniform) / count
        return stratified

    def sample_design(self, number: int, count: int, scope: Scope, size: int = 0) -> Offspring:
        """Return the initial design's points for `count` asks, starting at `number`.

        The design has `size` points, by default `n_startup_trials`. Asks past its end get the
        points of further designs.
        """
        size, points = size or self.settings.startup or 1, np.empty((count, self.space.dim))
        for place in range(count):
            repetition, row = divmod(number + place - self.restarts.number, size)
            uniform = self.draw_design(
                size, self.seed_rng(DESIGN, self.restarts.number, repetition)
            )
            points[place] = self.build_algorithm().start(uniform)[row]
        points = self._adjust_design(points)
        return self.make_parentless(scope.project(self.space.snap(points), rescale=True))

    def _adjust_design(self, points: Floats) -> Floats:
        """Return a uniform design's points, moved to follow the prior."""
        return points if self.prior is None else self.prior.transform(points)

    def restart(self, reason: str) -> None:
        """Begin a new run. The subclass must also drop what it learnt in the last one."""
        self.restarts.restart(self.next_number, self.told)
        logger.debug("The search restarts at trial %d, because %s", self.next_number, reason)

    def drop_earlier_runs(self, new: Observations) -> Observations:
        """Return the results of the current run. Older ones would undo the restart."""
        earlier = new.numbers < self.restarts.number
        if earlier.any():
            logger.debug(
                "Dropped the results of trials %s: asked before the restart",
                new.numbers[earlier].tolist(),
            )
        return new[~earlier]

    def count_budget_left(self) -> float:
        """Return the evaluations that were left at the last restart.

        That is inf without a budget, and also once a study has run past its `n_trials`.
        """
        budget = self.settings.budget or 0
        left = budget - self.restarts.told
        return left if left > 0 and self.told <= budget else math.inf

    def forget(self, points: Floats) -> None:
        """Drop the failures at these points, which turned out to be transient."""

    def update_budget(self) -> None:
        """React to a change of `settings.budget`."""

    def observe(self, new: Observations, open_asks: int = 0) -> Floats:
        """Take new results, and return the points whose results are now known to be outdated.

        `open_asks` is the number of other points that were being evaluated meanwhile.
        """
        self.told += len(new)
        self.restarts.stalled += len(new) - int(np.count_nonzero(new.sources))
        self.next_number = max(self.next_number, int(new.numbers.max()) + 1)
        with np.errstate(all="ignore"):
            outdated = self._observe(new, open_asks)
        return new.points[:0] if outdated is None else outdated

    @abstractmethod
    def _observe(self, new: Observations, open_asks: int) -> Floats | None:
        """Update the subclass's state, and return any outdated points."""

    @abstractmethod
    def suggest_batch_size(self, number: int) -> int:
        """Return how many points, starting at the ask `number`, are best evaluated together."""

    @property
    @abstractmethod
    def population(self) -> Floats:
        """The current members' coordinates."""
