"""Pareto fronts, for several minimized objectives. moocore is imported only when needed."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from optuna_spiders._base.arrays import Floats, Indices, Mask
from optuna_spiders._base.scores import VALUE, VIOLATION, Scores, clip_values, score

MAX_OBJECTIVES = 20
# Exact hypervolume is used up to this many objectives. Its time grows exponentially with them.
_MAX_EXACT = 5
_RAYS = (50_000, 2000)  # Monte Carlo samples for a normal and for a rough estimate
# Up to this many rows, all pairwise distances are computed at once, in quadratic memory.
_MAX_TABULATED = 1000
# A front's range is capped at this multiple of its second-worst value's distance from the best, so
# that one outlier cannot set the scale.
_OUTLIER_RATIO = 8


def score_objectives(values: Floats, constraints: Floats | None = None) -> Scores:
    """Return the scores for values with a column for each objective.

    With several objectives, every score's value is 0, because only `rank_by_fronts` can order them.
    A failure in one objective fails the whole row.
    """
    if values.shape[1] == 1:
        return score(values[:, 0], constraints)
    return score(np.where((values < np.inf).all(axis=1), 0.0, np.nan), constraints)


def is_nondominated(values: Floats) -> Mask:
    """Return a mask of the rows that no other dominates. Of equal rows, only the first is set."""
    import moocore

    return (
        np.asarray(moocore.is_nondominated(clip_values(values)))
        if len(values)
        else np.zeros(0, bool)
    )


def hypervolume(values: Floats, reference: Floats, rough: bool = False) -> float:
    """Return the volume that the values dominate, up to the reference point.

    It is exact up to `_MAX_EXACT` objectives, and a Monte Carlo estimate for more. `rough` uses
    fewer samples.
    """
    import moocore

    values = clip_values(values[(values < reference).all(axis=1)]) if len(values) else values
    if not len(values):
        return 0.0
    if len(reference) <= _MAX_EXACT:
        return float(moocore.hypervolume(values, ref=reference))
    span, rays = reference - values.min(axis=0), _RAYS[rough]
    shares, corner = (values - reference) / span + 1, np.ones(len(span))
    return float(span.prod() * moocore.hv_approx(shares, corner, nsamples=rays, seed=0))


def find_ideal_and_span(values: Floats, front: Floats) -> tuple[Floats, Floats]:
    """Return the front's ideal point and its range in each objective, for normalizing values.

    If the front has no range in an objective, the distance to the next value in `values` is used.
    """
    ideal = front.min(axis=0)
    gaps = front - ideal
    span = gaps.max(axis=0)
    second = np.where(gaps < span, gaps, 0).max(axis=0)
    span = np.where(second > 0, np.minimum(span, _OUTLIER_RATIO * second), span)
    if not span.all():
        others = np.where(values > ideal, values - ideal, np.inf).min(axis=0)
        span = np.where(span > 0, span, np.where(others < np.inf, others, 1.0))
    return ideal, span


def select_diverse(front: Floats, count: int) -> Indices:
    """Return the indices of `count` rows that represent the whole front.

    The extreme rows come first. Each next row is the one farthest from those already chosen. The
    distance is that of shift-based density estimation (Li, Yang and Liu, 2014,
    doi:10.1109/TEVC.2013.2262178), which also favours rows that have converged further.
    """
    front = clip_values(front)
    ideal, span = find_ideal_and_span(front, front)
    columns = np.minimum((front - ideal) / span, _OUTLIER_RATIO).T.copy()
    coarse = columns.astype(np.float32)

    def measure_distances(rows: slice) -> Any:
        found: Any = sum(np.maximum(column[rows, None] - column, 0) ** 2 for column in coarse)
        np.fill_diagonal(found[:, rows], -1)
        return found

    table = measure_distances(slice(None)) if len(front) <= _MAX_TABULATED else None

    def get_distances_from(row: int) -> Any:
        return measure_distances(slice(row, row + 1))[0] if table is None else table[row]

    # The extreme row of an objective is its best one. The other objectives break near ties.
    chosen = list(dict.fromkeys((columns + 1e-4 * columns.sum(axis=0)).argmin(axis=1).tolist()))
    nearest_distances = np.min([get_distances_from(row) for row in chosen], axis=0)
    for _ in range(min(count, len(front)) - len(chosen)):
        chosen.append(row := int(nearest_distances.argmax()))
        np.minimum(nearest_distances, get_distances_from(row), out=nearest_distances)
    return np.array(chosen[:count])


def rank_by_fronts(scores: Scores, values: Floats, count: int, tolerance: float = 0.0) -> Scores:
    """Return a copy of the scores in which each feasible row's value is its Pareto rank.

    The first `count` rows that `select_diverse` picks from the first front get the values 0, 1, 2
    and so on. Every other row gets `count` plus the number of its front.
    """
    import moocore

    ranked = scores.copy()
    feasible = np.flatnonzero(scores[:, VIOLATION] <= tolerance)
    if not len(feasible):
        return ranked
    ranks = moocore.pareto_rank(clip_values(values[feasible]))
    ranked[feasible, VALUE] = count + ranks
    first = feasible[ranks == ranks.min()]
    chosen = first[select_diverse(values[first], count)]
    ranked[chosen, VALUE] = np.arange(len(chosen))
    return ranked


def choose_reference_point(fronts: Iterable[Floats], objectives: int) -> Floats:
    """Return a reference point 10% of the range beyond the fronts' median worst values."""
    found = [clip_values(front) for front in fronts if len(front)]
    if not found:
        return np.zeros(objectives)
    worst = np.median([front.max(axis=0) for front in found], axis=0)
    span = worst - np.concatenate(found).min(axis=0)
    reference: Floats = worst + 0.1 * np.where(span > 0, span, np.where(worst, np.abs(worst), 1))
    return reference
