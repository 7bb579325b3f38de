"""Draws new values for the variables that seem not to matter.

That tests whether they really are irrelevant. It also keeps Optuna's default importances right,
which rate a variable as important whenever the best trials agree on its value.
"""

from __future__ import annotations

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._search.guided import Maximum
from optuna_spiders._surrogate.surrogate import Surrogate

# A variable seems irrelevant if its log weight is this far below the largest in every model,
# and the members still vary in it. Uniform values have a deviation of 0.29 of the range.
_LOG_WEIGHT_GAP, _MIN_SPREAD = 2.0, 0.15
_MAX_CHANGE = 1.0  # of a model's prediction, in standard deviations
_MAX_LOSS = 1.0  # in the log score of the terms that have no model


def resample(maximum: Maximum, surrogate: Surrogate) -> Floats | None:
    """Return the point with its irrelevant variables drawn again, from the prior if there is one.

    Return None if no variable seems irrelevant, or if the surrogate rates the new point
    differently after all.
    """
    point, members, scope, context = maximum
    space, processes = scope.space, surrogate.processes
    irrelevant = np.full(space.dim, bool(processes))
    for process in processes:
        weights = process.kernel.metric.log_weights
        irrelevant &= weights < weights.max() - _LOG_WEIGHT_GAP
    if irrelevant.any():
        irrelevant &= members.std(axis=0) > _MIN_SPREAD * space.width
    if not irrelevant.any():
        return None
    sample = space.sample_uniform if context.prior is None else context.prior.sample
    drawn = np.where(irrelevant, sample(1, context.rng)[0], point)
    both = scope.project(np.array([point, drawn]))
    masked = scope.mask(both)
    for process in processes:
        mean, deviation, _, _ = process.predict(masked)
        if (np.abs(mean[1] - mean[0]) > _MAX_CHANGE * deviation[0]).any():
            return None
    without_model = [name for name, term in surrogate.terms.items() if not term.kernels]
    before, after = surrogate.build_acquisition(context, without_model)(masked)
    return both[1, :] if after >= before - _MAX_LOSS and scope.is_untried(masked)[1] else None
