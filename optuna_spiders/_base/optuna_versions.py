"""Where Optuna 4 and 5 differ: a trial's constraints. It works on trials, and imports nothing."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

_KEY = "constraints"  # the system attribute in which `constraints_func` leaves its result


def constraints_of(trial: Any) -> dict[str, float]:
    if hasattr(type(trial), "constraints"):
        return dict(trial.constraints)
    return {str(place): value for place, value in enumerate(trial.system_attrs.get(_KEY) or ())}


def feasible_ones(trials: Sequence[Any]) -> list[bool]:
    """In a study with constraints, Optuna 4 passes over a trial that has none. 5 accepts it."""
    strict = any(not hasattr(type(t), "constraints") and _KEY in t.system_attrs for t in trials)
    return [
        all(each <= 0 for each in constraints_of(trial).values())
        and not (strict and trial.system_attrs.get(_KEY) is None)
        for trial in trials
    ]


def set_constraint(trial: Any, name: str, value: float) -> None:
    """Optuna 4 has no names for constraints, so there they count in the order of these calls."""
    if hasattr(trial, "set_constraint"):
        trial.set_constraint(name, value)
    elif hasattr(trial, "storage"):  # not a fixed or frozen trial
        known = trial.storage.get_trial_system_attrs(trial._trial_id).get(_KEY) or ()
        trial.storage.set_trial_system_attr(trial._trial_id, _KEY, [*known, float(value)])
