"""Runs an algorithm with given settings, and scores the results on a scale that problems share."""

from __future__ import annotations

import copy
import math
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.fronts import choose_reference_point, hypervolume
from optuna_spiders._base.references import own_noise
from optuna_spiders._engine.minimize import minimize
from optuna_spiders._processes.jobs import run_jobs
from optuna_spiders._search.settings import UNUSED_OPTIONS
from optuna_spiders._support.problem_labels import NamedProblem
from optuna_spiders.problems import Problem

_MAX_SCORE = 100.0
# The score of an infeasible run. It outweighs up to 500 feasible runs of the same setting.
INFEASIBLE = 1e5
_REFERENCE_EFFORT = 4  # the reference run, which stands in for the optimum, gets this many budgets
# The smallest difference that counts, as a share of the defaults' error and of the value itself.
_RESOLUTION, _ROUNDING = 1e-10, 1e-13


def _run(problem: Problem, seed: int, arguments: Mapping[str, Any]) -> tuple[Any, float, Floats]:
    """Return the best value or the front, its violation, and a few of the best points."""
    problem = copy.deepcopy(problem)
    task: Any = (
        (problem.named_fun, problem.named_bounds)
        if isinstance(problem, NamedProblem)
        else [problem]
    )
    with warnings.catch_warnings(), own_noise(problem, seed):
        warnings.filterwarnings("ignore", UNUSED_OPTIONS)  # `tune_algorithm` warns once
        result = minimize(*task, seed=seed, **arguments)
    rows = np.atleast_2d(result.x)[:: 1 + np.size(result.fun) // 4]
    return result.fun, result.violation, rows[~np.isnan(rows).any(axis=1)]


class Runner:
    """Runs `minimize` with fixed `arguments` on every problem, and times the runs.

    `on_runs` is called with the number of seeds each time that some finish.
    """

    def __init__(
        self,
        problems: Mapping[str, Problem],
        arguments: Mapping[str, Any],
        n_jobs: int,
        on_runs: Callable[[int], object],
    ) -> None:
        self.problems, self.arguments, self.n_jobs = problems, arguments, n_jobs
        # The reference point of each multi-objective problem, by its index. If a problem has none,
        # its first runs decide.
        self.references: dict[str, list[float]] = {}
        self.best_rows: list[Floats] = []  # for each problem, from the first seed of the last call
        self._on_runs, self._seconds, self._seeds = on_runs, 0.0, 0

    @property
    def seconds_per_seed(self) -> float:
        return self._seconds / max(self._seeds, 1)

    def run(self, params: Mapping[str, Any], seeds: Sequence[int]) -> Floats:
        """Return the outcomes, with shape (seeds, problems, 2).

        An outcome is the best value, or minus the hypervolume, and the violation.
        """
        arguments, count, start = {**self.arguments, **params}, len(self.problems), time.monotonic()
        jobs = [(problem, seed, arguments) for seed in seeds for problem in self.problems.values()]
        results = run_jobs(_run, jobs, self.n_jobs)
        outcomes = [(value, violation) for value, violation, _ in results]
        self.best_rows = [rows for _, _, rows in results[:count]]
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

    def run_reference(self, seed: int) -> Floats:
        """Return the outcomes of a longer run of SWO. A problem's known optimum is never used."""
        budget = _REFERENCE_EFFORT * self.arguments["max_evals"]
        strongest = Runner(
            self.problems, {"max_evals": budget, "surrogate": False}, self.n_jobs, self._on_runs
        )
        strongest.references = self.references
        outcomes = strongest.run({}, [seed])
        pairs = zip(self.best_rows, strongest.best_rows, strict=True)
        self.best_rows = [np.concatenate(pair) for pair in pairs]
        return outcomes


def fit_scales(outcomes: Floats) -> Floats:
    """Return each problem's scale: an origin, a unit, the median run's level, and log(10).

    The first outcome must be the reference run's. The best value stands in for the optimum, and the
    unit is a tiny share of the median error. If another run beat the reference run, the true
    optimum is probably lower still, so the unit grows to the gap between the best two runs.
    """
    rows = []
    for values, violations in outcomes.transpose(1, 2, 0):
        usable = (np.abs(values) < 1e308) & ((violations == 0) | (violations > 0).all())
        ranked = np.sort(values[usable]) if usable.any() else np.zeros(1)
        best, second, median = ranked[0], ranked[min(1, len(ranked) - 1)], np.median(ranked)
        unit = max(_RESOLUTION * (median - best), _ROUNDING * abs(best), 1e-290)
        if values[0] > best + unit:
            unit = max(unit, second - best)
        rows.append((best, unit, math.asinh((median - best) / unit), math.log(10)))
    return np.array(rows)


def score_outcomes(outcomes: Floats, scales: Floats) -> Floats:
    """Return log10 of each run's error, relative to the median run's. Lower is better.

    arcsinh replaces the logarithm, so that a run which beats the origin still gets a score.
    """
    values, violations = outcomes[..., 0], outcomes[..., 1]
    # A study of format 1 has only an origin and a unit.
    origin, unit, level, base = [*scales.T, 0.0, 1.0][:4]
    with np.errstate(over="ignore"):
        feasible = (np.arcsinh((values - origin) / unit) - level) / base
    infeasible = INFEASIBLE + np.log1p(np.minimum(violations, 1e300))
    return np.where(violations == 0, feasible.clip(-_MAX_SCORE, _MAX_SCORE), infeasible)
