"""Rates and step sizes learnt from what succeeds, shared by the algorithms' adaptive modes.

The memories follow SHADE (Tanabe and Fukunaga, 2013, doi:10.1109/CEC.2013.6557555).
"""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from optuna_spiders._algorithms.algorithm import Algorithm, Offspring, column_means
from optuna_spiders._base.arrays import Floats, Mask, Rng
from optuna_spiders._base.random import pick
from optuna_spiders._base.scores import Scores, bounded
from optuna_spiders._base.state import Keys

_MAX_ROTATED_DIM = 64  # past this an eigendecomposition would outweigh the moves
_SHARE_MEMORY = 200  # evaluations
_LEAST_SHARE = 0.1  # so that the other option can still show a gain


def gains(before: Floats, after: Floats) -> Floats:
    """Weights, summing to one, for moves that improved a standing from `before` to `after`."""
    gain = bounded(before - after) + 1e-300
    weights: Floats = gain / gain.sum()
    return weights


class Memory:
    """The last few means of a number between 0 and 1, over the moves that succeeded."""

    stored: ClassVar[Keys] = {"means": "means"}

    def __init__(self, start: float) -> None:
        self.means: Floats = np.full(5, start)

    def rates(self, count: int, rng: Rng) -> Floats:
        centres = self.means[pick(len(self.means), count, rng)]
        return np.minimum(np.maximum(centres + 0.1 * rng.standard_normal(count), 0), 1)

    def steps(self, count: int, rng: Rng) -> Floats:
        """Cauchy numbers around the means, cut off below zero and capped at one."""
        centres = self.means[pick(len(self.means), count, rng)]
        lowest = np.arctan(-10 * centres)
        angles = lowest + (np.pi / 2 - lowest) * rng.random(count)
        return np.minimum(centres + 0.1 * np.tan(angles), 1)

    def learn(self, successes: Floats, weights: Floats) -> None:
        # The Lehmer mean leans upward, against the many small gains that timid moves make.
        weighted = weights * successes
        self.means[:-1] = self.means[1:]
        self.means[-1] = weighted.dot(successes) / max(weights.dot(successes), 1e-300)


class Share:
    """How often to use an option, in proportion to how often it succeeds beside the other."""

    stored: ClassVar[Keys] = {"success": "success", "other_success": "other_success"}

    def __init__(self) -> None:
        self.success = self.other_success = 0.1

    @property
    def value(self) -> float:
        odds = ((self.success + 1e-9) / (self.other_success + 1e-9)) ** 2
        return min(max(odds / (1 + odds), _LEAST_SHARE), 1 - _LEAST_SHARE)

    def learn(self, chosen: Mask, succeeded: Mask) -> None:
        tries, wins = int(np.count_nonzero(chosen)), int(np.count_nonzero(chosen & succeeded))
        self.success += (wins - tries * self.success) / (tries + _SHARE_MEMORY)
        tries, wins = len(chosen) - tries, int(np.count_nonzero(succeeded)) - wins
        self.other_success += (wins - tries * self.other_success) / (tries + _SHARE_MEMORY)


class Crossover:
    """Uniform crossover, along the coordinates or along the population's principal axes.

    It learns the rate for each frame and how often to use which, so that separable problems
    and rotated valleys are both served.
    """

    stored: ClassVar[Keys] = {
        "plain": "plain",
        "rotated": "rotated",
        "rotation": "rotation",
        "covariance": "covariance",
        "axes": "axes",
        "age": "age",
    }
    memo_size = 2

    def __init__(self, dim: int, rate: float | None = None) -> None:
        self.fixed_rate = rate
        self.plain, self.rotated = Memory(0.5), Memory(0.8)
        self.rotation = Share()
        size = dim if 1 < dim <= _MAX_ROTATED_DIM else 0
        self.covariance: Floats = np.zeros((size, size))
        self.axes: Floats = np.eye(size)
        self.age = 0

    def cross(self, steps: Floats, screened: bool, rng: Rng) -> tuple[Floats, Floats]:
        """The parts of `steps` that are taken, and a memo of each one's rate and frame."""
        count, dim = steps.shape
        rotate = not screened and len(self.axes) > 0 and rng.random() < self.rotation.value
        if self.fixed_rate is not None:
            rates = np.full(count, self.fixed_rate)
        elif screened:
            rates = np.minimum(1.4 * rng.random(count), 1)
        else:
            rates = (self.rotated if rotate else self.plain).rates(count, rng)
        taken = crossover_mask(rates, dim, rng)
        taken[np.arange(count), pick(dim, count, rng)] = True  # never a copy of the parent
        memos = np.empty((count, 2))
        memos[:, 0], memos[:, 1] = rates, rotate
        if rotate:
            return (steps.dot(self.axes) * taken).dot(self.axes.T), memos
        return steps * taken, memos

    def learn(self, memos: Floats, succeeded: Mask, weights: Floats, positions: Floats) -> None:
        """`weights` has an entry for each row that succeeded."""
        rotated = memos[:, 1] > 0
        self.rotation.learn(rotated, succeeded)
        rates, rotated = memos[:, 0][succeeded], rotated[succeeded]
        if np.count_nonzero(rotated) not in (0, len(rates)):  # late results mix the frames
            self.plain.learn(rates[~rotated], weights[~rotated])
            self.rotated.learn(rates[rotated], weights[rotated])
        elif len(rates):
            (self.rotated if rotated[0] else self.plain).learn(rates, weights)
        self.age += len(memos)
        if len(self.axes) and self.age >= 30 * len(self.axes):
            self.age = 0
            offsets = positions - column_means(positions)
            scatter = offsets.T @ offsets
            scatter /= max(scatter.trace(), 1e-300)
            weight = min(1.0, len(positions) / (10 * len(self.axes)))
            self.covariance += weight * (scatter - self.covariance)
            self.axes = np.linalg.eigh(self.covariance)[1]

    def learn_from(self, algorithm: Algorithm, offspring: Offspring, scores: Scores) -> None:
        """For an algorithm whose memos are the parent and then the crossover's."""
        before, after = algorithm.against(algorithm.parents(offspring), scores)
        improved = after < before
        weights = gains(before[improved], after[improved])
        self.learn(offspring.memos[:, 1:], improved, weights, algorithm.positions)


def crossover_mask(rates: Floats, dim: int, rng: Rng) -> Mask:
    """True at each row's rate. Raw bits come several times faster than random floats."""
    size = len(rates) * dim
    bits = rng.bit_generator.random_raw(size // 2 + 1).view(np.uint32)[:size]
    return bits.reshape(-1, dim) < (rates * (2**32 - 1)).astype(np.uint32)[:, None]
