"""The command `solve` for the user's own function, as in `solve my_module:simulate`."""

from __future__ import annotations

import functools
import importlib
import inspect
import math
import os
import sys
from argparse import Namespace
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from optuna_spiders._base import checks
from optuna_spiders._cli.arguments import Report, read_search_arguments
from optuna_spiders._cli.lab.space_file import SpaceFile, read_space_file
from optuna_spiders._cli.lab.suggest import format_run
from optuna_spiders._engine.minimize import minimize

_SHOWN = 10  # points of a front


def _import_function(spec: str) -> Callable[..., Any]:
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


def solve_own(arguments: Namespace) -> Report:
    """Optimize the user's function over the space file's variables."""
    space, function = read_space_file(Path(arguments.space)), _import_function(arguments.problem)
    keywords, signs = _takes_keywords(function, list(space.variables)), list(space.signs.values())

    @functools.lru_cache(maxsize=1)  # the constraints come from the same call as the objectives
    def measure(*values: Any) -> dict[str, float]:
        params = dict(zip(space.variables, values, strict=True))
        return _read_results(function(**params) if keywords else function(params), space)

    def evaluate(params: dict[str, Any]) -> list[float]:
        measure.cache_clear()  # a repeated point is to be evaluated again
        return space.to_values(measure(*params.values()))

    result = minimize(
        evaluate,
        space.variables.describe(),
        constraints=(lambda params: space.to_excesses(measure(*params.values())))
        if space.limits
        else None,
        n_objectives=len(signs),
        checkpoint=arguments.checkpoint,
        timeout=arguments.timeout,
        target=None if arguments.target is None else signs[0] * arguments.target,
        **read_search_arguments(arguments),
    )
    if result.message.startswith("Reached"):  # the engine knows the target only as one to minimize
        result["message"] = f"Reached the target of {arguments.target:g}."
    pairs = (
        zip(result.fun.tolist(), result.params, strict=True)
        if len(signs) > 1
        else [([result.fun], result.params)]
    )
    best = [{"params": p, "results": space.to_objectives(v)} for v, p in pairs if p is not None]
    took = "" if "evaluations" in result.message else f" It took {result.nfev} evaluations."
    lines = [result.message + took]
    if len(signs) > 1:
        lines.append(f"A front of {len(best)} points (--json has them all):")
    start = "  " if len(signs) > 1 else "Best: " if result.feasible else "Least infeasible: "
    lines += [start + format_run(each) for each in best[:: math.ceil(len(best) / _SHOWN) or 1]]
    fields = {key: result[key] for key in ("feasible", "nfev", "success", "message")}
    return fields | {"best": best}, "\n".join(lines)
