"""Test functions of a fixed dimension, in their standard forms. Each takes points as rows.

The constants of foxholes, Kowalik, Hartmann and Shekel are those tabulated by Yao, Liu and Lin
(1999), doi:10.1109/4235.771163.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy import cos, exp, pi, sin, sqrt

from optuna_spiders._base.arrays import Floats


class Fixed(NamedTuple):
    formula: Callable[[Floats], Any]
    bounds: list[tuple[float, float]]
    best: float
    at: list[float]


def _plane(formula: Callable[[Floats, Floats], Any]) -> Callable[[Floats], Any]:
    return partial(_on_columns, formula)


def _on_columns(formula: Callable[[Floats, Floats], Any], rows: Floats) -> Any:
    return formula(*rows.T)


def foxholes(x: Floats, y: Floats) -> Any:
    grid = np.arange(-32.0, 33, 16)
    depth = (x[:, None] - np.tile(grid, 5)) ** 6 + (y[:, None] - grid.repeat(5)) ** 6
    return 1 / (1 / 500 + (1 / (np.arange(1, 26) + depth)).sum(1))


_KOWALIK_A = np.array([1957, 1947, 1735, 1600, 844, 627, 456, 342, 323, 235, 246]) / 1e4
_KOWALIK_B = 1 / np.array([0.25, 0.5, 1, 2, 4, 6, 8, 10, 12, 14, 16])


def kowalik(rows: Floats) -> Any:
    (x1, x2, x3, x4), b = rows.T[:, :, None], _KOWALIK_B
    return ((_KOWALIK_A - x1 * (b**2 + b * x2) / (b**2 + b * x3 + x4)) ** 2).sum(1)


def six_hump_camel(x: Floats, y: Floats) -> Any:
    return 4 * x**2 - 2.1 * x**4 + x**6 / 3 + x * y - 4 * y**2 + 4 * y**4


def branin(x: Floats, y: Floats) -> Any:
    return (y - 5.1 * x**2 / (4 * pi**2) + 5 * x / pi - 6) ** 2 + (10 - 1.25 / pi) * cos(x) + 10


def goldstein_price(x: Floats, y: Floats) -> Any:
    first = 19 - 14 * x + 3 * x**2 - 14 * y + 6 * x * y + 3 * y**2
    second = 18 - 32 * x + 12 * x**2 + 48 * y - 36 * x * y + 27 * y**2
    return (1 + (x + y + 1) ** 2 * first) * (30 + (2 * x - 3 * y) ** 2 * second)


_HARTMANN = {
    3: (
        [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
        [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381.5, 5743, 8828]],
    ),
    6: (
        [
            [10, 3, 17, 3.5, 1.7, 8],
            [0.05, 10, 17, 0.1, 8, 14],
            [3, 3.5, 1.7, 10, 17, 8],
            [17, 8, 0.05, 10, 0.1, 14],
        ],
        [
            [1312, 1696, 5569, 124, 8283, 5886],
            [2329, 4135, 8307, 3736, 1004, 9991],
            [2348, 1451, 3522, 2883, 3047, 6650],
            [4047, 8828, 8732, 5743, 1091, 381],
        ],
    ),
}


def hartmann(rows: Floats) -> Any:
    widths, centres = map(np.array, _HARTMANN[rows.shape[1]])
    return -exp(-(widths * (rows[:, None] - centres / 1e4) ** 2).sum(2)) @ [1, 1.2, 3, 3.2]


_SHEKEL_CENTRES = np.tile(
    [[4, 4], [1, 1], [8, 8], [6, 6], [3, 7], [2, 9], [5, 5], [8, 1], [6, 2], [7, 3.6]], 2
)
_SHEKEL_CENTRES[6] = 5, 5, 3, 3
_SHEKEL_DEPTHS = np.array([1, 2, 2, 4, 4, 6, 3, 7, 5, 5]) / 10


def shekel(wells: int, rows: Floats) -> Any:
    distances = ((rows[:, None] - _SHEKEL_CENTRES[:wells]) ** 2).sum(2)
    return -(1 / (distances + _SHEKEL_DEPTHS[:wells])).sum(1)


def ackley_2(x: Floats, y: Floats) -> Any:
    return -200 * exp(-0.02 * np.hypot(x, y))


def ackley_4(x: Floats, y: Floats) -> Any:
    return exp(-0.2) * np.hypot(x, y) + 3 * (cos(2 * x) + sin(2 * y))


def rotated_ellipse(x: Floats, y: Floats) -> Any:
    return 7 * x**2 - 6 * sqrt(3) * x * y + 13 * y**2


def rotated_ellipse_2(x: Floats, y: Floats) -> Any:
    return x**2 - x * y + y**2


def schaffer_1(x: Floats, y: Floats) -> Any:
    return 0.5 + (sin((x**2 + y**2) ** 2) ** 2 - 0.5) / (1 + 0.001 * (x**2 + y**2)) ** 2


def schaffer_2(x: Floats, y: Floats) -> Any:
    return 0.5 + (sin(x**2 - y**2) ** 2 - 0.5) / (1 + 0.001 * (x**2 + y**2)) ** 2


def adjiman(x: Floats, y: Floats) -> Any:
    return cos(x) * sin(y) - x / (y**2 + 1)


def bartels_conn(x: Floats, y: Floats) -> Any:
    return abs(x**2 + y**2 + x * y) + abs(sin(x)) + abs(cos(y))


def egg_crate(x: Floats, y: Floats) -> Any:
    return x**2 + y**2 + 25 * (sin(x) ** 2 + sin(y) ** 2)


def sine_ramps(x: Floats, y: Floats) -> Any:
    """IBWO's unnamed F34."""
    return x * sin(4 * x) + 1.1 * y * sin(2 * y)


def drop_wave(x: Floats, y: Floats) -> Any:
    return -(1 + cos(12 * np.hypot(x, y))) / (0.5 * (x**2 + y**2) + 2)


def shubert(rows: Floats) -> Any:
    i = np.arange(1, 6)
    return (i * cos((i + 1) * rows[:, :, None] + i)).sum(2).prod(1)


def cross_in_tray(x: Floats, y: Floats) -> Any:
    return -1e-4 * (abs(sin(x) * sin(y) * exp(abs(100 - np.hypot(x, y) / pi))) + 1) ** 0.1


def _box(low: float, high: float, dim: int = 2) -> list[tuple[float, float]]:
    return [(low, high)] * dim


FIXED = {
    "foxholes": Fixed(_plane(foxholes), _box(-65, 65), 0.998003837794, [-31.97833, -31.97833]),
    "kowalik": Fixed(
        kowalik, _box(-5, 5, 4), 3.07485987806e-4, [0.192833, 0.190836, 0.123117, 0.135766]
    ),
    "six_hump_camel": Fixed(
        _plane(six_hump_camel), _box(-5, 5), -1.03162845349, [0.089842, -0.712656]
    ),
    "branin": Fixed(_plane(branin), [(-5, 10), (0, 15)], 1.25 / pi, [pi, 2.275]),
    "goldstein_price": Fixed(_plane(goldstein_price), _box(-2, 2), 3, [0, -1]),
    "hartmann_3": Fixed(hartmann, _box(0, 1, 3), -3.86278214782, [0.114614, 0.555649, 0.852547]),
    "hartmann_6": Fixed(
        hartmann,
        _box(0, 1, 6),
        -3.32236801142,
        [0.20169, 0.150011, 0.476874, 0.275332, 0.311652, 0.6573],
    ),
    "shekel_5": Fixed(
        partial(shekel, 5), _box(0, 10, 4), -10.1531996791, [4.000037, 4.000133, 4.000037, 4.000133]
    ),
    "shekel_7": Fixed(
        partial(shekel, 7), _box(0, 10, 4), -10.4029405668, [4.000573, 4.000689, 3.99949, 3.999606]
    ),
    "shekel_10": Fixed(
        partial(shekel, 10), _box(0, 10, 4), -10.5364098167, [4.000747, 4.000593, 3.999663, 3.99951]
    ),
    "ackley_2": Fixed(_plane(ackley_2), _box(-500, 500), -200, [0, 0]),
    "ackley_4": Fixed(_plane(ackley_4), _box(-35, 35), -4.59010163416, [-1.50962, -0.754865]),
    "rotated_ellipse": Fixed(_plane(rotated_ellipse), _box(-500, 500), 0, [0, 0]),
    "rotated_ellipse_2": Fixed(_plane(rotated_ellipse_2), _box(-500, 500), 0, [0, 0]),
    "schaffer_1": Fixed(_plane(schaffer_1), _box(-100, 100), 0, [0, 0]),
    "schaffer_2": Fixed(_plane(schaffer_2), _box(-100, 100), 0, [0, 0]),
    "adjiman": Fixed(_plane(adjiman), [(-1, 2), (-1, 1)], -2.02180678336, [2, 0.105783]),
    "bartels_conn": Fixed(_plane(bartels_conn), _box(-500, 500), 1, [0, 0]),
    "egg_crate": Fixed(_plane(egg_crate), _box(-2 * pi, 2 * pi), 0, [0, 0]),
    "sine_ramps": Fixed(_plane(sine_ramps), _box(0, 10), -18.5547210774, [9.038992, 8.668189]),
    "drop_wave": Fixed(_plane(drop_wave), _box(-5.12, 5.12), -1, [0, 0]),
    "shubert": Fixed(shubert, _box(-10, 10), -186.730908831, [-7.083506, 4.858057]),
    "cross_in_tray": Fixed(
        _plane(cross_in_tray), _box(-10, 10), -2.06261187082, [1.349407, 1.349407]
    ),
}
