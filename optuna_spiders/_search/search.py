"""The core that engines and samplers share: a fold over results, and proposals from its state.

Every ask has a number: the count of earlier asks, or the trial's number. Randomness is keyed
on the seed and the number, and proposing changes nothing that later proposals depend on. So a
search is rebuilt exactly from its results, and workers that share a seed never collide.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from optuna_spiders._algorithms.algorithm import Algorithm, Offspring
from optuna_spiders._base.arrays import Floats, Indices, Rng
from optuna_spiders._base.random import keyed_rng
from optuna_spiders._base.scores import Scores
from optuna_spiders._base.space import Space
from optuna_spiders._base.state import Keys
from optuna_spiders._search.experience.scope import Scope
from optuna_spiders._search.settings import Settings

NO_PARENT = -1.0  # in the memo of a point that no member bred
DESIGN, BREED, FOLD, REDRAW, INDEPENDENT = range(5)  # separate streams of random numbers


class Results(NamedTuple):
    """Evaluated points. A warm start has a memo of NO_PARENT."""

    numbers: Indices
    points: Floats
    memos: Floats
    scores: Scores
    constraints: Floats
    values: Floats  # a column for each of several objectives; with one, it is in the score
    open_asks: int = 0  # how many other points were being evaluated meanwhile
    carried: bool = False  # over from a search of another space
    doubts: Floats | None = None  # for a value that is only guessed, the share of its run not seen


class Search(ABC):
    stored: ClassVar[Keys] = {
        "told": "told",
        "next_number": "next_number",
        "restarts": "restarts",
        "restart_number": "restart_number",
        "restart_told": "restart_told",
    }

    def __init__(self, settings: Settings, space: Space) -> None:
        self.settings, self.space = settings, space
        self._streams = [keyed_rng() for _ in (DESIGN, BREED, FOLD, REDRAW)]
        self.told = 0
        self.next_number = 0  # one past the highest number told
        self.restarts = 0
        self.restart_number = 0  # the first ask after the last restart
        self.restart_told = 0  # the results told by then

    def new_algorithm(self) -> Algorithm:
        settings = self.settings
        return settings.algorithm(
            self.space.lower, self.space.upper, settings.adaptive, settings.options
        )

    def rng(self, stream: int, *key: int) -> Rng:
        """It holds until the next call for the same stream."""
        return keyed_rng(self.settings.seed, stream, *map(int, key), reuse=self._streams[stream])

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
            lap, row = divmod(number + place - self.restart_number, size)
            uniform = self.design(size, self.rng(DESIGN, self.restart_number, lap))
            points[place] = self.new_algorithm().start(uniform)[row]
        return self.parentless(scope.confine(self.space.snap(points), rescale=True))

    def restart(self) -> None:
        self.restarts += 1
        self.restart_number, self.restart_told = self.next_number, self.told

    def budget_left(self) -> float:
        """The evaluations left at the last restart; infinite with no budget, or past it."""
        budget = self.settings.budget
        return budget - self.restart_told if budget and budget > self.restart_told else math.inf

    def replan(self) -> None:
        """The budget has changed."""

    def observe(self, results: Results) -> None:
        self.told += len(results.numbers)
        self.next_number = max(self.next_number, int(results.numbers.max()) + 1)
        with np.errstate(all="ignore"):
            self._observe(results)

    @abstractmethod
    def _observe(self, results: Results) -> None: ...

    @abstractmethod
    def natural_batch(self, number: int) -> int:
        """How many points, from this number on, are best evaluated together."""

    @abstractmethod
    def propose(self, number: int, count: int, scope: Scope) -> Offspring:
        """Points for `count` asks, from this number on."""

    @property
    @abstractmethod
    def population(self) -> Floats: ...
