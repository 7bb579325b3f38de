"""The `cost=` option: a completed trial's duration, or the result of the user's function."""

from __future__ import annotations

import copy
import datetime
import math
import numbers
from collections.abc import Callable, Sequence
from typing import Literal

from optuna.trial import FrozenTrial, TrialState

from optuna_spiders._samplers import folds
from optuna_spiders._search.settings import Settings

CostOption = Literal["time"] | Callable[[FrozenTrial], float] | None


def check_option(cost: object, settings: Settings) -> None:
    """Raise an error if `cost` is not a valid option, or cannot act with these settings."""
    if not (cost is None or callable(cost) or (isinstance(cost, str) and cost == "time")):
        raise (ValueError if isinstance(cost, str) else TypeError)(
            f'cost must be "time", a function of the finished trial, or None; got {cost!r}'
        )
    if cost is not None and not settings.surrogate:
        raise ValueError(
            "cost is weighed by the surrogate, which paper mode and surrogate=False leave out; "
            "drop cost, or set surrogate=True"
        )


def _call_and_check(cost: Callable[[FrozenTrial], object], trial: FrozenTrial) -> float:
    try:
        given = cost(trial)
    except Exception as error:
        raise ValueError(f"cost raised {error!r} for trial {trial.number}") from error
    if isinstance(given, datetime.timedelta):
        given = given.total_seconds()
    if (
        isinstance(given, bool)
        or not isinstance(given, numbers.Real)
        or not 0 <= float(given) < math.inf
    ):
        raise ValueError(
            f"cost must give a finite number of at least 0, got {given!r} for trial {trial.number}"
        )
    return float(given)


def check_result(cost: CostOption, trial: FrozenTrial, values: Sequence[float] | None) -> None:
    """Call the cost function on a trial that is completing, so that a mistake shows at once.

    Optuna stores the trial's values even if this raises.
    """
    if callable(cost):
        finished = copy.copy(trial)
        finished.state, finished.values = TrialState.COMPLETE, values
        finished.datetime_complete = datetime.datetime.now()
        _call_and_check(cost, finished)


def _measure_time(trial: FrozenTrial) -> float | datetime.timedelta | None:
    """Return a trial's duration. A search's candidate also waits for workers, so its fits count."""
    return folds.estimate_seconds(trial) if folds.FOLDS in trial.system_attrs else trial.duration


def get_cost(cost: CostOption, trial: FrozenTrial) -> float:
    """Return a trial's cost, or NaN if the trial is not complete or has no valid cost."""
    if cost is None or trial.state != TrialState.COMPLETE:
        return math.nan
    try:
        return _call_and_check(cost if callable(cost) else _measure_time, trial)
    except ValueError:
        return math.nan
