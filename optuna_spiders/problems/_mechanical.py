"""Structural designs, with the papers' misprints corrected as the manual lists."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from numpy import pi, sqrt

from optuna_spiders._base.arrays import Floats
from optuna_spiders.problems import _sources
from optuna_spiders.problems._problem import Problem


def _beam_cost(rows: Floats) -> Any:
    weld, length, height, width = rows.T
    return 1.10471 * weld**2 * length + 0.04811 * height * width * (14 + length)


def _beam_limits(rows: Floats, cec2020: bool) -> Any:
    weld, length, height, width = rows.T
    load, span, young, shear_modulus = 6000, 14, 30e6, 12e6
    inertia_divisor, buckling_divisor = (4, 30) if cec2020 else (12, 36)
    half_depth = (weld + height) / 2
    radius = sqrt(length**2 / 4 + half_depth**2)
    inertia = 2 * sqrt(2) * weld * length * (length**2 / inertia_divisor + half_depth**2)
    direct = load / (sqrt(2) * weld * length)
    torsional = load * (span + length / 2) * radius / inertia
    shear = sqrt(direct**2 + direct * torsional * length / radius + torsional**2)
    bending = 6 * load * span / (width * height**2)
    deflection = 6 * load * span**3 / (young * height**2 * width)
    buckling = 4.013 * young * sqrt(height**2 * width**6 / buckling_divisor) / span**2
    buckling *= 1 - height / (2 * span) * sqrt(young / (4 * shear_modulus))
    limits = [shear - 13_600, bending - 30_000, deflection - 0.25, weld - width, load - buckling]
    if not cec2020:
        limits += [0.125 - weld, 1.10471 * weld**2 + 0.04811 * height * width * (14 + length) - 5]
    return np.column_stack(limits)


def _beam(name: str, cec2020: bool, best: float, at: list[float]) -> Problem:
    return Problem(
        name,
        _beam_cost,
        [(0.125 if cec2020 else 0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)],
        constraints=partial(_beam_limits, cec2020=cec2020),
        best_known=best,
        best_x=at,
        variables=["weld_thickness", "weld_length", "bar_height", "bar_thickness"],
        units=["in"] * 4,
        source=_sources.JSOA if cec2020 else _sources.SWO,
    )


def welded_beam() -> Problem:
    return _beam("welded_beam", False, 1.724852308, [0.2057296, 3.4704887, 9.0366239, 0.2057296])


def welded_beam_cec2020() -> Problem:
    at = [0.1988323, 3.3373653, 9.1920243, 0.1988323]
    return _beam("welded_beam_cec2020", True, 1.670217726, at)


def _vessel_cost(rows: Floats) -> Any:
    shell, head, radius, length = rows.T
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    return material + 3.1661 * shell**2 * length + 19.84 * shell**2 * radius


def _vessel_limits(rows: Floats) -> Any:
    shell, head, radius, length = rows.T
    volume = pi * radius**2 * length + 4 / 3 * pi * radius**3
    return np.column_stack(
        [0.0193 * radius - shell, 0.00954 * radius - head, 1_296_000 - volume, length - 240]
    )


def pressure_vessel() -> Problem:
    return Problem(
        "pressure_vessel",
        _vessel_cost,
        [(0, 99), (0, 99), (10, 200), (10, 200)],
        constraints=_vessel_limits,
        best_known=5885.332774,
        best_x=[0.7781686, 0.3846492, 40.3196187, 200],
        variables=["shell_thickness", "head_thickness", "inner_radius", "length"],
        units=["in"] * 4,
        source=_sources.SWO,
    )


def _spring_weight(rows: Floats) -> Any:
    wire, coil, turns = rows.T
    return (turns + 2) * coil * wire**2


def _spring_limits(rows: Floats) -> Any:
    wire, coil, turns = rows.T
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4))
    return np.column_stack(
        [
            1 - coil**3 * turns / (71785 * wire**4),
            shear + 1 / (5108 * wire**2) - 1,
            1 - 140.45 * wire / (coil**2 * turns),
            (wire + coil) / 1.5 - 1,
        ]
    )


def spring() -> Problem:
    return Problem(
        "spring",
        _spring_weight,
        [(0.05, 2), (0.25, 1.3), (2, 15)],
        constraints=_spring_limits,
        best_known=0.01266523279,
        best_x=[0.0516891, 0.3567177, 11.2889652],
        variables=["wire_diameter", "coil_diameter", "active_coils"],
        units=["in", "in", ""],
        source=_sources.ESOA,
    )


def _truss_volume(rows: Floats) -> Any:
    return 100 * (2 * sqrt(2) * rows[:, 0] + rows[:, 1])


def _truss_limits(rows: Floats) -> Any:
    outer, middle = rows.T
    stiffness = sqrt(2) * outer**2 + 2 * outer * middle
    stresses = [
        (sqrt(2) * outer + middle) / stiffness,
        middle / stiffness,
        1 / (sqrt(2) * middle + outer),
    ]
    return 2 * np.column_stack(stresses) - 2


def three_bar_truss() -> Problem:
    return Problem(
        "three_bar_truss",
        _truss_volume,
        [(0, 1), (0, 1)],
        constraints=_truss_limits,
        best_known=263.8958434,
        best_x=[0.7886751, 0.4082483],
        variables=["outer_area", "middle_area"],
        units=["cm2", "cm2"],
        source=_sources.ESOA,
    )


MECHANICAL = (welded_beam, welded_beam_cec2020, pressure_vessel, spring, three_bar_truss)
