"""Converts the `problems` argument of `compare` and `tune_algorithm` to labelled problems."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

from optuna_spiders import problems as catalogue
from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.protocols import BoundsLike
from optuna_spiders.problems import Problem

ProblemSpec: TypeAlias = Problem | str | tuple[Callable[[Floats], float], BoundsLike]
Problems: TypeAlias = ProblemSpec | Iterable[ProblemSpec] | Mapping[str, ProblemSpec]


# Version 2 of the cache knows a problem by this name, among other things.
def _row_by_row(fun: Callable[[Floats], float], rows: Floats) -> list[float]:
    return [fun(row) for row in rows]


def _to_problem(given: Any) -> Problem:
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


def make_labels_unique(names: list[str]) -> list[str]:
    """Return the names, with "(2)", "(3)" and so on added to repeated ones."""
    labels: list[str] = []
    for name in names:
        label, count = name, 1
        while label in labels:
            count += 1
            label = f"{name} ({count})"
        labels.append(label)
    return labels


def label_problems(given: Any) -> dict[str, Problem]:
    """Return the problems by label, from one problem, a list of them, or a dict."""
    if isinstance(given, Mapping):
        labelled = {str(label): _to_problem(each) for label, each in given.items()}
    else:
        single = isinstance(given, Problem | str) or (
            isinstance(given, tuple) and given and callable(given[0])
        )
        listed = [_to_problem(each) for each in ([given] if single else given)]
        labelled = dict(zip(make_labels_unique([p.name for p in listed]), listed, strict=True))
    if not labelled:
        raise ValueError("problems is empty; expected at least one")
    return labelled
