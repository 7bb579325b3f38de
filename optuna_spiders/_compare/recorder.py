"""Counts a run's evaluations, and keeps the best of those within its budget."""

from __future__ import annotations

import copy

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.fronts import score_objectives, select_diverse
from optuna_spiders._base.incumbent import Front, Incumbent
from optuna_spiders._base.scores import score
from optuna_spiders.problems import Problem

SAMPLES = 100  # the number of samples of each run's convergence and diversity
_SAMPLED_FRONT_SIZE = 30  # each sample of a front is thinned to this many points


class Recorder:
    """Evaluates a problem, and records the best of the first `budget` evaluations.

    A point counts once its objective or its constraints are asked for. Asking for the other is then
    free. Asking for its objective a second time counts again, as it may be noisy.
    """

    def __init__(self, problem: Problem, budget: int) -> None:
        self.problem, self.budget = problem, budget
        self.incumbent, self.count = Incumbent(problem.dim), 0
        self.front = Front(problem.dim, problem.n_objectives) if problem.n_objectives > 1 else None
        self.front_samples: list[list[float]] = []
        self._lower, self._upper = np.array(problem.bounds).T
        self.first: list[list[float]] = []  # the first row, and its values and constraints
        self._limits: dict[bytes, Floats] = {}  # of the points that have counted
        self._unread: dict[bytes, Floats] = {}  # the values of those that counted for their limits

    @property
    def left(self) -> int:
        return self.budget - self.count

    def evaluate(self, rows: Floats) -> tuple[Floats, Floats]:
        """Return the rows' values and constraints, and count every row."""
        values, limits = self.problem.fun(rows), self.problem.constraints(rows)
        if counted := min(len(rows), self.left):
            inside = ((rows >= self._lower) & (rows <= self._upper)).all(axis=1)
            judged = np.where(inside, values.T, np.nan).T
            scores = (score_objectives if self.front else score)(judged, limits)
            self.first = self.first or [
                rows[0].tolist(),
                [*np.ravel(values[0]).tolist(), *limits[0].tolist()],
            ]
            self.incumbent.update(rows[:counted], scores[:counted], self.count)
            self.count += counted
            if self.front:
                self.front.update(rows[:counted], values[:counted], scores[:counted])
                self.sample_front(self.front.values, SAMPLES * self.count // self.budget)
        return values, limits

    def get_values(self, rows: Floats) -> Floats:
        """Return the rows' values, and count those that their constraints have not paid for."""
        keys = self._list_keys(rows)
        found = [self._unread.pop(key, None) for key in keys]
        if new := [place for place, value in enumerate(found) if value is None]:
            is_counted = self.left > 0 and self.problem._constraints is not None
            for place, value, limits in zip(new, *self.evaluate(rows[new]), strict=True):
                found[place] = value
                if is_counted:
                    self._limits[keys[place]] = limits
        shape = (self.problem.n_objectives,) if self.front else ()
        return np.array(found, dtype=float).reshape(len(rows), *shape)

    def get_constraints(self, rows: Floats) -> Floats:
        """Return the rows' constraints, and count the rows that are new."""
        if not (self.left and len(rows)):
            return self.problem.constraints(rows)
        keys = self._list_keys(rows)
        if new := {key: place for place, key in enumerate(keys) if key not in self._limits}:
            values, limits = self.evaluate(rows[list(new.values())])
            self._unread.update(zip(new, values, strict=True))
            self._limits.update(zip(new, limits, strict=True))
        return np.array([self._limits[key] for key in keys])

    def _list_keys(self, rows: Floats) -> list[bytes]:
        return [row.tobytes() for row in rows + 0.0]  # adding turns -0.0 into 0.0

    def sample_front(self, front: Floats, samples: int) -> None:
        """Record a thinned copy of the front, until there are `samples` of them."""
        if missing := samples - len(self.front_samples):
            few = (
                front[select_diverse(front, _SAMPLED_FRONT_SIZE)]
                if len(front) > _SAMPLED_FRONT_SIZE
                else front
            )
            self.front_samples += [few.ravel().tolist()] * missing

    def wrap_problem(self) -> Problem:
        """Return a copy of the problem whose evaluations are recorded."""
        wrapped = copy.copy(self.problem)
        wrapped._lookup = None  # so that a copy of it is recorded too
        # Unlike bound methods, functions are not copied with the problem.
        wrapped._fun = lambda rows: self.get_values(rows)
        if self.problem._constraints is not None:
            wrapped._constraints = lambda rows: self.get_constraints(rows)
        return wrapped
