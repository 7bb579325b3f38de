"""Ranking by several objectives, all minimized. moocore is loaded only when they are used."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from optuna_spiders._base.arrays import Floats, Indices, Mask
from optuna_spiders._base.scores import VALUE, VIOLATION, Scores, bounded, score

MAX_OBJECTIVES = 20
_MAX_EXACT = 5  # objectives: the time of an exact hypervolume grows as a power of their number
_RAYS = (50_000, 2000)  # of an estimate, and of a rough one
_MAX_TABULATED = 1000  # rows whose pairs are all compared at once, in square memory
_OUTLIER = 8  # times the next value's distance from the best: past it, the worst sets no scale


def score_all(values: Floats, constraints: Floats | None = None) -> Scores:
    """From a column for each objective. A failure in one is one in all, and no value ranks."""
    if values.shape[1] == 1:
        return score(values[:, 0], constraints)
    return score(np.where((values < np.inf).all(axis=1), 0.0, np.nan), constraints)


def on_front(values: Floats) -> Mask:
    """Of equal rows, only the first counts."""
    import moocore

    return (
        np.asarray(moocore.is_nondominated(bounded(values))) if len(values) else np.zeros(0, bool)
    )


def hypervolume(values: Floats, reference: Floats, rough: bool = False) -> float:
    """Past a few objectives it is estimated, from rays through the front."""
    import moocore

    values = bounded(values[(values < reference).all(axis=1)]) if len(values) else values
    if not len(values):
        return 0.0
    if len(reference) <= _MAX_EXACT:
        return float(moocore.hypervolume(values, ref=reference))
    span, rays = reference - values.min(axis=0), _RAYS[rough]
    shares, corner = (values - reference) / span + 1, np.ones(len(span))
    return float(span.prod() * moocore.hv_approx(shares, corner, nsamples=rays, seed=0))


def extent(values: Floats, front: Floats) -> tuple[Floats, Floats]:
    """The front's best value in each objective and its range, which make the units drop out.

    Where the front has no range, that of the other values stands in.
    """
    ideal = front.min(axis=0)
    gaps = front - ideal
    span = gaps.max(axis=0)
    second = np.where(gaps < span, gaps, 0).max(axis=0)
    span = np.where(second > 0, np.minimum(span, _OUTLIER * second), span)
    if not span.all():
        others = np.where(values > ideal, values - ideal, np.inf).min(axis=0)
        span = np.where(span > 0, span, np.where(others < np.inf, others, 1.0))
    return ideal, span


def spread_out(front: Floats, count: int) -> Indices:
    """Rows that stand for the whole front: its ends, then always the one that is worst covered.

    A row is covered by how little another is worse than it (Li, Yang and Liu, 2014,
    doi:10.1109/TEVC.2013.2262178), so rows that have converged further are preferred too.
    """
    front = bounded(front)
    ideal, span = extent(front, front)
    columns = np.minimum((front - ideal) / span, _OUTLIER).T.copy()
    coarse = columns.astype(np.float32)

    def shortfalls(rows: slice) -> Any:
        found: Any = sum(np.maximum(column[rows, None] - column, 0) ** 2 for column in coarse)
        np.fill_diagonal(found[:, rows], -1)
        return found

    table = shortfalls(slice(None)) if len(front) <= _MAX_TABULATED else None

    def from_row(row: int) -> Any:
        return shortfalls(slice(row, row + 1))[0] if table is None else table[row]

    # Of the rows that all but tie in one objective, the best in the others is the end.
    chosen = list(dict.fromkeys((columns + 1e-4 * columns.sum(axis=0)).argmin(axis=1).tolist()))
    uncovered = np.min([from_row(row) for row in chosen], axis=0)
    for _ in range(min(count, len(front)) - len(chosen)):
        chosen.append(row := int(uncovered.argmax()))
        np.minimum(uncovered, from_row(row), out=uncovered)
    return np.array(chosen[:count])


def rank_by_fronts(scores: Scores, values: Floats, count: int, tolerance: float = 0.0) -> Scores:
    """The scores with each feasible row's place as its value: front by front.

    Up to `count` rows of the first front are told apart, by `spread_out`.
    """
    import moocore

    ranked = scores.copy()
    feasible = np.flatnonzero(scores[:, VIOLATION] <= tolerance)
    if not len(feasible):
        return ranked
    ranks = moocore.pareto_rank(bounded(values[feasible]))
    ranked[feasible, VALUE] = count + ranks
    first = feasible[ranks == ranks.min()]
    chosen = first[spread_out(values[first], count)]
    ranked[chosen, VALUE] = np.arange(len(chosen))
    return ranked


def reference_for(fronts: Iterable[Floats], objectives: int) -> Floats:
    """A reference point a tenth beyond the typical front's worst values."""
    found = [bounded(front) for front in fronts if len(front)]
    if not found:
        return np.zeros(objectives)
    worst = np.median([front.max(axis=0) for front in found], axis=0)
    span = worst - np.concatenate(found).min(axis=0)
    reference: Floats = worst + 0.1 * np.where(span > 0, span, np.where(worst, np.abs(worst), 1))
    return reference
