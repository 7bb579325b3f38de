"""Optimizes the user's own function over a space file's variables."""

from __future__ import annotations

import importlib
import inspect
import math
import os
import sys
from collections.abc import Callable, Mapping
from typing import Any

from optuna_spiders._base import checks
from optuna_spiders._engine.minimize import minimize
from optuna_spiders._lab.files import read_possible_runs
from optuna_spiders._lab.space_file import SpaceFile


def import_function(spec: str) -> Callable[..., Any]:
    """Return the function that text such as "my_module:simulate" names."""
    source, _, name = spec.rpartition(":")
    if not source or not name:
        raise ValueError(f"with --space, name your function as MODULE:FUNCTION, got {spec!r}")
    folder, module = os.path.split(source.removesuffix(".py"))
    sys.path.insert(0, os.path.abspath(folder))
    function: Callable[..., Any] | None = getattr(importlib.import_module(module), name, None)
    if not callable(function):
        raise ValueError(f"{source} has no function {name!r}")
    return function


def _takes_keywords(function: Callable[..., Any], names: list[str]) -> bool:
    """Return True if it takes the variables as arguments, and False if it takes one dict."""
    signature = inspect.signature(function)
    try:
        signature.bind(**dict.fromkeys(names))
    except TypeError as error:
        try:
            signature.bind({})
        except TypeError:
            raise TypeError(
                f"the function must take {', '.join(names)}, or one dict: {error}"
            ) from None
        return False
    return True


def _name_results(returned: Any, names: list[str]) -> Any:
    """Return the results as a dict, if the function gave them in the space file's order."""
    if returned is None or isinstance(returned, Mapping):
        return returned
    values = checks.float_array("the function's result", returned).ravel().tolist()
    if len(values) == 1 and math.isnan(values[0]):
        return math.nan
    if len(values) != len(names):
        raise ValueError(f"the function must return {', '.join(names)}, as a dict or in this order")
    return dict(zip(names, values, strict=True))


def solve(space: SpaceFile, function: Callable[..., Any], **options: Any) -> Any:
    """Return the result of `minimize` on the space file, with these options."""
    from scipy.optimize import LinearConstraint

    keywords, possible = _takes_keywords(function, list(space.variables)), read_possible_runs(space)

    def simulate(params: dict[str, Any]) -> Any:
        returned = function(**params) if keywords else function(params)
        return _name_results(returned, list(space.outputs))

    allowed: list[Any] = [LinearConstraint(row[:-2], *row[-2:]) for row in space.sums]
    allowed += [possible] if possible else []
    outputs = space.outputs.describe()
    return minimize(
        simulate, space.variables.describe(), outputs=outputs, allowed=allowed, **options
    )
