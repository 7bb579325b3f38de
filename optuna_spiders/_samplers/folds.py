"""The attributes by which a trial of `SpiderSearchCV` tells the sampler about its folds."""

from __future__ import annotations

from optuna.trial import FrozenTrial

FOLDS = "optuna_spiders:folds"  # a system attribute with each fold's results
# A system attribute with the value that a pruned or failed trial should count as completed with. A
# few folds predict the others well, and a failed fit would fail again.
ESTIMATED = "optuna_spiders:estimated_value"
# User attributes: the share of the folds that ran, and the time that their fits took.
SHARE_OF_FOLDS, SECONDS = "share_of_folds", "seconds"


def estimate_seconds(trial: FrozenTrial) -> float:
    """Return the time that a candidate would take for all of its folds."""
    return float(trial.user_attrs[SECONDS] / trial.user_attrs.get(SHARE_OF_FOLDS, 1))
