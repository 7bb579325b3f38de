"""The pruner that stops a setting whose runs so far are poor."""

from __future__ import annotations

import statistics

from optuna.pruners import BasePruner
from optuna.study import Study
from optuna.trial import FrozenTrial, TrialState

_MIN_COMPLETED = 4


class LatestMeanPruner(BasePruner):
    """Prunes a setting whose mean is worse than the completed settings' median at that step.

    It never prunes after the first run. `MedianPruner` is unsuitable, because it judges by the best
    report so far, which may be one lucky first run.
    """

    def prune(self, study: Study, trial: FrozenTrial) -> bool:
        step = trial.last_step
        completed = study.get_trials(False, [TrialState.COMPLETE])
        if not step or len(completed) < _MIN_COMPLETED:
            return False
        others = [other.intermediate_values[step] for other in completed]
        return trial.intermediate_values[step] > statistics.median(others)
