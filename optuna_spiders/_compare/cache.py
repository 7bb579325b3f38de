"""Finds the file of each run of a comparison, and checks that a cached run still applies."""

from __future__ import annotations

import contextlib
import copy
import hashlib
import itertools
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from optuna_spiders._base import identity
from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.recheck import recheck
from optuna_spiders._older_formats import comparison_cache
from optuna_spiders._processes.jobs import load_result
from optuna_spiders._support.fingerprints import Fingerprint, evaluate_at_random
from optuna_spiders.problems import Problem

VERSION = 3  # part of each file's name, so that another version's files are never misread


def _make_name(version: int, *key: object) -> str:
    return f"v{version}-{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}.json"


def describe_method(method: Any) -> identity.Description:
    """Return the digests of a user's method and its inputs. A built-in method has none."""
    return identity.describe("method", method) if callable(method) else {}


class Cache:
    """The cached runs on one problem.

    A file's name is a hash of the problem's fingerprint, the method, the budget and the seed. Two
    kinds of change can only be seen from the file's contents: the problem gives another value at a
    run's best point, or the user's method has other inputs. The name then gets the next variant
    number, so the old runs are kept in case the change is undone.
    """

    def __init__(self, folder: Path, problem: Problem, max_evals: int, seeds: range) -> None:
        self._folder, self._max_evals, self._seeds = folder, max_evals, seeds
        self._problem, self._fingerprint = problem, Fingerprint(problem)

    def find_paths(self, methods: Mapping[str, Any]) -> list[Path]:
        """Return a path for each method and seed. A file that exists there can be used."""
        variant = 0
        while True:
            paths = [p for each in methods.items() for p in self._find_for_method(*each, variant)]
            # If one run's value has changed, the problem has, and no run on it can be trusted.
            if all(self._still_holds(run) for run in map(load_result, paths) if run is not None):
                return paths
            variant += 1

    def _find_for_method(self, label: str, method: Any, problem_variant: int) -> list[Path]:
        known = label if callable(method) else (method[0], sorted(method[1].items()))
        inputs, key = describe_method(method), (known, self._fingerprint.aspects, self._max_evals)
        for variant in itertools.count():
            names = (_make_name(VERSION, *key, s, problem_variant, variant) for s in self._seeds)
            paths = [self._folder / name for name in names]
            stored = (run.get("inputs", {}) for run in map(load_result, paths) if run is not None)
            if not any(identity.list_changed(each, inputs) for each in stored):
                break
        if problem_variant == variant == 0 and not all(path.exists() for path in paths):
            self._upgrade_files(known, method, paths)
        return paths

    def _upgrade_files(self, known: object, method: Any, paths: list[Path]) -> None:
        """Move the runs of versions 1 and 2 to their current paths."""
        keys: dict[int, tuple[object, ...]] = {1: (self._fingerprint.version_1,)}
        if any(self._folder.glob("v2-*.json")):
            with contextlib.suppress(Exception):  # then version 2 cannot have cached it either
                keys[2] = self._compute_second_key(method)
        for (version, key), (place, seed) in itertools.product(
            keys.items(), enumerate(self._seeds)
        ):
            old = self._folder / _make_name(version, known, *key, self._max_evals, seed)
            if not paths[place].exists() and (run := load_result(old)) and self._still_holds(run):
                try:
                    old.rename(paths[place])
                except OSError:  # a read-only cache can still be read
                    paths[place] = old
                else:
                    # The method's current inputs are the best guess at those of the old run.
                    inputs = describe_method(method)
                    paths[place].write_text(json.dumps(run | {"inputs": inputs}))

    def _compute_second_key(self, method: Any) -> tuple[object, object]:
        problem = self._problem
        return comparison_cache.compute_key(
            method,
            (problem._fun, problem._constraints),
            lambda: evaluate_at_random(problem, None, 1),
            self._fingerprint.aspects,
        )

    def _still_holds(self, run: Mapping[str, Any]) -> bool:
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

        return recheck(np.array(stored, dtype=float), evaluate) is None
