"""Replaces proposed points that have already been evaluated, or are being evaluated."""

from __future__ import annotations

import numpy as np

from optuna_spiders._algorithms.algorithm import Offspring
from optuna_spiders._base.arrays import Floats, Indices, Mask, Rng
from optuna_spiders._base.random import draw_indices
from optuna_spiders._search.generations import Generations
from optuna_spiders._search.request import Proposal, Request
from optuna_spiders._search.search import REPLACE, Search
from optuna_spiders._search.structure.scope import Scope
from optuna_spiders._search.structure.seen import hash_points

_MAX_ENUMERATED = 100_000  # a grid of up to this many points is searched whole for an untried one
_SIDE_STEPS = 6  # rounds of moving a batch's duplicates together, before replacing them singly
_NEARBY_DRAWS, _UNIFORM_DRAWS = 32, 256  # candidates for replacing one duplicate


def replace_in(proposal: Proposal, request: Request) -> Indices:
    """Replace the proposal's duplicates in place, and return the rows that were changed."""
    search, scope = request.search, request.scope
    space, adaptive = search.space, search.settings.adaptive
    proposed = project_final(proposal.points, search, scope)
    proposal.points, proposal.memos = points, memos = proposed.copy(), proposal.memos.copy()
    rows = np.flatnonzero(~_is_new(points, scope))
    if not len(rows):
        return rows
    if request.count > 1 and space.all_discrete and adaptive and scope.structure.region is None:
        rows = _step_aside(points, rows, scope, search.seed_rng(REPLACE, request.number, 2))
    scope = scope.add_running(np.delete(points, rows, axis=0))
    for row in rows:
        rng = search.seed_rng(REPLACE, request.number + int(row))
        found = _breed_new(search, scope, rng)
        # On a grid, paper mode keeps a duplicate sooner than leave the algorithm's own moves.
        if found is None and (adaptive or not space.all_discrete):
            found = _find_any_other(search, points[row], scope, rng)
            proposal.exhausted = found is None
        if found is None:
            break
        points[row], memos[row] = found
        scope = scope.add_running(points[[row]])
    return np.flatnonzero((points != proposed).any(axis=1))


def project_final(points: Floats, search: Search, scope: Scope) -> Floats:
    """Return the points moved into the scope, from the side where the population is."""
    near = search.population if scope.structure.region is not None else None
    return scope.project(points, near=near)


def _is_new(points: Floats, scope: Scope) -> Mask:
    space = scope.space
    new = scope.is_untried(scope.mask(points), among_themselves=True)
    if not space.all_discrete:
        # A finished trial's point is rebuilt from the user's values, which rounds it.
        new &= scope.is_untried(scope.mask(space.encode(space.decode(points))))
    return new


def _step_aside(points: Floats, rows: Indices, scope: Scope, rng: Rng) -> Indices:
    """Move the duplicates one grid step at a time, in place. Return those that remain."""
    space = scope.space
    for _ in range(_SIDE_STEPS):
        chosen = np.arange(space.dim) == draw_indices(space.dim, (len(rows), 1), rng)
        old = points[rows]
        points[rows] = space.vary_discrete(old, old, old, 1.0 * chosen, rng, True)
        rows = np.flatnonzero(~_is_new(points, scope))
        if not len(rows):
            break
    return rows


def _pick_new(offspring: Offspring, scope: Scope, rng: Rng) -> tuple[Floats, Floats] | None:
    """Return a random one of the untried offspring and its memo, or None if all were tried."""
    points = scope.project(offspring.points)
    rows = np.flatnonzero(_is_new(points, scope))
    if not len(rows):
        return None
    row = rng.choice(rows)
    return points[row], offspring.memos[row]


def _breed_new(search: Search, scope: Scope, rng: Rng) -> tuple[Floats, Floats] | None:
    """Look for an untried point among more of the algorithm's own offspring."""
    if not isinstance(search, Generations):
        return None
    return _pick_new(search.breed(_NEARBY_DRAWS, rng), scope, rng)


def _find_any_other(
    search: Search, duplicate: Floats, scope: Scope, rng: Rng
) -> tuple[Floats, Floats] | None:
    """Try the duplicate's neighbours, then uniform points, then the whole grid, then a retry."""
    space = search.space

    def pick(points: Floats) -> tuple[Floats, Floats] | None:
        return _pick_new(search.make_parentless(points), scope, rng)

    changed = rng.random((_NEARBY_DRAWS, space.dim)) < 1 / space.dim
    found = (
        pick(np.where(changed, space.sample_uniform(_NEARBY_DRAWS, rng), duplicate))
        or pick(scope.project(space.sample_uniform(_UNIFORM_DRAWS, rng), rescale=True))
        or pick(space.list_grid(_MAX_ENUMERATED if scope.structure.region is None else 0))
    )
    if found is None and len(points := _list_worth_retrying(scope)):
        return points[0], search.make_parentless(points).memos[0]
    return found


def _list_worth_retrying(scope: Scope) -> Floats:
    """Return the points that failed once, or else the running ones, whose workers may be dead."""
    structure = scope.structure
    points = scope.select_available(structure.failures.failed_once, allow_finished=True)
    if len(points):
        return points
    keys = hash_points(scope.running)
    once = [keys.count(key) == 1 and key not in structure.seen.keys for key in keys]
    return Scope(structure, scope.running[:0], scope.given).select_available(scope.running[once])
