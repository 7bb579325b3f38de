"""Stopping a setting whose runs so far are poor."""

from __future__ import annotations

import statistics

from optuna.pruners import BasePruner
from optuna.study import Study
from optuna.trial import FrozenTrial, TrialState

_LEAST_COMPLETED = 4


class LatestMeanPruner(BasePruner):
    """From the second run on, prunes a mean that is worse than the completed settings' median.

    `MedianPruner` would judge by the best report so far, which one lucky first run can hold.
    """

    def prune(self, study: Study, trial: FrozenTrial) -> bool:
        step = trial.last_step
        completed = study.get_trials(False, [TrialState.COMPLETE])
        if not step or len(completed) < _LEAST_COMPLETED:
            return False
        others = [other.intermediate_values[step] for other in completed]
        return trial.intermediate_values[step] > statistics.median(others)
