"""Cheap tasks for the search by generations. Each gets a `minimize` with its budget and seed."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks.tasks.task import ERROR_FLOOR
from optuna_spiders import problems
from optuna_spiders._base.fronts import hypervolume

Minimize = Callable[..., Any]

DESIGNS = [p.name for p in problems.suite("engineering") + problems.suite("pv") if p.best_known]
FRONTS = [problem.name for problem in problems.suite("fronts")]


def bbob(minimize: Minimize, function: int, instance: int, dim: int) -> float:
    import ioh

    problem = ioh.get_problem(function, instance, dim)
    found = minimize(problem, [(-5, 5)] * dim)
    return math.log10(max(found.fun - problem.optimum.y, ERROR_FLOOR))


def guided_bbob(minimize: Minimize, function: int, instance: int) -> float:
    """BBOB in ten variables, with the surrogate as `minimize` uses it by default."""
    return bbob(partial(minimize, surrogate=None), function, instance, 10)


def _log_error(found: Any, best: float) -> float:
    """The error is relative, and is 1 if no point was feasible."""
    error = (found.fun - best) / abs(best) if found.feasible else 1
    return math.log10(min(max(error, ERROR_FLOOR), 1))


def _solve(minimize: Minimize, problem: problems.Problem) -> Any:
    """It goes in parts, since an earlier commit's `minimize` does not know today's `Problem`."""
    return minimize(
        problem.fun,
        problem.bounds,
        constraints=problem.constraints,
        integrality=problem.integrality,
        n_objectives=problem.n_objectives,
    )


def design(minimize: Minimize, name: str, instance: int) -> float:
    problem = problems.get(name)
    return _log_error(_solve(minimize, problem), problem.best_known)


def constrained(minimize: Minimize, number: int, instance: int) -> float:
    """One of CEC2006's problems, through pymoo. Some have equalities."""
    from pymoo.problems import get_problem
    from scipy.optimize import NonlinearConstraint

    problem = get_problem(f"g{number}")
    best, bounds = problem.pareto_front().item(), np.column_stack([problem.xl, problem.xu])

    def part(name: str, rows: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return problem.evaluate(rows, return_values_of=[name])

    limits = [partial(part, "G")] * bool(problem.n_ieq_constr)
    limits += [NonlinearConstraint(partial(part, "H"), 0, 0)] * bool(problem.n_eq_constr)
    return _log_error(minimize(partial(part, "F"), bounds, constraints=limits), best)


def front(minimize: Minimize, name: str, instance: int) -> float:
    problem = problems.get(name)
    return hypervolume(_solve(minimize, problem).fun, problem.reference_point)


def bits(minimize: Minimize, function: int, instance: int) -> float:
    """The best value of one of ioh's pseudo-Boolean functions, which is maximized."""
    import ioh

    problem = ioh.get_problem(function, 1, 100, ioh.ProblemClass.PBO)
    return -minimize(
        lambda rows: -np.array(problem(rows.astype(int).tolist())), [(0, 1)] * 100, integrality=True
    ).fun
