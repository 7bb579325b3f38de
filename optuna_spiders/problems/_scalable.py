"""Test functions of any dimension, in their standard forms. Each takes points as rows."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy import cos, exp, pi, sin, sqrt

from optuna_spiders._base.arrays import Floats, Rng


class Scalable(NamedTuple):
    formula: Callable[..., Any]
    low: float
    high: float
    at: float | Callable[[Floats], Floats]  # the minimizer, or a function of i = 1..d for it
    best: float
    best_per_variable: float
    min_dim: int
    noisy: bool  # the formula also takes a generator
    wraps: bool  # lower values lie outside the bounds, so a shifted copy must wrap around


SCALABLE: dict[str, Scalable] = {}


def _function(
    low: float,
    high: float,
    at: float | Callable[[Floats], Floats] = 0.0,
    best: float = 0.0,
    best_per_variable: float = 0.0,
    min_dim: int = 1,
    noisy: bool = False,
    wraps: bool = False,
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    def register(formula: Callable[..., Any]) -> Callable[..., Any]:
        SCALABLE[formula.__name__] = Scalable(
            formula, low, high, at, best, best_per_variable, min_dim, noisy, wraps
        )
        return formula

    return register


def _index(x: Floats) -> Floats:
    return np.arange(1.0, x.shape[1] + 1)


def _outside(x: Floats, edge: float) -> Any:
    return (100 * np.maximum(abs(x) - edge, 0) ** 4).sum(1)


@_function(-5.12, 5.12)
def sphere(x: Floats) -> Any:
    return np.einsum("ij,ij->i", x, x)


@_function(-100, 100, at=-0.5)
def offset_sphere(x: Floats) -> Any:
    """F6 of SWO and ESOA: the step function without its floor, as their results show."""
    return sphere(x + 0.5)


@_function(-10, 10)
def sum_squares(x: Floats) -> Any:
    return x**2 @ _index(x)


@_function(-65.536, 65.536)
def rotated_hyper_ellipsoid(x: Floats) -> Any:
    return (x**2).cumsum(1).sum(1)


@_function(-5.12, 5.12)
def cigar(x: Floats) -> Any:
    return x[:, 0] ** 2 + 1e6 * sphere(x[:, 1:])


@_function(-5.12, 5.12)
def discus(x: Floats) -> Any:
    return 1e6 * x[:, 0] ** 2 + sphere(x[:, 1:])


@_function(-1, 1)
def powell_sum(x: Floats) -> Any:
    return (abs(x) ** (_index(x) + 1)).sum(1)


@_function(-4, 5, min_dim=4)
def powell_singular_2(x: Floats) -> Any:
    a, b, c, d = x[:, :-3], x[:, 1:-2], x[:, 2:-1], x[:, 3:]
    return ((a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4).sum(1)


@_function(-100, 100)
def schwefel_1_2(x: Floats) -> Any:
    return sphere(x.cumsum(1))


@_function(-100, 100)
def schwefel_2_20(x: Floats) -> Any:
    return abs(x).sum(1)


@_function(-100, 100)
def schwefel_2_21(x: Floats) -> Any:
    return abs(x).max(1)


@_function(-10, 10)
def schwefel_2_22(x: Floats) -> Any:
    return abs(x).sum(1) + abs(x).prod(1)


@_function(-10, 10)
def schwefel_2_23(x: Floats) -> Any:
    return (x**10).sum(1)


@_function(-500, 500, at=420.968746359982, best_per_variable=-418.9828872724337, wraps=True)
def schwefel_2_26(x: Floats) -> Any:
    return -(x * sin(sqrt(abs(x)))).sum(1)


@_function(-500, 500, at=420.968746359982, wraps=True)
def schwefel(x: Floats) -> Any:
    return 418.9828872724337 * x.shape[1] + schwefel_2_26(x)


@_function(-100, 100)
def step(x: Floats) -> Any:
    return np.floor(abs(x)).sum(1)


@_function(-200, 200)
def step_2(x: Floats) -> Any:
    return sphere(np.floor(x + 0.5))


@_function(-1.28, 1.28, noisy=True)
def quartic(x: Floats, rng: Rng) -> Any:
    return (x * x) ** 2 @ _index(x) + rng.random(len(x))


@_function(-1, 4, min_dim=2)
def brown(x: Floats) -> Any:
    a, b = x[:, :-1] ** 2, x[:, 1:] ** 2
    return (a ** (b + 1) + b ** (a + 1)).sum(1)


@_function(-5, 10)
def zakharov(x: Floats) -> Any:
    tilt = x @ _index(x) / 2
    return sphere(x) + tilt**2 + tilt**4


@_function(-30, 30, at=1, min_dim=2)
def rosenbrock(x: Floats) -> Any:
    return 100 * sphere(x[:, 1:] - x[:, :-1] ** 2) + sphere(x[:, :-1] - 1)


@_function(-10, 10, at=lambda i: 2 ** (2 ** (1 - i) - 1))
def dixon_price(x: Floats) -> Any:
    return (x[:, 0] - 1) ** 2 + (2 * x[:, 1:] ** 2 - x[:, :-1]) ** 2 @ _index(x)[1:]


@_function(-5.12, 5.12)
def rastrigin(x: Floats) -> Any:
    return (x**2 - 10 * cos(2 * pi * x) + 10).sum(1)


@_function(-32, 32)
def ackley(x: Floats) -> Any:
    return 20 * (1 - exp(-0.2 * sqrt((x**2).mean(1)))) + (np.e - exp(cos(2 * pi * x).mean(1)))


@_function(-600, 600)
def griewank(x: Floats) -> Any:
    return sphere(x) / 4000 - cos(x / sqrt(_index(x))).prod(1) + 1


@_function(-50, 50, at=-1)
def penalized_1(x: Floats) -> Any:
    y = (x + 1) / 4  # the usual y minus 1
    ripples = (y[:, :-1] ** 2 * (1 + 10 * sin(pi * y[:, 1:]) ** 2)).sum(1)
    inner = 10 * sin(pi * y[:, 0]) ** 2 + ripples + y[:, -1] ** 2
    return pi / x.shape[1] * inner + _outside(x, 10)


@_function(-50, 50, at=1)
def penalized_2(x: Floats) -> Any:
    ripples = ((x[:, :-1] - 1) ** 2 * (1 + sin(3 * pi * x[:, 1:]) ** 2)).sum(1)
    last = (x[:, -1] - 1) ** 2 * (1 + sin(2 * pi * x[:, -1]) ** 2)
    return 0.1 * (sin(3 * pi * x[:, 0]) ** 2 + ripples + last) + _outside(x, 5)


@_function(-10, 10, best=0.9)
def periodic(x: Floats) -> Any:
    return 1 + sphere(sin(x)) - 0.1 * exp(-sphere(x))


@_function(-100, 100)
def salomon(x: Floats) -> Any:
    radius = sqrt(sphere(x))
    return 1 - cos(2 * pi * radius) + 0.1 * radius


@_function(-10, 10)
def alpine_1(x: Floats) -> Any:
    return abs(x * sin(x) + 0.1 * x).sum(1)


@_function(-1, 1)
def csendes(x: Floats) -> Any:
    return (x**6 * (2 + sin(1 / np.where(abs(x) > 1e-300, x, 1)))).sum(1)


@_function(-pi, pi)
def wavy(x: Floats) -> Any:
    return 1 - (cos(10 * x) * exp(-(x**2) / 2)).mean(1)


@_function(-10, 10, at=-1)
def quintic(x: Floats) -> Any:
    return abs(np.polyval([1, -3, 4, 2, -10, -4], x)).sum(1)


@_function(-500, 500, at=sqrt)
def qing(x: Floats) -> Any:
    return sphere(x**2 - _index(x))


@_function(-5.12, 5.12, at=-1)
def happy_cat(x: Floats) -> Any:
    squares, dim = sphere(x), x.shape[1]
    return abs(squares - dim) ** 0.25 + (squares / 2 + x.sum(1)) / dim + 0.5


@_function(-5.12, 5.12, at=-1)
def hgbat(x: Floats) -> Any:
    squares, total = sphere(x), x.sum(1)
    return sqrt(abs(squares**2 - total**2)) + (squares / 2 + total) / x.shape[1] + 0.5


@_function(-5.12, 5.12, at=1, min_dim=2)
def expanded_griewank_rosenbrock(x: Floats) -> Any:
    valley = 100 * (np.roll(x, -1, 1) - x**2) ** 2 + (x - 1) ** 2
    return (valley**2 / 4000 - cos(valley) + 1).sum(1)


@_function(-5.12, 5.12, min_dim=2)
def expanded_schaffer_6(x: Floats) -> Any:
    squares = x**2 + np.roll(x, -1, 1) ** 2
    return (0.5 + (sin(sqrt(squares)) ** 2 - 0.5) / (1 + 0.001 * squares) ** 2).sum(1)


@_function(-5, 5, noisy=True)
def xin_she_yang_1(x: Floats, rng: Rng) -> Any:
    return (rng.random(x.shape) * abs(x) ** _index(x)).sum(1)


@_function(-2 * pi, 2 * pi)
def xin_she_yang_2(x: Floats) -> Any:
    return abs(x).sum(1) * exp(-sin(x**2).sum(1))


@_function(-2 * pi, 2 * pi, best=-1)
def xin_she_yang_3(x: Floats) -> Any:
    return exp(-((x / 15) ** 10).sum(1)) - 2 * exp(-sphere(x)) * (cos(x) ** 2).prod(1)


@_function(-10, 10, best=-1)
def xin_she_yang_4(x: Floats) -> Any:
    return (sphere(sin(x)) - exp(-sphere(x))) * exp(-sphere(sin(sqrt(abs(x)))))
