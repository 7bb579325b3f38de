"""A simulator's outputs by name, and what is wanted of each."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from optuna_spiders._base import checks
from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.fronts import MAX_OBJECTIVES

_SIGNS = {"minimize": 1, "maximize": -1, "minimise": 1, "maximise": -1}
_KEYS = ("direction", "target", "min", "max")


class Goal(NamedTuple):
    """What is wanted of one output.

    Attributes:
        sign: 1 to minimize it or its distance from the target, -1 to maximize it, or else 0.
    """

    sign: int
    target: float | None
    low: float
    high: float

    def describe(self) -> dict[str, Any]:
        """Return the form that a checkpoint has. `read_goal` reads it."""
        found: dict[str, Any] = {"target": self.target, "min": self.low, "max": self.high}
        found = {
            key: each for key, each in found.items() if each not in (None, -math.inf, math.inf)
        }
        if self.sign and self.target is None:
            found["direction"] = "minimize" if self.sign > 0 else "maximize"
        return found


def read_goal(label: str, given: Any) -> Goal:
    """Read "minimize", "maximize", or a dict with any of a direction or target, a min and a max."""
    given = {"direction": given} if isinstance(given, str) else given
    if not isinstance(given, Mapping) or not given or given.keys() - set(_KEYS):
        raise ValueError(
            f'{label} must be "minimize", "maximize", or a dict of a min, a max or a target; '
            f"got {given!r}"
        )
    if "direction" in given and "target" in given:
        raise ValueError(f"{label} has a direction and a target; expected one of them")
    numbers = {
        key: checks.real_number(f"{label}'s {key}", given[key], -math.inf)
        for key in given.keys() - {"direction"}
    }
    low, high = numbers.get("min", -math.inf), numbers.get("max", math.inf)
    if low > high:
        raise ValueError(f"{label} must have min <= max")
    if "direction" in given:
        return Goal(_SIGNS[checks.one_of(label, given["direction"], _SIGNS)], None, low, high)
    return Goal(int("target" in given), numbers.get("target"), low, high)


class Outputs(dict[str, Goal]):
    """Goals by name. A row of measured outputs has them in this order."""

    @classmethod
    def read(cls, given: Any) -> Outputs:
        if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
            raise TypeError(f'outputs must be a dict such as {{"mass": "minimize"}}, got {given!r}')
        outputs = cls({name: read_goal(f"outputs[{name!r}]", each) for name, each in given.items()})
        if not 0 < len(outputs.objectives) <= MAX_OBJECTIVES:
            raise ValueError(
                f"outputs must have 1 to {MAX_OBJECTIVES} to minimize, maximize or aim at a target"
            )
        return outputs

    def describe(self) -> dict[str, Any]:
        return {name: goal.describe() for name, goal in self.items()}

    @property
    def objectives(self) -> list[str]:
        return [name for name, goal in self.items() if goal.sign]

    @property
    def signs(self) -> Floats:
        """The factors that turn the values to minimize into the user's own, and back."""
        return np.array([goal.sign for goal in self.values() if goal.sign], dtype=float)

    def to_values(self, measured: Floats) -> Floats:
        """Return the objectives, as values to minimize. A run that lacks any output has failed."""
        columns = [
            goal.sign * column if goal.target is None else np.abs(column - goal.target)
            for goal, column in zip(self.values(), measured.T, strict=True)
            if goal.sign
        ]
        has_failed = np.isnan(measured).any(axis=1, keepdims=True)
        return np.where(has_failed, np.nan, np.column_stack(columns))

    def recover(self, values: Floats) -> Floats:
        """Return what the values to minimize show of the outputs, with NaN for the others."""
        measured = np.full((*values.shape[:-1], len(self)), np.nan)
        for place, name in enumerate(self.objectives):
            if self[name].target is None:
                measured[..., list(self).index(name)] = self[name].sign * values[..., place]
        return measured

    def to_excesses(self, measured: Floats) -> Floats:
        """Return how far the outputs pass each limit, relative to the limit's size."""
        columns = [
            side * (column - limit) / (abs(limit) or 1)
            for goal, column in zip(self.values(), measured.T, strict=True)
            for side, limit in ((-1, goal.low), (1, goal.high))
            if math.isfinite(limit)
        ]
        return np.column_stack([measured[:, :0], *columns])

    def select(self, given: Any, count: int, label: str) -> Floats:
        """Return `count` rows of measured outputs, from a dict or a table that has them by name."""
        if not hasattr(given, "keys"):
            numbers = checks.float_array(label, given)
            if numbers.size == count and (len(self) == 1 or np.isnan(numbers).all()):
                return np.tile(numbers.reshape(count, 1), len(self))
            raise TypeError(f"{label} must have {list(self)} by name, as a dict or a DataFrame")
        if missing := [name for name in self if list(given.keys()).count(name) != 1]:
            raise ValueError(
                f"{label} must have each of the outputs once, and not so for {missing}"
            )
        columns = [checks.float_array(f"{name!r} in {label}", given[name]) for name in self]
        for name, column in zip(self, columns, strict=True):
            if column.size != count:
                raise ValueError(
                    f"{name!r} in {label} must have {count} values, one for each point; "
                    f"got {column.size}"
                )
        return np.column_stack([column.ravel() for column in columns])
