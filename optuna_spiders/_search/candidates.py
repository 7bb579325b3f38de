"""The algorithm breeds on the surrogate, and the most promising of its offspring is tried."""

from __future__ import annotations

import numpy as np

from optuna_spiders._algorithms.algorithm import Algorithm
from optuna_spiders._base.arrays import Floats, Rng
from optuna_spiders._base.scores import Scores, order, score
from optuna_spiders._base.space import Space
from optuna_spiders._search.experience.scope import Scope
from optuna_spiders._surrogate.metric import Metric
from optuna_spiders._surrogate.terms.term import LogScore

_STAGES = (0.3, 0.6)  # t / t_max in each generation: the first is wide, and the last refines
_BRED = 96  # in each generation: fewer would take hardly less time
_POOL = 12  # the candidates that breed the next generation
_STRETCH = 5.0  # the most that a move is lengthened, since a model can afford to see wild ones
_TURNED = 0.5  # the chance of breeding in the frame that the model has learnt
_UNIFORM = 16  # points from anywhere, since the members may have settled early


def most_promising(
    algorithm: Algorithm,
    members: Floats,
    scores: Scores,
    metric: Metric,
    promise: LogScore,
    scope: Scope,
    rng: Rng,
) -> Floats:
    """`members` are the population, best first."""
    space, pool, promises = scope.space, members[:0], np.empty(0)
    for stage, algorithm.progress in enumerate(_STAGES):
        candidates = _moves(algorithm, members, scores, space, metric, stage == 0, rng)
        if stage == 0:
            candidates = np.concatenate([candidates, space.sample_uniform(_UNIFORM, rng)])
        candidates = scope.confine(candidates)
        masked = scope.mask(candidates)
        found = promise(masked)
        if space.has_grid:  # elsewhere a repeat is rare, and promises nothing
            found[~scope.untried(masked)] = -np.inf
        pool, promises = np.concatenate([pool, candidates]), np.concatenate([promises, found])
        best = order(-promises)[:_POOL]
        members = pool = pool[best]
        promises, scores = promises[best], score(np.arange(float(len(pool))))
    return pool[0, :]


def _moves(
    algorithm: Algorithm,
    members: Floats,
    scores: Scores,
    space: Space,
    metric: Metric,
    wide: bool,
    rng: Rng,
) -> Floats:
    columns, centre, frame = metric.rotated_columns, members[0], members
    turned = algorithm.adaptive and len(columns) > 0 and rng.random() < _TURNED
    if turned:
        frame = members - centre
        frame[:, columns] = frame[:, columns] @ metric.matrix
    algorithm.set_population(frame, scores, rng)
    offspring = algorithm.breed(_BRED, rng)
    points, parents = offspring.points, members[algorithm.get_parents(offspring)]
    if turned:
        points[:, columns] = points[:, columns] @ np.linalg.inv(metric.matrix)
        points += centre
    if wide:
        stretch = np.maximum(1, _STRETCH ** (2 * rng.random((_BRED, 1)) - 1))
        points = parents + stretch * (points - parents)
    if not algorithm.adaptive:
        points = algorithm.repair(points, rng)
    points = np.where(np.isnan(points), parents, points)
    # Half the points that left the box stop on the bound, and half stop short of it.
    inside = np.minimum(np.maximum(points, space.lower), space.upper)
    short = (inside != points) & (rng.random((_BRED, 1)) < 0.5)
    points = np.where(short, inside / 2 + parents / 2, inside)
    return space.vary_discrete(points, parents, members, 1 / space.dim, rng, algorithm.adaptive)
