"""Post-processes an algorithm's offspring in the search by generations."""

from __future__ import annotations

import numpy as np

from optuna_spiders._algorithms.algorithm import (
    Algorithm,
    Offspring,
    draw_partners,
    find_out_of_bounds,
)
from optuna_spiders._base.arrays import Rng
from optuna_spiders._base.random import draw_indices
from optuna_spiders._base.space import Space
from optuna_spiders._search.search import NO_PARENT

_FRONT_MUTANTS = (0.2, 0.6)  # the share of mutants at the start and at the end of a run
_LOG_MUTATION_STEPS = (np.log(0.01), np.log(0.5))  # as shares of the range
_GRID_MUTATIONS = 0.2  # mean mutations for each point, which restore values that were lost
_JITTER = 0.05  # as a share of the distance between two members


def make_offspring(
    algorithm: Algorithm, space: Space, count: int, front: bool, extra: bool, rng: Rng
) -> Offspring:
    """Breed `count` offspring, within the bounds and on their grids.

    `front` is true with several objectives. `extra` says that this population has already bred a
    generation whose results are still out.
    """
    adaptive = algorithm.adaptive
    with np.errstate(all="ignore"):
        offspring = algorithm.breed(count, rng)
        if not adaptive:
            offspring = Offspring(algorithm.repair(offspring.points, rng), offspring.memos)
        if front:
            _mutate_for_front(algorithm, offspring, rng)
        if adaptive or np.isnan(offspring.points.sum()):
            _pull_inside(algorithm, offspring)
    if extra and adaptive:
        _jitter(algorithm, offspring, space, rng)
    if not space.has_grid:
        return offspring
    # The papers have no categories, so even paper mode needs a mutation for those.
    mutation = _GRID_MUTATIONS / space.dim * (1 if adaptive else space.categorical)
    parents = algorithm.positions[algorithm.get_parents(offspring)]
    points = space.vary_discrete(
        offspring.points, parents, algorithm.positions, mutation, rng, adaptive
    )
    return Offspring(points, offspring.memos)


def _mutate_for_front(algorithm: Algorithm, offspring: Offspring, rng: Rng) -> None:
    """Clip half of the points to the bounds, and replace some by mutants, in place.

    A front's ends often lie on the bounds, and mutation recovers parts of it that were lost.
    """
    points, memos = offspring
    stopped = rng.random(len(points)) < 0.5
    points[stopped] = points[stopped].clip(0, 1)
    share = np.interp(algorithm.progress, (0, 1), _FRONT_MUTANTS)
    rows = np.flatnonzero(rng.random(len(points)) < share)
    columns = draw_indices(algorithm.dim, len(rows), rng)
    points[rows] = algorithm.positions[algorithm.get_parents(offspring)[rows]]
    points[rows, columns] += rng.normal(0, np.exp(rng.uniform(*_LOG_MUTATION_STEPS, len(rows))))
    memos[rows] = NO_PARENT


def _jitter(algorithm: Algorithm, offspring: Offspring, space: Space, rng: Rng) -> None:
    """Add a little noise in place, so that extra offspring do not duplicate earlier ones."""
    a, b = algorithm.positions[
        draw_partners(algorithm.get_parents(offspring), algorithm.size, 2, rng)
    ]
    offspring.points[:] += _JITTER * rng.standard_normal((len(a), 1)) * (a - b) * ~space.discrete
    _pull_inside(algorithm, offspring)


def _pull_inside(algorithm: Algorithm, offspring: Offspring) -> None:
    """Move each out-of-bounds coordinate half way from its parent to the bound, in place."""
    points, lower, upper = offspring.points, algorithm.lower, algorithm.upper
    if algorithm.adaptive and points.min() >= 0 and points.max() <= 1:
        return
    rows, columns = find_out_of_bounds(
        points, *((0.0, 1.0) if algorithm.adaptive else (lower, upper))
    )
    bound = np.where(points[rows, columns] > upper[columns], upper[columns], lower[columns])
    parents = algorithm.get_parents(offspring)[rows]
    points[rows, columns] = bound / 2 + algorithm.positions[parents, columns] / 2
