"""Running an algorithm with given settings, and scoring the results on a common scale."""

from __future__ import annotations

import copy
import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.fronts import choose_reference_point, hypervolume
from optuna_spiders._engine.minimize import minimize
from optuna_spiders._support.jobs import run_jobs
from optuna_spiders.problems import Problem

_MAX_SCORE = 100.0
# One infeasible run outweighs any feasible ones, for up to 500 runs a candidate.
INFEASIBLE = 1e5
_REFERENCE_EFFORT = 4  # times the budget, for the run whose result stands for the optimum
_RESOLUTION, _ROUNDING = 1e-10, 1e-13  # of the defaults' error, and of the value itself


def _run(problem: Problem, seed: int, arguments: Mapping[str, Any]) -> tuple[Any, float]:
    result = minimize(copy.deepcopy(problem), seed=seed, **arguments)
    return result.fun, result.violation


class Runner:
    """`arguments` are `minimize`'s. `on_runs` is told of each count of finished seeds."""

    def __init__(
        self,
        problems: Mapping[str, Problem],
        arguments: Mapping[str, Any],
        n_jobs: int,
        on_runs: Callable[[int], object],
    ) -> None:
        self.problems, self.arguments, self.n_jobs = problems, arguments, n_jobs
        # For each problem with several objectives, by its place. First runs set those not given.
        self.references: dict[str, list[float]] = {}
        self._on_runs, self._seconds, self._seeds = on_runs, 0.0, 0

    @property
    def seconds_per_seed(self) -> float:
        return self._seconds / max(self._seeds, 1)

    def run(self, params: Mapping[str, Any], seeds: Sequence[int]) -> Floats:
        """Value (or minus the hypervolume) and violation, with shape (seeds, problems, 2)."""
        arguments, count, start = {**self.arguments, **params}, len(self.problems), time.monotonic()
        jobs = [(problem, seed, arguments) for seed in seeds for problem in self.problems.values()]
        outcomes = run_jobs(_run, jobs, self.n_jobs)
        for place, problem in enumerate(self.problems.values()):
            if problem.n_objectives > 1:
                runs, reference = outcomes[place::count], problem.reference_point
                if reference is None:
                    reference = choose_reference_point(
                        [front for front, _ in runs], problem.n_objectives
                    )
                corner = np.array(self.references.setdefault(str(place), reference.tolist()))
                outcomes[place::count] = [(-hypervolume(f, corner), excess) for f, excess in runs]
        self._seconds += time.monotonic() - start
        self._seeds += len(seeds)
        self._on_runs(len(seeds))
        return np.array(outcomes, dtype=float).reshape(len(seeds), count, 2)

    def best_attainable(self, seed: int) -> Floats:
        """A longer run by our strongest plain search. A known optimum is never used."""
        budget = _REFERENCE_EFFORT * self.arguments["max_evals"]
        strongest = Runner(
            self.problems, {"max_evals": budget, "surrogate": False}, self.n_jobs, self._on_runs
        )
        strongest.references = self.references
        return strongest.run({}, [seed])


def yardsticks(outcomes: Floats) -> Floats:
    """For each problem: an origin, a unit, the median run's score, and the base of scores.

    The first run is the longer one. The best value stands for the optimum, and errors are told
    apart down to a tiny share of the median's. But if the longer run was beaten,
    better values are likely, and the scale is only as fine as the best two runs agree.
    """
    rows = []
    for values, violations in outcomes.transpose(1, 2, 0):
        usable = (np.abs(values) < 1e308) & ((violations == 0) | (violations > 0).all())
        found = np.sort(values[usable]) if usable.any() else np.zeros(1)
        best, second, median = found[0], found[min(1, len(found) - 1)], np.median(found)
        unit = max(_RESOLUTION * (median - best), _ROUNDING * abs(best), 1e-290)
        if values[0] > best + unit:
            unit = max(unit, second - best)
        rows.append((best, unit, math.asinh((median - best) / unit), math.log(10)))
    return np.array(rows)


def scores(outcomes: Floats, yardsticks: Floats) -> Floats:
    """log10 of a run's error over a typical run's with the defaults, so lower is better.

    The arcsinh is that logarithm, and goes on to rank a run that passes the origin.
    """
    values, violations = outcomes[..., 0], outcomes[..., 1]
    # A study of format 1 has only an origin and a unit.
    origin, unit, level, base = [*yardsticks.T, 0.0, 1.0][:4]
    with np.errstate(over="ignore"):
        feasible = (np.arcsinh((values - origin) / unit) - level) / base
    infeasible = INFEASIBLE + np.log1p(np.minimum(violations, 1e300))
    return np.where(violations == 0, feasible.clip(-_MAX_SCORE, _MAX_SCORE), infeasible)
