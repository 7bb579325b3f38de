"""The one ranking: feasible points by value, then the others by violation.

Scores are a table with a row for each point and the columns VIOLATION and VALUE. A point that
cannot be used at all, such as a failed one, has an infinite violation.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from optuna_spiders._base.arrays import Floats, Indices, Mask

Scores: TypeAlias = Floats

VIOLATION, VALUE = 0, 1
_MAX_VIOLATION = 1e290  # sums of violations stay finite
_MAX_VALUE = 1e150  # differences and squares of values stay finite


def score(values: Floats, constraints: Floats | None = None) -> Scores:
    """NaN or +inf as the value, or NaN as a constraint, is a failure."""
    scores = np.zeros((len(values), 2))
    scores[:, VALUE] = values
    usable = values < np.inf
    if constraints is not None and constraints.shape[1]:
        violations = constraints.clip(0, _MAX_VIOLATION).sum(axis=1)
        scores[:, VIOLATION] = np.minimum(violations, _MAX_VIOLATION)
        usable &= violations == violations
    if np.count_nonzero(usable) < len(values):
        scores[~usable] = np.inf
    return scores


def failures(count: int) -> Scores:
    return np.full((count, 2), np.inf)


def standing(scores: Scores, tolerance: float = 0.0) -> Floats:
    """One number a row, lower for a better one: the values if all are feasible, and else ranks.

    Violations up to `tolerance` are forgiven. Only the numbers from one call can be compared.
    """
    violations, values = scores[:, VIOLATION], scores[:, VALUE]
    if tolerance:
        violations = np.where(violations > tolerance, violations, 0)
    if not np.count_nonzero(violations):
        return values
    rows = np.lexsort((values, violations))
    starts = starts_of_runs(violations[rows]) | starts_of_runs(values[rows])
    places = np.empty(len(rows))
    places[rows] = np.maximum.accumulate(np.arange(len(rows)) * starts)
    return places


def compared(first: Scores, second: Scores, tolerance: float = 0.0) -> tuple[Floats, Floats]:
    """The standings of two groups, on one scale."""
    both = standing(np.concatenate([first, second]), tolerance)
    return both[: len(first)], both[len(first) :]


def beats(first: Floats, second: Floats) -> bool:
    """For two single rows."""
    return bool(first.tolist() < second.tolist())


def order(standings: Floats) -> Indices:
    """The rows from best to worst. Equal ones keep their order."""
    return standings.argsort(kind="stable")


def ranks(standings: Floats) -> Indices:
    """0 for the best. Equal rows share a rank."""
    return np.searchsorted(np.sort(standings), standings)


def bounded(values: Floats) -> Floats:
    """Fit for arithmetic."""
    return np.minimum(np.maximum(values, -_MAX_VALUE), _MAX_VALUE)


def best_of_each(groups: Indices, standings: Floats) -> Indices:
    """The best row in each group, by ascending group."""
    if not np.count_nonzero(groups[1:] <= groups[:-1]):
        return np.arange(len(groups))
    rows = np.lexsort((standings, groups))
    return rows[starts_of_runs(groups[rows])]


def starts_of_runs(labels: Indices | Floats) -> Mask:
    starts = np.empty(len(labels), dtype=bool)
    starts[:1], starts[1:] = True, labels[1:] != labels[:-1]
    return starts


def winners(groups: Indices, standings: Floats, eligible: Mask) -> Indices:
    """The best eligible row in each group that has one."""
    (rows,) = eligible.nonzero()
    return rows[best_of_each(groups[rows], standings[rows])]
