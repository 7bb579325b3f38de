"""What a policy is asked for, and what it answers with."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from optuna_spiders._algorithms.algorithm import Offspring
from optuna_spiders._base.arrays import Floats, Rng
from optuna_spiders._search.guided import Maximum
from optuna_spiders._search.search import PROPOSE, Search
from optuna_spiders._search.structure.scope import Scope


class NewRanges(NamedTuple):
    """Values that a study's space has just gained. Both fields map columns to the user's values."""

    values: Mapping[int, float] = {}  # the values to try in this ask
    others: Mapping[int, float] = {}  # where to hold the remaining variables meanwhile


@dataclass
class Proposal:
    """One or more points, with their memos."""

    points: Floats
    memos: Floats
    chosen_by: list[str] = field(default_factory=list)  # for each point, the policies' names
    exhausted: bool = False  # no untried point is left, so a point is a duplicate
    maximum: Maximum | None = None  # if the one point maximizes the acquisition function

    @classmethod
    def from_offspring(cls, offspring: Offspring) -> Proposal:
        return cls(offspring.points, offspring.memos)


@dataclass
class Request:
    """A request for the points of `count` consecutive asks, starting at `number`."""

    search: Search
    scope: Scope
    number: int
    count: int
    avoid_duplicates: bool
    startup: bool  # the user's n_startup_trials is not reached yet
    new_ranges: NewRanges

    @functools.cached_property
    def rng(self) -> Rng:
        """The generator of the first ask. The policies share it, each drawing in its turn."""
        return self.search.seed_rng(PROPOSE, self.number)

    def answer(self, point: Floats, maximum: Maximum | None = None) -> Proposal:
        """Return a proposal of one point that has no parent."""
        points, memos = self.search.make_parentless(point[None])
        return Proposal(points, memos, maximum=maximum)
