"""The core that engines and samplers share: a fold over results, and proposals from its state.

Every ask has a number: the count of earlier asks, or the trial's number. Randomness is keyed
on the seed and the number, and proposing changes nothing that later proposals depend on. So a
search is rebuilt exactly from its results, and workers that share a seed never collide.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from optuna_spiders._algorithms.algorithm import Algorithm, Offspring
from optuna_spiders._base.arrays import Floats, Rng
from optuna_spiders._base.observations import Observations
from optuna_spiders._base.random import make_rng
from optuna_spiders._base.space import Space
from optuna_spiders._base.state import Keys
from optuna_spiders._search.experience.scope import Scope
from optuna_spiders._search.restarts import Restarts
from optuna_spiders._search.settings import Settings

NO_PARENT = -1.0  # in the memo of a point that no member bred
DESIGN, BREED, FOLD, REDRAW, INDEPENDENT = range(5)  # separate streams of random numbers


class Search(ABC):
    stored: ClassVar[Keys] = {
        "told": "told",
        "next_number": "next_number",
        "restarts": "restarts",
    }

    def __init__(self, settings: Settings, space: Space) -> None:
        self.settings, self.space = settings, space
        self._streams = [make_rng() for _ in (DESIGN, BREED, FOLD, REDRAW)]
        self.told = 0
        self.next_number = 0  # one past the highest number told
        self.restarts = Restarts()

    def new_algorithm(self) -> Algorithm:
        settings = self.settings
        return settings.algorithm(
            self.space.lower, self.space.upper, settings.adaptive, settings.options
        )

    def no_observations(self) -> Observations:
        settings = self.settings
        return Observations.empty(self.space.dim, settings.algorithm.memo_size, settings.objectives)

    def rng(self, stream: int, *key: int) -> Rng:
        """It holds until the next call for the same stream."""
        return make_rng(self.settings.seed, stream, *map(int, key), reuse=self._streams[stream])

    def parentless(self, points: Floats) -> Offspring:
        return Offspring(
            points, np.full((len(points), self.settings.algorithm.memo_size), NO_PARENT)
        )

    def design(self, count: int, rng: Rng) -> Floats:
        """Uniform numbers for a first population: in adaptive mode, a Latin hypercube."""
        uniform = rng.random((count, self.space.dim))
        if not self.settings.adaptive:
            return uniform
        # Not scipy.stats.qmc: importing scipy.stats alone takes longer than most runs' start.
        strata = rng.permuted(np.broadcast_to(np.arange(count)[:, None], uniform.shape), axis=0)
        spread_out: Floats = (strata + uniform) / count
        return spread_out

    def designed(self, number: int, count: int, scope: Scope, size: int = 0) -> Offspring:
        """Points of a design of this size, and past its end, of further ones."""
        size, points = size or self.settings.startup or 1, np.empty((count, self.space.dim))
        for place in range(count):
            lap, row = divmod(number + place - self.restarts.number, size)
            uniform = self.design(size, self.rng(DESIGN, self.restarts.number, lap))
            points[place] = self.new_algorithm().start(uniform)[row]
        if self.settings.cost_aware and not self.restarts.count:
            points = self.space.shift_to_cheap(points)
        return self.parentless(scope.confine(self.space.snap(points), rescale=True))

    def restart(self) -> None:
        self.restarts.restart(self.next_number, self.told)

    def budget_left(self) -> float:
        """The evaluations left at the last restart; infinite with no budget, or past it."""
        left = (self.settings.budget or 0) - self.restarts.told
        return left if left > 0 else math.inf

    def forget(self, points: Floats) -> None:
        """These failed by accident."""

    def replan(self) -> None:
        """The budget has changed."""

    def observe(self, new: Observations, open_asks: int = 0) -> None:
        """`open_asks` counts the other points that were being evaluated meanwhile."""
        self.told += len(new)
        self.restarts.idle += len(new) - int(np.count_nonzero(new.sources))
        self.next_number = max(self.next_number, int(new.numbers.max()) + 1)
        with np.errstate(all="ignore"):
            self._observe(new, open_asks)

    @abstractmethod
    def _observe(self, new: Observations, open_asks: int) -> None: ...

    @abstractmethod
    def natural_batch(self, number: int) -> int:
        """How many points, from this number on, are best evaluated together."""

    @abstractmethod
    def propose(self, number: int, count: int, scope: Scope) -> Offspring:
        """Points for `count` asks, from this number on."""

    @property
    @abstractmethod
    def population(self) -> Floats: ...
