"""Chemical plants, with the papers' misprints corrected as the manual lists.

The papers give these variables neither names nor units, so they keep x1, x2 and so on.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders.problems import _sources
from optuna_spiders.problems._problem import Problem


def _himmelblau_cost(rows: Floats) -> Any:
    x1, _, x3, _, x5 = rows.T
    return 5.3578547 * x3**2 + 0.8356891 * x1 * x5 + 37.293239 * x1 - 40792.141


def _himmelblau_limits(rows: Floats) -> Any:
    x1, x2, x3, x4, x5 = rows.T
    g1 = 85.334407 + 0.0056858 * x2 * x5 + 0.0006262 * x1 * x4 - 0.0022053 * x3 * x5
    g2 = 80.51249 + 0.0071317 * x2 * x5 + 0.0029955 * x1 * x2 + 0.0021813 * x3**2
    g3 = 9.300961 + 0.0047026 * x3 * x5 + 0.0012547 * x1 * x3 + 0.0019085 * x3 * x4
    return np.column_stack([g1 - 92, -g1, g2 - 110, 90 - g2, g3 - 25, 20 - g3])


def himmelblau() -> Problem:
    return Problem(
        "himmelblau",
        _himmelblau_cost,
        [(78, 102), (33, 45), (27, 45), (27, 45), (27, 45)],
        constraints=_himmelblau_limits,
        best_known=-30665.53867,
        best_x=[78, 33, 29.995256, 45, 36.7758129],
        source=_sources.ESOA,
    )


def _sheeting_cost(rows: Floats) -> Any:
    return -0.7 * rows[:, 2] + 5 * (0.5 - rows[:, 0]) ** 2 + 0.8


def _sheeting_limits(rows: Floats) -> Any:
    x1, x2, x3 = rows.T
    return np.column_stack([-np.exp(x1 - 0.2) - x2, x2 + 1.1 * x3 + 1, x1 - x3 - 0.2])


def process_flow_sheeting() -> Problem:
    return Problem(
        "process_flow_sheeting",
        _sheeting_cost,
        [(0.2, 1), (-2.22554, -1), (0, 1)],
        constraints=_sheeting_limits,
        integrality=[False, False, True],
        best_known=1.076543083,
        best_x=[0.9419373, -2.1, 1],
        source=_sources.JSOA,
    )


def _synthesis_cost(rows: Floats) -> Any:
    x1, x2, x3, x4, x5, x6, x7 = rows.T
    # The published optimum needs the power 22. With the printed square it is 3.557461258.
    flows = (1 - x1) ** 22 + (2 - x2) ** 2 + (3 - x3) ** 2
    return flows + (1 - x4) ** 2 + (1 - x5) ** 2 + (1 - x6) ** 2 - np.log(1 + x7)


def _synthesis_limits(rows: Floats) -> Any:
    x1, x2, x3, x4, x5, x6, x7 = rows.T
    return np.column_stack(
        [
            x1 + x2 + x3 + x4 + x5 + x6 - 5,
            x1**2 + x2**2 + x3**2 + x6**2 - 5.5,
            x1 + x4 - 1.2,
            x2 + x5 - 1.8,
            x3 + x6 - 2.5,
            x1 + x7 - 1.2,
            x2**2 + x5**2 - 1.64,
            x3**2 + x6**2 - 4.25,
            x3**2 + x5**2 - 4.64,
        ]
    )


def process_synthesis() -> Problem:
    return Problem(
        "process_synthesis",
        _synthesis_cost,
        [(0, 100)] * 3 + [(0, 1)] * 4,
        constraints=_synthesis_limits,
        integrality=[False] * 3 + [True] * 4,
        best_known=2.924830554,
        best_x=[0.19831, 1.280625, 1.954654, 1, 0, 0, 1],
        source=_sources.JSOA,
    )


def _refrigeration_cost(rows: Floats) -> Any:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11, x12, _, x14 = rows.T
    return (
        63098.88 * (x2 * x4 * x12 + x1 * x3 * x11)
        + 5441.5 * (x2**2 * x12 + x1**2 * x11)
        + 115055.5 * (x2**1.664 * x6 + x1**1.664 * x5)
        + 6172.27 * (x2**2 * x6 + x1**2 * x5)
        + 140.53 * x1 * x11
        + 281.29 * (x3 * x11 + x1 * x3 + x3**2)
        + 70.26 * x1**2
        + 14437 * x8**1.8812 * x12**0.3424 * x10 * x1**2 * x7 / (x14 * x9)
        + 20470.2 * x7**2.893 * x11**0.316 * x1**2
    )


def _refrigeration_limits(rows: Floats) -> Any:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11, x12, x13, x14 = rows.T
    ratios = [
        1.524 / x7,
        1.524 / x8,
        0.07789 * x1 - 2 * x9 / x7,
        7.05305 * x1**2 * x10 / (x9 * x8 * x2 * x14),
        0.0833 * x14 / x13,
        47.136 * x2**0.333 * x12 / x10 + x13**2.1195 * (62.08 * x8**0.2 / (x12 * x10) - 1.333 * x8),
        0.04771 * x10 * x8**1.8812 * x12**0.3424,
        0.0488 * x9 * x7**1.893 * x11**0.316,
        0.0099 * x1 / x3,
        0.0193 * x2 / x4,
        0.0298 * x1 / x5,
        0.056 * x2 / x6,
        2 / x9,
        2 / x10,
        x12 / x11,
    ]
    return np.column_stack(ratios) - 1


def refrigeration() -> Problem:
    return Problem(
        "refrigeration",
        _refrigeration_cost,
        [(0.001, 5)] * 14,
        constraints=_refrigeration_limits,
        best_known=0.03221300082,
        best_x=[0.001] * 6 + [1.524, 1.524, 5, 2, 0.001, 0.001, 0.0072934, 0.0875558],
        source=_sources.JSOA,
    )


CHEMICAL = (himmelblau, process_flow_sheeting, process_synthesis, refrigeration)
