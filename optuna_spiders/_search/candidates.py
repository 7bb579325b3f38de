"""Candidates for the surrogate to rank: the algorithm's own moves, made more varied."""

from __future__ import annotations

import numpy as np

from optuna_spiders._algorithms.algorithm import Algorithm
from optuna_spiders._base.arrays import Floats, Indices, Rng
from optuna_spiders._base.scores import Scores
from optuna_spiders._base.space import Space
from optuna_spiders._search.policies import Variety
from optuna_spiders._surrogate.metric import Metric

_BRED = 80  # in each generation


def breed_candidates(
    algorithm: Algorithm,
    members: Floats,
    scores: Scores,
    space: Space,
    metric: Metric,
    generation: int,
    variety: Variety,
    rng: Rng,
) -> Floats:
    """One generation from `members`, best first. The earlier the generation, the wider it is."""
    points, rows = _moves(algorithm, members, scores, metric, variety.turned, rng)
    parents = members[rows]
    if generation < 2:
        stretch = np.maximum(1, variety.stretch ** (2 * rng.random((_BRED, 1)) - 1))
        points = parents + stretch * (points - parents)
    if generation == 0:
        # Redrawing single variables finds what a converged population no longer varies.
        rows = np.flatnonzero(rng.random(_BRED) < variety.redrawn)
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
    points = space.vary_discrete(points, parents, members, 1 / space.dim, rng, algorithm.adaptive)
    return points if generation else np.concatenate([points, space.uniform(variety.uniform, rng)])


def _moves(
    algorithm: Algorithm, members: Floats, scores: Scores, metric: Metric, turning: float, rng: Rng
) -> tuple[Floats, Indices]:
    """Points and their parents. `turning` is the chance of breeding in the model's own frame."""
    columns, centre = metric.rotated, members[0]
    turned = algorithm.adaptive and len(columns) > 0 and rng.random() < turning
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
