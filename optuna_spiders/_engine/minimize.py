"""`minimize`: checks its arguments, and starts or resumes an engine."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from optuna_spiders._base import checks
from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.checks import Seed
from optuna_spiders._base.protocols import (
    AllowedLike,
    BoundsLike,
    ConstraintsLike,
    NamedBounds,
    Option,
    OutputsLike,
    PointsLike,
    ProblemLike,
    WorkersLike,
)
from optuna_spiders._base.public import public
from optuna_spiders._engine.allowed import Allowed
from optuna_spiders._engine.core import Core
from optuna_spiders._engine.engines import ALGORITHMS, ENGINES
from optuna_spiders._engine.frames import read_columns
from optuna_spiders._engine.keep_feasible import SEARCH_BUDGET, restrict
from optuna_spiders._engine.limits import Limits
from optuna_spiders._engine.objective import Objective
from optuna_spiders._engine.results import build_result
from optuna_spiders._engine.resuming import check_inputs, check_results, list_rows_in_force, resume
from optuna_spiders._engine.run import Run
from optuna_spiders._engine.workers import open_workers

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

Method = Literal["swo", "jsoa", "esoa", "bwo", "ibwo", "mbwo"]
COMMON_OPTIONS = ("mode", "surrogate", "population_size")


@public
def minimize(
    fun: Callable[..., ArrayLike] | ProblemLike,
    bounds: BoundsLike | NamedBounds | None = None,
    *,
    method: Method = "swo",
    max_evals: int | None = None,
    seed: Seed = None,
    x0: PointsLike | None = None,
    args: Sequence[object] = (),
    constraints: ConstraintsLike | None = None,
    integrality: ArrayLike | None = None,
    vectorized: bool = False,
    workers: WorkersLike = 1,
    callback: Callable[[OptimizeResult], object] | None = None,
    progress: bool = False,
    checkpoint: str | os.PathLike[str] | None = None,
    batch_size: int | None = None,
    n_objectives: int | None = None,
    rng: Seed = None,
    timeout: float | None = None,
    target: float | None = None,
    outputs: OutputsLike | None = None,
    catch: type[Exception] | Sequence[type[Exception]] = (),
    allowed: AllowedLike | None = None,
    prior: Mapping[str, object] | str | None = None,
    **options: Option,
) -> OptimizeResult:
    """Minimize a function within bounds.

    Args:
        fun: The function, called as `fun(x, *args)`. It returns a number, or NaN if the evaluation
            failed. It may also be a `Problem`, which brings its own bounds, constraints and
            integrality.
        bounds: A finite (low, high) pair for each variable, or a scipy `Bounds`. Or a dict of named
            variables, as for `SWO`. `fun` and the constraints then get a dict, or if `vectorized`
            a DataFrame.
        method: The algorithm: "swo", "jsoa", "esoa", "bwo", "ibwo" or "mbwo".
        max_evals: The number of evaluations, unless the run is stopped. By default 2,000 for each
            variable, and at least 10,000.
        seed: An integer or a NumPy generator, which makes the run repeatable.
        x0: A point, or rows of points, to evaluate first. With named variables, one or more dicts.
        args: Further arguments for `fun`.
        constraints: A callable that is <= 0 where feasible, a scipy `NonlinearConstraint`,
            `LinearConstraint` or dict, or a list of these. An equality must hold within 1e-4. `fun`
            is never called outside a constraint that has `keep_feasible`.
        integrality: True for each variable that takes whole numbers only.
        vectorized: If True, `fun` and `constraints` get an (n, d) array of points.
        workers: A number of processes (-1 for all cores), a map-like callable, or an `Executor`.
        callback: Called with the result so far after each batch. It can stop the run by returning
            True or raising StopIteration.
        progress: Show a progress bar.
        checkpoint: A file in which the run is saved as it goes. If it exists, the run resumes,
            after its best point is evaluated again to check that `fun` is the same.
        batch_size: The number of points that are evaluated between updates of the search. By
            default the algorithm chooses, and adaptive mode keeps all workers busy.
        n_objectives: The number of values that `fun` returns. By default 1, or the `Problem`'s.
        rng: scipy's name for `seed`.
        timeout: The seconds after which no further evaluation is started. Running ones finish.
        target: Stop as soon as a feasible point has this value or a better one.
        outputs: What is wanted of each named result: "minimize", "maximize", `{"target": 7.4}`, or
            limits such as `{"max": 250}`. `fun` then returns a dict that has them all.
        catch: The exceptions of `fun` that count as a failed point. Any other ends the run.
        allowed: What is known in advance to be possible; nothing else is proposed. A cheap function
            of a point that returns a bool, a scipy `LinearConstraint`, a table of the possible
            points, or a list of these.
        prior: Where to start looking, with named variables: a dict of beliefs or a model's name, as
            for the samplers.
        **options: `mode`, `surrogate`, `population_size` and the algorithm's own parameters, as
            described for `SWO` and the other engines.

    Returns:
        A scipy `OptimizeResult` with the fields of `SWO.result`, whose `message` says what ended
        the run. With named variables it has `params`, and the table `evaluations`. With several
        objectives, `x` and `fun` hold the feasible Pareto front. If an exception or Ctrl-C ends the
        run, the result so far is the exception's attribute `result`.

    Raises:
        TypeError: An argument has the wrong type, or an option is unknown.
        ValueError: An argument is out of range, `fun` returns the wrong shape, or the checkpoint
            belongs to another run.

    Examples:
        >>> from optuna_spiders import minimize
        >>> result = minimize(lambda x: ((x - 1) ** 2).sum(), [(-5, 5)] * 3, max_evals=60, seed=0)
        >>> result.x.round(2)
        array([1., 1., 1.])
    """
    limits = Limits(timeout, target)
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
        "bounds": bounds if isinstance(bounds, Mapping) else checks.bounds(bounds),
        "is_slow": timeout is not None and max_evals is None,
        "max_evals": max_evals,
        "seed": checks.seed_or_rng(seed, rng),
        "integrality": integrality,
        "n_objectives": 1 if n_objectives is None else n_objectives,
        "outputs": outputs,
        "prior": prior,
        # Only then does the result have the table, which takes memory and time to save.
        "keeps_all": isinstance(bounds, Mapping) or outputs is not None,
        **options,
    }
    core = Core(algorithm, arguments)
    if target is not None and core.fronts:
        raise ValueError("target is for one objective; with several, stop the run in a callback")
    limits.sign = float(core.outputs.signs[0]) if core.outputs else 1.0
    resumed = checkpoint if _has_content(checkpoint) else None
    if resumed is not None:
        core = resume(resumed, core, arguments)
    first_rows = _check_x0(x0, core)
    if resumed is None:
        if max_evals is None:
            arguments["max_evals"] = max(10_000, 2000 * core.box.dim, len(first_rows))
            core = Core(algorithm, arguments)
        core.add_starting_rows(first_rows)
    objective = Objective(
        fun,
        args if isinstance(args, tuple | list) else (args,),
        constraints,
        vectorized,
        core.box,
        own_constraints,
        core.settings.objectives,
        core.outputs,
        _check_catch(catch),
    )
    core.warn_of_unused_options(stacklevel=3)
    inputs = {} if checkpoint is None else objective.describe()
    core.input_digests = inputs if resumed is None else check_inputs(resumed, core, inputs)
    violation = restrict(core, Allowed.read(allowed, core.box), objective, first_rows)
    rows = list_rows_in_force(core)
    if len(rows) and (violation or (core.region and not core.region.contains(rows).all())):
        where = "x0 is" if resumed is None else f"{resumed} has its best point or an open one"
        raise ValueError(
            f"{where} outside allowed, or outside a constraint that has keep_feasible; expected it "
            "inside"
        )
    if violation:
        return _report_infeasible(core, violation)
    with open_workers(workers, objective) as opened:
        if resumed is not None:
            with limits.pause():
                check_results(resumed, core, opened)
            if (core.done and not len(core.open)) or limits.is_reached_by(core.incumbent):
                checkpoint = None  # there is nothing to add, and its folder may be read-only
        return Run(core, opened, checkpoint, limits).finish(batch_size, callback, progress)


def _check_catch(given: Any) -> tuple[type[Exception], ...]:
    kinds = tuple(given) if isinstance(given, tuple | list) else (given,)
    if not all(isinstance(each, type) and issubclass(each, Exception) for each in kinds):
        raise TypeError(f"catch must be a class of exceptions, or a tuple of them; got {given!r}")
    return kinds


def _has_content(path: str | os.PathLike[str] | None) -> bool:
    return path is not None and Path(path).exists() and Path(path).stat().st_size > 0


def _report_infeasible(core: Core, violation: float) -> OptimizeResult:
    result = build_result(core)
    result["violation"] = violation
    result["message"] = (
        f"No feasible point was found in {SEARCH_BUDGET:,} evaluations of the constraints that "
        f"have keep_feasible, so fun was never called; the least violation is {violation:g}."
    )
    return result


def is_problem(candidate: object) -> TypeGuard[ProblemLike]:
    return all(hasattr(candidate, name) for name in ("fun", "bounds", "constraints", "integrality"))


def check_method(method: object, options: Iterable[str]) -> Any:
    """Return the method's engine class. Raise an error if the method or an option is unknown."""
    name = checks.one_of("method", method, ENGINES)
    known = [*COMMON_OPTIONS, *ALGORITHMS[name].parameters]
    for option in options:
        if option not in known:
            raise TypeError(f"{name} has no option {option!r}; its options are {', '.join(known)}")
    return ENGINES[name]


def _check_x0(x0: Any, core: Core) -> Floats:
    dim, variables = core.box.dim, core.box.variables
    if x0 is not None and variables is not None:
        x0 = read_columns(variables, x0, "x0")
    rows = np.empty((0, dim)) if x0 is None else np.atleast_2d(checks.float_array("x0", x0))
    if rows.ndim != 2 or rows.shape[1] != dim:
        raise ValueError(f"x0 must have shape ({dim},) or (n, {dim}), got {rows.shape}")
    if len(rows) > (core.settings.budget or math.inf):
        raise ValueError(f"x0 has {len(rows)} points, more than max_evals ({core.settings.budget})")
    core.box.check_inside("x0", rows)
    return rows.clip(core.box.low, core.box.high)
