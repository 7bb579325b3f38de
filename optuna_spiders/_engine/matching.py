"""Works out what each told row is: the answer to an open ask, a correction, or a new point."""

from __future__ import annotations

import warnings
from typing import NamedTuple

import numpy as np

from optuna_spiders._base.arrays import Floats, Indices, Mask
from optuna_spiders._base.box import Box
from optuna_spiders._engine.evaluations import Evaluations
from optuna_spiders._engine.frames import Labels
from optuna_spiders._engine.open_asks import NONE, OpenAsks

_NEAREST = 8  # open asks that a rounded row is compared with at a time
_MAX_DISTANCE = 0.1  # as a share of a range; farther asks are not even compared


class RowMatch(NamedTuple):
    """For each told row, the number of its open ask and the place of the result that it corrects.

    Each is `NONE` if there is none.
    """

    asks: Indices
    corrected: Indices


def match_rows(
    rows: Floats, labels: Labels | None, box: Box, open_asks: OpenAsks, told: Evaluations
) -> RowMatch:
    """Match rows by their ids, then by their exact values, and then allowing for rounding."""
    match = RowMatch(*np.full((2, len(rows)), NONE))
    if labels is not None:
        _match_ids(match, rows, labels, box, open_asks, told)
    free = np.flatnonzero((match.asks == NONE) & (match.corrected == NONE))
    match.asks[free] = open_asks.find(rows[free], set(match.asks.tolist()))
    free = free[match.asks[free] == NONE]
    if len(free) and len(open_asks) > np.count_nonzero(match.asks != NONE):
        # A row that was told before may be an old one, so the others choose their asks first.
        repeats = told.contains(rows[free])
        for group in (free[~repeats], free[repeats]):
            while _match_rounded(
                match.asks, group[match.asks[group] == NONE], rows, box, open_asks
            ):
                pass
    return match


def _match_ids(
    match: RowMatch, rows: Floats, labels: Labels, box: Box, open_asks: OpenAsks, told: Evaluations
) -> None:
    """Match by id. An open ask may have been run at other values, which then count instead."""
    listed = labels.ids[labels.ids != NONE]
    if labels.named and len(set(listed.tolist())) < len(listed):
        repeated = next(each for each in listed if np.count_nonzero(listed == each) > 1)
        raise ValueError(f"X has the id {repeated} more than once; expected each at most once")
    seen: set[int] = set()
    for row, label in enumerate(labels.ids.tolist()):
        if label == NONE or label in seen:
            continue
        seen.add(label)
        if (asked := open_asks.get_row(label)) is not None:
            if labels.named or box.is_rounding(rows[row], asked).all():
                match.asks[row] = label
        elif len(places := np.flatnonzero(told.read().ids == label)):
            if (
                box.is_rounding(rows[row], told.rows[places[0]]).all()
                or box.is_rounding(told.rows[places[0]], rows[row]).all()
            ):
                match.corrected[row] = places[0]
            elif labels.named:
                raise ValueError(
                    f"X has the id {label}, which was told before with other values of the "
                    "variables. To add another run, tell it without an id, as a dict."
                )


def _match_rounded(
    asks: Indices, free: Indices, rows: Floats, box: Box, open_asks: OpenAsks
) -> bool:
    """Give free rows the nearest open ask that they are a rounding of, in place.

    Return whether any row got one. More may then, if their nearest asks were all taken.
    """
    from scipy.spatial import KDTree

    left = ~np.isin(open_asks.numbers, asks)
    if not (len(free) and left.any()):
        return False
    numbers, asked, taken = open_asks.numbers[left], open_asks.rows[left], set()
    tree = KDTree(box.to_points(asked) / box.space.width)
    points, ranks = box.to_points(rows[free]) / box.space.width, list(range(1, _NEAREST + 1))
    found = tree.query(points, ranks, p=np.inf, distance_upper_bound=_MAX_DISTANCE)[1]
    for row, nearest in zip(free, np.asarray(found), strict=True):
        for place in nearest[nearest < len(asked)].tolist():
            if place not in taken and box.is_rounding(rows[row], asked[place]).all():
                asks[row] = numbers[place]
                taken.add(place)
                break
    return bool(taken)


def warn_of_repeats(rows: Floats, new: Mask, told: Evaluations) -> None:
    """Warn of the new rows that were told before, or that occur twice in this tell."""
    first = np.zeros(len(rows), dtype=bool)
    first[np.unique(rows, axis=0, return_index=True)[1]] = True
    if count := np.count_nonzero(told.contains(rows[new]) | ~first[new]):
        warnings.warn(
            f"{count} of these rows were told before. Each counts as another evaluation and uses "
            "budget, so tell only the new rows, unless you have really repeated them.",
            stacklevel=4,
        )
