"""Maximizes the acquisition function, with the algorithm's own moves as the optimizer."""

from __future__ import annotations

import numpy as np

from optuna_spiders._algorithms.algorithm import Algorithm
from optuna_spiders._base.arrays import Floats, Rng
from optuna_spiders._base.scores import Scores, order, score
from optuna_spiders._base.space import Space
from optuna_spiders._search.structure.scope import Scope
from optuna_spiders._surrogate.metric import Metric
from optuna_spiders._surrogate.terms.term import Context, LogScore

# The algorithm's t / t_max in each generation. The first explores, and the second refines.
_STAGES = (0.3, 0.6)
_CANDIDATES = 96  # in each generation; fewer would save little time
_POOL = 12  # the number of best candidates that are the next generation's parents
_MAX_STRETCH = 5.0  # first moves are lengthened by up to this factor, since poor ones cost nothing
_ROTATED_CHANCE = 0.5  # the chance of breeding in the coordinates of the kernel's metric
_MUTANTS = 16  # of the best point, in case one variable has settled on the wrong value
_UNIFORM = 16  # uniform candidates, in case the population has converged too early
_FROM_PRIOR = 16  # candidates drawn from the prior, if there is one


def find_best_candidate(
    algorithm: Algorithm,
    members: Floats,
    scores: Scores,
    metric: Metric,
    acquisition: LogScore,
    scope: Scope,
    context: Context,
) -> Floats:
    """Breed two generations of candidates, and return the one of highest acquisition value.

    `members` is the population, best first, and `scores` are its scores.
    """
    space, rng, pool, values = scope.space, context.rng, members[:0], np.empty(0)
    if (listed := scope.list_pool(members[0], rng)) is not None:
        chosen: Floats = listed[order(-acquisition(listed))[0]]
        return chosen
    for stage, progress in enumerate(_STAGES):
        algorithm.progress = progress
        candidates = _breed(algorithm, members, scores, space, metric, stage == 0, rng)
        if stage == 0:
            mutants = _mutate_one_variable(members[0], space, rng)
            candidates = np.concatenate([candidates, mutants, space.sample_uniform(_UNIFORM, rng)])
            if context.prior is not None:
                candidates = np.concatenate([candidates, context.prior.sample(_FROM_PRIOR, rng)])
        candidates = scope.project(candidates, near=members, final=False)
        masked = scope.mask(candidates)
        new_values = acquisition(masked)
        if space.has_grid:  # without a grid, duplicates are rare and score poorly anyway
            new_values[~scope.is_untried(masked)] = -np.inf
        pool, values = np.concatenate([pool, candidates]), np.concatenate([values, new_values])
        best = order(-values)[:_POOL]
        members = pool = pool[best]
        values, scores = values[best], score(np.arange(float(len(pool))))
    return pool[0, :]


def _mutate_one_variable(best: Floats, space: Space, rng: Rng) -> Floats:
    """Return copies of the best point, each with one variable drawn uniformly."""
    changed = np.arange(space.dim) == rng.integers(space.dim, size=(_MUTANTS, 1))
    return np.where(changed, space.sample_uniform(_MUTANTS, rng), best)


def _breed(
    algorithm: Algorithm,
    members: Floats,
    scores: Scores,
    space: Space,
    metric: Metric,
    wide: bool,
    rng: Rng,
) -> Floats:
    """Return one generation of candidates, within the bounds and on their grids."""
    columns, centre, frame = metric.rotated_columns, members[0], members
    rotated = algorithm.adaptive and len(columns) > 0 and rng.random() < _ROTATED_CHANCE
    if rotated:
        frame = members - centre
        frame[:, columns] = frame[:, columns] @ metric.matrix
    algorithm.set_population(frame, scores, rng)
    offspring = algorithm.breed(_CANDIDATES, rng)
    points, parents = offspring.points, members[algorithm.get_parents(offspring)]
    if rotated:
        points[:, columns] = points[:, columns] @ np.linalg.inv(metric.matrix)
        points += centre
    if wide:
        stretch = np.maximum(1, _MAX_STRETCH ** (2 * rng.random((_CANDIDATES, 1)) - 1))
        points = parents + stretch * (points - parents)
    if not algorithm.adaptive:
        points = algorithm.repair(points, rng)
    points = np.where(np.isnan(points), parents, points)
    # Half the points that left the box stop on the bound, and half stop short of it.
    inside = np.minimum(np.maximum(points, space.lower), space.upper)
    short = (inside != points) & (rng.random((_CANDIDATES, 1)) < 0.5)
    points = np.where(short, inside / 2 + parents / 2, inside)
    return space.vary_discrete(points, parents, members, 1 / space.dim, rng, algorithm.adaptive)
