"""Identifies a problem, so that a stored result is used only for the problem that gave it."""

from __future__ import annotations

import copy
import hashlib
from collections.abc import Callable

import numpy as np

from optuna_spiders._base import identity
from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.recheck import recheck
from optuna_spiders.problems import Problem

_RANDOM_POINTS = 2  # their values reveal most changes in code, global variables and files
_REPEATS = 4  # of those points, to see whether there is noise

Describe = Callable[[str, object], identity.Description]


def evaluate(problem: Problem, rows: Floats) -> Floats:
    """Return the rows' values and then their constraints, as one flat array."""
    return np.concatenate([problem.fun(rows).ravel(), problem.constraints(rows).ravel()])


def draw_rows(problem: Problem, seed: int | None, count: int = _RANDOM_POINTS) -> Floats:
    low, high = np.array(problem.bounds).T
    rows: Floats = low + np.random.default_rng(seed).random((count, problem.dim)) * (high - low)
    return rows


def evaluate_at_random(problem: Problem, seed: int | None, count: int = _RANDOM_POINTS) -> Floats:
    """Evaluate random points on a copy, so that a noisy problem's generator is not advanced."""
    return evaluate(copy.deepcopy(problem), draw_rows(problem, seed, count))


def still_holds(problem: Problem, rows: Floats, values: Floats) -> bool:
    """Return whether these rows still have the values that `evaluate` gave, allowing for noise."""
    twin = copy.deepcopy(problem)
    return recheck(values, lambda: evaluate(twin, rows)) is None


def _format(numbers: Floats) -> str:
    return ",".join(f"{number:.9g}" for number in numbers)


class Fingerprint:
    """A problem's name, bounds and inputs, and its values at two fixed points.

    An input that changes when the problem is evaluated, such as a counter, is left out.

    Args:
        problem: The problem.
        describe: Returns the digests of a function's inputs, given its name and the function.

    Attributes:
        aspects: A digest of each aspect, by the name that an error message gives it.
        values: What `evaluate` gives for `draw_rows(problem, 0)`.
        is_noisy: Whether those differ from one evaluation to the next.
        version_1: The digest that version 1 of the stored formats used, or None under noise.
    """

    def __init__(self, problem: Problem, describe: Describe) -> None:
        def describe_both() -> identity.Description:
            return describe("fun", problem._fun) | describe("constraints", problem._constraints)

        before, twin, rows = describe_both(), copy.deepcopy(problem), draw_rows(problem, 0)
        self.values = evaluate(twin, rows)
        repeats = (evaluate(twin, rows) for _ in range(_REPEATS))
        self.is_noisy = any(not np.array_equal(self.values, r, equal_nan=True) for r in repeats)
        evaluate_at_random(problem, None, 1)  # a new point, which changes even a cache
        box = np.concatenate([*np.array(problem.bounds).T, problem.integrality])
        self.aspects = {
            "name": identity.digest(problem.name),
            "bounds or integrality": identity.digest(box.tolist()),
            "inputs": identity.digest(identity.drop_changed(before, describe_both())),
            "values": "noisy" if self.is_noisy else identity.digest(_format(self.values)),
        }
        text = problem.name + _format(np.concatenate([box, self.values]))
        digest = hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]
        self.version_1 = None if self.is_noisy else digest
