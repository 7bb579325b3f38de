"""Identifies a problem, so that a stored result is used only for the problem that gave it."""

from __future__ import annotations

import copy
import hashlib

import numpy as np

from optuna_spiders._base import identity
from optuna_spiders._base.arrays import Floats
from optuna_spiders.problems import Problem

_RANDOM_POINTS = 2  # their values reveal most changes in global variables and in files


def evaluate(problem: Problem, rows: Floats) -> Floats:
    """Return the rows' values and then their constraints, as one flat array."""
    return np.concatenate([problem.fun(rows).ravel(), problem.constraints(rows).ravel()])


def evaluate_at_random(problem: Problem, seed: int | None, count: int = _RANDOM_POINTS) -> Floats:
    """Evaluate random points on a copy, so that a noisy problem's generator is not advanced."""
    low, high = np.array(problem.bounds).T
    rows = low + np.random.default_rng(seed).random((count, problem.dim)) * (high - low)
    return evaluate(copy.deepcopy(problem), rows)


def _describe(problem: Problem) -> identity.Description:
    functions = {"fun": problem._fun, "constraints": problem._constraints}
    parts = (identity.describe(*each, captured_objects=False) for each in functions.items())
    return {name: text for part in parts for name, text in part.items()}


def _format(numbers: Floats) -> str:
    return ",".join(f"{number:.9g}" for number in numbers)


class Fingerprint:
    """A problem's name, bounds, code and explicit inputs, and its values at two fixed points.

    An input that changes when the problem is evaluated, such as a counter, is left out.

    Attributes:
        aspects: A digest of each aspect, by the name that an error message gives it.
        version_1: The digest that version 1 of the stored formats used, or None under noise.
    """

    def __init__(self, problem: Problem) -> None:
        before = _describe(problem)
        values, again = evaluate_at_random(problem, 0), evaluate_at_random(problem, 0)
        evaluate_at_random(problem, None, 1)  # a new point, which changes even a cache
        noisy = not np.array_equal(values, again, equal_nan=True)
        box = np.concatenate([*np.array(problem.bounds).T, problem.integrality])
        self.aspects = {
            "name": identity.digest(problem.name),
            "bounds or integrality": identity.digest(box.tolist()),
            "code or inputs": identity.digest(identity.drop_changed(before, _describe(problem))),
            "values": "noisy" if noisy else identity.digest(_format(values)),
        }
        text = problem.name + _format(np.concatenate([box, values]))
        digest = hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]
        self.version_1 = None if noisy else digest
