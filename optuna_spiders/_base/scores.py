"""Ranks points: the feasible ones first, by value, and then the others, by violation.

`Scores` is an array with a row for each point and two columns, VIOLATION and VALUE. The violation
is the sum of the constraints' positive parts. It is infinite for a point that cannot be used at
all, such as a failed one.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from optuna_spiders._base.arrays import Floats, Indices, Mask

Scores: TypeAlias = Floats

VIOLATION, VALUE = 0, 1
_MAX_VIOLATION = 1e290  # keeps sums of violations finite
_MAX_VALUE = 1e150  # keeps differences and squares of values finite


def score(values: Floats, constraints: Floats | None = None) -> Scores:
    """Return the scores. A value of NaN or +inf, or a constraint of NaN, counts as a failure."""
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


def make_failed_scores(count: int) -> Scores:
    """Return the scores of `count` failed points, which rank below all others."""
    return np.full((count, 2), np.inf)


def make_sort_keys(scores: Scores, tolerance: float = 0.0) -> Floats:
    """Return one number for each row, lower for a better row.

    The keys are the values if every row is feasible, and ranks otherwise. Keys from different calls
    therefore cannot be compared. A violation up to `tolerance` counts as zero.
    """
    violations, values = scores[:, VIOLATION], scores[:, VALUE]
    if tolerance:
        violations = np.where(violations > tolerance, violations, 0)
    if not np.count_nonzero(violations):
        return values
    rows = np.lexsort((values, violations))
    starts = mark_run_starts(violations[rows]) | mark_run_starts(values[rows])
    places = np.empty(len(rows))
    places[rows] = np.maximum.accumulate(np.arange(len(rows)) * starts)
    return places


def make_joint_sort_keys(
    first: Scores, second: Scores, tolerance: float = 0.0
) -> tuple[Floats, Floats]:
    """Return sort keys for two groups of scores, comparable between the groups."""
    both = make_sort_keys(np.concatenate([first, second]), tolerance)
    return both[: len(first)], both[len(first) :]


def beats(first: Floats, second: Floats) -> bool:
    """Return whether one row of scores is strictly better than another."""
    return bool(first.tolist() < second.tolist())


def order(sort_keys: Floats) -> Indices:
    """Return the row indices from best to worst. Equal rows keep their order."""
    return sort_keys.argsort(kind="stable")


def compute_ranks(sort_keys: Floats) -> Indices:
    """Return each row's rank, with 0 for the best. Equal rows share a rank."""
    return np.searchsorted(np.sort(sort_keys), sort_keys)


def clip_values(values: Floats) -> Floats:
    """Clip huge and infinite values, so that arithmetic on them cannot overflow."""
    return np.minimum(np.maximum(values, -_MAX_VALUE), _MAX_VALUE)


def select_best_per_group(groups: Indices, sort_keys: Floats) -> Indices:
    """Return the index of the best row in each group, in ascending order of group."""
    if not np.count_nonzero(groups[1:] <= groups[:-1]):
        return np.arange(len(groups))
    rows = np.lexsort((sort_keys, groups))
    return rows[mark_run_starts(groups[rows])]


def mark_run_starts(labels: Indices | Floats) -> Mask:
    """Return a mask of the entries that differ from the previous one. The first is marked."""
    starts = np.empty(len(labels), dtype=bool)
    starts[:1], starts[1:] = True, labels[1:] != labels[:-1]
    return starts


def select_winners(groups: Indices, sort_keys: Floats, eligible: Mask) -> Indices:
    """Return the index of the best eligible row in each group that has one."""
    (rows,) = eligible.nonzero()
    return rows[select_best_per_group(groups[rows], sort_keys[rows])]
