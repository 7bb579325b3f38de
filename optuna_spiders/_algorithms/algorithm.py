"""The base class of the algorithms: a population, its moves, and its survival rule."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from optuna_spiders._base.arrays import Floats, Indices, Rng
from optuna_spiders._base.random import draw_indices
from optuna_spiders._base.scores import (
    Scores,
    make_failed_scores,
    make_joint_sort_keys,
    make_sort_keys,
    order,
)
from optuna_spiders._base.state import Keys

MIN_POPULATION = 4  # a move needs a member and three distinct partners


@dataclass(frozen=True)
class Parameter:
    """One of an algorithm's own options. `paper` is its published value, and sets its type."""

    paper: float | int | bool
    low: float = 0.0
    high: float = 1.0
    log: bool = False  # tune it on a log scale
    survival_only: bool = False  # only `survive` reads it, so it does nothing under the surrogate


class Offspring(NamedTuple):
    """New points, each with a memo: a row of numbers that comes back with the point's result.

    Results may arrive late and in any order, so the memo records how the point was made. Its first
    entry is the parent's index in the population. The algorithm defines the other entries.
    """

    points: Floats
    memos: Floats


class Algorithm(ABC):
    """A population algorithm. A subclass implements `breed` and `survive`.

    The search by generations calls both. The guided search keeps the population itself, and calls
    only `breed`, to make the candidates that the surrogate ranks.

    Attributes:
        adaptive: False for the algorithm as published.
        screened: True if a surrogate will choose among the offspring, which should then vary more.
        progress: The share of the budget that is used, t / t_max in the papers.
        tolerance: The largest constraint violation that currently counts as feasible.
        positions: The members' coordinates, one row each.
        scores: The members' scores.
    """

    name: ClassVar[str]
    parameters: ClassVar[Mapping[str, Parameter]]
    paper_population: ClassVar[int]
    # The settings that the paper's authors chose for their engineering applications.
    hand_settings: ClassVar[Mapping[str, float]] = {}
    memo_size: ClassVar[int] = 1
    # The attributes that have a row for each member. `keep` and `admit` update them together.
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
        self.screened = False
        self.progress = 0.0
        self.iteration = 0
        self.tolerance = 0.0
        self.positions: Floats = np.empty((0, self.dim))
        self.scores: Scores = make_failed_scores(0)

    @classmethod
    def check_options(cls, options: Mapping[str, Any], population: int | None) -> None:
        """Raise ValueError if the options are each in range but contradict each other."""

    @classmethod
    def get_option_range(cls, name: str, fixed: Mapping[str, Any]) -> tuple[float, float]:
        """Return the lowest and highest value of an option, given the options that are fixed."""
        return cls.parameters[name].low, cls.parameters[name].high

    @classmethod
    def repair_options(cls, options: dict[str, Any]) -> dict[str, Any]:
        """Return the nearest consistent options, for a tuner that draws each separately."""
        return options

    @property
    def size(self) -> int:
        """The number of members."""
        return len(self.scores)

    @property
    def sort_keys(self) -> Floats:
        """The members' sort keys, with violations up to `tolerance` counted as feasible."""
        return make_sort_keys(self.scores, self.tolerance)

    def compare_with_members(self, members: Indices, scores: Scores) -> tuple[Floats, Floats]:
        """Return comparable sort keys for these members and for the points that challenge them."""
        before, after = make_joint_sort_keys(self.scores, scores, self.tolerance)
        return before[members], after

    def get_option(self, name: str) -> Any:
        """Return the user's value of an option, or else the paper's."""
        return self.options.get(name, self.parameters[name].paper)

    def adapts(self, name: str) -> bool:
        """Return whether adaptive mode sets this option, which it does unless the user gave it."""
        return self.adaptive and name not in self.options

    def count_initial_points(self, population: int) -> int:
        """Return how many points are evaluated to choose the first population from."""
        return population

    def start(self, uniform: Floats) -> Floats:
        """Make the first points from uniform numbers in [0, 1] (SWO Eq. 3, IBWO Eq. 1)."""
        return self.lower + uniform * (self.upper - self.lower)

    def count_offspring(self, population: int) -> int:
        """Return how many points a population of this size evaluates in one generation."""
        return population

    def get_final_size(self, first: int, fixed: bool) -> int:
        """Return the population size at the end of the budget.

        `first` is the initial size, and `fixed` says that the user chose it.
        """
        return first if fixed or not self.adaptive else min(first, 6)

    def get_next_size(self, first: int, final: int) -> int:
        """Return the next generation's population size, which falls linearly with progress."""
        return round(first + (final - first) * self.progress)

    def make_member_state(self, points: Floats, scores: Scores, rng: Rng) -> dict[str, Any]:
        """Return the rows of each `member_state` attribute for points that join the population."""
        return {"positions": points, "scores": scores}

    def set_population(self, points: Floats, scores: Scores, rng: Rng) -> None:
        """Replace the whole population with these points."""
        for name, rows in self.make_member_state(points, scores, rng).items():
            setattr(self, name, rows.copy())

    def admit(self, points: Floats, scores: Scores, size: int, rng: Rng) -> None:
        """Add these points as members, and then keep the best `size` members."""
        for name, rows in self.make_member_state(points, scores, rng).items():
            setattr(self, name, np.concatenate([getattr(self, name), rows]))
        self.keep_best(size)

    def shrink(self, size: int) -> None:
        """Reduce the population to `size`, as its schedule asks."""
        self.keep_best(size)

    def keep_best(self, size: int) -> None:
        """Drop all but the best `size` members. Those that stay keep their order."""
        if size < self.size:
            self.keep(np.sort(order(self.sort_keys)[:size]))

    def keep(self, members: Indices) -> None:
        """Drop all but these members."""
        for name in self.member_state:
            setattr(self, name, getattr(self, name).take(members, axis=0))

    def compute_spread(self) -> Floats:
        """Return the population's standard deviation along each coordinate."""
        offsets = self.positions - average_columns(self.positions)
        spread: Floats = np.sqrt(average_columns(offsets * offsets)) + 1e-300  # safe to divide by
        return spread

    def draw_leaders(self, count: int, share: float, rng: Rng) -> Indices:
        """Draw `count` indices from the best `share` of the population."""
        return order(self.sort_keys)[draw_indices(max(2, round(share * self.size)), count, rng)]

    def repair(self, points: Floats, rng: Rng) -> Floats:
        """Bring points back within the bounds, in the way that the paper does."""
        return points.clip(self.lower, self.upper)

    @abstractmethod
    def breed(self, count: int, rng: Rng) -> Offspring:
        """Return `count` offspring. If that is more than a generation, parents are used again.

        It must not change the algorithm's state, because several workers may breed from it.
        """

    @abstractmethod
    def survive(self, offspring: Offspring, scores: Scores, rng: Rng) -> None:
        """Update the population from a generation's results, which may be in any order."""

    def learn(self, offspring: Offspring, scores: Scores) -> None:
        """Adapt the rates to a generation's results, without changing the population.

        With several objectives this is called in place of `survive`. Otherwise `survive` must do
        the same adaptation itself.
        """

    def get_parents(self, offspring: Offspring) -> Indices:
        """Return the index of each offspring's parent.

        Indices wrap around, because the population may have shrunk during the evaluation.
        """
        return offspring.memos[:, 0].astype(np.intp) % self.size


def average_columns(rows: Floats) -> Floats:
    """Return the column means. A matrix product is several times faster than `mean(axis=0)`."""
    means: Floats = np.full(len(rows), 1 / len(rows)).dot(rows)
    return means


def find_out_of_bounds(
    points: Floats, lower: Floats | float, upper: Floats | float
) -> tuple[Indices, Indices]:
    """Return the rows and columns of the coordinates that are out of bounds or NaN."""
    (places,) = (~((points >= lower) & (points <= upper))).ravel().nonzero()
    return np.divmod(places, points.shape[1])


def draw_partners(members: Indices, size: int, count: int, rng: Rng) -> Indices:
    """Draw `count` partners for each member, all different from it and from each other.

    The result has shape (count, len(members)).
    """
    draws = rng.random((count, len(members))) * np.arange(size - 1, size - 1 - count, -1)[:, None]
    offsets = draws.astype(np.intp)
    for row in range(count - 2, -1, -1):  # shift later draws past this one
        later = offsets[row + 1 :]
        later += later >= offsets[row]
    offsets += members + 1
    return offsets % size


def group_by_move(move: Indices, kinds: int) -> tuple[Indices, list[slice]]:
    """Return the order that sorts rows by their move, and each move's slice of the sorted rows."""
    ends = np.bincount(move, minlength=kinds).cumsum().tolist()
    return move.argsort(kind="stable"), list(map(slice, [0, *ends], ends))
