"""The core that engines and samplers share: a fold over results, and proposals from its state.

Every proposal has a ticket: the count of earlier asks, or the trial number. Randomness is keyed
on the seed and the ticket, and proposing changes nothing that later proposals depend on. So a
search is rebuilt exactly from its results, and workers that share a seed never collide.
"""

from __future__ import annotations

import hashlib
import math
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from optuna_spiders._algorithms.base import Algorithm, Brood
from optuna_spiders._algorithms.scores import Scores
from optuna_spiders._arrays import Floats, Indices, Rng
from optuna_spiders._engine.settings import Settings
from optuna_spiders._engine.space import Space

NO_PARENT = -1.0  # in the memo of a point that no member bred
DESIGN, BREED, FOLD, REDRAW, INDEPENDENT = range(5)  # separate streams of random numbers


def keyed_rng(*key: int | str, reuse: Rng | None = None) -> Rng:
    """A generator that depends on the key alone. Resetting one is far quicker than making one."""
    digest = hashlib.blake2b(ascii(key).encode(), digest_size=32).digest()
    rng = reuse or np.random.Generator(np.random.PCG64(0))
    rng.bit_generator.state = {
        "bit_generator": "PCG64",
        "state": {"state": int.from_bytes(digest[:16]), "inc": int.from_bytes(digest[16:]) | 1},
        "has_uint32": 0,
        "uinteger": 0,
    }
    return rng


class Results(NamedTuple):
    """Evaluated points. A warm start has a memo of NO_PARENT."""

    tickets: Indices
    points: Floats
    memos: Floats
    scores: Scores
    constraints: Floats
    open_asks: int = 0  # how many other points were being evaluated meanwhile


class Search(ABC):
    stored: ClassVar[tuple[str, ...]] = (
        "told",
        "next_ticket",
        "epoch",
        "epoch_ticket",
        "epoch_told",
    )

    def __init__(self, settings: Settings, space: Space) -> None:
        self.settings, self.space = settings, space
        self._streams = [keyed_rng() for _ in (DESIGN, BREED, FOLD, REDRAW)]
        self.told = 0
        self.next_ticket = 0  # one past the highest ticket told
        # An epoch runs from one restart to the next.
        self.epoch = 0
        self.epoch_ticket = 0
        self.epoch_told = 0

    def new_algorithm(self) -> Algorithm:
        settings = self.settings
        return settings.algorithm(
            self.space.lower, self.space.upper, settings.adaptive, settings.options
        )

    def rng(self, stream: int, *key: int) -> Rng:
        """It holds until the next call for the same stream."""
        return keyed_rng(self.settings.seed, stream, *map(int, key), reuse=self._streams[stream])

    def orphans(self, points: Floats) -> Brood:
        return Brood(points, np.full((len(points), self.settings.algorithm.memo_size), NO_PARENT))

    def design(self, count: int, rng: Rng) -> Floats:
        """Uniform numbers for a first population: in adaptive mode, a Latin hypercube."""
        uniform = rng.random((count, self.space.dim))
        if not self.settings.adaptive:
            return uniform
        # Not scipy.stats.qmc: importing scipy.stats alone takes longer than most runs' start.
        strata = rng.permuted(np.broadcast_to(np.arange(count)[:, None], uniform.shape), axis=0)
        spread_out: Floats = (strata + uniform) / count
        return spread_out

    def begin_epoch(self) -> None:
        self.epoch += 1
        self.epoch_ticket, self.epoch_told = self.next_ticket, self.told

    def budget_left(self) -> float:
        """The evaluations that this epoch can count on; infinite with no budget, or past it."""
        budget = self.settings.budget
        return budget - self.epoch_told if budget and budget > self.epoch_told else math.inf

    def replan(self) -> None:
        """The budget has changed."""

    def observe(self, results: Results) -> None:
        self.told += len(results.tickets)
        self.next_ticket = max(self.next_ticket, int(results.tickets.max()) + 1)
        with np.errstate(all="ignore"):
            self._observe(results)

    @abstractmethod
    def _observe(self, results: Results) -> None: ...

    @abstractmethod
    def natural_batch(self, ticket: int) -> int:
        """How many points, from this ticket on, are best evaluated together."""

    @abstractmethod
    def propose(self, ticket: int, count: int, running: Floats) -> Brood:
        """Points for `count` tickets, given the points that are being evaluated."""

    @property
    @abstractmethod
    def population(self) -> Floats: ...
