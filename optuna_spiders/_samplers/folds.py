"""The attributes by which a trial of `SpiderSearchCV` tells the sampler about its folds."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from optuna.trial import FrozenTrial

FOLDS = "optuna_spiders:folds"  # a system attribute with each fold's results
# A system attribute with the value that a pruned or failed trial should count as completed with. A
# few folds predict the others well, and a failed fit would fail again.
ESTIMATED = "optuna_spiders:estimated_value"
VALUES = (
    "values"  # a user attribute with the estimator's parameters, as `to_plain_value` gives them
)
AS_GIVEN = "as_given"  # a user attribute of a trial that is the estimator as given, without params
# User attributes: the share of the folds that ran, and the time that their fits took.
SHARE_OF_FOLDS, SECONDS = "share_of_folds", "seconds"


def to_plain_value(value: Any) -> Any:
    """Return a value that JSON keeps as it is, or else its text."""
    value = value.item() if isinstance(value, np.generic) else value
    is_finite = not isinstance(value, float) or math.isfinite(value)
    return value if isinstance(value, str | int | float | None) and is_finite else repr(value)


def estimate_seconds(trial: FrozenTrial) -> float:
    """Return the time that a candidate would take for all of its folds."""
    return float(trial.user_attrs[SECONDS] / trial.user_attrs.get(SHARE_OF_FOLDS, 1))
