"""`compare`: runs every method on every problem."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from optuna_spiders._base import checks
from optuna_spiders._base.fronts import choose_reference_point, hypervolume
from optuna_spiders._base.public import public
from optuna_spiders._compare.cache import find_paths
from optuna_spiders._compare.methods import MethodSpec, label_methods
from optuna_spiders._compare.one_run import run_once
from optuna_spiders._compare.results import Comparison
from optuna_spiders._processes.jobs import run_jobs
from optuna_spiders._support.problem_labels import NamedProblem, Problems, label_problems
from optuna_spiders.problems import Problem


@public
def compare(
    methods: MethodSpec | Iterable[MethodSpec] | Mapping[str, MethodSpec],
    problems: Problems,
    *,
    runs: int = 25,
    max_evals: int | Mapping[str, int] | Callable[[Problem], int] = 50_000,
    seed: int | None = 0,
    n_jobs: int = 1,
    cache: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Comparison:
    """Run every method on every problem several times, with equal budgets.

    Args:
        methods: A list of methods, or a dict of them by label. A method is a name such as "swo", a
            name with options such as `("swo", {"mode": "paper"})`, a tuning's `recommended`, or
            your own function `method(problem, max_evals, seed)`. That is scored by the best of the
            first `max_evals` points that it gives to `problem.fun` or `problem.constraints`. The
            names "de" (scipy's), "cmaes" (the package cmaes) and "random" are baselines, and their
            options go to their libraries.
        problems: A list or a dict of `Problem`s, problem names or `(fun, bounds)` pairs, where the
            bounds may be a dict of named variables. A suite's name stands for its problems.
        runs: The number of runs of each method on each problem.
        max_evals: Each run's budget of evaluations: one number, a dict by the problems' labels, or
            a function of the problem.
        seed: The first run's seed. Run r of every method has the seed `seed + r`, which also
            seeds a noisy problem's generators.
        n_jobs: The number of processes, or -1 for all cores.
        cache: A folder that keeps each finished run, so that a comparison can resume. Stored
            runs are checked by repeating a result, and are run again if it differs.
        progress: Show a progress bar.

    Returns:
        A `Comparison`: a DataFrame with a row for each run, and methods for statistics and plots.
        With several objectives it has a column `hypervolume`, and `fun` is minus that.

    Raises:
        TypeError: A method or a problem has none of these forms.
        ValueError: A name is unknown, or your method never evaluates the problem.

    Examples:
        >>> from optuna_spiders import compare
        >>> table = compare(["swo", "jsoa"], ["spring"], runs=3, max_evals=20)
        >>> table.groupby("method")["nfev"].sum().to_dict()
        {'jsoa': 60, 'swo': 60}
    """
    runs = checks.whole_number("runs", runs, 1)
    first_seed = checks.seed_or_entropy(seed)
    if seed is None:
        first_seed %= 2**30  # other libraries' seeds are often 32-bit
    tasks, seeds = label_problems(problems), range(first_seed, first_seed + runs)
    labelled = label_methods(methods, max(task.n_objectives for task in tasks.values()))
    budgets = _read_budgets(max_evals, tasks)
    keys = [(m, p, run) for p in tasks for m in labelled for run in range(runs)]
    jobs = [
        (labelled[m], tasks[p], budgets[p], seeds[run], cache is not None) for m, p, run in keys
    ]
    paths = None if cache is None else find_paths(Path(cache), labelled, tasks, budgets, seeds)
    outcomes = run_jobs(run_once, jobs, n_jobs, paths, "compare" if progress else None)
    for label, task in tasks.items():
        if task.n_objectives > 1:
            _score_fronts(
                task, [o for key, o in zip(keys, outcomes, strict=True) if key[1] == label]
            )
    rows = [
        {"method": method, "problem": problem, "run": run, "seed": seeds[run]}
        | _to_columns(tasks[problem], outcome)
        for (method, problem, run), outcome in zip(keys, outcomes, strict=True)
    ]
    return Comparison(rows)


def _read_budgets(given: Any, tasks: Mapping[str, Problem]) -> dict[str, int]:
    """Return each problem's budget, by its label."""
    if callable(given):
        given = {label: given(problem) for label, problem in tasks.items()}
    if not isinstance(given, Mapping):
        return dict.fromkeys(tasks, checks.whole_number("max_evals", given, 1))
    if missing := [label for label in tasks if label not in given]:
        raise ValueError(f"max_evals has no budget for the problems {missing}")
    return {label: checks.whole_number(f"max_evals[{label!r}]", given[label], 1) for label in tasks}


def _to_columns(problem: Problem, outcome: Mapping[str, Any]) -> dict[str, Any]:
    numbers = ("fun", "feasible", "violation", "nfev", "max_evals", "seconds", "hypervolume")
    columns = {name: outcome[name] for name in numbers if name in outcome}
    is_known = problem.best_known is not None and outcome["feasible"]
    columns["error"] = outcome["fun"] - problem.best_known if is_known else np.nan
    for name in ("x", "convergence", "diversity"):
        columns[name] = np.array(outcome[name], dtype=float)
    if problem.n_objectives > 1:  # no one design is best, and older runs did not keep their front's
        columns["x"] = np.reshape(outcome.get("designs", []), (-1, problem.dim))
    elif isinstance(problem, NamedProblem) and not np.isnan(columns["x"]).any():
        columns["x"] = problem.to_params(columns["x"])
    return columns


def _score_fronts(problem: Problem, outcomes: list[dict[str, Any]]) -> None:
    """Set each run's value to minus its hypervolume, so that lower is always better."""
    count, reference = problem.n_objectives, problem.reference_point
    runs = [[np.reshape(front, (-1, count)) for front in each.pop("fronts")] for each in outcomes]
    if reference is None:
        reference = choose_reference_point([fronts[-1] for fronts in runs], count)
    for outcome, fronts in zip(outcomes, runs, strict=True):
        volumes = np.maximum.accumulate(
            [hypervolume(each, reference, True) for each in fronts[:-1]]
        )
        volume = hypervolume(fronts[-1], reference)
        outcome |= {"fun": -volume, "hypervolume": volume}
        outcome["convergence"] = -np.minimum([*volumes[:-1], np.inf], volume)
