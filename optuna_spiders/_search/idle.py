"""Variables that seem not to matter are drawn afresh for each point.

That tests the belief, and leaves a study from which importances can be read: Optuna's default
evaluator takes any variable on which the best trials agree for an important one.
"""

from __future__ import annotations

import numpy as np

from optuna_spiders._base.arrays import Floats, Rng
from optuna_spiders._search.experience.scope import Scope
from optuna_spiders._surrogate.surrogate import Surrogate

_IGNORED = 2.0  # the log of how much less a variable weighs than the heaviest, in every model
_STILL_SPREAD = 0.15  # of its range among the best points: half the deviation of uniform values
_UNNOTICED = 1.0  # deviations, by which a model's prediction may change


def redrawn(point: Floats, members: Floats, surrogate: Surrogate, scope: Scope, rng: Rng) -> Floats:
    space, processes = scope.space, surrogate.processes
    idle = np.full(space.dim, bool(processes))
    for process in processes:
        weights = process.kernel.metric.log_weights
        idle &= weights < weights.max() - _IGNORED
    if (
        not idle.any()
        or not (idle := idle & (members.std(axis=0) > _STILL_SPREAD * space.width)).any()
    ):
        return point
    both = scope.confine(np.array([point, np.where(idle, space.sample_uniform(1, rng)[0], point)]))
    masked = scope.mask(both)
    for process in processes:
        mean, deviation, _, _ = process.predict(masked)
        if (np.abs(mean[1] - mean[0]) > _UNNOTICED * deviation[0]).any():
            return point
    return both[1, :] if scope.untried(masked)[1] else point
