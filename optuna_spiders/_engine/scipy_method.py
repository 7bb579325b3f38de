"""Adapts `minimize` to be a method of `scipy.optimize.minimize`."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from optuna_spiders._base import checks
from optuna_spiders._base.protocols import BoundsLike, ConstraintsLike
from optuna_spiders._base.public import public
from optuna_spiders._engine.minimize import minimize
from optuna_spiders._engine.run import STOPPED

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

# Derivatives are not used, and a run ends with its budget, not at a tolerance.
_UNUSED = ("jac", "hess", "hessp", "tol")
_STOPPED_STATUS = 99  # the status that scipy's methods return when the callback stops them
_SCIPY_NAMES = {"maxfev": "max_evals", "maxfun": "max_evals", "disp": "progress"}


@public
def scipy_method(
    fun: Callable[..., ArrayLike],
    x0: ArrayLike,
    args: Sequence[object] = (),
    *,
    bounds: BoundsLike | None = None,
    constraints: ConstraintsLike | None = (),
    callback: Callable[..., object] | None = None,
    **options: object,
) -> OptimizeResult:
    """Run `minimize` as a `method` of `scipy.optimize.minimize`.

    Args:
        fun: The function to minimize, called as `fun(x, *args)`.
        x0: The first point to evaluate. As in scipy, it is clipped to the bounds.
        args: Further arguments for `fun`.
        bounds: A finite (low, high) pair for each variable, or a scipy `Bounds`. Required.
        constraints: Constraints in any of scipy's forms.
        callback: As in scipy, it gets the best point, or the whole result if its only parameter is
            named `intermediate_result`. It can stop the run by raising StopIteration.
        **options: Any argument of our `minimize`, and scipy's `maxfev` and `disp`.

    Returns:
        The result of `minimize`, with scipy's `status`: 0 on success, 1 if no feasible point was
        found, and 99 if the callback stopped the run.

    Raises:
        TypeError: `maxiter` or an unknown option is given.
        ValueError: The bounds are missing or not finite.

    Examples:
        >>> import scipy.optimize
        >>> from optuna_spiders import scipy_method
        >>> result = scipy.optimize.minimize(
        ...     lambda x: (x[0] - 2) ** 2, [0], bounds=[(-5, 5)], method=scipy_method
        ... )
        >>> result.x.round(3)
        array([2.])
    """
    if "maxiter" in options:
        raise TypeError("maxiter has no meaning here; set max_evals, the budget of evaluations")
    ours: dict[str, Any] = {
        _SCIPY_NAMES.get(k, k): v for k, v in options.items() if k not in _UNUSED
    }
    start = checks.float_array("x0", x0)
    if bounds is not None and len(box := checks.bounds(bounds)) in (1, start.size):
        box = np.broadcast_to(box, (start.size, 2))  # one pair may serve all variables
        whole = checks.integrality(ours.get("integrality"), len(box))
        inward = np.rint(start).clip(np.ceil(box[:, 0]), np.floor(box[:, 1]))
        bounds, start = box, np.where(whole, inward, start.clip(*box.T))
    report = None if callback is None else _adapt_callback(callback)
    result = minimize(
        fun, bounds, x0=start, args=args, constraints=constraints, callback=report, **ours
    )
    result["status"] = 0 if result.success else 1
    if result.message.startswith(STOPPED):
        result.update(status=_STOPPED_STATUS, success=False)
    return result


def _adapt_callback(callback: Callable[..., object]) -> Callable[[OptimizeResult], None]:
    """Wrap a callback, so that it gets the argument that scipy's methods would give it."""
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
