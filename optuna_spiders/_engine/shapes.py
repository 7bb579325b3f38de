"""Checks the shapes of the arguments of `tell`."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from optuna_spiders._base import checks
from optuna_spiders._base.arrays import Floats


def any_succeeded(values: Floats) -> bool:
    """Return whether any row of values is not a failure."""
    return bool(np.count_nonzero((values < np.inf).all(axis=1)))


def check_results(
    X: ArrayLike,
    values: ArrayLike,
    constraints: ArrayLike | None,
    dim: int,
    objectives: int,
    constraint_count: int,
) -> tuple[Floats, Floats, Floats]:
    """Return the arguments of `tell` as 2-D arrays, after checking their shapes.

    `constraint_count` is that of earlier tells, or -1 if it is not known yet.
    """
    rows, observed = checks.float_array("X", X), checks.float_array("values", values)
    if rows.ndim < 2 and (rows.size in (0, dim) or dim == 1):
        rows = rows.reshape(-1, dim)
    if rows.ndim != 2 or rows.shape[1] != dim:
        raise ValueError(f"X must have shape (n, {dim}), got {rows.shape}")
    count = len(rows)
    if objectives > 1:
        if observed.shape != (count, objectives) and not (
            observed.ndim == 1 and count < 2 and observed.size == count * objectives
        ):
            raise ValueError(
                f"values must have shape ({count}, {objectives}), a row of n_objectives for "
                f"each row of X, got {observed.shape}"
            )
    elif observed.size != count or observed.shape[1:] not in ((), (1,)):
        raise ValueError(
            f"values must have shape ({count},), one for each row of X, got {observed.shape}"
            + ("; for several objectives, set n_objectives" if observed.ndim == 2 else "")
        )
    observed = observed.reshape(count, objectives)
    limits = np.empty((count, 0))
    if constraints is not None and count:
        limits = checks.float_array("constraints", constraints)
        if limits.ndim < 2 and (count == 1 or limits.size == count):
            limits = limits.reshape(count, -1)
        if limits.ndim != 2 or len(limits) != count:
            raise ValueError(f"constraints must have shape ({count}, m), got {limits.shape}")
    if constraint_count not in (-1, limits.shape[1]) and (limits.size or any_succeeded(observed)):
        raise ValueError(
            f"constraints must have {constraint_count} columns, as in earlier tells, "
            f"got {limits.shape[1] or None}"
        )
    return rows, observed, limits
