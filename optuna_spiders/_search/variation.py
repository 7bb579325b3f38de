"""What the search by generations does to an algorithm's offspring, in place."""

from __future__ import annotations

import numpy as np

from optuna_spiders._algorithms.algorithm import Algorithm, Offspring, outside, partners
from optuna_spiders._base.arrays import Rng
from optuna_spiders._base.random import pick
from optuna_spiders._base.space import Space
from optuna_spiders._search.search import NO_PARENT

_FRONT_MUTANTS = (0.2, 0.6)  # their share rises as the other moves converge
_LOG_MUTATION_STEPS = (np.log(0.01), np.log(0.5))  # as shares of a range


def reach_out(algorithm: Algorithm, offspring: Offspring, rng: Rng) -> None:
    """A front's ends often lie on bounds, and a part that was lost needs a mutation to return."""
    points, memos = offspring
    stopped = rng.random(len(points)) < 0.5
    points[stopped] = points[stopped].clip(0, 1)
    share = np.interp(algorithm.progress, (0, 1), _FRONT_MUTANTS)
    rows = np.flatnonzero(rng.random(len(points)) < share)
    columns = pick(algorithm.dim, len(rows), rng)
    points[rows] = algorithm.positions[algorithm.parents(offspring)[rows]]
    points[rows, columns] += rng.normal(0, np.exp(rng.uniform(*_LOG_MUTATION_STEPS, len(rows))))
    memos[rows] = NO_PARENT


def set_apart(algorithm: Algorithm, offspring: Offspring, space: Space, rng: Rng) -> None:
    """Blur the points along the population's shape: moves cut at a limit would repeat."""
    a, b = algorithm.positions[partners(algorithm.parents(offspring), algorithm.size, 2, rng)]
    offspring.points[:] += 0.05 * rng.standard_normal((len(a), 1)) * (a - b) * ~space.discrete
    pull_inside(algorithm, offspring)


def pull_inside(algorithm: Algorithm, offspring: Offspring) -> None:
    """A coordinate that left the box goes half way from the parent's to the bound."""
    points, lower, upper = offspring.points, algorithm.lower, algorithm.upper
    if algorithm.adaptive and points.min() >= 0 and points.max() <= 1:
        return
    rows, columns = outside(points, *((0.0, 1.0) if algorithm.adaptive else (lower, upper)))
    bound = np.where(points[rows, columns] > upper[columns], upper[columns], lower[columns])
    parents = algorithm.parents(offspring)[rows]
    points[rows, columns] = bound / 2 + algorithm.positions[parents, columns] / 2
