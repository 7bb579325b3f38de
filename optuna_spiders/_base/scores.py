"""The one ranking: feasible points by value, then infeasible ones by violation, then failures.

A score is the complex number `violation + value * 1j`. NumPy orders complex numbers by real
part and then by imaginary part, so `<`, `argsort` and `argmin` all follow this ranking.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from optuna_spiders._base.arrays import Floats, Indices, Mask

Scores: TypeAlias = NDArray[np.complex128]

FAILED = complex(np.inf, np.inf)
MAX_VIOLATION = 1e290
# Tiers between the infeasible and the failed, for a study's odd trials.
OUT_OF_RANGE = 2e290  # the value is true, but the point is outside today's ranges
UNFINISHED = 1e291  # and above: stopped early, with no value to compare
_MAX_VALUE = 1e150  # differences and squares of values stay finite


def score(values: Floats, constraints: Floats | None = None) -> Scores:
    """NaN or +inf as the value, or NaN as a constraint, is a failure."""
    scores = np.zeros(len(values), dtype=complex)
    scores.imag = values
    failed = ~(values < np.inf)
    if constraints is not None and constraints.shape[1]:
        scores.real = np.minimum(constraints.clip(0, MAX_VIOLATION).sum(axis=1), MAX_VIOLATION)
        failed |= np.isnan(scores.real)
    scores[failed] = FAILED
    return scores


def relax(scores: Scores, tolerance: float) -> Scores:
    """The same scores, with violations up to `tolerance` forgiven."""
    if not tolerance:
        return scores
    relaxed = scores.copy()
    relaxed.real[relaxed.real <= tolerance] = 0
    return relaxed


def order(scores: Scores) -> Indices:
    """The rows from best to worst. Equal ones keep their order."""
    return (scores if np.count_nonzero(scores.real) else scores.imag).argsort(kind="stable")


def ranks(scores: Scores) -> Indices:
    """0 for the best. Equal scores share a rank."""
    return np.searchsorted(np.sort(scores), scores)


def fitness(scores: Scores) -> Floats:
    """Finite numbers in the ranking's order, for equations that do arithmetic on values.

    They are the values themselves when every point is feasible, and ranks otherwise.
    """
    if np.count_nonzero(scores.real):
        return ranks(scores).astype(float)
    return np.minimum(np.maximum(scores.imag, -_MAX_VALUE), _MAX_VALUE)


def best_of_each(groups: Indices, scores: Scores) -> Indices:
    """The row with the best score in each group, by ascending group."""
    if not np.count_nonzero(groups[1:] <= groups[:-1]):
        return np.arange(len(groups))
    rows = order(scores)
    rows = rows[groups[rows].argsort(kind="stable")]
    return rows[starts_of_runs(groups[rows])]


def starts_of_runs(labels: Indices) -> Mask:
    starts = np.ones(len(labels), dtype=bool)
    starts[1:] = labels[1:] != labels[:-1]
    return starts


def winners(groups: Indices, scores: Scores, eligible: Mask) -> Indices:
    """The best eligible row in each group that has one."""
    (rows,) = eligible.nonzero()
    return rows[best_of_each(groups[rows], scores[rows])]
