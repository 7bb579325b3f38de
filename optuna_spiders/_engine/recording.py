"""Records told results: in the table, the best so far and the search."""

from __future__ import annotations

import numpy as np

from optuna_spiders._base.arrays import Indices, Mask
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
    state: EngineState, told: EvaluatedRows, constrained: bool, match: RowMatch | None
) -> None:
    """Record new results and corrections. `match` is None if the rows are the last batch.

    `told.ids` has the ids that rows bring along, and `NONE` for the others.
    """
    if state.constraint_count < 0 and (constrained or any_succeeded(told.values)):
        state.constraint_count = told.constraints.shape[1]
    if match is None:
        _record(state, told, None)
    else:
        old = match.corrected != NONE
        if old.any() and state.evaluations.correct(match.corrected[old], told.select(old)):
            _start_again(state)
        if not old.all():
            _record(state, told.select(~old), match.asks[~old])
    state.tells += 1


def _record(state: EngineState, told: EvaluatedRows, asks: Indices | None) -> None:
    """Record new results. `asks` has their asks' numbers, or is None for the last batch."""
    rows, observed, limits = told.rows, told.values, told.constraints
    search, dim, records = state.proposer.search, state.box.space.dim, state.open.take(rows, asks)
    if asks is not None:
        unasked = asks == NONE
        asked_points = np.where(unasked[:, None], 0, records[:, 1 : 1 + dim])
        moved = unasked | (state.box.to_rows(asked_points) != rows).any(axis=1)
        records[moved, 1 : 1 + dim] = state.box.to_points(rows[moved])
        records[unasked, 1 + dim :] = NO_PARENT
        records[unasked, 0] = max(state.asked, search.told + len(rows)) - 1
    numbers = records[:, 0].astype(np.intp)
    ids = state.ids.to_ids(numbers) if len(state.ids.starts) else numbers
    new = Observations.from_results(
        numbers, records[:, 1 : 1 + dim], records[:, 1 + dim :], observed, limits
    )
    if asks is not None and unasked.any():
        ids = _assign_ids(state, np.where(unasked, told.ids, ids), unasked)
        # While asks are open, an unknown row may be one of them that the user has changed.
        new.sources[unasked] = OWN if len(state.open) else IMPORTED
    state.evaluations.add(told._replace(ids=ids))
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


def _assign_ids(state: EngineState, ids: Indices, unasked: Mask) -> Indices:
    """Return ids for told rows, with new ones for those that have none.

    With arrays, those are negative, because the budget counts such a row only once all the
    open asks are told.
    """
    places = np.flatnonzero(ids == NONE)
    if state.box.variables is None:
        ids[places] = -1 - state.proposer.search.told - places
    else:
        first = max(state.ids.get_id(state.asked), int(ids.max()) + 1)
        ids[places] = first + np.arange(len(places))
        state.asked += int(np.count_nonzero(unasked))
        state.ids.go_on_from(state.asked, first + len(places))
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
    numbers = np.minimum(table.ids, state.asked - 1)  # a row may have brought any id
    results = Observations.from_results(numbers, points, memos, table.values, table.constraints)
    kept = archive.thin(results)
    state.learn_choices()
    proposer.seen.add(points)
    proposer.search.told = old.search.told - len(kept)
    proposer.observe(kept)
