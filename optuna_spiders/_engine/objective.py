"""The user's function and constraints, called on rows and checked."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from optuna_spiders._base import checks
from optuna_spiders._base.arrays import Floats

EQUALITY_TOLERANCE = 1e-4  # the convention of the CEC competitions on constrained problems


@dataclass(frozen=True)
class _Constraint:
    """lower <= function(x) <= upper, or with a matrix, lower <= matrix @ x <= upper."""

    function: Callable[..., Any] | None
    matrix: Any
    lower: Floats
    upper: Floats

    def excess(self, rows: Floats, vectorized: bool) -> Floats:
        if self.function is None:
            values = np.asarray(self.matrix @ rows.T).T
        elif vectorized:
            values = checks.float_array("the constraints' result", self.function(rows.copy()))
            if values.ndim not in (1, 2) or len(values) != len(rows):
                raise ValueError(
                    f"with vectorized=True, constraints must return shape ({len(rows)}, m), "
                    f"a row for each point; got {values.shape}"
                )
        else:
            values = checks.float_array("the constraints' result", self.function(rows[0].copy()))
        values = values.reshape(len(rows), -1)
        if {self.lower.size, self.upper.size} - {1, values.shape[1]}:
            raise ValueError(
                f"a constraint gives {values.shape[1]} values, but its lb and ub have "
                f"{self.lower.size} and {self.upper.size}"
            )
        lower, upper = np.broadcast_arrays(self.lower, self.upper, values[0])[:2]
        slack = EQUALITY_TOLERANCE * (lower == upper)
        below, above = lower > -np.inf, upper < np.inf
        return np.hstack(
            [(lower - slack)[below] - values[:, below], values[:, above] - (upper + slack)[above]]
        )


def _constraint(given: Any, dim: int) -> _Constraint:
    if callable(given):
        return _Constraint(given, None, np.array([-np.inf]), np.zeros(1))
    if not (hasattr(given, "lb") and (hasattr(given, "fun") or hasattr(given, "A"))):
        raise TypeError(
            "constraints must be a callable (feasible where <= 0), a scipy NonlinearConstraint "
            f"or LinearConstraint, or a list of these; got {type(given).__name__}"
        )
    lower = checks.float_array("a constraint's lb", given.lb).ravel()
    upper = checks.float_array("a constraint's ub", given.ub).ravel()
    if (lower.size == upper.size or 1 in (lower.size, upper.size)) and not (lower <= upper).all():
        raise ValueError(f"constraints must have lb <= ub, got {given.lb} and {given.ub}")
    matrix = getattr(given, "A", None)
    if matrix is not None and matrix.shape[1] != dim:
        raise ValueError(f"a LinearConstraint's A must have {dim} columns, got {matrix.shape[1]}")
    return _Constraint(getattr(given, "fun", None), matrix, lower, upper)


class Objective:
    """Can be pickled if the user's functions can. They get copies, which they may change."""

    def __init__(
        self,
        fun: Callable[..., Any],
        args: Sequence[Any],
        constraints: Any,
        vectorized: bool,
        dim: int,
        own_constraints: Callable[[Floats], Floats] | None = None,
        count: int = 1,
    ) -> None:
        """`own_constraints` are a Problem's, which take rows whatever the others take."""
        if constraints is None:
            constraints = []
        listed = constraints if isinstance(constraints, list | tuple) else [constraints]
        self._fun, self._args, self.vectorized = fun, tuple(args), vectorized
        self._constraints = [_constraint(each, dim) for each in listed]
        self._own_constraints, self.count = own_constraints, count

    def _checked(self, values: Floats, rows: int) -> Floats:
        if self.count == 1:
            if values.size == rows:
                return values.reshape(-1, 1)
            expected = f"shape ({rows},), one value a row" if self.vectorized else "one number"
            expected += " (for several objectives, set n_objectives)"
        elif values.shape == (rows, self.count) or (rows == 1 and values.shape == (self.count,)):
            return values.reshape(rows, self.count)
        elif rows == values.size == 1 and not values.item() < np.inf:
            return np.full((1, self.count), np.nan)  # one NaN says that the whole evaluation failed
        else:
            expected = (
                f"shape ({rows}, {self.count})" if self.vectorized else f"{self.count} numbers"
            )
            expected += f", as n_objectives is {self.count}"
        raise ValueError(f"fun must return {expected}; got shape {values.shape}")

    def __call__(self, rows: Floats) -> Floats:
        """A row for each point: its values, then its constraints. One point unless vectorized."""
        returned = self._fun(rows.copy() if self.vectorized else rows[0].copy(), *self._args)
        if returned is None:
            raise TypeError("fun returned None; expected a number (NaN if the evaluation failed)")
        values = checks.float_array("fun's result", returned)
        columns = [self._checked(values, len(rows))]
        if self._own_constraints is not None:
            columns.append(self._own_constraints(rows))
        columns += [each.excess(rows, self.vectorized) for each in self._constraints]
        return np.concatenate(columns, axis=1) if len(columns) > 1 else columns[0]
