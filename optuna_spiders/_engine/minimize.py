"""`minimize`: its arguments, and the engine that it starts or resumes."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from optuna_spiders._base import checks
from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.checks import Seed
from optuna_spiders._base.public import public
from optuna_spiders._engine.core import Core
from optuna_spiders._engine.engines import ALGORITHMS, ENGINES
from optuna_spiders._engine.keep_feasible import SEARCH_BUDGET, Keeper
from optuna_spiders._engine.objective import Objective
from optuna_spiders._engine.resuming import resume
from optuna_spiders._engine.run import Run
from optuna_spiders._engine.workers import open_workers

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

Method = Literal["swo", "jsoa", "esoa", "bwo", "ibwo", "mbwo"]
COMMON_OPTIONS = ("mode", "surrogate", "population_size")


@public
def minimize(
    fun: Any,
    bounds: Any = None,
    *,
    method: Method = "swo",
    max_evals: int | None = None,
    seed: Seed = None,
    x0: ArrayLike | None = None,
    args: Sequence[Any] = (),
    constraints: Any = None,
    integrality: ArrayLike | None = None,
    vectorized: bool = False,
    workers: Any = 1,
    callback: Callable[[OptimizeResult], object] | None = None,
    progress: bool = False,
    checkpoint: str | os.PathLike[str] | None = None,
    batch_size: int | None = None,
    n_objectives: int | None = None,
    rng: Seed = None,
    **options: Any,
) -> OptimizeResult:
    """Minimize a function within bounds.

        result = minimize(lambda x: ((x - 1) ** 2).sum(), [(-5, 5)] * 3, max_evals=3000)

    Args:
        fun: `fun(x, *args)` gives a number, NaN if it failed. Or a `Problem`, which brings its
            own bounds, constraints and integrality.
        bounds: A (low, high) pair for each variable, or a scipy `Bounds`.
        method: "swo", "jsoa", "esoa", "bwo", "ibwo" or "mbwo".
        max_evals: The exact budget; by default 2,000 for each variable, and at least 10,000.
        seed: Makes the run repeatable. It may be a NumPy generator.
        rng: scipy's name for `seed`.
        x0: A point, or rows of points, to evaluate first.
        args: Further arguments for `fun`.
        constraints: A callable that is <= 0 where feasible, a scipy `NonlinearConstraint`,
            `LinearConstraint` or dict, or a list of these. An equality is met within 1e-4. `fun`
            is never called outside one that has `keep_feasible`.
        integrality: True for each variable that takes whole numbers only.
        vectorized: `fun` and `constraints` take points as rows, (n, d).
        workers: A number of processes (-1 for all cores), a map-like callable, or an `Executor`.
        callback: Gets the result so far after each batch, and stops the run by returning True
            or raising StopIteration.
        progress: Show a progress bar.
        checkpoint: A file to save the run in as it goes, and to resume from if it exists.
        batch_size: The points evaluated between updates. By default the algorithm's natural
            batch, widened in adaptive mode to keep all workers busy.
        n_objectives: How many values `fun` gives; by default one, or the `Problem`'s. With several,
            the result is their feasible front.
        **options: `mode`, `surrogate`, `population_size`, and the algorithm's own parameters.

    Returns:
        A scipy `OptimizeResult`, as `SWO.result` gives. An exception that ends the run, Ctrl-C
        included, carries the best so far as its attribute `result`.
    """
    check_method(method, options)
    algorithm = ALGORITHMS[method.lower()]
    own_constraints = None
    if is_problem(fun):
        problem, fun = fun, fun.fun
        bounds = problem.bounds if bounds is None else bounds
        integrality = problem.integrality if integrality is None else integrality
        if n_objectives is None:
            n_objectives = getattr(problem, "n_objectives", 1)
        own_constraints, vectorized = problem.constraints, vectorized or constraints is None
    if not callable(fun):
        raise TypeError(f"fun must be a callable or a Problem, got {type(fun).__name__}")
    if bounds is None:
        raise ValueError("bounds is required: a (low, high) pair for each variable")
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a callable, got {type(callback).__name__}")
    if batch_size is not None:
        batch_size = checks.whole_number("batch_size", batch_size, 1)
    arguments = {
        "bounds": checks.bounds(bounds),
        "max_evals": max_evals,
        "seed": checks.seed_or_rng(seed, rng),
        "integrality": integrality,
        "n_objectives": 1 if n_objectives is None else n_objectives,
        **options,
    }
    core = Core(algorithm, arguments)
    dim, args = core.box.dim, args if isinstance(args, tuple | list) else (args,)
    objective = Objective(
        fun, args, constraints, vectorized, dim, own_constraints, core.settings.objectives
    )
    first_rows = _check_x0(x0, core)
    keeper = Keeper(objective.kept_excess, core.box) if objective.kept else None
    if keeper and len(first_rows) and not keeper.inside(first_rows).all():
        raise ValueError("x0 is outside a constraint that has keep_feasible; expected it inside")
    if checkpoint is not None and Path(checkpoint).exists() and Path(checkpoint).stat().st_size:
        core = resume(checkpoint, core, arguments, objective)
    else:
        if max_evals is None:
            arguments["max_evals"] = max(10_000, 2000 * dim, len(first_rows))
            core = Core(algorithm, arguments)
        core.hand_out(first_rows)
    if checkpoint is not None:
        core.question = objective.digests()
    anchor = first_rows[0] if len(first_rows) else None
    if keeper and anchor is None:
        anchor, violation = keeper.find_one(core.settings.seed)
        if violation > 0:
            return _without_a_feasible_point(core, violation)
    with open_workers(workers, objective) as opened:
        return Run(core, opened, checkpoint, keeper, anchor).finish(batch_size, callback, progress)


def _without_a_feasible_point(core: Core, violation: float) -> OptimizeResult:
    result = core.result
    result["violation"] = violation
    result["message"] = (
        f"No feasible point was found in {SEARCH_BUDGET:,} evaluations of the constraints that "
        f"have keep_feasible, so fun was never called; the least violation is {violation:g}."
    )
    return result


def is_problem(candidate: object) -> bool:
    return all(hasattr(candidate, name) for name in ("fun", "bounds", "constraints", "integrality"))


def check_method(method: object, options: Iterable[str]) -> Any:
    """The method's engine class, once every option's name is known to be one of its own."""
    name = checks.one_of("method", method, ENGINES)
    known = [*COMMON_OPTIONS, *ALGORITHMS[name].parameters]
    for option in options:
        if option not in known:
            raise TypeError(f"{name} has no option {option!r}; its options are {', '.join(known)}")
    return ENGINES[name]


def _check_x0(x0: ArrayLike | None, core: Core) -> Floats:
    dim = core.box.dim
    rows = np.empty((0, dim)) if x0 is None else np.atleast_2d(checks.float_array("x0", x0))
    if rows.ndim != 2 or rows.shape[1] != dim:
        raise ValueError(f"x0 must have shape ({dim},) or (n, {dim}), got {rows.shape}")
    if len(rows) > (core.settings.budget or math.inf):
        raise ValueError(f"x0 has {len(rows)} points, more than max_evals ({core.settings.budget})")
    core.box.check_inside("x0", rows)
    return rows
