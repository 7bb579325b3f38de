"""Changes the surrogate's share of a run when its budget changes."""

from __future__ import annotations

import numpy as np

from optuna_spiders._base.observations import Observations
from optuna_spiders._engine.state import MIN_GUIDED, EngineState


def replan_surrogate(state: EngineState) -> None:
    """Give the surrogate the share that it would have had with this budget from the start."""
    proposer, budget, best = state.proposer, state.settings.budget, state.incumbent
    share = state.count_guided()
    proposer.handover = max(share, int(proposer.guided))
    if not proposer.guided and budget and share - state.asked >= min(budget, MIN_GUIDED):
        # The search by generations keeps no results to fit a model to, except for the best.
        start = proposer.search.make_empty_table()
        if not state.fronts and best.violation < np.inf:
            points, memos = proposer.search.make_parentless(state.box.to_points(best.row[None]))
            values, limits = best.score[:, 1:], state.best_constraints[None]
            start = Observations.from_results(np.zeros(1, int), points, memos, values, limits)
        proposer.resume_guided(start)
