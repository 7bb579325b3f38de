"""The Egret Swarm Optimization Algorithm (Chen et al., 2022, doi:10.3390/biomimetics7040144).

The first functions are the paper's equations, with its symbols: `x` is a squad's position, `y` its
value, `hop` the range of each variable, and `g` the estimated gradient.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from optuna_spiders._algorithms.adaptation import Crossover
from optuna_spiders._algorithms.algorithm import Algorithm, Offspring, Parameter, draw_partners
from optuna_spiders._base.arrays import Floats, Indices, Rng
from optuna_spiders._base.scores import (
    VIOLATION,
    Scores,
    clip_values,
    compute_ranks,
    make_failed_scores,
    make_joint_sort_keys,
    make_sort_keys,
    select_best_per_group,
)
from optuna_spiders._base.state import Keys

# Adam's decay rates, for Eq. 8.
_BETA1, _BETA2 = 0.9, 0.99
_EGRETS = 3  # in each squad


def normalize(rows: Floats) -> Floats:
    """Scale each row to length 1. A row that is zero or has overflowed becomes zero."""
    lengths = np.sqrt(np.vecdot(rows, rows))
    usable = (lengths > 0) & (lengths < np.inf)
    scaled: Floats = rows * (1 / np.where(usable, lengths, 1))[:, None]
    if np.count_nonzero(usable) < len(rows):
        scaled[~usable] = 0
    return scaled


def compute_error_direction(weights: Floats, x: Floats, y: Floats) -> Floats:
    error = np.vecdot(weights, x) - y  # Eqs. 2 and 3
    return normalize(np.sign(error)[:, None] * x)  # Eq. 4


def compute_correction(offset: Floats, gain: Floats, best_direction: Floats) -> Floats:
    """Return the direction correction of Eqs. 5 and 6.

    `offset` leads from the squad to a best point, and `gain` is that point's value minus the
    squad's.
    """
    squared = np.vecdot(offset, offset)
    slope = gain / np.where(squared > 0, squared, np.inf)
    return offset * slope[:, None] + best_direction


def integrate(own: Floats, squad: Floats, flock: Floats, r_h: Floats, r_g: Floats) -> Floats:
    return normalize((1 - r_h - r_g) * own + r_h * squad + r_g * flock)  # Eq. 7


def take_adam_step(
    weights: Floats, m: Floats, v: Floats, g: Floats
) -> tuple[Floats, Floats, Floats]:
    m = _BETA1 * m + (1 - _BETA1) * g
    v = _BETA2 * v + (1 - _BETA2) * g**2
    return weights - m / np.sqrt(v + 1e-30), m, v  # Eq. 8


def sit_and_wait(x: Floats, step_a: float, progress: float, hop: Floats, g: Floats) -> Floats:
    return x + step_a * math.exp(-progress / 0.1) * hop * g  # Eq. 9


def wander(x: Floats, step_b: float, r_b: Floats, hop: Floats, t: int) -> Floats:
    return x + np.tan(r_b) * (step_b * hop / (1 + t))  # Eq. 11


def encircle(x: Floats, squad_best: Floats, flock_best: Floats, r_h: Floats, r_g: Floats) -> Floats:
    return (1 - r_h - r_g) * x + r_h * (squad_best - x) + r_g * (flock_best - x)  # Eq. 13


class Egrets(Algorithm):
    """ESOA: each member is a squad of three egrets, and moves to the best of their three points."""

    name = "esoa"
    parameters: ClassVar[Mapping[str, Parameter]] = {
        "step_a": Parameter(0.1, 1e-6, log=True),
        "step_b": Parameter(0.1, 1e-6, log=True),
        "accept_worse": Parameter(0.3, survival_only=True),
    }
    paper_population = 50
    memo_size = 1 + Crossover.memo_size
    member_state = (
        *Algorithm.member_state,
        *("weights", "m", "v", "heading", "best", "best_scores", "best_direction"),
    )
    stored: ClassVar[Keys] = {
        **Algorithm.stored,
        "crossover": "crossover",
        "weights": "weights",
        "m": "m",
        "v": "v",
        "heading": "heading",
        "best": "best",
        "best_scores": "best_scores",
        "best_direction": "best_direction",
    }

    def __init__(
        self, lower: Floats, upper: Floats, adaptive: bool, options: Mapping[str, Any]
    ) -> None:
        super().__init__(lower, upper, adaptive, options)
        self.weights, self.m, self.v, self.heading, self.best, self.best_direction = np.empty(
            (6, 0, self.dim)
        )
        self.best_scores: Scores = make_failed_scores(0)
        self.crossover = Crossover(self.dim if adaptive else 0)

    def count_offspring(self, population: int) -> int:
        return _EGRETS * population

    def make_member_state(self, points: Floats, scores: Scores, rng: Rng) -> dict[str, Any]:
        if self.adaptive:
            # Start the gradient estimate from the slope of rank over these points.
            offsets = points - points.mean(axis=0)
            places = compute_ranks(make_sort_keys(scores)) - (len(scores) - 1) / 2
            slope = places @ offsets / (offsets.std(axis=0) + 1e-300)
            weights = normalize(np.tile(slope, (len(points), 1)))
            direction = -weights
        else:
            weights = rng.uniform(-1, 1, points.shape)
            direction = compute_error_direction(
                weights, points, clip_values(make_sort_keys(scores))
            )
        zeros = np.zeros_like(points)
        state = (points, scores, weights, zeros, zeros, direction, points, scores, direction)
        return dict(zip(self.member_state, state, strict=True))

    def breed(self, count: int, rng: Rng) -> Offspring:
        squads = np.arange(-(-count // _EGRETS)) % self.size
        x, best, heading = (
            v.take(squads, axis=0) for v in (self.positions, self.best, self.heading)
        )
        r_b, r_h, r_g = rng.random((3, *x.shape), dtype=np.float32)
        r_b, r_h, r_g = np.pi * (r_b - 0.5), r_h / 2, r_g / 2
        step_a, step_b = self.get_option("step_a"), self.get_option("step_b")
        points = np.empty((len(x), _EGRETS, self.dim))
        if self.adaptive:
            # The population's spread replaces the range. It shrinks as the search converges, so the
            # paper's schedules are not needed.
            spread = self.compute_spread()
            step_size = 10 * spread * rng.random((len(x), 1))
            leader = self.best.take(self.draw_leaders(len(x), 0.2, rng), axis=0)
            first, second = self.best.take(draw_partners(squads, self.size, 2, rng), axis=0)
            origin = leader + first - second  # Eq. 13 is applied relative to this point
            points[:, 0] = sit_and_wait(x, step_a, 0, step_size * np.sqrt(self.dim), heading)
            points[:, 1] = wander(x, step_b, r_b, step_size / 2, 0)
            points[:, 2] = origin + encircle(x - origin, best - origin, leader - origin, r_h, r_g)
        else:
            hop, leader = (
                self.upper - self.lower,
                self.best[make_sort_keys(self.best_scores).argmin()],
            )
            points[:, 0] = sit_and_wait(x, step_a, self.progress, hop, heading)
            points[:, 1] = wander(x, step_b, r_b, hop, self.iteration)
            points[:, 2] = encircle(x, best, leader, r_h, r_g)
        points = points.reshape(-1, self.dim)[:count]
        memos = np.zeros((count, self.memo_size))
        memos[:, 0] = squads.repeat(_EGRETS)[:count]
        if self.adaptive:
            x = x.repeat(_EGRETS, axis=0)[:count]
            steps, memos[:, 1:] = self.crossover.cross(points - x, self.screened, rng)
            points = x + steps
        return Offspring(points, memos)

    def learn(self, offspring: Offspring, scores: Scores) -> None:
        self.crossover.learn_from(self, offspring, scores)

    def survive(self, offspring: Offspring, scores: Scores, rng: Rng) -> None:
        squads = self.get_parents(offspring)
        before, after = self.compare_with_members(squads, scores)
        improved = after < before
        chosen = select_best_per_group(squads, after)  # Eqs. 15 to 17
        accept_worse = self.get_option("accept_worse")
        if self.adapts("accept_worse"):
            accept_worse *= (1 - self.progress) ** 4
        if self.adaptive:
            self.learn(offspring, scores)
            self._learn_gradient(
                squads[chosen], offspring.points[chosen], before[chosen], after[chosen]
            )
        accepted = (rng.random(len(chosen)) < accept_worse) & (scores[chosen, VIOLATION] < np.inf)
        moved = chosen[improved[chosen] | accepted]  # Eq. 18
        self.positions[squads[moved]] = offspring.points[moved]
        self.scores[squads[moved]] = scores[moved]
        self._update_headings(rng)

    def _learn_gradient(
        self, squads: Indices, points: Floats, before: Floats, after: Floats
    ) -> None:
        """Update the gradient estimates from the last steps, by Eqs. 2 to 4 and 8.

        The estimator's input is a step's direction, and its target is the sign of the change in
        value.
        """
        steps = normalize((points - self.positions[squads]) / self.compute_spread())
        rise = (after > before).astype(float) - (after < before)
        weights = self.weights[squads]
        gradient = compute_error_direction(weights, steps, rise)
        learnt, self.m[squads], self.v[squads] = take_adam_step(
            weights, self.m[squads], self.v[squads], gradient
        )
        self.weights[squads] = normalize(weights + (learnt - weights) * (0.3 / np.sqrt(self.dim)))

    def _update_headings(self, rng: Rng) -> None:
        """Update each squad's best point, and the direction that its egret A takes next."""
        x = self.positions
        improved_best = np.less(
            *make_joint_sort_keys(self.scores, self.best_scores, self.tolerance)
        )
        self.best[improved_best], self.best_scores[improved_best] = (
            x[improved_best],
            self.scores[improved_best],
        )
        y, best_y = make_joint_sort_keys(self.scores, self.best_scores, self.tolerance)
        y, best_y, leader = clip_values(y), clip_values(best_y), int(best_y.argmin())
        to_best, to_leader = self.best - x, self.best[leader] - x
        # In Eq. 7, r_h and r_g are scalars. Adaptive mode draws them for each coordinate.
        r_h, r_g = rng.random((2, len(x), self.dim if self.adaptive else 1), dtype=np.float32) / 2
        if self.adaptive:
            # As printed, Eqs. 5 and 6 point uphill and depend on the objective's units. Adaptive
            # mode uses unit vectors toward the best points.
            spread = self.compute_spread()
            own, squad, flock = (
                -self.weights,
                normalize(to_best / spread),
                normalize(to_leader / spread),
            )
        else:
            own = compute_error_direction(self.weights, x, y)
            self.best_direction[improved_best] = own[improved_best]
            squad = compute_correction(to_best, best_y - y, self.best_direction)
            flock = compute_correction(to_leader, best_y[leader] - y, self.best_direction[leader])
        self.heading = integrate(own, squad, flock, r_h, r_g)
        if not self.adaptive:
            self.weights, self.m, self.v = take_adam_step(
                self.weights, self.m, self.v, self.heading
            )
