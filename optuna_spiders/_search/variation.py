"""What the search by generations does to an algorithm's offspring before they are tried."""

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

_FRONT_MUTANTS = (0.2, 0.6)  # their share rises as the other moves converge
_LOG_MUTATION_STEPS = (np.log(0.01), np.log(0.5))  # as shares of a range
_GRID_MUTATIONS = 0.2  # variables of a point, on average, so that lost values come back
_BLUR = 0.05  # of the distance between two members


def bred(
    algorithm: Algorithm, space: Space, count: int, front: bool, further: bool, rng: Rng
) -> Offspring:
    adaptive = algorithm.adaptive
    with np.errstate(all="ignore"):
        offspring = algorithm.breed(count, rng)
        if not adaptive:
            offspring = Offspring(algorithm.repair(offspring.points, rng), offspring.memos)
        if front:
            _reach_out(algorithm, offspring, rng)
        if adaptive or np.isnan(offspring.points.sum()):
            _pull_inside(algorithm, offspring)
    if further and adaptive:
        _set_apart(algorithm, offspring, space, rng)
    if not space.has_grid:
        return offspring
    # Paper mode has no mutation of its own for categories, which the papers lack.
    mutation = _GRID_MUTATIONS / space.dim * (1 if adaptive else space.categorical)
    parents = algorithm.positions[algorithm.get_parents(offspring)]
    points = space.vary_discrete(
        offspring.points, parents, algorithm.positions, mutation, rng, adaptive
    )
    return Offspring(points, offspring.memos)


def _reach_out(algorithm: Algorithm, offspring: Offspring, rng: Rng) -> None:
    """A front's ends often lie on bounds, and a part that was lost needs a mutation to return."""
    points, memos = offspring
    stopped = rng.random(len(points)) < 0.5
    points[stopped] = points[stopped].clip(0, 1)
    share = np.interp(algorithm.progress, (0, 1), _FRONT_MUTANTS)
    rows = np.flatnonzero(rng.random(len(points)) < share)
    columns = draw_indices(algorithm.dim, len(rows), rng)
    points[rows] = algorithm.positions[algorithm.get_parents(offspring)[rows]]
    points[rows, columns] += rng.normal(0, np.exp(rng.uniform(*_LOG_MUTATION_STEPS, len(rows))))
    memos[rows] = NO_PARENT


def _set_apart(algorithm: Algorithm, offspring: Offspring, space: Space, rng: Rng) -> None:
    """Blur the points along the population's shape: moves cut at a limit would repeat."""
    a, b = algorithm.positions[
        draw_partners(algorithm.get_parents(offspring), algorithm.size, 2, rng)
    ]
    offspring.points[:] += _BLUR * rng.standard_normal((len(a), 1)) * (a - b) * ~space.discrete
    _pull_inside(algorithm, offspring)


def _pull_inside(algorithm: Algorithm, offspring: Offspring) -> None:
    """A coordinate that left the box goes half way from the parent's to the bound."""
    points, lower, upper = offspring.points, algorithm.lower, algorithm.upper
    if algorithm.adaptive and points.min() >= 0 and points.max() <= 1:
        return
    rows, columns = find_out_of_bounds(
        points, *((0.0, 1.0) if algorithm.adaptive else (lower, upper))
    )
    bound = np.where(points[rows, columns] > upper[columns], upper[columns], lower[columns])
    parents = algorithm.get_parents(offspring)[rows]
    points[rows, columns] = bound / 2 + algorithm.positions[parents, columns] / 2
