"""The problems that users hand to `compare` and `tune_algorithm`, in any accepted form."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import Any

from optuna_spiders import problems as catalogue
from optuna_spiders._base.arrays import Floats
from optuna_spiders.problems import Problem


def _row_by_row(fun: Callable[[Floats], float], rows: Floats) -> list[float]:
    return [fun(row) for row in rows]


def _as_problem(given: Any) -> Problem:
    if isinstance(given, Problem):
        return given
    if isinstance(given, str):
        return catalogue.get(given)
    if isinstance(given, tuple) and len(given) == 2 and callable(given[0]):
        name = getattr(given[0], "__name__", "function")
        return Problem(name, functools.partial(_row_by_row, given[0]), given[1])
    raise TypeError(
        f"each of problems must be a Problem, a name or a (fun, bounds) pair, got {given!r}"
    )


def distinct_labels(names: list[str]) -> list[str]:
    """The names, with a number on each repeat."""
    labels: list[str] = []
    for name in names:
        label, count = name, 1
        while label in labels:
            count += 1
            label = f"{name} ({count})"
        labels.append(label)
    return labels


def label_problems(given: Any) -> dict[str, Problem]:
    if isinstance(given, Mapping):
        labelled = {str(label): _as_problem(each) for label, each in given.items()}
    else:
        alone = isinstance(given, Problem | str) or (
            isinstance(given, tuple) and given and callable(given[0])
        )
        listed = [_as_problem(each) for each in ([given] if alone else given)]
        labelled = dict(zip(distinct_labels([p.name for p in listed]), listed, strict=True))
    if not labelled:
        raise ValueError("problems is empty; expected at least one")
    return labelled
