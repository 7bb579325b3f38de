"""Records told results: in the table, the best so far and the search."""

from __future__ import annotations

import numpy as np

from optuna_spiders._base.arrays import Floats, Indices, Mask
from optuna_spiders._base.fronts import score_objectives
from optuna_spiders._base.observations import IMPORTED, OWN, Observations
from optuna_spiders._engine.evaluations import EvaluatedRows
from optuna_spiders._engine.matching import RowMatch
from optuna_spiders._engine.open_asks import NONE
from optuna_spiders._engine.shapes import any_succeeded
from optuna_spiders._engine.state import EngineState
from optuna_spiders._search import archive
from optuna_spiders._search.search import NO_PARENT

_MAX_SEEN = 1_000_000  # the set of tried points is cleared at this size, to bound its memory


def apply_results(
    state: EngineState,
    rows: Floats,
    observed: Floats,
    limits: Floats,
    constrained: bool,
    match: RowMatch | None,
) -> None:
    """Record new results and corrections. `match` is None if the rows are the last batch."""
    if state.constraint_count < 0 and (constrained or any_succeeded(observed)):
        state.constraint_count = limits.shape[1]
    if match is None:
        _record(state, rows, observed, limits, None)
    else:
        old = match.corrected != NONE
        if old.any():
            has_changed = state.evaluations.correct(
                match.corrected[old], observed[old], limits[old]
            )
            if has_changed:
                _start_again(state)
        if not old.all():
            _record(state, rows[~old], observed[~old], limits[~old], match.asks[~old])
    state.tells += 1


def _record(
    state: EngineState, rows: Floats, observed: Floats, limits: Floats, asks: Indices | None
) -> None:
    """Record new results. `asks` has their asks' numbers, or is None for the last batch."""
    search, dim, records = state.proposer.search, state.box.space.dim, state.open.take(rows, asks)
    if asks is not None:
        unasked = asks == NONE
        asked_points = np.where(unasked[:, None], 0, records[:, 1 : 1 + dim])
        moved = unasked | (state.box.to_rows(asked_points) != rows).any(axis=1)
        records[moved, 1 : 1 + dim] = state.box.to_points(rows[moved])
        records[unasked, 1 + dim :] = NO_PARENT
        records[unasked, 0] = max(state.asked, search.told + len(rows)) - 1
    ids = numbers = records[:, 0].astype(np.intp)
    new = Observations.from_results(
        numbers, records[:, 1 : 1 + dim], records[:, 1 + dim :], observed, limits
    )
    if asks is not None and unasked.any():
        ids = _assign_ids(state, numbers, unasked)
        # While asks are open, an unknown row may be one of them that the user has changed.
        new.sources[unasked] = OWN if len(state.open) else IMPORTED
    state.evaluations.add(EvaluatedRows(ids, rows, observed, limits))
    scores = score_objectives(observed, limits) if state.fronts else new.scores
    for front in state.fronts:
        front.update(rows, observed, scores)
    if (best := state.incumbent.update(rows, scores, search.told)) is not None:
        state.best_constraints = limits[best].copy()
    if len(state.proposer.seen.keys) > _MAX_SEEN:
        state.proposer.seen.keys.clear()
    if state.proposer.structure.choices:
        state.proposer.structure.choices.learn(new.points)
    state.proposer.observe(new, len(state.open))
    state.asked = max(state.asked, search.told)


def _assign_ids(state: EngineState, numbers: Indices, unasked: Mask) -> Indices:
    """Return ids for told rows, with new ones for those that no ask has given one.

    With arrays, those are negative, because the budget counts such a row only once all the
    open asks are told.
    """
    ids, places = numbers.copy(), np.flatnonzero(unasked)
    if state.box.variables is None:
        ids[places] = -1 - state.proposer.search.told - places
    else:
        state.asked += len(places)
        ids[places] = state.list_latest_ids(len(places))
    return ids


def _start_again(state: EngineState) -> None:
    """Find the best result again, and give a new search the table, after a correction."""
    old, table = state.proposer, state.evaluations.read()
    state.incumbent, state.fronts, best = state.evaluations.find_best()
    if best is not None:
        state.best_constraints = table.constraints[best].copy()
    state.proposer = proposer = state.build_proposer(old.handover)
    proposer.guided = old.guided
    points, memos = proposer.search.make_parentless(state.box.to_points(table.rows))
    results = Observations.from_results(table.ids, points, memos, table.values, table.constraints)
    kept = archive.thin(results)
    state.learn_choices()
    proposer.seen.add(points)
    proposer.search.told = old.search.told - len(kept)
    proposer.observe(kept)
