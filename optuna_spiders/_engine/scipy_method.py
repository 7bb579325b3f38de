"""Our `minimize` as a method of scipy's."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from optuna_spiders._base import checks
from optuna_spiders._base.public import public
from optuna_spiders._engine.minimize import minimize
from optuna_spiders._engine.run import STOPPED

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

# Derivatives are not used, and a run ends with its budget, not at a tolerance.
_UNUSED = ("jac", "hess", "hessp", "tol")
_STOPPED_STATUS = 99  # what every method of scipy's gives when its callback stops it
_SCIPY_NAMES = {"maxfev": "max_evals", "maxfun": "max_evals", "disp": "progress"}


@public
def scipy_method(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Sequence[Any] = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., object] | None = None,
    **options: Any,
) -> OptimizeResult:
    """A `method` for `scipy.optimize.minimize`.

        scipy.optimize.minimize(fun, x0, bounds=bounds, method=scipy_method, options={"seed": 0})

    Args:
        fun: `fun(x, *args)` gives a number.
        x0: Evaluated first; as in scipy, clipped to the bounds.
        args: Further arguments for `fun`.
        bounds: Required, and finite.
        constraints: In any of scipy's forms.
        callback: As in scipy, it gets the best point, or the result if its one parameter is named
            `intermediate_result`, and stops the run by raising StopIteration.
        **options: Any of our `minimize`, and scipy's `maxfev` and `disp`.
    """
    if "maxiter" in options:
        raise TypeError("maxiter has no meaning here; set max_evals, the budget of evaluations")
    options = {_SCIPY_NAMES.get(k, k): v for k, v in options.items() if k not in _UNUSED}
    start = checks.float_array("x0", x0)
    if hasattr(bounds, "lb") and np.size(bounds.lb) == 1:  # one pair for all variables
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub, start)[:2])
    if bounds is not None and len(box := checks.bounds(bounds)) == start.size:
        whole = checks.integrality(options.get("integrality"), len(box))
        inward = np.rint(start).clip(np.ceil(box[:, 0]), np.floor(box[:, 1]))
        bounds, start = box, np.where(whole, inward, start.clip(*box.T))
    report = None if callback is None else _as_scipy_calls(callback)
    result = minimize(
        fun, bounds, x0=start, args=args, constraints=constraints, callback=report, **options
    )
    result["status"] = 0 if result.success else 1
    if result.message.startswith(STOPPED):
        result.update(status=_STOPPED_STATUS, success=False)
    return result


def _as_scipy_calls(callback: Callable[..., object]) -> Callable[[OptimizeResult], None]:
    try:
        by_name = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # a built-in with no signature
        by_name = False

    def report(result: OptimizeResult) -> None:
        if by_name:
            callback(intermediate_result=result)
        else:
            callback(result.x)

    return report
