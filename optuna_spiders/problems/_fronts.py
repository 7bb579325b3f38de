"""Problems with several objectives: the ZDT and DTLZ suites, and two designs."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from numpy import pi, sqrt

from optuna_spiders._base import checks
from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.fronts import MAX_OBJECTIVES
from optuna_spiders.problems._mechanical import _beam_cost
from optuna_spiders.problems._problem import Problem

ZDT = {"zdt1": 30, "zdt2": 30, "zdt3": 30, "zdt4": 10, "zdt6": 10}  # their usual dimensions
# The usual number of variables that set the distance from the front.
DTLZ = {"dtlz1": 5, **{f"dtlz{number}": 10 for number in range(2, 7)}, "dtlz7": 20}
_MARGIN = 1.1  # the reference point, as a multiple of the true front's worst values


def _zdt(number: int, rows: Floats) -> Any:
    first, rest = rows[:, 0], rows[:, 1:]
    g = 1 + 9 * rest.mean(axis=1)
    if number == 4:
        g = 1 + (10 + rest**2 - 10 * np.cos(4 * pi * rest)).sum(axis=1)
    if number == 6:
        first = 1 - np.exp(-4 * first) * np.sin(6 * pi * first) ** 6
        g = 1 + 9 * rest.mean(axis=1) ** 0.25
    h = 1 - (first / g) ** (2 if number in (2, 6) else 0.5)
    if number == 3:
        h -= first / g * np.sin(10 * pi * first)
    return np.column_stack([first, g * h])


def zdt(name: str, dim: int | None) -> Problem:
    dim = checks.whole_number("dim", ZDT[name] if dim is None else dim, 2, checks.MAX_DIM)
    return Problem(
        name,
        partial(_zdt, int(name[3:])),
        [(0, 1)] + [(-5, 5) if name == "zdt4" else (0, 1)] * (dim - 1),
        n_objectives=2,
        reference_point=[_MARGIN] * 2,
        source="Zitzler, Deb and Thiele, Evolutionary Computation 8 (2000)",
    )


def _shape(kept: Floats, given: Floats) -> Any:
    """Return DTLZ's front: objective j multiplies the first m - j of `kept` and one of `given`."""
    ones = np.ones((len(kept), 1))
    return (np.hstack([ones, kept]).cumprod(axis=1) * np.hstack([given, ones]))[:, ::-1]


def _dtlz(number: int, objectives: int, rows: Floats) -> Any:
    along, away = rows[:, : objectives - 1], rows[:, objectives - 1 :]
    if number == 7:
        g = 1 + 9 * away.mean(axis=1, keepdims=True)
        h = objectives - (along / (1 + g) * (1 + np.sin(3 * pi * along))).sum(axis=1, keepdims=True)
        return np.hstack([along, (1 + g) * h])
    terms = away**0.1 if number == 6 else (away - 0.5) ** 2
    if number in (1, 3):
        terms = 100 * (1 + terms - np.cos(20 * pi * (away - 0.5)))
    g = terms.sum(axis=1, keepdims=True)
    if number == 1:
        return (1 + g) / 2 * _shape(along, 1 - along)
    turns = along**100 if number == 4 else along.copy()
    if number in (5, 6):
        turns[:, 1:] = (1 + 2 * g * along[:, 1:]) / (2 + 2 * g)
    return (1 + g) * _shape(np.cos(turns * pi / 2), np.sin(turns * pi / 2))


def dtlz(name: str, dim: int | None, objectives: int | None) -> Problem:
    count = checks.whole_number(
        "n_objectives", 3 if objectives is None else objectives, 2, MAX_OBJECTIVES
    )
    dim = count - 1 + DTLZ[name] if dim is None else dim
    worst = np.full(count, 0.5 if name == "dtlz1" else 1.0)
    if name == "dtlz7":
        worst[-1] = 2 * count
    return Problem(
        name,
        partial(_dtlz, int(name[4:]), count),
        [(0, 1)] * checks.whole_number("dim", dim, count, checks.MAX_DIM),
        n_objectives=count,
        reference_point=_MARGIN * worst,
        source="Deb, Thiele, Laumanns and Zitzler, Proc. CEC (2002)",
    )


def _beam_aims(rows: Floats) -> Any:
    _, _, height, width = rows.T
    return np.column_stack([_beam_cost(rows), 2.1952 / (height**3 * width)])


def _beam_limits(rows: Floats) -> Any:
    weld, length, height, width = rows.T
    radius = sqrt(length**2 + (weld + height) ** 2) / 2
    inertia = sqrt(2) * weld * length * (length**2 / 12 + (weld + height) ** 2 / 4)
    direct = 6000 / (sqrt(2) * weld * length)
    torsional = 6000 * (14 + length / 2) * radius / inertia
    shear = sqrt(direct**2 + direct * torsional * length / radius + torsional**2)
    buckling = 64746.022 * (1 - 0.0282346 * height) * height * width**3
    bending = 504_000 / (height**2 * width)
    return np.column_stack([shear - 13_600, bending - 30_000, weld - width, 6000 - buckling])


def welded_beam_biobjective() -> Problem:
    """Build the welded beam with two objectives: its cost, and the deflection of its end."""
    return Problem(
        "welded_beam_biobjective",
        _beam_aims,
        [(0.125, 5), (0.1, 10), (0.1, 10), (0.125, 5)],
        constraints=_beam_limits,
        n_objectives=2,
        reference_point=[40, 0.0175],
        variables=["weld_thickness", "weld_length", "bar_height", "bar_thickness"],
        units=["in"] * 4,
        source="Deb and Sundar, Proc. GECCO (2006)",
    )


def _shaft_stress(rows: Floats, shaft: int) -> Any:
    bending = 745 * rows[:, 3 + shaft] / (rows[:, 1] * rows[:, 2])
    return sqrt(bending**2 + (1.69e7, 1.575e8)[shaft]) / (0.1 * rows[:, 5 + shaft] ** 3)


def _reducer_aims(rows: Floats) -> Any:
    face, module, teeth = rows.T[:3]
    lengths, diameters = rows[:, 3:5], rows[:, 5:]
    gears = 0.7854 * face * module**2 * (10 / 3 * teeth**2 + 14.933 * teeth - 43.0934)
    shafts = diameters**2 * (7.477 * diameters + 0.7854 * lengths - 1.508 * face[:, None])
    return np.column_stack([gears + shafts.sum(axis=1), _shaft_stress(rows, 0)])


def _reducer_limits(rows: Floats) -> Any:
    face, module, teeth = rows.T[:3]
    lengths, diameters = rows[:, 3:5], rows[:, 5:]
    ratios = [
        27 / (face * module**2 * teeth),
        397.5 / (face * module**2 * teeth**2),
        1.93 * lengths**3 / ((module * teeth)[:, None] * diameters**4),
        module * teeth / 40,
        face / (12 * module),
        5 * module / face,
        (1.9 + np.array([1.5, 1.1]) * diameters) / lengths,
        _shaft_stress(rows, 0) / 1300,
        _shaft_stress(rows, 1) / 1100,
    ]
    return np.column_stack(ratios) - 1


def speed_reducer_biobjective() -> Problem:
    """Build the gearbox with two objectives: its volume, and the stress in its first shaft."""
    return Problem(
        "speed_reducer_biobjective",
        _reducer_aims,
        [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)],
        constraints=_reducer_limits,
        integrality=[False, False, True, False, False, False, False],
        n_objectives=2,
        reference_point=[6500, 1400],
        variables=[
            "face_width",
            "module",
            "teeth",
            "length_1",
            "length_2",
            "diameter_1",
            "diameter_2",
        ],
        units=["cm", "cm", "", "cm", "cm", "cm", "cm"],
        source="Kurpati, Azarm and Wu, Structural and Multidisciplinary Optimization 23 (2002)",
    )


TRADE_OFFS = (welded_beam_biobjective, speed_reducer_biobjective)
