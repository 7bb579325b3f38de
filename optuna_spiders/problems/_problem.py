"""A problem: a vectorized function with its bounds, constraints and best known value."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from optuna_spiders._base import checks
from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.fronts import MAX_OBJECTIVES
from optuna_spiders._base.optuna_versions import set_constraint
from optuna_spiders._base.protocols import BoundsLike
from optuna_spiders._base.public import public
from optuna_spiders._base.state import check_version
from optuna_spiders._older_formats.pickles import ADDED_TO_PROBLEMS

if TYPE_CHECKING:
    from optuna import Trial

_PICKLED, _PICKLE_VERSION = "optuna_spiders", 2  # the key of our state in a pickle


@public
class Problem:
    """A vectorized function to minimize, with its bounds and constraints.

    Args:
        name: The problem's name in reports.
        fun: Maps an (n, d) array of points to n values, or to (n, m) with several objectives.
        bounds: A (low, high) pair for each variable.
        constraints: Maps an (n, d) array of points to (n, k) values, feasible where <= 0.
        integrality: True for each variable that takes whole numbers only.
        best_known: The lowest feasible value known, if any.
        best_x: A point that has that value.
        variables: The variables' names. By default x1, x2 and so on.
        units: The variables' units, with an empty string for none.
        source: Where the problem comes from.
        n_objectives: The number of objectives. All are minimized.
        reference_point: With several objectives, the worst values that count toward a front's
            hypervolume. By default, reports derive one from the fronts that they compare.

    Raises:
        TypeError: `fun` or `constraints` is not callable.
        ValueError: The bounds are not finite pairs, or another argument's length does not match.

    Examples:
        >>> from optuna_spiders import problems
        >>> bowl = problems.Problem("bowl", lambda X: (X**2).sum(axis=1), [(-5, 5)] * 2)
        >>> bowl.fun([3, 4])
        25.0
    """

    def __init__(
        self,
        name: str,
        fun: Callable[[Floats], ArrayLike],
        bounds: BoundsLike,
        *,
        constraints: Callable[[Floats], ArrayLike] | None = None,
        integrality: ArrayLike | None = None,
        best_known: float | None = None,
        best_x: ArrayLike | None = None,
        variables: Sequence[str] | None = None,
        units: Sequence[str] | None = None,
        source: str = "",
        n_objectives: int = 1,
        reference_point: ArrayLike | None = None,
    ) -> None:
        if not callable(fun) or not (constraints is None or callable(constraints)):
            raise TypeError("fun and constraints must be callables that take points as rows")
        self.name, self.source, self.best_known = name, source, best_known
        self._fun, self._constraints = fun, constraints
        self._lookup: Callable[[], Problem] | None = None  # gets it from the catalogue again
        self.bounds = [(low, high) for low, high in checks.bounds(bounds).tolist()]
        self.dim = len(self.bounds)
        self.integrality = checks.integrality(integrality, self.dim)
        self.best_x = None if best_x is None else checks.float_array("best_x", best_x)
        self.n_objectives = checks.whole_number("n_objectives", n_objectives, 1, MAX_OBJECTIVES)
        self.reference_point: Floats | None = None
        if reference_point is not None:
            corner = self.reference_point = checks.float_array("reference_point", reference_point)
            if corner.shape != (self.n_objectives,) or not np.isfinite(corner).all():
                raise ValueError(
                    f"reference_point must be {self.n_objectives} finite numbers, one for each "
                    f"objective, got {reference_point!r}"
                )
        self.variables = tuple(variables or (f"x{i + 1}" for i in range(self.dim)))
        self.units = tuple(units or [""] * self.dim)
        if not len(set(self.variables)) == len(self.variables) == len(self.units) == self.dim:
            raise ValueError(
                f"variables (all different) and units must each have {self.dim} entries"
            )

    def __getstate__(self) -> dict[str, Any]:
        """Return the attributes, without the functions of a problem from the catalogue.

        Those are private, so the pickle names the problem instead. It keeps what a shifted or noisy
        function holds.
        """
        state = dict(vars(self))
        if self._lookup is not None:
            function = state.pop("_fun")
            del state["_constraints"]
            state[_PICKLED] = _PICKLE_VERSION, getattr(function, "placement", None)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        attributes = ADDED_TO_PROBLEMS | state
        if _PICKLED in attributes:
            version, placement = attributes.pop(_PICKLED)
            check_version("this pickled problem", version, _PICKLE_VERSION)
            original = attributes["_lookup"]()
            if placement is not None:
                original._fun.placement = placement
            attributes |= {"_fun": original._fun, "_constraints": original._constraints}
        vars(self).update(attributes)

    def __repr__(self) -> str:
        several = f", {self.n_objectives} objectives" if self.n_objectives > 1 else ""
        return f"<Problem {self.name}, {self.dim} variables{several}>"

    def _check_rows(self, X: ArrayLike) -> Floats:
        rows = checks.float_array("X", X)
        if rows.ndim not in (1, 2) or rows.shape[-1] != self.dim:
            raise ValueError(
                f"X must have shape (n, {self.dim}) or ({self.dim},), got {rows.shape}"
            )
        rows = rows.reshape(-1, self.dim)
        return np.where(self.integrality, np.rint(rows), rows) if self.integrality.any() else rows

    def fun(self, X: ArrayLike) -> Any:
        """Evaluate the objective. Integer variables are rounded first.

        Args:
            X: Points with shape (n, d), or one point with shape (d,).

        Returns:
            n values, or one number for one point. Several objectives add a last axis.

        Raises:
            ValueError: `X` or the function's result has the wrong shape.
        """
        rows = self._check_rows(X)
        with np.errstate(all="ignore"):
            values = np.asarray(self._fun(rows), dtype=float)
        each = (self.n_objectives,) if self.n_objectives > 1 else ()
        if values.shape != (len(rows), *each):
            raise ValueError(
                f"{self.name}'s fun must take rows (n, d) and give shape "
                f"(n,{f' {each[0]}' if each else ''}); for {len(rows)} rows it gave {values.shape}"
            )
        if np.ndim(X) == 2:
            return values
        return values[0] if each else float(values[0])

    def constraints(self, X: ArrayLike) -> Floats:
        """Evaluate the constraints, which are satisfied where <= 0.

        Args:
            X: Points with shape (n, d), or one point with shape (d,).

        Returns:
            Shape (n, k), or (k,) for one point. k is 0 if the problem has no constraints.
        """
        if self._constraints is None:
            return np.empty((*np.shape(X)[:-1], 0))
        rows = self._check_rows(X)
        with np.errstate(all="ignore"):
            values = np.asarray(self._constraints(rows), dtype=float)
        values = values[:, None] if values.ndim == 1 else values
        if values.ndim != 2 or len(values) != len(rows):
            raise ValueError(
                f"{self.name}'s constraints must give shape ({len(rows)}, m), got {values.shape}"
            )
        return values if np.ndim(X) == 2 else values[0]

    def objective(self, trial: Trial) -> Any:
        """Evaluate an Optuna trial. Pass this method to `study.optimize`.

        Args:
            trial: The trial, which gets the variables and the constraints.

        Returns:
            The value, or a list of values with several objectives.
        """
        point = [
            trial.suggest_int(name, math.ceil(low), math.floor(high))
            if whole
            else trial.suggest_float(name, low, high)
            for name, (low, high), whole in zip(
                self.variables, self.bounds, self.integrality, strict=True
            )
        ]
        for index, value in enumerate(self.constraints(point).tolist(), 1):
            # Optuna refuses NaN, and not every storage keeps an infinity.
            set_constraint(trial, f"g{index}", max(value, -1e300) if value < 1e300 else 1e300)
        return np.asarray(self.fun(point)).tolist()
