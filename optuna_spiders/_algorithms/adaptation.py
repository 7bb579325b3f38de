"""Crossover rates and step sizes that adapt to what succeeds, for the adaptive modes.

The method is SHADE's (Tanabe and Fukunaga, 2013, doi:10.1109/CEC.2013.6557555).
"""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from optuna_spiders._algorithms.algorithm import Algorithm, Offspring, average_columns
from optuna_spiders._base.arrays import Floats, Mask, Rng
from optuna_spiders._base.blas import limit_blas_threads
from optuna_spiders._base.random import draw_indices
from optuna_spiders._base.scores import Scores, clip_values
from optuna_spiders._base.state import Keys

_MAX_ROTATED_DIM = 64  # with more variables, the eigendecomposition would dominate the time
_SHARE_MEMORY = 200  # evaluations over which a success rate is averaged
_LEAST_SHARE = 0.1  # keeps both options in use, so that either can recover


def weigh_by_gain(before: Floats, after: Floats) -> Floats:
    """Return weights that sum to 1, in proportion to each move's gain in sort key."""
    gain = clip_values(before - after) + 1e-300
    weights: Floats = gain / gain.sum()
    return weights


class Memory:
    """SHADE's success history: the last five means of a parameter over the successful moves."""

    stored: ClassVar[Keys] = {"means": "means"}

    def __init__(self, start: float) -> None:
        self.means: Floats = np.full(5, start)

    def draw_rates(self, count: int, rng: Rng) -> Floats:
        """Draw normal numbers around the remembered means, clipped to [0, 1]."""
        centres = self.means[draw_indices(len(self.means), count, rng)]
        return np.minimum(np.maximum(centres + 0.1 * rng.standard_normal(count), 0), 1)

    def draw_steps(self, count: int, rng: Rng) -> Floats:
        """Draw Cauchy numbers around the remembered means, truncated at 0 and capped at 1."""
        centres = self.means[draw_indices(len(self.means), count, rng)]
        lowest = np.arctan(-10 * centres)
        angles = lowest + (np.pi / 2 - lowest) * rng.random(count)
        return np.minimum(centres + 0.1 * np.tan(angles), 1)

    def learn(self, successes: Floats, weights: Floats) -> None:
        """Replace the oldest mean with the weighted Lehmer mean of these successful values."""
        # The Lehmer mean favours large values. That offsets the bias toward small moves, which
        # succeed often but gain little.
        weighted = weights * successes
        self.means[:-1] = self.means[1:]
        self.means[-1] = weighted.dot(successes) / max(weights.dot(successes), 1e-300)


class Share:
    """The probability of using one of two options, adapted to their recent success rates."""

    stored: ClassVar[Keys] = {"success": "success", "other_success": "other_success"}

    def __init__(self) -> None:
        self.success = self.other_success = 0.1

    @property
    def value(self) -> float:
        odds = ((self.success + 1e-9) / (self.other_success + 1e-9)) ** 2
        return min(max(odds / (1 + odds), _LEAST_SHARE), 1 - _LEAST_SHARE)

    def learn(self, chosen: Mask, succeeded: Mask) -> None:
        """Update both success rates. `chosen` marks the moves that used the first option."""
        tries, wins = int(np.count_nonzero(chosen)), int(np.count_nonzero(chosen & succeeded))
        self.success += (wins - tries * self.success) / (tries + _SHARE_MEMORY)
        tries, wins = len(chosen) - tries, int(np.count_nonzero(succeeded)) - wins
        self.other_success += (wins - tries * self.other_success) / (tries + _SHARE_MEMORY)


class Crossover:
    """Uniform crossover, either along the coordinates or along the population's principal axes.

    The first suits separable problems, and the second rotated valleys. It learns a crossover rate
    for each, and how often to use which.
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
        """Return the steps with some components zeroed, and memos of (rate, whether rotated)."""
        count, dim = steps.shape
        rotate = not screened and len(self.axes) > 0 and rng.random() < self.rotation.value
        if self.fixed_rate is not None:
            rates = np.full(count, self.fixed_rate)
        elif screened:
            rates = np.minimum(1.4 * rng.random(count), 1)
        else:
            rates = (self.rotated if rotate else self.plain).draw_rates(count, rng)
        taken = draw_crossover_mask(rates, dim, rng)
        # So that no offspring equals its parent.
        taken[np.arange(count), draw_indices(dim, count, rng)] = True
        memos = np.empty((count, 2))
        memos[:, 0], memos[:, 1] = rates, rotate
        if rotate:
            return (steps.dot(self.axes) * taken).dot(self.axes.T), memos
        return steps * taken, memos

    def learn(self, memos: Floats, succeeded: Mask, weights: Floats, positions: Floats) -> None:
        """Update the rates and the principal axes. `weights` has an entry for each success."""
        rotated = memos[:, 1] > 0
        self.rotation.learn(rotated, succeeded)
        rates, rotated = memos[:, 0][succeeded], rotated[succeeded]
        # Results from several generations arrived together, and they used both sets of axes.
        if np.count_nonzero(rotated) not in (0, len(rates)):
            self.plain.learn(rates[~rotated], weights[~rotated])
            self.rotated.learn(rates[rotated], weights[rotated])
        elif len(rates):
            (self.rotated if rotated[0] else self.plain).learn(rates, weights)
        self.age += len(memos)
        if len(self.axes) and self.age >= 30 * len(self.axes):
            self.age = 0
            with limit_blas_threads(evaluating=True):  # other threads may be in the objective
                self._update_axes(positions)

    def _update_axes(self, positions: Floats) -> None:
        offsets = positions - average_columns(positions)
        scatter = offsets.T @ offsets
        scatter /= max(scatter.trace(), 1e-300)
        weight = min(1.0, len(positions) / (10 * len(self.axes)))
        self.covariance += weight * (scatter - self.covariance)
        self.axes = np.linalg.eigh(self.covariance)[1]

    def learn_from(self, algorithm: Algorithm, offspring: Offspring, scores: Scores) -> None:
        """Call `learn` for an algorithm whose memos are the parent and the crossover's memo."""
        before, after = algorithm.compare_with_members(algorithm.get_parents(offspring), scores)
        improved = after < before
        weights = weigh_by_gain(before[improved], after[improved])
        self.learn(offspring.memos[:, 1:], improved, weights, algorithm.positions)


def draw_crossover_mask(rates: Floats, dim: int, rng: Rng) -> Mask:
    """Draw a mask whose entries are True with each row's rate."""
    size = len(rates) * dim
    # Raw bits are several times faster to draw than floats.
    bits = rng.bit_generator.random_raw(size // 2 + 1).view(np.uint32)[:size]
    return bits.reshape(-1, dim) < (rates * (2**32 - 1)).astype(np.uint32)[:, None]
