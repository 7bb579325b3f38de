"""Runs one method once on one problem."""

from __future__ import annotations

import copy
import time
from typing import Any

import numpy as np

from optuna_spiders._base import identity
from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.references import own_noise
from optuna_spiders._compare.baselines import BASELINES
from optuna_spiders._compare.recorder import SAMPLES, Recorder
from optuna_spiders._engine.frames import read_columns
from optuna_spiders._engine.minimize import check_method
from optuna_spiders._support.problem_labels import get_shape
from optuna_spiders.problems import Problem

_RECHECKED = 3  # points of a front that the cache keeps, to evaluate them again


def describe_method(method: Any) -> identity.Description:
    """Return the digests of the inputs of a user's method. A built-in method has none."""
    return identity.describe("method", method, captured=True) if callable(method) else {}


def measure_diversity(population: Floats) -> float:
    return float(np.abs(population - np.median(population, axis=0)).mean())  # ESOA Eq. 19


def _drive_engine(
    recorder: Recorder, name: str, options: Any, seed: int, marks: Floats
) -> list[float]:
    """Run one of our engines, and return its population's diversity at each of the marks."""
    shape, spreads = get_shape(recorder.problem), list[float]()
    engine = check_method(name, options)(**shape, max_evals=recorder.budget, seed=seed, **options)
    while not engine.done:
        asked = engine.ask()
        rows = (
            asked
            if isinstance(asked, np.ndarray)
            else read_columns(engine._core.box.variables, asked, "X")
        )
        engine.tell(asked, *recorder.evaluate(rows))
        if len(spreads) < SAMPLES and recorder.count >= marks[len(spreads)]:
            population = engine._population()
            spread = measure_diversity(population if len(population) else rows)
            spreads += [spread] * int((marks <= recorder.count).sum() - len(spreads))
    return spreads


def run_once(
    method: Any, problem: Problem, max_evals: int, seed: int, cached: bool
) -> dict[str, Any]:
    """Return a run's outcome, as a JSON-compatible dict."""
    recorder = Recorder(copy.deepcopy(problem), max_evals)
    marks = np.linspace(0, max_evals, SAMPLES + 1)[1:]
    spreads: list[float] = []
    inputs = describe_method(method) if cached else {}
    with own_noise(recorder.problem, seed):
        started = time.perf_counter()
        if callable(method):
            method(recorder.wrap_problem(), max_evals, seed)
        elif method[0] in BASELINES:
            BASELINES[method[0]](recorder, np.random.default_rng(seed), **method[1])
        else:
            spreads = _drive_engine(recorder, method[0], method[1], seed, marks)
    if not recorder.count:
        raise ValueError(
            f"the method {method!r} never called problem.fun or problem.constraints, so it has no "
            "result"
        )
    incumbent = recorder.incumbent
    steps = incumbent.steps[: incumbent.length]
    curve = np.append(np.inf, steps[:, 1])[np.searchsorted(steps[:, 0], marks, side="right")]
    seconds = time.perf_counter() - started
    fronts: dict[str, Any] = {}
    if recorder.front:
        recorder.sample_front(recorder.front.values, SAMPLES)
        fronts["fronts"] = [*recorder.front_samples, recorder.front.values.ravel().tolist()]
        fronts["designs"] = recorder.front.rows.ravel().tolist()
        few = slice(None, None, 1 + len(recorder.front.rows) // _RECHECKED)
        fronts["front_rows"] = recorder.front.rows[few].tolist()
        fronts["front_values"] = recorder.front.values[few].tolist()
    return {
        **fronts,
        "inputs": identity.drop_changed(inputs, describe_method(method)) if inputs else {},
        "fun": incumbent.value,
        "feasible": incumbent.violation == 0,
        "violation": incumbent.violation,
        "nfev": recorder.count,
        "max_evals": max_evals,
        "seconds": seconds,
        "first": recorder.first,
        "x": incumbent.row.tolist(),
        "convergence": curve.tolist(),
        "diversity": spreads,
    }
