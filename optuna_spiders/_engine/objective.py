"""The user's function and constraints, called on rows and checked."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from optuna_spiders._base import checks
from optuna_spiders._base.arrays import Floats
from optuna_spiders._engine.constraints import read_constraints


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
        self._fun, self._args, self.vectorized = fun, tuple(args), vectorized
        self._constraints = read_constraints(constraints, dim)
        self.kept = [each for each in self._constraints if np.any(each.kept)]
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
        try:
            return self._evaluate(rows)
        except StopIteration as error:  # any map would take it for the end of the batch
            raise RuntimeError(
                "fun or a constraint raised StopIteration; to stop a run, raise it in the callback"
            ) from error

    def kept_excess(self, rows: Floats) -> Floats:
        """Of the constraints that `fun` must never be called outside. NaN counts as outside."""
        excess = np.hstack([each.excess(rows, self.vectorized, True) for each in self.kept])
        return np.where(np.isnan(excess), np.inf, excess)

    def _evaluate(self, rows: Floats) -> Floats:
        returned = self._fun(rows.copy() if self.vectorized else rows[0].copy(), *self._args)
        if returned is None:
            raise TypeError("fun returned None; expected a number (NaN if the evaluation failed)")
        values = checks.float_array("fun's result", returned)
        columns = [self._checked(values, len(rows))]
        if self._own_constraints is not None:
            columns.append(self._own_constraints(rows))
        columns += [each.excess(rows, self.vectorized) for each in self._constraints]
        return np.concatenate(columns, axis=1) if len(columns) > 1 else columns[0]
