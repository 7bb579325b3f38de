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
from optuna_spiders._engine.state import EngineState

_NEAREST = 8  # open asks that a rounded row is compared with at a time
_MAX_DISTANCE = 0.1  # as a share of a range; farther asks are not even compared


class RowMatch(NamedTuple):
    """What each told row is. A field is `NONE` where it does not apply.

    Attributes:
        asks: The number of the open ask that it answers.
        corrected: The place in the table of the result that it corrects.
        ids: Its own id, if it is neither but has one.
    """

    asks: Indices
    corrected: Indices
    ids: Indices

    @property
    def is_free(self) -> Mask:
        free: Mask = (np.array(self) == NONE).all(axis=0)
        return free


def match_rows(rows: Floats, values: Floats, labels: Labels | None, state: EngineState) -> RowMatch:
    """Match rows by their ids, then by their values, and then by labels that may be ids."""
    match, box, open_asks = RowMatch(*np.full((3, len(rows)), NONE)), state.box, state.open
    if labels is not None and labels.kind == "id":
        _match_ids(match, rows, labels.ids, state)
    elif labels is not None:  # of several equal asks, a row answers the one that it is labelled as
        for row, number in _list_open(labels.ids, state).items():
            if box.is_rounding(rows[row], open_asks.get_row(number)).all():
                match.asks[row] = number
    free = np.flatnonzero(match.is_free)
    match.asks[free] = open_asks.find(rows[free], set(match.asks.tolist()))
    free = free[match.asks[free] == NONE]
    if len(free) and len(open_asks) > np.count_nonzero(match.asks != NONE):
        # A row that was told before may be an old one, so the others choose their asks first.
        repeats = state.evaluations.contains(rows[free])
        for group in (free[~repeats], free[repeats]):
            while _match_rounded(
                match.asks, group[match.asks[group] == NONE], rows, box, open_asks
            ):
                pass
    if labels is not None and labels.kind != "id":
        _match_doubtful_labels(match, rows, values, labels, state)
    return match


def _list_open(ids: Indices, state: EngineState) -> dict[int, int]:
    """Return the open asks' numbers, by the first row that has each one's id."""
    numbers = state.open.numbers
    by_id = dict(zip(state.ids.to_ids(numbers).tolist(), numbers.tolist(), strict=True))
    return {row: by_id.pop(label) for row, label in enumerate(ids.tolist()) if label in by_id}


def _find_told(row: Floats, label: int, state: EngineState) -> tuple[int, bool]:
    """Return the place of the result with this id, and whether it has the row's variables."""
    table, box = state.evaluations.read(), state.box
    if not len(places := np.flatnonzero(table.ids == label)):
        return NONE, False
    told = table.rows[places[0]]
    return int(places[0]), bool(
        box.is_rounding(row, told).all() or box.is_rounding(told, row).all()
    )


def _match_ids(match: RowMatch, rows: Floats, ids: Indices, state: EngineState) -> None:
    """Match by id. An open ask may have been run at other values, which then count instead."""
    listed, counts = np.unique(ids[ids != NONE], return_counts=True)
    for repeated in listed[counts > 1]:
        raise ValueError(f"X has the id {repeated} more than once; expected each at most once")
    for row, number in _list_open(ids, state).items():
        match.asks[row] = number
    for row in np.flatnonzero((ids != NONE) & (match.asks == NONE)).tolist():
        place, is_same = _find_told(rows[row], ids[row], state)
        if is_same:
            match.corrected[row] = place
        elif place != NONE:
            raise ValueError(
                f"X has the id {ids[row]}, which was told before with other values of the "
                "variables. To add another run, tell it without an id, as a dict."
            )
        elif state.evaluations.dropped and ids[row] < state.ids.get_id(state.asked):
            raise ValueError(
                f"X has the id {ids[row]}, which is too old to be in evaluations, so its result "
                "cannot be corrected. To add another run, tell it without an id, as a dict."
            )
        else:
            match.ids[row] = ids[row]


def _match_doubtful_labels(
    match: RowMatch, rows: Floats, values: Floats, labels: Labels, state: EngineState
) -> None:
    """Match the rows that equal no open ask, by labels that may or may not be their ids."""
    for row, number in _list_open(labels.ids, state).items():
        if labels.kind == "row" and match.is_free[row]:
            match.asks[row] = number
    for row in np.flatnonzero(match.is_free & (labels.ids != NONE)).tolist():
        place, is_same = _find_told(rows[row], labels.ids[row], state)
        if not is_same or place in match.corrected:
            continue
        is_count = labels.kind == "other" and np.array_equal(labels.ids, np.arange(len(rows)))
        if is_count and not np.allclose(
            values[row], state.evaluations.values[place], equal_nan=True
        ):
            raise ValueError(
                f"row {row} of X repeats the run with the id {row}, with another result. To "
                'correct that run, name the index "id". To add a repeat, tell it as a dict.'
            )
        match.corrected[row] = place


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
            stacklevel=5,
        )
