"""Looks up problems and suites by name."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from optuna_spiders._base import checks
from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.public import public
from optuna_spiders.problems._cec import CEC, cec_problem
from optuna_spiders.problems._chemical import CHEMICAL
from optuna_spiders.problems._electrical import ELECTRICAL
from optuna_spiders.problems._fixed import FIXED
from optuna_spiders.problems._fronts import DTLZ, TRADE_OFFS, ZDT, dtlz, zdt
from optuna_spiders.problems._mechanical import MECHANICAL
from optuna_spiders.problems._problem import Problem
from optuna_spiders.problems._scalable import SCALABLE
from optuna_spiders.problems._suites import SUITES, Entry

_DESIGNS = {build.__name__: build for build in (*MECHANICAL, *CHEMICAL, *ELECTRICAL, *TRADE_OFFS)}
_DEFAULT_DIM = 10
_SOURCE = "a standard test function"


@public
def names() -> list[str]:
    """Return the names that `get` accepts, without the CEC functions.

    The CEC functions need the package minionpy, and have names such as "cec2017_f1".

    Examples:
        >>> from optuna_spiders import problems
        >>> "welded_beam" in problems.names()
        True
    """
    return [*_DESIGNS, *SCALABLE, *FIXED, *ZDT, *DTLZ]


@public
def suite_names() -> list[str]:
    """Return the names that `suite` accepts.

    Examples:
        >>> from optuna_spiders import problems
        >>> "engineering" in problems.suite_names()
        True
    """
    return list(SUITES)


@public
def get(
    name: str,
    *,
    dim: int | None = None,
    shift: int | None = None,
    seed: int = 0,
    n_objectives: int | None = None,
) -> Problem:
    """Return a problem by name.

    Args:
        name: One of `names()`, or a CEC function such as "cec2017_f5".
        dim: The number of variables of a scalable function. By default 10, or the usual number for
            ZDT and DTLZ.
        shift: A seed that moves a scalable function's optimum to a random point within the bounds.
        seed: Seeds the noise of a noisy function.
        n_objectives: The number of objectives of a DTLZ problem. By default 3.

    Returns:
        A new `Problem`.

    Raises:
        ValueError: The name is unknown, or the problem does not support one of the arguments.

    Examples:
        >>> from optuna_spiders import problems
        >>> problems.get("rastrigin", dim=5, shift=1)
        <Problem rastrigin, 5 variables>
    """
    name = checks.one_of("problem", name, [*names(), *CEC])
    usual = 0 if name in ZDT or name in DTLZ else _DEFAULT_DIM
    problem = _build(Entry(name), usual if dim is None else dim, shift, seed, n_objectives)
    if n_objectives not in (None, problem.n_objectives):
        raise ValueError(
            f"{name} has {problem.n_objectives} objective(s), "
            f"so n_objectives cannot be {n_objectives}"
        )
    if dim not in (None, problem.dim):
        raise ValueError(f"{name} has {problem.dim} variables, so dim cannot be {dim}")
    if shift is not None and name not in SCALABLE:
        raise ValueError(
            f"shift is for single objectives with a free dimension, and {name} is not one"
        )
    return problem


@public
def suite(
    name: str, *, dim: int | None = None, shift: int | None = None, seed: int = 0
) -> list[Problem]:
    """Return a paper's problems, with its bounds and in its order, so that its F1 is first.

    Args:
        name: One of `suite_names()`.
        dim: The number of variables of the scalable functions. By default the paper's.
        shift: A seed that moves the scalable functions' optima, as in `get`.
        seed: Seeds the noise of the noisy functions.

    Returns:
        A list of new `Problem`s.

    Raises:
        ValueError: The name is unknown.

    Examples:
        >>> from optuna_spiders import problems
        >>> problems.suite("engineering")[0]
        <Problem welded_beam, 4 variables>
    """
    usual_dim, entries = SUITES[checks.one_of("suite", name, SUITES)]
    return [_build(entry, usual_dim if dim is None else dim, shift, seed) for entry in entries]


def _build(
    entry: Entry, dim: int, shift: int | None, seed: int, objectives: int | None = None
) -> Problem:
    """Return a problem that knows its name in the catalogue, by which it is pickled."""
    problem = _define(entry, dim, shift, seed, objectives)
    problem._lookup = partial(get, entry.name, dim=problem.dim, n_objectives=problem.n_objectives)
    return problem


def _define(
    entry: Entry, dim: int, shift: int | None, seed: int, objectives: int | None
) -> Problem:
    name = entry.name
    if name in ZDT or name in DTLZ:  # a dimension of 0 selects the problem's usual one
        return zdt(name, dim or None) if name in ZDT else dtlz(name, dim or None, objectives)
    if name in _DESIGNS:
        return _DESIGNS[name]()
    if name in FIXED:
        formula, bounds, best, at = FIXED[name]
        return Problem(name, formula, bounds, best_known=float(best), best_x=at, source=_SOURCE)
    if name in CEC:
        return cec_problem(name, dim)
    function = SCALABLE[name]
    dim = checks.whole_number("dim", dim, function.min_dim, checks.MAX_DIM)
    low = function.low if entry.low is None else entry.low
    high = function.high if entry.high is None else entry.high
    index = np.arange(1.0, dim + 1)
    usual = function.at(index) if callable(function.at) else np.full(dim, float(function.at))
    moved = None
    if shift is not None:
        rng = np.random.default_rng(checks.whole_number("shift", shift, 0))
        moved = low + (high - low) * rng.uniform(0.1, 0.9, dim)
    return Problem(
        name,
        _Placed(name, usual, moved, checks.whole_number("seed", seed, 0)),
        [(low, high)] * dim,
        best_known=float(function.best + function.best_per_variable * dim),
        best_x=usual if moved is None else moved,
        source=_SOURCE,
    )


class _Placed:
    """A scalable function whose optimum is shifted from `usual` to `moved`, if that is given."""

    def __init__(self, name: str, usual: Floats, moved: Floats | None, seed: int) -> None:
        self._name, self._usual, self._moved = name, usual, moved
        self._rng = np.random.default_rng(seed)

    @property
    def placement(self) -> tuple[Floats | None, np.random.Generator]:
        """The shifted optimum and the source of noise, which the function's name does not give."""
        return self._moved, self._rng

    @placement.setter
    def placement(self, value: tuple[Floats | None, np.random.Generator]) -> None:
        self._moved, self._rng = value

    def __call__(self, rows: Floats) -> Any:
        function = SCALABLE[self._name]
        if self._moved is not None:
            rows = rows - self._moved + self._usual
            if function.wraps:
                rows = function.low + (rows - function.low) % (function.high - function.low)
        return function.formula(rows, self._rng) if function.noisy else function.formula(rows)
