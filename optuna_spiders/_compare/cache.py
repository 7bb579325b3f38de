"""Finds the file of each run of a comparison, and checks that the cached runs still apply."""

from __future__ import annotations

import contextlib
import copy
import functools
import hashlib
import itertools
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from optuna_spiders._base import identity
from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.recheck import recheck
from optuna_spiders._compare.baselines import BASELINES, find_version
from optuna_spiders._compare.one_run import describe_method, run_once
from optuna_spiders._older_formats import code_digests, comparison_cache
from optuna_spiders._processes.jobs import load_result, save_result
from optuna_spiders._support.fingerprints import Fingerprint, evaluate_at_random, still_holds
from optuna_spiders.problems import Problem

VERSION = 4  # part of each file's name, so that another version's files are never misread
_MOST_RUNS = 5  # repeats of a run that differs each time, to measure its noise
_OLD_VARIANTS = 4  # of a problem and of a method, that are looked for among version 3's files

Run = Mapping[str, Any]


def _make_name(version: int, *key: object) -> str:
    return f"v{version}-{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}.json"


def find_paths(
    folder: Path,
    methods: Mapping[str, Any],
    problems: Mapping[str, Problem],
    budgets: Mapping[str, int],
    seeds: range,
) -> list[Path]:
    """Return a path for each problem, method and seed. A file that exists there can be used."""
    paths, twins = [], Counter[str]()
    for label, problem in problems.items():
        fingerprint = Fingerprint(problem, functools.partial(identity.describe, captured=True))
        # Two problems of one call may differ where their fingerprints do not look.
        key = repr((fingerprint.aspects, budgets[label]))
        cache = _ProblemCache(
            folder, problem, fingerprint, (key, twins[key]), budgets[label], seeds
        )
        paths += cache.find_paths(methods)
        twins[key] += 1
    return paths


class _ProblemCache:
    """The cached runs on one problem.

    A file's name is a hash of the problem's fingerprint, the method, the budget and the seed. Other
    changes show only in a repeat: of each run's best point, and of one whole run of each of the
    user's methods. The name then gets the next variant number, so the old runs are kept in case the
    change is undone.
    """

    def __init__(
        self,
        folder: Path,
        problem: Problem,
        fingerprint: Fingerprint,
        key: object,
        max_evals: int,
        seeds: range,
    ) -> None:
        self._folder, self._key, self._max_evals, self._seeds = folder, key, max_evals, seeds
        self._problem, self._fingerprint = problem, fingerprint
        self._repeats: dict[tuple[str, int], list[Floats]] = {}  # by method and seed

    def find_paths(self, methods: Mapping[str, Any]) -> list[Path]:
        variant = 0
        while True:
            paths = [p for each in methods.items() for p in self._find_for_method(*each, variant)]
            # If one run's value has changed, the problem has, and no run on it can be trusted.
            if all(self._still_holds(run) for run in map(load_result, paths) if run is not None):
                return paths
            variant += 1

    def _find_for_method(self, label: str, method: Any, problem_variant: int) -> list[Path]:
        known: Any = label if callable(method) else (method[0], sorted(method[1].items()))
        if not callable(method) and method[0] in BASELINES:
            known += (find_version(method[0]),)
        for variant in itertools.count():
            names = (
                _make_name(VERSION, known, self._key, s, problem_variant, variant)
                for s in self._seeds
            )
            paths = [self._folder / name for name in names]
            if problem_variant == variant == 0 and not all(path.exists() for path in paths):
                self._upgrade_files(known, method, paths)
            if not callable(method) or self._method_holds(label, method, paths):
                break
        return paths

    def _method_holds(self, label: str, method: Any, paths: list[Path]) -> bool:
        """Return whether the user's method has the stored inputs, and repeats a stored run."""
        pairs = zip(self._seeds, map(load_result, paths), strict=True)
        runs = {seed: run for seed, run in pairs if run is not None}
        inputs = describe_method(method)
        if any(identity.list_changed(run.get("inputs", {}), inputs) for run in runs.values()):
            return False
        if not runs:
            return True
        seed = min(runs)
        repeats = self._repeat(label, method, seed)
        return recheck(_summarize(runs[seed]), repeats.__next__, most_repeats=_MOST_RUNS) is None

    def _repeat(self, label: str, method: Any, seed: int) -> Iterator[Floats]:
        """Yield repeats of a run. Each variant is compared with the same ones."""
        done = self._repeats.setdefault((label, seed), [])
        for place in itertools.count():
            if place == len(done):
                if place == 2 and np.array_equal(done[0], done[1], equal_nan=True):
                    yield from itertools.repeat(done[0])  # it has no noise
                done.append(
                    _summarize(run_once(method, self._problem, self._max_evals, seed, False))
                )
            yield done[place]

    def _upgrade_files(self, known: object, method: Any, paths: list[Path]) -> None:
        """Move the runs of older versions to their current paths."""
        if self._fingerprint.is_noisy:  # they may all have replayed one stream of noise
            return
        for version, key, variants in self._list_old_keys(method):
            for place, seed in enumerate(self._seeds):
                old = self._folder / _make_name(
                    version, known, *key, self._max_evals, seed, *variants
                )
                if paths[place].exists() or not (run := load_result(old)):
                    continue
                if self._had_same_inputs(run, method) and self._still_holds(run):
                    try:
                        old.rename(paths[place])
                    except OSError:  # a read-only cache can still be read
                        paths[place] = old
                    else:
                        save_result(paths[place], run | {"inputs": describe_method(method)})

    def _had_same_inputs(self, run: Run, method: Any) -> bool:
        now = code_digests.describe("method", method) if run.get("inputs") else {}
        return not identity.list_changed(run.get("inputs", {}), now)

    def _list_old_keys(
        self, method: Any
    ) -> Iterator[tuple[int, tuple[object, ...], tuple[int, ...]]]:
        """Yield each older version that has files here, with its key and its variants."""
        problem, present = self._problem, {path.name[:2] for path in self._folder.glob("v[123]-*")}
        if "v1" in present:
            yield 1, (self._fingerprint.version_1,), ()
        if "v2" in present:
            with contextlib.suppress(Exception):  # then version 2 cannot have cached it either
                functions, aspects = (problem._fun, problem._constraints), self._fingerprint.aspects
                evaluate = functools.partial(evaluate_at_random, problem, None, 1)
                yield 2, comparison_cache.compute_key(method, functions, evaluate, aspects), ()
        if "v3" in present:
            describe = functools.partial(code_digests.describe, captured_objects=False)
            aspects = Fingerprint(problem, describe).aspects
            aspects = {"code or inputs" if n == "inputs" else n: v for n, v in aspects.items()}
            for variants in itertools.product(range(_OLD_VARIANTS), repeat=2):
                yield 3, (aspects,), variants

    def _still_holds(self, run: Run) -> bool:
        """Evaluate a run's best point again, or a few points of its front."""
        problem = copy.deepcopy(self._problem)
        if run.get("front_rows"):
            rows, stored = np.array(run["front_rows"]), [*np.ravel(run["front_values"]), 0.0]
        elif run["violation"] == np.inf:  # every evaluation failed
            return True
        else:
            rows, stored = np.array([run["x"]]), [run["fun"], run["violation"]]
        has_values = "fronts" not in run or bool(run.get("front_rows"))

        def evaluate() -> Floats:
            values = problem.fun(rows).ravel() if has_values else [run["fun"]]
            return np.append(values, problem.constraints(rows).clip(0).sum())

        def typical_holds() -> bool:
            if "first" not in run:  # an older version's
                return False
            row, values = map(np.array, run["first"])
            return still_holds(self._problem, row[None], values)

        return recheck(np.array(stored, dtype=float), evaluate, typical_holds) is None


def _summarize(run: Run) -> Floats:
    """Return numbers that differ for another method, even if both reach the optimum."""
    curve = np.array(run["convergence"], dtype=float)
    return np.array(
        [run["fun"], run["violation"], run["nfev"], *run["x"], *curve[9::30]], dtype=float
    )
