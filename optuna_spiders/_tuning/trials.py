"""Running an algorithm with given settings, and scoring the results on a common scale."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.fronts import hypervolume, reference_for
from optuna_spiders._engine.minimize import minimize
from optuna_spiders._support.jobs import run_jobs
from optuna_spiders.problems import Problem

_MAX_SCORE = 10.0
# One infeasible run outweighs any feasible ones, for up to 5,000 runs a candidate.
_INFEASIBLE = 1e5


def _run(problem: Problem, seed: int, arguments: Mapping[str, Any]) -> tuple[Any, float]:
    result = minimize(copy.deepcopy(problem), seed=seed, **arguments)
    return result.fun, result.violation


@dataclass(frozen=True)
class Runner:
    problems: Mapping[str, Problem]
    arguments: Mapping[str, Any]  # of `minimize`
    n_jobs: int
    # For each problem with several objectives, by its place. The first runs set those not given.
    references: dict[str, list[float]] = field(default_factory=dict)

    def run(
        self, params: Mapping[str, Any], seeds: Sequence[int], progress: str | None = None
    ) -> Floats:
        """Value (or minus the hypervolume) and violation, with shape (seeds, problems, 2)."""
        arguments, count = {**self.arguments, **params}, len(self.problems)
        jobs = [(problem, seed, arguments) for seed in seeds for problem in self.problems.values()]
        outcomes = run_jobs(_run, jobs, self.n_jobs, progress=progress)
        for place, problem in enumerate(self.problems.values()):
            if problem.n_objectives > 1:
                runs, reference = outcomes[place::count], problem.reference_point
                if reference is None:
                    reference = reference_for([front for front, _ in runs], problem.n_objectives)
                corner = np.array(self.references.setdefault(str(place), reference.tolist()))
                outcomes[place::count] = [(-hypervolume(f, corner), excess) for f, excess in runs]
        return np.array(outcomes, dtype=float).reshape(len(seeds), count, 2)


def yardsticks(stock: Floats) -> Floats:
    """For each problem, the stock settings' median value and its runs' mean distance from it."""
    rows = []
    for values, violations in stock.transpose(1, 2, 0):
        usable = np.isfinite(values) & ((violations == 0) | (violations > 0).all())
        centre = np.median(values[usable]) if usable.any() else 0.0
        distance = np.abs(values[usable] - centre).mean() if usable.any() else 1.0
        rows.append((centre, max(distance, 1e-12 * abs(centre), 1e-300)))
    return np.array(rows)


def scores(outcomes: Floats, yardsticks: Floats) -> Floats:
    """0 for a typical stock run and lower for a better one, whatever a problem's scale or offset.

    The arcsinh keeps one disastrous run from outweighing all the others.
    """
    values, violations = outcomes[..., 0], outcomes[..., 1]
    with np.errstate(over="ignore"):
        feasible = np.arcsinh((values - yardsticks[:, 0]) / yardsticks[:, 1])
    infeasible = _INFEASIBLE + np.log1p(np.minimum(violations, 1e300))
    return np.where(violations == 0, feasible.clip(-_MAX_SCORE, _MAX_SCORE), infeasible)
