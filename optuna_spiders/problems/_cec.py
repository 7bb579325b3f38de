"""The CEC competitions' functions, computed by their official code through minionpy."""

from __future__ import annotations

import functools
from typing import Any

from optuna_spiders._base.arrays import Floats
from optuna_spiders.problems._problem import Problem

# CEC2017 withdrew its second function.
NUMBERS = {2014: range(1, 31), 2017: [1, *range(3, 31)], 2020: range(1, 11)}
_DIMS = {2014: (10, 20, 30, 50, 100), 2017: (10, 30, 50, 100), 2020: (10, 15, 20)}
CEC = {f"cec{year}_f{number}": (year, number) for year in NUMBERS for number in NUMBERS[year]}


@functools.cache
def _official(year: int, number: int, dim: int) -> Any:
    try:
        import minionpy
    except ImportError:
        raise ImportError(
            "the CEC functions need minionpy, which the 'bench' extra of optuna-spiders brings: "
            "pip install minionpy"
        ) from None
    return getattr(minionpy, f"CEC{year}Functions")(function_number=number, dimension=dim)


def _evaluate(year: int, number: int, rows: Floats) -> Any:
    return _official(year, number, rows.shape[1])(rows.tolist()) if len(rows) else []


def cec_problem(name: str, dim: int) -> Problem:
    year, number = CEC[name]
    if dim not in _DIMS[year]:
        raise ValueError(f"dim must be one of {_DIMS[year]} for {name}, got {dim}")
    return Problem(
        name,
        functools.partial(_evaluate, year, number),
        [(-100, 100)] * dim,
        best_known=float(_official(year, number, dim).get_f_opt()),
        source=f"the CEC{year} competition on bound-constrained optimization",
    )
