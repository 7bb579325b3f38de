"""The methods that papers compare with, by name. Each is its library's own, at its defaults."""

from __future__ import annotations

import contextlib
import importlib.metadata
from collections.abc import Mapping
from typing import Any

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.box import Box
from optuna_spiders._base.scores import compute_ranks, make_sort_keys, score
from optuna_spiders._compare.recorder import Recorder
from optuna_spiders._support.problem_labels import NamedProblem, get_shape
from optuna_spiders.problems import Problem

_RANDOM_BATCH = 100  # points; it changes only the speed
_SIGMA = (
    0.25  # of each range: CMA-ES's first step, so that two of them reach from the middle to a bound
)


class _BudgetUsed(Exception):
    """Ends a library's own loop."""


def _build_box(problem: Problem) -> Box:
    shape = get_shape(problem)
    return Box(shape["bounds"], shape["integrality"], unit=True)


def _run_random(recorder: Recorder, rng: np.random.Generator) -> None:
    box = _build_box(recorder.problem)
    while recorder.left:
        points = box.space.sample_uniform(min(recorder.left, _RANDOM_BATCH), rng)
        recorder.evaluate(box.to_rows(points))


def _run_de(recorder: Recorder, rng: np.random.Generator, **options: Any) -> None:
    """Run scipy's differential evolution, without its final polish, and again if it converges."""
    from scipy.optimize import NonlinearConstraint, differential_evolution

    problem, box = recorder.problem, _build_box(recorder.problem)
    is_named = isinstance(problem, NamedProblem)  # its scales and steps are in the unit cube

    def to_rows(x: Floats) -> Floats:
        if not recorder.left:
            raise _BudgetUsed
        return box.to_rows(x[None]) if is_named else x[None]

    def fun(x: Floats) -> float:
        return float(np.fmin(recorder.get_values(to_rows(x))[0], np.inf))

    def limits(x: Floats) -> Floats:
        excesses: Floats = np.fmin(recorder.get_constraints(to_rows(x))[0], np.inf)
        return excesses

    arguments: dict[str, Any] = {"maxiter": recorder.budget, "tol": 0, "polish": False}
    if is_named:
        arguments["bounds"] = np.column_stack([box.space.lower, box.space.upper])
    else:
        arguments |= {"bounds": problem.bounds, "integrality": problem.integrality}
    if problem._constraints is not None:
        arguments["constraints"] = NonlinearConstraint(limits, -np.inf, 0)
    before = None
    with contextlib.suppress(_BudgetUsed), np.errstate(all="ignore"):
        while recorder.left != before:  # a tiny space may have no new point left
            before = recorder.left
            differential_evolution(fun, seed=rng, **arguments | options)


def _run_cmaes(recorder: Recorder, rng: np.random.Generator, **options: Any) -> None:
    """Run CMA-ES from a random point, and with twice the population after each convergence.

    That is IPOP-CMA-ES (Auger and Hansen, 2005, doi:10.1109/CEC.2005.1554902). It is told ranks,
    with the feasible points first, since it has no constraints of its own.
    """
    import cmaes

    box = _build_box(recorder.problem)
    free = len(box.space.lower)
    dim = max(free, 2)  # the library needs two variables
    options = {"sigma": _SIGMA, **options}
    while recorder.left:
        start, seed = rng.random(dim), int(rng.integers(2**31))
        search = cmaes.CMA(start, bounds=np.tile([0.0, 1.0], (dim, 1)), seed=seed, **options)
        while not search.should_stop():
            points = np.array([search.ask() for _ in range(search.population_size)])
            values, limits = recorder.evaluate(box.to_rows(points[: recorder.left, :free]))
            if not recorder.left:
                return
            search.tell(list(zip(points, _to_fitness(values, limits), strict=True)))
        options["population_size"] = 2 * search.population_size


def _to_fitness(values: Floats, limits: Floats) -> list[float]:
    """Return the ranks or, if all are feasible, the values, so that CMA-ES sees them settle."""
    scores = score(values, limits)
    is_plain = np.isfinite(values).all() and (limits <= 0).all()
    fitness: list[float] = (values if is_plain else compute_ranks(make_sort_keys(scores))).tolist()
    return fitness


BASELINES: dict[str, Any] = {"de": _run_de, "cmaes": _run_cmaes, "random": _run_random}
_PACKAGES = {"de": "scipy", "cmaes": "cmaes", "random": "numpy"}


def find_version(name: str) -> str:
    """Return the version of a baseline's library.

    Raises:
        ImportError: The library is not installed.
    """
    try:
        return importlib.metadata.version(_PACKAGES[name])
    except importlib.metadata.PackageNotFoundError:
        raise ImportError(f"the method {name!r} needs: pip install {_PACKAGES[name]}") from None


def check_baseline(name: str, options: Mapping[str, Any], objectives: int) -> None:
    """Raise an error if a baseline cannot run with these options or on so many objectives."""
    find_version(name)
    if objectives > 1 and name != "random":
        raise ValueError(
            f"the method {name!r} is for one objective, and a problem has {objectives}"
        )
    trial = Problem("check", lambda X: X.sum(axis=1), [(0, 1)] * 2)
    BASELINES[name](Recorder(trial, 1), np.random.default_rng(0), **options)
