"""Reads the argument `allowed`, builds its region, and stores what can be stored of it."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from optuna_spiders._base import checks
from optuna_spiders._base.arrays import Floats, Mask
from optuna_spiders._base.box import Box
from optuna_spiders._engine.frames import read_columns
from optuna_spiders._search.structure.region import Pool, Region
from optuna_spiders._search.structure.repair import LinearLimits
from optuna_spiders._search.structure.ruled_region import MAX_DRAWS, KnownRules, RuledRegion

_MAX_POOL_NUMBERS = 20_000_000
_PREFIX = "allowed."  # of its keys in a saved state


class Allowed(NamedTuple):
    """What the user knows to be allowed.

    Attributes:
        linear: A row for each limited sum: its weights, and then its two limits.
        pool: The possible rows, or None if any row is possible.
        functions: Each takes one point, and says whether it is allowed. None stands for those that
            a checkpoint could not hold.
    """

    linear: Floats
    pool: Floats | None = None
    functions: tuple[Callable[[Any], Any], ...] | None = ()

    @classmethod
    def read(cls, given: Any, box: Box) -> Allowed:
        """Read a function, a `LinearConstraint`, a table, or a list of these."""
        is_several = isinstance(given, list | tuple) and not any(map(_is_point, given))
        linear, pools, functions = [np.empty((0, box.dim + 2))], [], []
        for each in given if is_several else [] if given is None else [given]:
            if callable(each):
                functions.append(each)
            elif hasattr(each, "A") and hasattr(each, "lb"):
                linear.append(_read_linear(each, box))
            else:
                pools.append(_read_pool(each, box))
        if len(pools) > 1:
            raise ValueError("allowed has several tables; join them into one")
        return cls(np.vstack(linear), next(iter(pools), None), tuple(functions))

    def flatten(self) -> dict[str, Any]:
        state = {"linear": self.linear, "has_functions": np.array(self.functions != ())}
        state |= {} if self.pool is None else {"pool": self.pool}
        return {_PREFIX + key: each for key, each in state.items()}

    @classmethod
    def restore(cls, state: Mapping[str, Any], box: Box) -> Allowed:
        """Return what `flatten` stored. A state from before version 7 allows everything."""
        linear = state.get(_PREFIX + "linear", np.empty((0, box.dim + 2)))
        functions = None if state.get(_PREFIX + "has_functions", False) else ()
        return cls(linear, state.get(_PREFIX + "pool"), functions)

    def build_region(
        self, box: Box, seed: int, measure: Callable[[Floats], Floats] | None = None
    ) -> Region | None:
        """Return the region, or None if all is allowed. `measure` gives further excesses."""
        tests = [functools.partial(_test_rows, each, box) for each in self.functions or ()]
        rules = KnownRules(
            LinearLimits(box, self.linear) if len(self.linear) else None, tests, measure
        )
        if self.pool is None and not any(rules):
            return None
        rows = box.to_rows(box.space.list_grid(MAX_DRAWS)) if self.pool is None else self.pool
        if self.pool is not None or len(rows):
            return Pool(box, rows[rules.contains(rows)])
        return RuledRegion(box, rules, seed)


def _is_point(given: Any) -> bool:
    """Return whether a list's entry is one row of a table, and not a rule or a whole table."""
    is_flat = isinstance(given, list | tuple | np.ndarray) and all(map(np.isscalar, given))
    return is_flat or isinstance(given, Mapping)


def describe_emptiness(region: Region) -> str:
    """Return the message for a region without examples."""
    if isinstance(region, Pool):
        return "allowed leaves no point within the variables' ranges and choices"
    return (
        f"allowed holds at none of {MAX_DRAWS:,} random points. If it can be met, narrow the "
        "ranges, or give an equality as a LinearConstraint"
    )


def _test_rows(function: Callable[[Any], Any], box: Box, rows: Floats) -> Mask:
    variables = box.variables
    answers = [
        function(row.copy() if variables is None else variables.to_params(row)) for row in rows
    ]
    for answer in answers:
        if not isinstance(answer, bool | np.bool_):
            raise TypeError(f"allowed must return True or False for a point, got {answer!r}")
    return np.array(answers, dtype=bool)


def _read_linear(given: Any, box: Box) -> Floats:
    matrix = given.A.toarray() if hasattr(given.A, "toarray") else given.A
    weights = np.atleast_2d(checks.float_array("allowed's A", matrix))
    if weights.shape[1] != box.dim or not np.isfinite(weights).all():
        raise ValueError(
            f"allowed's A must have {box.dim} finite columns, one for each variable, in order; "
            f"got shape {weights.shape}"
        )
    lower, upper = (np.broadcast_to(each, len(weights)) for each in (given.lb, given.ub))
    if not (lower <= upper).all():
        raise ValueError(f"allowed must have lb <= ub, got {given.lb} and {given.ub}")
    return np.column_stack([weights, lower, upper])


def _read_pool(given: Any, box: Box) -> Floats:
    """Return a table's rows, without those that the variables cannot take."""
    is_table = hasattr(given, "columns") or isinstance(given, list | tuple | np.ndarray)
    if not is_table:
        raise TypeError(
            "allowed must be a function, a scipy LinearConstraint, a table of the possible points, "
            f"or a list of these; got {type(given).__name__}"
        )
    if len(given) * box.dim > _MAX_POOL_NUMBERS:
        raise ValueError(f"allowed has more values than the limit of {_MAX_POOL_NUMBERS:,}")
    if box.variables is None:
        rows = checks.float_array("allowed", given)
        if rows.ndim != 2 or rows.shape[1] != box.dim:
            raise ValueError(f"allowed must have shape (n, {box.dim}), got {rows.shape}")
    else:
        rows = read_columns(box.variables, given, "allowed", strict=False)
    is_inside = box.holds(rows)
    if is_inside.any() and not is_inside.all():
        warnings.warn(
            f"{np.count_nonzero(~is_inside):,} rows of allowed are left out, as they lie outside "
            f"the variables' ranges, steps or choices. The first is row {is_inside.argmin()}.",
            stacklevel=8,
        )
    return box.snap(rows[is_inside])
