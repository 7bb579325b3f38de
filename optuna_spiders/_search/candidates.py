"""Candidates for the surrogate to rank: the algorithm's own moves, made more varied."""

from __future__ import annotations

import numpy as np

from optuna_spiders._algorithms.algorithm import Algorithm
from optuna_spiders._base.arrays import Floats, Indices, Rng
from optuna_spiders._base.scores import Scores
from optuna_spiders._base.space import Space
from optuna_spiders._surrogate.metric import Metric

_BRED = 80  # in each generation
_UNIFORM = 16  # in the first one only
_REDRAWN = 0.18  # the share of the first generation that is the best point with one new variable
_MAX_STRETCH = 5.0


def breed_candidates(
    algorithm: Algorithm,
    members: Floats,
    scores: Scores,
    space: Space,
    metric: Metric,
    generation: int,
    rng: Rng,
) -> Floats:
    """One generation from `members`, best first. The earlier the generation, the wider it is."""
    points, rows = _moves(algorithm, members, scores, metric, rng)
    parents = members[rows]
    if generation < 2:
        stretch = np.maximum(1, _MAX_STRETCH ** (2 * rng.random((_BRED, 1)) - 1))
        points = parents + stretch * (points - parents)
    if generation == 0:
        # Redrawing single variables finds what a converged population no longer varies.
        rows = np.flatnonzero(rng.random(_BRED) < _REDRAWN)
        changed = rng.integers(space.dim, size=len(rows))
        points[rows] = parents[rows] = members[0]
        points[rows, changed] = space.lower[changed] + rng.random(len(rows)) * space.width[changed]
    if not algorithm.adaptive:
        points = algorithm.repair(points, rng)
    points = np.where(np.isnan(points), parents, points)
    # Half the points that left the box stop on the bound, and half stop short of it.
    inside = points.clip(space.lower, space.upper)
    short = (inside != points) & (rng.random((_BRED, 1)) < 0.5)
    points = np.where(short, inside / 2 + parents / 2, inside)
    points = space.vary_discrete(points, parents, members, 1 / space.dim, rng)
    return points if generation else np.concatenate([points, space.uniform(_UNIFORM, rng)])


def _moves(
    algorithm: Algorithm, members: Floats, scores: Scores, metric: Metric, rng: Rng
) -> tuple[Floats, Indices]:
    """Points and their parents. Half the time they are bred in the model's own frame."""
    columns, centre = metric.rotated, members[0]
    turned = algorithm.adaptive and len(columns) > 0 and rng.random() < 0.5
    if turned:
        members = members - centre
        members[:, columns] = members[:, columns] @ metric.matrix
    algorithm.settle(members, scores, rng)
    offspring = algorithm.breed(_BRED, rng)
    points = offspring.points
    if turned:
        points[:, columns] = np.linalg.solve(metric.matrix.T, points[:, columns].T).T
        points += centre
    return points, algorithm.parents(offspring)
