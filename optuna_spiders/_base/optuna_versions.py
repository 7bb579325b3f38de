"""Reads and writes a trial's constraints, for which Optuna 4 and 5 have different APIs.

It does not import Optuna, so that `problems` can use it without loading Optuna.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

_KEY = "constraints"  # the system attribute that holds the result of `constraints_func`


def get_constraints(trial: Any) -> dict[str, float]:
    """Return a trial's constraints by name. In Optuna 4 the names are "0", "1" and so on."""
    if hasattr(type(trial), "constraints"):
        return dict(trial.constraints)
    return {str(place): value for place, value in enumerate(trial.system_attrs.get(_KEY) or ())}


def check_feasibility(trials: Sequence[Any]) -> list[bool]:
    """Return for each trial whether Optuna counts it as feasible.

    In a study with constraints, a trial that has none is infeasible in Optuna 4 and feasible in 5.
    """
    strict = any(not hasattr(type(t), "constraints") and _KEY in t.system_attrs for t in trials)
    return [
        all(each <= 0 for each in get_constraints(trial).values())
        and not (strict and trial.system_attrs.get(_KEY) is None)
        for trial in trials
    ]


def set_constraint(trial: Any, name: str, value: float) -> None:
    """Set a constraint on a trial. Optuna 4 ignores the name, and keeps the order of the calls."""
    if hasattr(trial, "set_constraint"):
        trial.set_constraint(name, value)
    elif hasattr(trial, "storage"):  # FixedTrial and FrozenTrial have no storage
        known = trial.storage.get_trial_system_attrs(trial._trial_id).get(_KEY) or ()
        trial.storage.set_trial_system_attr(trial._trial_id, _KEY, [*known, float(value)])
