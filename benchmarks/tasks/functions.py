"""Tasks made from BBOB's functions, and synthetic learning curves."""

from __future__ import annotations

import math

import numpy as np
import optuna

from benchmarks.tasks.task import ERROR_FLOOR, Task, train

PRUNERS = {
    "median": lambda steps: optuna.pruners.MedianPruner(),
    "hyperband": lambda steps: optuna.pruners.HyperbandPruner(2, steps),
    "halving": lambda steps: optuna.pruners.SuccessiveHalvingPruner(3, 3),
}


def _log(error: float) -> float:
    return math.log10(max(error, ERROR_FLOOR))


def bbob(
    function: int,
    instance: int,
    dim: int,
    noise: float = 0.0,
    batch_size: int = 1,
    idle: int = 0,
    added: float = 0.0,
) -> Task:
    """Scored by log10 of the true error.

    `noise` is the sigma of a log-normal factor on the error. `idle` more parameters do nothing.
    `added` is the sigma of added noise, as a share of the median error of random points.
    """
    import ioh

    problem = ioh.get_problem(function, instance, dim)
    rng = np.random.default_rng([function, instance])
    used = np.sort(rng.permutation(dim + idle)[:dim])
    if added:
        added *= np.median(problem(rng.uniform(-5, 5, (200, dim)))) - problem.optimum.y

    def evaluate(trial: optuna.Trial) -> tuple[float, float]:
        point = np.array([trial.suggest_float(f"x{i}", -5, 5) for i in range(dim + idle)])
        error = problem(point[used]) - problem.optimum.y
        factor = math.exp(noise * rng.standard_normal())
        offset = rng.normal(0, added) if added else 0.0
        return problem.optimum.y + error * factor + offset, _log(error)

    return Task(evaluate, batch_size)


def mixed(function: int, instance: int, floats: int, integers: int, categories: int) -> Task:
    """BBOB with variables on grids, and as six shuffled choices. Each can reach the optimum."""
    import ioh

    problem = ioh.get_problem(function, instance, floats + integers + categories)
    rng, best = np.random.default_rng([function, instance]), problem.optimum.x
    grids = [best[i] + np.arange(-16, 17) * 0.625 for i in range(floats, floats + integers)]
    grids = [grid[np.abs(grid) <= 5] for grid in grids]
    choices = [rng.permutation([at, *rng.uniform(-5, 5, 5)]) for at in best[floats + integers :]]

    def evaluate(trial: optuna.Trial) -> tuple[float, float]:
        point = [trial.suggest_float(f"x{i}", -5, 5) for i in range(floats)]
        point += [
            grid[trial.suggest_int(f"n{i}", 0, len(grid) - 1)] for i, grid in enumerate(grids)
        ]
        point += [of[trial.suggest_categorical(f"c{i}", range(6))] for i, of in enumerate(choices)]
        value = problem(point)
        return value, math.log10(value - problem.optimum.y + 1e-3)

    return Task(evaluate)


def crossing_curves(pruner: str, instance: int) -> Task:
    """Losses that fall toward a bowl's value. Along one variable, the faster end is the worse.

    Scored by log10 of the final loss's distance from the best.
    """
    rng, steps = np.random.default_rng(instance), 30
    centre, weights = rng.uniform(0.15, 0.85, 5), 10 ** rng.uniform(-0.5, 0.5, 5)
    faster = 1 if centre[0] < 0.5 else -1
    pace, epochs = rng.uniform(1, 3), np.arange(1, steps + 1)

    def evaluate(trial: optuna.Trial) -> tuple[float, float]:
        offsets = np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(5)]) - centre
        final = float(weights @ offsets**2)
        left = np.exp(-0.15 * math.exp(pace * faster * offsets[0]) * epochs)
        curve = final + 2 * (left - left[-1]) / (1 - left[-1])
        return train(trial, curve.tolist()), math.log10(final + 1e-3)

    return Task(evaluate, pruner=PRUNERS[pruner](steps), steps=steps)


def plateau(steepness: float, instance: int) -> Task:
    """One choice soon gives a good value, and never a better one. The other hides the best."""
    *centre, edge = np.random.default_rng(instance).uniform(0.2, 0.8, 3)

    def evaluate(trial: optuna.Trial) -> tuple[float, float]:
        point = np.array([trial.suggest_float(name, 0, 1) for name in "xy"])
        if trial.suggest_categorical("shape", ["flat", "peaked"]) == "flat":
            loss = max(0.1, 1 - 1.5 * point[0] / edge)
        else:
            loss = min(1.0, steepness * ((point - centre) ** 2).sum())
        return loss, math.log10(loss + 0.01)

    return Task(evaluate)


def terraces(dim: int, instance: int) -> Task:
    """A cone rounded to whole numbers: it has ties at every level, and they hide nothing."""
    centre = np.random.default_rng(instance).uniform(0.2, 0.8, dim)

    def evaluate(trial: optuna.Trial) -> tuple[float, float]:
        point = np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(dim)])
        loss = round(30 * np.abs(point - centre).sum())
        return loss, math.log10(loss + 1)

    return Task(evaluate)
