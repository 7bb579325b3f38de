"""Converts the `problems` argument of `compare` and `tune_algorithm` to labelled problems."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

from optuna_spiders import problems as catalogue
from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.box import Box
from optuna_spiders._base.protocols import BoundsLike, NamedBounds
from optuna_spiders.problems import Problem

ProblemSpec: TypeAlias = Problem | str | tuple[Callable[..., float], BoundsLike | NamedBounds]
Problems: TypeAlias = ProblemSpec | Iterable[ProblemSpec] | Mapping[str, ProblemSpec]


# Version 2 of the cache knows a problem by this name, among other things.
def _row_by_row(fun: Callable[[Floats], float], rows: Floats) -> list[float]:
    return [fun(row) for row in rows]


class NamedProblem(Problem):
    """A function of a dict, with named variables. In its rows, a choice is its index."""

    def __init__(self, name: str, fun: Callable[..., float], bounds: Mapping[str, Any]) -> None:
        box = Box(bounds, None, unit=True)
        assert box.variables is not None
        self.named_fun, self.named_bounds, self._box = fun, dict(bounds), box
        # The description is bound to the function, so that it counts among the problem's inputs.
        of_rows = functools.partial(_call_by_name, fun, box, box.variables.describe())
        super().__init__(
            name, of_rows, box.bounds, integrality=box.integrality, variables=[*bounds]
        )

    def to_params(self, row: Floats) -> dict[str, Any]:
        return _to_params(self._box, row)


def _to_params(box: Box, row: Floats) -> dict[str, Any]:
    """Return a row as a dict, with each variable that has steps moved to the nearest one."""
    assert box.variables is not None
    return box.variables.to_params(box.snap(row[None])[0])


def _call_by_name(fun: Callable[..., float], box: Box, _: object, rows: Floats) -> list[float]:
    return [fun(_to_params(box, row)) for row in rows]


def get_shape(problem: Problem) -> dict[str, Any]:
    """Return the arguments that describe a problem's variables and objectives to an engine."""
    if isinstance(problem, NamedProblem):
        return {"bounds": problem.named_bounds, "integrality": None, "n_objectives": 1}
    return {name: getattr(problem, name) for name in ("bounds", "integrality", "n_objectives")}


def _to_problem(given: Any) -> Problem:
    if isinstance(given, Problem):
        return given
    if isinstance(given, str):
        return catalogue.get(given)
    if isinstance(given, tuple) and len(given) == 2 and callable(given[0]):
        name = getattr(given[0], "__name__", "function")
        if isinstance(given[1], Mapping):
            return NamedProblem(name, *given)
        return Problem(name, functools.partial(_row_by_row, given[0]), given[1])
    raise TypeError(
        f"each of problems must be a Problem, a name or a (fun, bounds) pair, got {given!r}"
    )


def _to_problems(given: Any) -> list[Problem]:
    is_suite = isinstance(given, str) and given.lower() in catalogue.suite_names()
    return catalogue.suite(given) if is_suite else [_to_problem(given)]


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
    """Return the problems by label, from a problem or a suite, a list of them, or a dict."""
    if isinstance(given, Mapping):
        labelled = {str(label): _to_problem(each) for label, each in given.items()}
    else:
        single = isinstance(given, Problem | str) or (
            isinstance(given, tuple) and given and callable(given[0])
        )
        listed = [p for each in ([given] if single else given) for p in _to_problems(each)]
        labelled = dict(zip(make_labels_unique([p.name for p in listed]), listed, strict=True))
    if not labelled:
        raise ValueError("problems is empty; expected at least one")
    return labelled
