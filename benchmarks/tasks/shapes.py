"""Tasks with gentle, randomly placed shapes, which resemble tuning more than BBOB's steep ones.

Each is scored by log10 of its true error, as a share of the median error of random points.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import optuna

from benchmarks.tasks.task import Task

SHAPES = ("bowl", "rotated", "cone", "well", "banana", "ripples", "skewed", "basins")
_NOISE_LEVELS = (0.02, 0.06, 0.15)  # shares of the median error, taken in turn by the instances


def _build(shape: str, dim: int, rng: np.random.Generator) -> Callable[[np.ndarray], float]:
    """Return a function on the unit cube whose minimum is 0."""
    centre = rng.uniform(0.15, 0.85, dim)
    rotation = np.linalg.qr(rng.normal(size=(dim, dim)))[0]
    weights = 10 ** rng.uniform(-0.7, 0.7, dim)
    decoys = rng.uniform(0, 1, (3, dim)) - centre if shape == "basins" else None

    def banana(d: np.ndarray) -> float:
        z = 1 + 3 * d
        return np.log1p((100 * (z[1:] - z[:-1] ** 2) ** 2 + (1 - z[:-1]) ** 2).sum() / 100)

    formula = {
        "bowl": lambda d: weights @ d**2,
        "rotated": lambda d: weights @ (d @ rotation) ** 2,
        "cone": lambda d: weights @ np.abs(d),
        "well": lambda d: 1 - np.exp(-1.5 * weights @ (d @ rotation) ** 2),
        "banana": banana,
        "ripples": lambda d: weights @ (d**2 + 0.03 * (1 - np.cos(20 * d))),
        "skewed": lambda d: weights @ (np.exp(3 * d) - 1 - 3 * d),
        "basins": lambda d: min(weights @ d**2, 0.15 + ((d - decoys) ** 2).sum(axis=1).min()),
    }[shape]
    return lambda x: float(formula(x - centre))


def noisy(shape: str, instance: int) -> Task:
    """Six floats, with added noise that does not fade near the optimum."""
    rng = np.random.default_rng([SHAPES.index(shape), instance])
    function = _build(shape, 6, rng)
    median = np.median([function(x) for x in rng.random((100, 6))])
    sigma = median * _NOISE_LEVELS[instance % len(_NOISE_LEVELS)]

    def evaluate(trial: optuna.Trial) -> tuple[float, float]:
        error = function(np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(6)]))
        return error + sigma * rng.normal(), math.log10(error / median + 1e-4)

    return Task(evaluate)


def mixed(shape: str, instance: int) -> Task:
    """Three floats, two integers and three categories.

    Each wrong choice adds a penalty. In odd instances, one category also moves the floats' optimum.
    """
    rng = np.random.default_rng([SHAPES.index(shape), instance, 1])
    function = _build(shape, 5, rng)
    median = np.median([function(x) for x in rng.random((100, 5))])
    penalties = [median * rng.permutation([0, *rng.uniform(0.05, 0.6, n - 1)]) for n in (3, 4, 6)]
    shifts = rng.uniform(-0.14, 0.14, (3, 3)) * (instance % 2)

    def evaluate(trial: optuna.Trial) -> tuple[float, float]:
        chosen = [
            trial.suggest_categorical(f"c{i}", range(len(p))) for i, p in enumerate(penalties)
        ]
        floats = [trial.suggest_float(f"x{i}", 0, 1) for i in range(3)] + shifts[chosen[0]]
        integers = trial.suggest_int("n0", 0, 40) / 40, trial.suggest_int("n1", 0, 20) / 20
        error = function(np.append(floats, integers))
        error += sum(each[choice] for each, choice in zip(penalties, chosen, strict=True))
        return error, math.log10(error / median + 1e-3)

    return Task(evaluate)


def five_of_forty(shape: str, instance: int) -> Task:
    """Forty floats, log-scaled floats, integers and categories, of which five matter."""
    rng = np.random.default_rng([SHAPES.index(shape), instance, 4])
    kinds = rng.permutation(["float", "log", "integer", "category"] * 10)
    categories = rng.permutation(np.flatnonzero(kinds == "category"))[: instance % 3]
    numeric = rng.permutation(np.flatnonzero(kinds != "category"))[: 5 - len(categories)]
    function = _build(shape, len(numeric), rng)
    median = np.median([function(x) for x in rng.random((100, len(numeric)))])
    penalties = {at: median * rng.permutation([0, *rng.uniform(0.1, 0.6, 3)]) for at in categories}

    def suggest(trial: optuna.Trial, name: str, kind: str) -> float:
        if kind == "float":
            return trial.suggest_float(name, 0, 1)
        if kind == "log":
            return 1 + math.log10(trial.suggest_float(name, 1e-4, 1, log=True)) / 4
        if kind == "integer":
            return trial.suggest_int(name, 0, 30) / 30
        return "abcd".index(trial.suggest_categorical(name, list("abcd")))

    def evaluate(trial: optuna.Trial) -> tuple[float, float]:
        values = [suggest(trial, f"p{at}", kind) for at, kind in enumerate(kinds)]
        error = function(np.array(values)[numeric])
        error += sum(each[values[at]] for at, each in penalties.items())
        return error, math.log10(error / median + 1e-3)

    return Task(evaluate)


def believed(shape: str, instance: int, right: bool) -> Task:
    """Six floats, and a belief in the best of 1,000 random points, or else the worst of ten."""
    rng = np.random.default_rng([SHAPES.index(shape), instance, 5])
    function = _build(shape, 6, rng)
    median = np.median([function(x) for x in rng.random((100, 6))])
    belief = max(rng.random((10, 6)), key=function)
    if right:
        belief = min(rng.random((1000, 6)), key=function)

    def evaluate(trial: optuna.Trial) -> tuple[float, float]:
        error = function(np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(6)]))
        return error, math.log10(error / median + 1e-4)

    return Task(evaluate, prior={f"x{i}": value for i, value in enumerate(belief.tolist())})


def broken(shape: str, instance: int) -> Task:
    """Four floats. Two of the first 20 trials report a false value, below any true one.

    The false values are not counted as the study's best, as a user would notice them in the end.
    """
    rng = np.random.default_rng([SHAPES.index(shape), instance, 2])
    function = _build(shape, 4, rng)
    median = np.median([function(x) for x in rng.random((100, 4))])
    false_trials = rng.choice(20, 2, replace=False)

    def evaluate(trial: optuna.Trial) -> tuple[float, float]:
        error = function(np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(4)]))
        if trial.number in false_trials:
            return -3 * median, math.nan
        return error, math.log10(error / median + 1e-4)

    return Task(evaluate)


def cheap_large(shape: str, instance: int) -> Task:
    """Three floats and a batch size, to which the cost is inversely proportional."""
    rng = np.random.default_rng([SHAPES.index(shape), instance, 3])
    function = _build(shape, 4, rng)
    median = np.median([function(x) for x in rng.random((100, 4))])
    mean_cost = (1 / 8 - 1 / 512) / math.log(512 / 8)

    def evaluate(trial: optuna.Trial) -> tuple[float, float]:
        batch = trial.suggest_int("batch", 8, 512, log=True)
        floats = [trial.suggest_float(f"x{i}", 0, 1) for i in range(3)]
        trial.set_user_attr("cost", 1 / batch / mean_cost)
        error = function(np.array([math.log(batch / 8, 512 / 8), *floats]))
        return error, math.log10(error / median + 1e-3)

    return Task(evaluate, timed=True)
