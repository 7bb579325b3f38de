"""Calls the user's function and constraints on rows, and checks what they return.

Every kind of constraint is converted to "excesses", which are satisfied where they are <= 0.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from optuna_spiders._base import checks, identity
from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.box import Box
from optuna_spiders._base.log import logger
from optuna_spiders._base.observations import stack_columns
from optuna_spiders._base.outputs import Outputs
from optuna_spiders._base.variables import Variables
from optuna_spiders._engine.frames import to_frame

EQUALITY_TOLERANCE = 1e-4  # the convention of the CEC competitions on constrained problems


class Form(NamedTuple):
    """The form in which the user's functions take their points."""

    vectorized: bool
    variables: Variables | None

    def present(self, rows: Floats) -> Any:
        """Return a copy of the rows in this form. If not vectorized, there must be one row."""
        if self.variables is None:
            return rows.copy() if self.vectorized else rows[0].copy()
        return (
            to_frame(self.variables, rows) if self.vectorized else self.variables.to_params(rows[0])
        )


@dataclass(frozen=True)
class Constraint:
    """lower <= function(x, *args) <= upper, or else lower <= matrix @ x <= upper."""

    function: Callable[..., Any] | None
    lower: Floats
    upper: Floats
    matrix: Any = None
    args: Sequence[Any] = ()
    kept: Any = False  # scipy's keep_feasible: one flag, or one for each value

    def _call(self, rows: Floats, form: Form) -> Floats:
        if self.function is None:
            return np.asarray(self.matrix @ rows.T).T
        if not form.vectorized:
            found = [
                np.ravel(self.function(form.present(row), *self.args)) for row in rows[:, None]
            ]
            return checks.float_array("the constraints' result", found)
        values = checks.float_array(
            "the constraints' result", self.function(form.present(rows), *self.args)
        )
        if values.ndim not in (1, 2) or len(values) != len(rows):
            raise ValueError(
                f"with vectorized=True, constraints must return shape ({len(rows)}, m), "
                f"a row for each point; got {values.shape}"
            )
        return values

    def excess(self, rows: Floats, form: Form, only_kept: bool = False) -> Floats:
        """Return how far each row exceeds each finite limit."""
        values = self._call(rows, form).reshape(len(rows), -1)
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


def _read_dict(given: Mapping[str, Any]) -> Constraint:
    unknown = given.keys() - {"type", "fun", "args", "jac"}
    if unknown or not callable(given.get("fun")):
        raise TypeError(
            "as a dict, constraints must be {'type': 'ineq' or 'eq', 'fun': a callable}, with "
            f"'args' and 'jac' if you like; got the keys {sorted(given)}"
        )
    kind = checks.one_of("a constraint's type", given.get("type"), ("ineq", "eq"))
    upper, args = np.array([np.inf if kind == "ineq" else 0.0]), given.get("args", ())
    args = args if isinstance(args, tuple | list) or np.ndim(args) else (args,)
    return Constraint(given["fun"], np.zeros(1), upper, args=tuple(args))


def _read_constraint(given: Any, dim: int) -> Constraint:
    if callable(given):
        return Constraint(given, np.array([-np.inf]), np.zeros(1))
    if isinstance(given, Mapping):
        return _read_dict(given)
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
    with contextlib.suppress(ValueError):  # mismatched sizes are reported later
        kept = kept & (lower != upper)  # as in scipy, it has no effect on an equality
    return Constraint(function, lower, upper, matrix, kept=kept)


def _read_constraints(given: Any, dim: int) -> list[Constraint]:
    if given is None:
        return []
    return [
        _read_constraint(each, dim)
        for each in (given if isinstance(given, list | tuple) else [given])
    ]


def join_results(parts: list[Floats]) -> Floats:
    """Return the results of several calls as one table.

    Raises:
        ValueError: The calls that succeeded gave different numbers of constraints.
    """
    if len(parts) == 1:
        return parts[0]
    widths = {part.shape[1] for part in parts}
    if len(widths) > 1 and any(p.shape[1] < max(widths) and not np.isnan(p).all() for p in parts):
        raise ValueError("constraints must return the same number of values at every point")
    joined: Floats = stack_columns(parts)
    return joined


class Objective:
    """The user's function with its constraints. It can be pickled if they can.

    The user's functions get copies of the rows, so they may modify them.
    """

    def __init__(
        self,
        fun: Callable[..., Any],
        args: Sequence[Any],
        constraints: Any,
        vectorized: bool,
        box: Box,
        own_constraints: Callable[[Floats], Floats] | None = None,
        count: int = 1,
        outputs: Outputs | None = None,
        catch: tuple[type[Exception], ...] = (),
    ) -> None:
        """Read the constraints. `own_constraints` are a Problem's, and always vectorized."""
        self._fun, self._args, self.vectorized = fun, tuple(args), vectorized
        self._form = Form(vectorized, box.variables)
        self._constraints = _read_constraints(constraints, box.dim)
        self.kept = [each for each in self._constraints if np.any(each.kept)]
        self._own_constraints, self.count = own_constraints, count
        self.outputs, self._catch = outputs, catch
        variables = (box.variables or {}).values()
        if any(v.choices for v in variables) and any(c.function is None for c in self._constraints):
            raise ValueError("a LinearConstraint cannot weigh choices; give a function of the dict")

    def _check_shape(self, values: Floats, rows: int) -> Floats:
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
        """Return a row for each point, with its values, its constraints and any named outputs.

        Unless the objective is vectorized, `rows` must hold one point. The row of a call that
        raised a caught exception is all NaN, and may be shorter than the others.
        """
        try:
            return self._evaluate(rows)
        except StopIteration as error:  # `map` would mistake it for the end of the batch
            raise RuntimeError(
                "fun or a constraint raised StopIteration; to stop a run, raise it in the callback"
            ) from error

    def kept_excess(self, rows: Floats) -> Floats:
        """Return the excesses of the `keep_feasible` constraints. NaN counts as violated."""
        excess = np.hstack([each.excess(rows, self._form, True) for each in self.kept])
        return np.where(np.isnan(excess), np.inf, excess)

    def _evaluate(self, rows: Floats) -> Floats:
        try:
            returned = self._fun(self._form.present(rows), *self._args)
        except self._catch as error:
            if len(rows) > 1:  # only some of the points may be the cause
                return join_results([self._evaluate(row) for row in rows[:, None]])
            logger.warning("fun raised %r, so that point counts as failed", error)
            return np.full((1, self.count + len(self.outputs or ())), np.nan)
        if returned is None:
            raise TypeError("fun returned None; expected a number (NaN if the evaluation failed)")
        if self.outputs is not None:
            measured = self.outputs.select(returned, len(rows), "fun's result")
            own = [self.outputs.to_values(measured), self.outputs.to_excesses(measured)]
            return np.hstack([*own, *self._compute_excesses(rows), measured])
        values = checks.float_array("fun's result", returned)
        values = self._check_shape(values, len(rows))
        return (
            np.hstack([values, *excesses]) if (excesses := self._compute_excesses(rows)) else values
        )

    def drop_outputs(self, results: Floats) -> Floats:
        """Return results without their named outputs, which follow the constraints."""
        return results[..., : results.shape[-1] - len(self.outputs or ())]

    def _compute_excesses(self, rows: Floats) -> list[Floats]:
        own = [] if self._own_constraints is None else [self._own_constraints(rows)]
        return own + [each.excess(rows, self._form) for each in self._constraints]

    def describe(self) -> identity.Description:
        """Return digests of the explicit inputs: the arguments, and the constraints' limits."""
        parts: dict[str, object] = {"fun": self._fun, "the number of args": len(self._args)}
        parts |= {f"args[{place}]": each for place, each in enumerate(self._args)}
        for place, each in enumerate(self._constraints):
            parts[f"the function of constraints[{place}]"] = each.function
            parts[f"constraints[{place}]"] = each.lower, each.upper, each.matrix, tuple(each.args)
        return {k: v for part in parts.items() for k, v in identity.describe(*part).items()}
