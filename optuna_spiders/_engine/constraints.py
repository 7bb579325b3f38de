"""Users' constraints, in scipy's forms or ours, as excesses that are met at or below zero."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from optuna_spiders._base import checks
from optuna_spiders._base.arrays import Floats

EQUALITY_TOLERANCE = 1e-4  # the convention of the CEC competitions on constrained problems


@dataclass(frozen=True)
class Constraint:
    """lower <= function(x, *args) <= upper, or with a matrix, lower <= matrix @ x <= upper."""

    function: Callable[..., Any] | None
    lower: Floats
    upper: Floats
    matrix: Any = None
    args: Sequence[Any] = ()
    kept: Any = False  # scipy's keep_feasible, for all its values or for each

    def _values(self, rows: Floats, vectorized: bool) -> Floats:
        if self.function is None:
            return np.asarray(self.matrix @ rows.T).T
        if not vectorized:
            found = [np.ravel(self.function(row.copy(), *self.args)) for row in rows]
            return checks.float_array("the constraints' result", found)
        values = checks.float_array(
            "the constraints' result", self.function(rows.copy(), *self.args)
        )
        if values.ndim not in (1, 2) or len(values) != len(rows):
            raise ValueError(
                f"with vectorized=True, constraints must return shape ({len(rows)}, m), "
                f"a row for each point; got {values.shape}"
            )
        return values

    def excess(self, rows: Floats, vectorized: bool, only_kept: bool = False) -> Floats:
        values = self._values(rows, vectorized).reshape(len(rows), -1)
        if {self.lower.size, self.upper.size, np.size(self.kept)} - {1, values.shape[1]}:
            raise ValueError(
                f"a constraint gives {values.shape[1]} values, but its lb and ub have "
                f"{self.lower.size} and {self.upper.size}"
            )
        lower, upper = np.broadcast_arrays(self.lower, self.upper, values[0])[:2]
        slack, wanted = EQUALITY_TOLERANCE * (lower == upper), self.kept if only_kept else True
        below, above = (lower > -np.inf) & wanted, (upper < np.inf) & wanted
        return np.hstack(
            [(lower - slack)[below] - values[:, below], values[:, above] - (upper + slack)[above]]
        )


def _from_dict(given: Mapping[str, Any]) -> Constraint:
    unknown = given.keys() - {"type", "fun", "args", "jac"}
    if unknown or not callable(given.get("fun")):
        raise TypeError(
            "as a dict, constraints must be {'type': 'ineq' or 'eq', 'fun': a callable}, with "
            f"'args' and 'jac' if you like; got the keys {sorted(given)}"
        )
    kind = checks.one_of("a constraint's type", given.get("type"), ("ineq", "eq"))
    upper, args = np.array([np.inf if kind == "ineq" else 0.0]), given.get("args", ())
    args = args if isinstance(args, tuple | list) else (args,)
    return Constraint(given["fun"], np.zeros(1), upper, args=args)


def _constraint(given: Any, dim: int) -> Constraint:
    if callable(given):
        return Constraint(given, np.array([-np.inf]), np.zeros(1))
    if isinstance(given, Mapping):
        return _from_dict(given)
    if not (hasattr(given, "lb") and hasattr(given, "ub")):
        raise TypeError(
            "constraints must be a callable (feasible where <= 0), a scipy NonlinearConstraint, "
            f"LinearConstraint or dict, or a list of these; got {type(given).__name__}"
        )
    lower = checks.float_array("a constraint's lb", given.lb).ravel()
    upper = checks.float_array("a constraint's ub", given.ub).ravel()
    if (lower.size == upper.size or 1 in (lower.size, upper.size)) and not (lower <= upper).all():
        raise ValueError(f"constraints must have lb <= ub, got {given.lb} and {given.ub}")
    function, matrix = getattr(given, "fun", None), getattr(given, "A", None)
    if function is None and matrix is None:  # scipy's Bounds
        matrix = np.eye(dim)
    if matrix is not None and matrix.shape[1] != dim:
        raise ValueError(f"a LinearConstraint's A must have {dim} columns, got {matrix.shape[1]}")
    kept = np.asarray(getattr(given, "keep_feasible", False), dtype=bool)
    return Constraint(function, lower, upper, matrix, kept=kept)


def read_constraints(given: Any, dim: int) -> list[Constraint]:
    if given is None:
        return []
    return [
        _constraint(each, dim) for each in (given if isinstance(given, list | tuple) else [given])
    ]
