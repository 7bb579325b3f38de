"""`compare`: runs every method on every problem."""

from __future__ import annotations

import copy
import os
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from optuna_spiders._base import checks
from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.fronts import (
    choose_reference_point,
    hypervolume,
    score_objectives,
    select_diverse,
)
from optuna_spiders._base.identity import drop_changed
from optuna_spiders._base.incumbent import Front, Incumbent
from optuna_spiders._base.protocols import Option
from optuna_spiders._base.public import public
from optuna_spiders._base.scores import score
from optuna_spiders._compare.cache import Cache, describe_method
from optuna_spiders._compare.results import Comparison
from optuna_spiders._engine.minimize import check_method
from optuna_spiders._processes.jobs import run_jobs
from optuna_spiders._support.problem_labels import Problems, label_problems, make_labels_unique
from optuna_spiders.problems import Problem

_SAMPLES = 100  # the number of samples of each run's convergence and diversity
_SAMPLED_FRONT_SIZE = 30  # each sample of a front is thinned to this many points
_RECHECKED = 3  # points of a front that the cache keeps, to evaluate them again

MethodSpec = str | tuple[str, Mapping[str, Option]] | Callable[[Problem, int, int], object]


@public
def compare(
    methods: MethodSpec | Iterable[MethodSpec] | Mapping[str, MethodSpec],
    problems: Problems,
    *,
    runs: int = 25,
    max_evals: int = 50_000,
    seed: int | None = 0,
    n_jobs: int = 1,
    cache: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Comparison:
    """Run every method on every problem several times, with equal budgets.

    Args:
        methods: A list of methods, or a dict of them by label. A method is a name such as "swo", a
            name with options such as `("swo", {"mode": "paper"})`, or your own function
            `method(problem, max_evals, seed)`. That is scored by the best of its first `max_evals`
            calls of `problem.fun`.
        problems: A list or a dict of `Problem`s, problem names or `(fun, bounds)` pairs.
        runs: The number of runs of each method on each problem.
        max_evals: Each run's budget of evaluations.
        seed: The first run's seed. Run r of every method has the seed `seed + r`.
        n_jobs: The number of processes, or -1 for all cores.
        cache: A folder that keeps each finished run, so that a comparison can resume. A run is
            repeated if its problem or your method has changed.
        progress: Show a progress bar.

    Returns:
        A `Comparison`: a DataFrame with a row for each run, and methods for statistics and plots.
        With several objectives it has a column `hypervolume`, and `fun` is minus that.

    Raises:
        TypeError: A method or a problem has none of these forms.
        ValueError: A name is unknown, or your method never calls `problem.fun`.

    Examples:
        >>> from optuna_spiders import compare
        >>> table = compare(["swo", "jsoa"], ["spring"], runs=3, max_evals=20)
        >>> table.groupby("method")["nfev"].sum().to_dict()
        {'jsoa': 60, 'swo': 60}
    """
    runs = checks.whole_number("runs", runs, 1)
    max_evals = checks.whole_number("max_evals", max_evals, 1)
    first_seed = checks.seed_or_entropy(seed)
    if seed is None:
        first_seed %= 2**30  # other libraries' seeds are often 32-bit
    labelled, tasks = _label_methods(methods), label_problems(problems)
    for name, options in (each for each in labelled.values() if not callable(each)):
        most = max(task.n_objectives for task in tasks.values())
        # Report a bad option now.
        check_method(name, options)([(0, 1)], n_objectives=most, **options)
    keys = [(m, p, run) for p in tasks for m in labelled for run in range(runs)]
    cached = cache is not None
    jobs = [(labelled[m], tasks[p], max_evals, first_seed + run, cached) for m, p, run in keys]
    paths = None
    if cache is not None:
        seeds = range(first_seed, first_seed + runs)
        paths = [
            path
            for problem in tasks.values()
            for path in Cache(Path(cache), problem, max_evals, seeds).find_paths(labelled)
        ]
    outcomes = run_jobs(_run, jobs, n_jobs, paths, "compare" if progress else None)
    for label, task in tasks.items():
        if task.n_objectives > 1:
            _score_fronts(
                task, [o for key, o in zip(keys, outcomes, strict=True) if key[1] == label]
            )
    rows, traces = [], {}
    for (method, problem, run), outcome in zip(keys, outcomes, strict=True):
        traces[method, problem, run] = {
            name: np.array(outcome.pop(name), dtype=float)
            for name in ("x", "convergence", "diversity")
        }
        for name in ("inputs", "front_rows", "front_values"):  # only the cache needs these
            outcome.pop(name, None)
        best = tasks[problem].best_known
        error = np.nan if best is None or not outcome["feasible"] else outcome["fun"] - best
        rows.append(
            {
                "method": method,
                "problem": problem,
                "run": run,
                "seed": first_seed + run,
                **outcome,
                "error": error,
            }
        )
    comparison = Comparison(rows)
    comparison._traces = traces
    return comparison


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


def _label_methods(methods: Any) -> dict[str, Any]:
    """Return the methods by label, each as a callable or a (name, options) pair."""

    def normalize(method: Any) -> Any:
        if callable(method):
            return method
        name, options = (method, {}) if isinstance(method, str) else _check_pair(method)
        check_method(name, options)
        return name.lower(), dict(options)

    def label(method: Any) -> str:
        if callable(method):
            return str(getattr(method, "__name__", type(method).__name__))
        options = ", ".join(f"{key}={value}" for key, value in method[1].items())
        return f"{method[0]} ({options})" if options else str(method[0])

    if isinstance(methods, Mapping):
        labelled = {str(name): normalize(method) for name, method in methods.items()}
    else:
        listed = [
            normalize(each)
            for each in ([methods] if isinstance(methods, str) or callable(methods) else methods)
        ]
        labelled = dict(
            zip(make_labels_unique([label(each) for each in listed]), listed, strict=True)
        )
    if not labelled:
        raise ValueError("methods is empty; expected at least one")
    return labelled


def _check_pair(method: Any) -> tuple[str, Mapping[str, Any]]:
    if isinstance(method, tuple | list) and len(method) == 2 and isinstance(method[1], Mapping):
        return method[0], method[1]
    raise TypeError(
        f"each of methods must be a name, a (name, options) pair or a callable, got {method!r}"
    )


def measure_diversity(population: Floats) -> float:
    return float(np.abs(population - np.median(population, axis=0)).mean())  # ESOA Eq. 19


class _Recorder:
    """Evaluates a problem, and records the best of the first `budget` evaluations."""

    def __init__(self, problem: Problem, budget: int) -> None:
        self.problem, self.budget = problem, budget
        self.incumbent, self.count = Incumbent(problem.dim), 0
        self.front = Front(problem.dim, problem.n_objectives) if problem.n_objectives > 1 else None
        self.front_samples: list[list[float]] = []
        self._lower, self._upper = np.array(problem.bounds).T

    def evaluate(self, rows: Floats) -> tuple[Floats, Floats]:
        values, limits = self.problem.fun(rows), self.problem.constraints(rows)
        if counted := min(len(rows), self.budget - self.count):
            inside = ((rows >= self._lower) & (rows <= self._upper)).all(axis=1)
            judged = np.where(inside, values.T, np.nan).T
            scores = (score_objectives if self.front else score)(judged, limits)
            self.incumbent.update(rows[:counted], scores[:counted], self.count)
            self.count += counted
            if self.front:
                self.front.update(rows[:counted], values[:counted], scores[:counted])
                self.sample_front(self.front.values, _SAMPLES * self.count // self.budget)
        return values, limits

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
        wrapped._fun = lambda rows: self.evaluate(rows)[0]
        return wrapped


def _run(method: Any, problem: Problem, max_evals: int, seed: int, cached: bool) -> dict[str, Any]:
    """Run one method once, and return its outcome as a JSON-compatible dict."""
    recorder = _Recorder(copy.deepcopy(problem), max_evals)
    marks = np.linspace(0, max_evals, _SAMPLES + 1)[1:]
    spreads: list[float] = []
    inputs = describe_method(method) if cached else {}
    started = time.perf_counter()
    if callable(method):
        method(recorder.wrap_problem(), max_evals, seed)
        if not recorder.count:
            raise ValueError(f"the method {method!r} never called problem.fun, so it has no result")
    else:
        name, options = method
        engine = check_method(name, options)(
            problem.bounds,
            max_evals=max_evals,
            seed=seed,
            integrality=problem.integrality,
            n_objectives=problem.n_objectives,
            **options,
        )
        while not engine.done:
            rows = engine.ask()
            engine.tell(rows, *recorder.evaluate(rows))
            if len(spreads) < _SAMPLES and recorder.count >= marks[len(spreads)]:
                population = engine._population()
                spread = measure_diversity(population if len(population) else rows)
                spreads += [spread] * int((marks <= recorder.count).sum() - len(spreads))
    incumbent = recorder.incumbent
    steps = incumbent.steps[: incumbent.length]
    curve = np.append(np.inf, steps[:, 1])[np.searchsorted(steps[:, 0], marks, side="right")]
    seconds = time.perf_counter() - started
    fronts: dict[str, Any] = {}
    if recorder.front:
        recorder.sample_front(recorder.front.values, _SAMPLES)
        fronts["fronts"] = [*recorder.front_samples, recorder.front.values.ravel().tolist()]
        few = slice(None, None, 1 + len(recorder.front.rows) // _RECHECKED)
        fronts["front_rows"] = recorder.front.rows[few].tolist()
        fronts["front_values"] = recorder.front.values[few].tolist()
    return {
        **fronts,
        "inputs": drop_changed(inputs, describe_method(method)) if inputs else {},
        "fun": incumbent.value,
        "feasible": incumbent.violation == 0,
        "violation": incumbent.violation,
        "nfev": recorder.count,
        "max_evals": max_evals,
        "seconds": seconds,
        "x": incumbent.row.tolist(),
        "convergence": curve.tolist(),
        "diversity": spreads,
    }
