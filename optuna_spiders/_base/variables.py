"""Named variables: reads their descriptions, and converts between their values and numbers.

Optuna's distributions are read by their attributes, so that the engine need not import Optuna.
"""

from __future__ import annotations

import difflib
import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from optuna_spiders._base import checks
from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.space import Axis

_KEYS = ("low", "high", "step", "log", "type")
_ORDERED_FROM = 3  # two choices have no order to learn from
_MAX_INTEGER = 2**53  # a float holds every integer up to this one


def to_axis(distribution: Any) -> Axis:
    """Return the axis of an Optuna distribution."""
    if hasattr(distribution, "choices"):
        return Axis(0, len(distribution.choices) - 1, 1, categorical=True)
    low, high, step = distribution.low, distribution.high, distribution.step or 0
    return Axis(low, high, step, distribution.log, integer=isinstance(low, int))


class Variable(NamedTuple):
    """One variable. The number that stands for a choice is its index."""

    axis: Axis
    choices: tuple[Any, ...] = ()

    def describe(self) -> dict[str, Any]:
        """Return the form that a checkpoint and a space file have. `read_variable` reads it."""
        if self.choices:
            ordered = {} if self.axis.categorical else {"ordered": True}
            return {"choices": list(self.choices), **ordered}
        low, high, step, log, _, integer = self.axis
        kind = "int" if integer else "float"
        return {"low": low, "high": high, "step": step or None, "log": log, "type": kind}

    def to_value(self, number: float) -> Any:
        """Return the Python value that a number stands for."""
        if self.choices:
            return self.choices[round(number)]
        if self.axis.integer:
            return round(number)
        # Three steps of 0.1 would otherwise be 0.30000000000000004.
        return float(f"{number:.14g}") if self.axis.step else number

    def to_number(self, value: Any) -> float:
        """Return the number that stands for a value. The error says what was expected."""
        if not self.choices:
            if isinstance(value, bool) or not isinstance(value, numbers.Real):
                raise ValueError("a number")
            return float(value)
        if (index := _find_choice(self.choices, value)) is None:
            raise ValueError(f"one of {', '.join(map(repr, self.choices[:20]))}")
        return float(index)


def to_variable(distribution: Any) -> Variable:
    """Return the variable that an Optuna distribution describes."""
    return Variable(to_axis(distribution), tuple(getattr(distribution, "choices", ())))


def to_variables(distributions: Mapping[str, Any]) -> Variables:
    """Return the variables that Optuna's distributions describe, by name."""
    return Variables({name: to_variable(each) for name, each in distributions.items()})


def _find_choice(choices: Sequence[Any], value: Any) -> int | None:
    for index, choice in enumerate(choices):
        is_missing = choice is None and isinstance(value, float) and math.isnan(value)  # in pandas
        if (
            choice is value
            or is_missing
            or (isinstance(equal := choice == value, bool | np.bool_) and equal)
        ):
            return index
    return None


def read_variable(label: str, given: Any) -> Variable:
    """Read a pair, a list, a range, an Optuna distribution, or the dict of `Variable.describe`.

    `label` is what an error calls the variable.
    """
    if isinstance(given, Mapping):
        return _read_fields(label, given)
    if hasattr(given, "choices"):
        return _read_choices(label, given.choices)
    if all(hasattr(given, key) for key in _KEYS[:4]):
        return _read_fields(label, to_variable(given).describe())
    if isinstance(given, range) and given:
        low, high = sorted([given[0], given[-1]])
        return _read_fields(
            label, {"low": low, "high": high, "step": abs(given.step), "type": "int"}
        )
    if isinstance(given, list | np.ndarray):
        return read_list(label, given)
    if (
        isinstance(given, tuple)
        and len(given) == 2
        and all(isinstance(v, numbers.Real) for v in given)
    ):
        return _read_fields(label, {"low": given[0], "high": given[1]})
    raise TypeError(
        f"{label} must be a tuple (low, high), a list of choices, or an Optuna distribution; "
        f"got {given!r}"
    )


def _read_choices(label: str, given: Any) -> Variable:
    if not isinstance(given, list | tuple | np.ndarray) or not len(given):
        raise ValueError(f"{label} must have a list of at least one choice, got {given!r}")
    if len(given) > checks.MAX_DIM:
        raise ValueError(f"{label} has {len(given):,} choices; the limit is {checks.MAX_DIM:,}")
    choices = tuple(each.item() if isinstance(each, np.generic) else each for each in given)
    plain: set[Any] = set()
    others: list[Any] = []
    for choice in choices:
        is_plain = isinstance(choice, str | int | float)
        is_repeated = choice in plain if is_plain else _find_choice(others, choice) is not None
        if is_repeated:
            raise ValueError(f"{label} has {choice!r} twice, or another choice that equals it")
        if is_plain:
            plain.add(choice)
        else:
            others.append(choice)
    return Variable(Axis(0, len(choices) - 1, 1, categorical=True), choices)


def is_finite_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def read_list(label: str, given: Any) -> Variable:
    """Read a list of choices. Three or more numbers are sorted, and searched in that order."""
    variable = _read_choices(label, given)
    if len(variable.choices) < _ORDERED_FROM or not all(map(is_finite_number, variable.choices)):
        return variable
    return Variable(variable.axis._replace(categorical=False), tuple(sorted(variable.choices)))


def _read_fields(label: str, given: Mapping[str, Any]) -> Variable:
    if given.keys() == {"choices"}:
        return _read_choices(label, given["choices"])
    if given.keys() == {"choices", "ordered"}:
        return (read_list if given["ordered"] else _read_choices)(label, given["choices"])
    for key in given.keys() - set(_KEYS):
        close = difflib.get_close_matches(str(key), _KEYS, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise ValueError(
            f"{label} has {key!r}; expected {', '.join(_KEYS)}, or only choices.{hint}"
        )
    integer = (
        checks.one_of(f"{label}'s type", given.get("type", "float"), ("float", "int")) == "int"
    )

    def read(key: str, default: float | None = None) -> float:
        name, value = f"{label}'s {key}", default if given.get(key) is None else given[key]
        if integer:
            return checks.whole_number(name, value, -_MAX_INTEGER, _MAX_INTEGER)
        return checks.real_number(name, value, -checks.MAX_BOUND, checks.MAX_BOUND)

    low, high, step = read("low"), read("high"), read("step", int(integer))
    log = checks.flag(f"{label}'s log", given.get("log", False))
    if low > high or step < 0 or (integer and not step):
        raise ValueError(f"{label} must have low <= high and a positive step, got {dict(given)}")
    if log and (low <= 0 or step != int(integer)):
        raise ValueError(f"{label} has a log scale, so it needs a positive low and no step")
    if step:  # as in Optuna, the range ends at its last whole step
        high = low + math.floor((high - low) / step + 1e-9) * step
        high = high if integer else float(f"{high:.14g}")
    return Variable(Axis(low, high, step, log, integer=integer))


class Variables(dict[str, Variable]):
    """Variables by name. A row holds their numbers, in this order."""

    @classmethod
    def read(cls, given: Mapping[str, Any], label: str = "bounds[{!r}]") -> Variables:
        """Read the user's dict. `label` formats a name for an error."""
        if not 0 < len(given) <= checks.MAX_DIM:
            raise ValueError(f"there must be 1 to {checks.MAX_DIM:,} variables, got {len(given):,}")
        for name in given:
            if not isinstance(name, str):
                raise TypeError(f"the names of variables must be strings, got {name!r}")
        return cls({name: read_variable(label.format(name), each) for name, each in given.items()})

    def describe(self) -> dict[str, Any]:
        """Return a description that `read` turns into equal variables."""
        return {name: variable.describe() for name, variable in self.items()}

    def to_params(self, row: Floats) -> dict[str, Any]:
        """Return a row as a dict of Python values."""
        pairs = zip(self.items(), row.tolist(), strict=True)
        return {name: variable.to_value(number) for (name, variable), number in pairs}
