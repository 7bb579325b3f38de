"""Optimizes the user's own function over a space file's variables."""

from __future__ import annotations

import functools
import importlib
import inspect
import math
import os
import sys
from collections.abc import Callable, Mapping
from typing import Any

from optuna_spiders._base import checks
from optuna_spiders._engine.minimize import minimize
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


def _read_results(returned: Any, space: SpaceFile) -> dict[str, float]:
    names = space.results
    if isinstance(returned, Mapping):
        if missing := [name for name in names if name not in returned]:
            raise ValueError(f"the function's result lacks {missing}, which the space file names")
        returned = [returned[name] for name in names]
    if returned is None:
        raise TypeError("the function returned None; expected a number (NaN if it failed)")
    values = checks.float_array("the function's result", returned).ravel().tolist()
    if len(values) == 1 and math.isnan(values[0]):
        values *= len(names)
    if len(values) != len(names):
        raise ValueError(f"the function must return {', '.join(names)}, as a dict or in this order")
    return dict(zip(names, values, strict=True))


def solve(
    space: SpaceFile, function: Callable[..., Any], target: float | None, **options: Any
) -> Any:
    """Return the result of `minimize` with these options. `target` is in the user's direction."""
    keywords, signs = _takes_keywords(function, list(space.variables)), list(space.signs.values())

    @functools.lru_cache(maxsize=1)  # the constraints come from the same call as the objectives
    def measure(*values: Any) -> dict[str, float]:
        params = dict(zip(space.variables, values, strict=True))
        return _read_results(function(**params) if keywords else function(params), space)

    def evaluate(params: dict[str, Any]) -> list[float]:
        measure.cache_clear()  # a repeated point is to be evaluated again
        return space.to_values(measure(*params.values()))

    def measure_excesses(params: dict[str, Any]) -> list[float]:
        return space.to_excesses(measure(*params.values()))

    result = minimize(
        evaluate,
        space.variables.describe(),
        constraints=measure_excesses if space.limits else None,
        n_objectives=len(signs),
        target=None if target is None else signs[0] * target,
        **options,
    )
    if result.message.startswith("Reached"):  # the engine knows the target only as one to minimize
        result["message"] = f"Reached the target of {target:g}."
    return result
