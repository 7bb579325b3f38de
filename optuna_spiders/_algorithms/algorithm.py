"""What every algorithm is: a population, the moves that breed from it, and a survival rule."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from optuna_spiders._base.arrays import Floats, Indices, Rng
from optuna_spiders._base.random import pick
from optuna_spiders._base.scores import Scores, compared, failures, order, standing
from optuna_spiders._base.state import Keys

MIN_POPULATION = 4  # a member and three partners


@dataclass(frozen=True)
class Parameter:
    """One of an algorithm's own options. The type of `paper` is the option's type."""

    paper: float | int | bool
    low: float = 0.0
    high: float = 1.0
    log: bool = False  # tune it on a log scale
    meaning: str = ""  # for `help`
    of_survival: bool = False  # it acts only in the paper's own survival rule


class Offspring(NamedTuple):
    """New points, each with a memo that comes back with its result.

    A memo's first entry is the parent's place in the population; the rest is the algorithm's.
    """

    points: Floats
    memos: Floats


class Algorithm(ABC):
    """A subclass supplies `breed` and `survive`, and may be handed any rows, in any order."""

    name: ClassVar[str]
    parameters: ClassVar[Mapping[str, Parameter]]
    paper_population: ClassVar[int]
    hand_settings: ClassVar[Mapping[str, float]] = {}  # the paper's for its applications
    memo_size: ClassVar[int] = 1
    # Arrays with a row for each member. They are kept in step as members come and go.
    member_state: ClassVar[tuple[str, ...]] = ("positions", "scores")
    stored: ClassVar[Keys] = {
        "progress": "progress",
        "iteration": "iteration",
        "tolerance": "tolerance",
        "positions": "positions",
        "scores": "scores",
    }

    def __init__(
        self, lower: Floats, upper: Floats, adaptive: bool, options: Mapping[str, Any]
    ) -> None:
        self.lower, self.upper = lower, upper
        self.dim = len(lower)
        self.adaptive = adaptive
        self.options = options  # only those that the user gave
        self.screened = False  # a model picks among the moves, so they should vary widely
        self.progress = 0.0  # t / t_max
        self.iteration = 0
        self.tolerance = 0.0
        self.positions: Floats = np.empty((0, self.dim))
        self.scores: Scores = failures(0)

    @classmethod
    def check_options(cls, options: Mapping[str, Any], population: int | None) -> None:
        """Raise ValueError for options that are each in range but do not go together."""

    @classmethod
    def room(cls, name: str, fixed: Mapping[str, Any]) -> tuple[float, float]:
        """The values that an option may take beside these fixed ones."""
        return cls.parameters[name].low, cls.parameters[name].high

    @classmethod
    def mend_options(cls, options: dict[str, Any]) -> dict[str, Any]:
        """The nearest options that go together, for a tuner that draws each by itself."""
        return options

    @property
    def size(self) -> int:
        return len(self.scores)

    @property
    def standing(self) -> Floats:
        """How the members compare now, with small violations forgiven."""
        return standing(self.scores, self.tolerance)

    def against(self, members: Indices, scores: Scores) -> tuple[Floats, Floats]:
        """The standings of these members, and of as many points that challenge them."""
        before, after = compared(self.scores, scores, self.tolerance)
        return before[members], after

    def option(self, name: str) -> Any:
        return self.options.get(name, self.parameters[name].paper)

    def learns(self, name: str) -> bool:
        return self.adaptive and name not in self.options

    def start_size(self, population: int) -> int:
        """How many points are evaluated to choose a first population from."""
        return population

    def start(self, uniform: Floats) -> Floats:
        """The first points, from uniform numbers in [0, 1]: Eq. 3 of SWO, Eq. 1 of IBWO."""
        return self.lower + uniform * (self.upper - self.lower)

    def generation_size(self, population: int) -> int:
        return population

    def final_size(self, first: int, fixed: bool) -> int:
        """The population at the end of the budget. `fixed`: the user chose `first`."""
        return first if fixed or not self.adaptive else min(first, 6)

    def next_size(self, first: int, final: int) -> int:
        return round(first + (final - first) * self.progress)

    def newcomers(self, points: Floats, scores: Scores, rng: Rng) -> dict[str, Any]:
        """The rows of `member_state` for points that join the population."""
        return {"positions": points, "scores": scores}

    def settle(self, points: Floats, scores: Scores, rng: Rng) -> None:
        """Make these points the whole population."""
        for name, rows in self.newcomers(points, scores, rng).items():
            setattr(self, name, rows.copy())

    def admit(self, points: Floats, scores: Scores, size: int, rng: Rng) -> None:
        """Add points that no member bred, then drop the worst members beyond `size`."""
        for name, rows in self.newcomers(points, scores, rng).items():
            setattr(self, name, np.concatenate([getattr(self, name), rows]))
        self.keep_best(size)

    def shrink(self, size: int) -> None:
        self.keep_best(size)

    def keep_best(self, size: int) -> None:
        if size < self.size:
            self.keep(np.sort(order(self.standing)[:size]))

    def keep(self, members: Indices) -> None:
        for name in self.member_state:
            setattr(self, name, getattr(self, name).take(members, axis=0))

    def spread(self) -> Floats:
        """The population's standard deviation along each coordinate."""
        offsets = self.positions - column_means(self.positions)
        spread: Floats = np.sqrt(column_means(offsets * offsets)) + 1e-300  # safe to divide by
        return spread

    def leaders(self, count: int, share: float, rng: Rng) -> Indices:
        """Members drawn from the best `share` of the population."""
        return order(self.standing)[pick(max(2, round(share * self.size)), count, rng)]

    def repair(self, points: Floats, rng: Rng) -> Floats:
        """How the paper brings points back into the box."""
        return points.clip(self.lower, self.upper)

    @abstractmethod
    def breed(self, count: int, rng: Rng) -> Offspring:
        """The first `count` points of a generation, going round again if it has fewer.

        It must leave the state as it is: several workers may breed from the same one.
        """

    @abstractmethod
    def survive(self, offspring: Offspring, scores: Scores, rng: Rng) -> None:
        """Update the population from a generation's results."""

    def learn(self, offspring: Offspring, scores: Scores) -> None:
        """Adapt to a generation's results, but move nobody. `survive` does this too."""

    def parents(self, offspring: Offspring) -> Indices:
        """Wrapped, since the population may have shrunk while a point was being evaluated."""
        return offspring.memos[:, 0].astype(np.intp) % self.size


def column_means(rows: Floats) -> Floats:
    """As a product, which is several times faster than `mean(axis=0)`."""
    means: Floats = np.full(len(rows), 1 / len(rows)).dot(rows)
    return means


def outside(
    points: Floats, lower: Floats | float, upper: Floats | float
) -> tuple[Indices, Indices]:
    """The rows and columns of the coordinates that are out of bounds, or NaN."""
    (places,) = (~((points >= lower) & (points <= upper))).ravel().nonzero()
    return np.divmod(places, points.shape[1])


def partners(members: Indices, size: int, count: int, rng: Rng) -> Indices:
    """For each member, a column of `count` others that differ from it and from each other."""
    draws = rng.random((count, len(members))) * np.arange(size - 1, size - 1 - count, -1)[:, None]
    offsets = draws.astype(np.intp)
    for row in range(count - 2, -1, -1):  # the later draws skip over this one
        later = offsets[row + 1 :]
        later += later >= offsets[row]
    offsets += members + 1
    return offsets % size


def group_by_move(move: Indices, kinds: int) -> tuple[Indices, list[slice]]:
    """An order that puts equal moves together, and each move's stretch of it."""
    ends = np.bincount(move, minlength=kinds).cumsum().tolist()
    return move.argsort(kind="stable"), list(map(slice, [0, *ends], ends))
