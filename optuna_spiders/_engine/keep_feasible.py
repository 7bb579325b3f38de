"""Sets the region of a `minimize`: what is `allowed`, and within scipy's `keep_feasible`."""

from __future__ import annotations

import numpy as np

from optuna_spiders._algorithms.swo import SpiderWasps
from optuna_spiders._base.arrays import Floats
from optuna_spiders._engine.allowed import Allowed, describe_emptiness
from optuna_spiders._engine.core import Core
from optuna_spiders._engine.objective import Objective
from optuna_spiders._search.structure.ruled_region import RuledRegion

SEARCH_BUDGET = 20_000  # constraint evaluations for finding a first feasible point


def restrict(core: Core, allowed: Allowed, objective: Objective, known: Floats) -> float:
    """Set the core's region. Return 0, or the least violation if `keep_feasible` cannot be met.

    `known` are the rows that the run starts from.

    Raises:
        ValueError: Nothing is allowed.
    """
    measure = objective.kept_excess if objective.kept else None
    region = allowed.build_region(core.box, core.settings.seed, measure)
    if region is None:
        core.set_region(allowed, None)
        return 0.0
    if isinstance(region, RuledRegion) and len(known):
        region.add_examples(known)
    if measure and not len(region.examples):
        row, violation = _search_feasible(core, objective)
        if violation > 0:
            return violation
        if isinstance(region, RuledRegion):
            region.add_examples(row[None])
    if not len(region.examples):
        raise ValueError(describe_emptiness(region))
    core.set_region(allowed, region)
    return 0.0


def _search_feasible(core: Core, objective: Objective) -> tuple[Floats, float]:
    """Search for a point within `keep_feasible`. Return the best one found, and its violation."""
    options = {"seed": core.settings.seed, "max_evals": SEARCH_BUDGET, "surrogate": False}
    search = Core(SpiderWasps, core.box.get_arguments() | options)
    while search.incumbent.value > 0 and not search.done:
        rows = search.ask()
        search.tell_table(
            rows, np.maximum(objective.kept_excess(rows), 0).sum(axis=1, keepdims=True)
        )
    return search.incumbent.row, search.incumbent.value
