"""What tells one problem from another, so that a stored result is used only for its own."""

from __future__ import annotations

import copy
import hashlib

import numpy as np

from optuna_spiders._base import identity
from optuna_spiders._base.arrays import Floats
from optuna_spiders.problems import Problem

_PROBES = 2  # points: the code is the proof, and these show a change in a file that it reads


def _evaluate(problem: Problem, seed: int | None, count: int = _PROBES) -> Floats:
    low, high = np.array(problem.bounds).T
    rows = low + np.random.default_rng(seed).random((count, problem.dim)) * (high - low)
    probe = copy.deepcopy(problem)  # a noisy problem's own generator must stay where it is
    return np.concatenate([probe.fun(rows).ravel(), probe.constraints(rows).ravel()])


def _rounded(numbers: Floats) -> str:
    return ",".join(f"{number:.9g}" for number in numbers)


class Fingerprint:
    """Whatever changes as a problem is evaluated, such as a log or a generator, is no part of it.

    Attributes:
        aspects: A digest of each, by the name that an error gives it.
        first_format: What version 1 of the stored formats knew a problem by; None if it is noisy.
    """

    def __init__(self, problem: Problem) -> None:
        functions = problem._fun, problem._constraints
        before = identity.parts(functions)
        values, again = _evaluate(problem, 0), _evaluate(problem, 0)
        _evaluate(problem, None, 1)  # a new point, which even a cache must take in
        after = identity.parts(functions)
        changing = tuple(f"{path}/" for path, text in before.items() if after.get(path) != text)
        settled = {p: text for p, text in before.items() if not f"{p}/".startswith(changing)}
        noisy = not np.array_equal(values, again, equal_nan=True)
        box = np.concatenate([*np.array(problem.bounds).T, problem.integrality])
        self.aspects = {
            "name": identity.digest(problem.name),
            "bounds or integrality": identity.digest(box.tolist()),
            "code or data": identity.digest(settled),
            "values": "noisy" if noisy else identity.digest(_rounded(values)),
        }
        text = problem.name + _rounded(np.concatenate([box, values]))
        digest = hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]
        self.first_format = None if noisy else digest
