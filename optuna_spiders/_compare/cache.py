"""Where each run of a comparison is kept: under a digest of all that its result depends on."""

from __future__ import annotations

import contextlib
import copy
import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from optuna_spiders._base import identity
from optuna_spiders._support.fingerprints import Fingerprint
from optuna_spiders.problems import Problem

VERSION = 2  # part of each file's name, so that another version's files are never misread


def _name(version: int, *key: object) -> str:
    return f"v{version}-{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}.json"


class Cache:
    """For the runs on one problem."""

    def __init__(self, folder: Path, problem: Problem) -> None:
        self._folder, self._problem, self._fingerprint = folder, problem, Fingerprint(problem)

    def paths(self, label: str, method: Any, max_evals: int, seeds: range) -> list[Path]:
        known = label if callable(method) else (method[0], sorted(method[1].items()))
        code = identity.parts(method, containers=False) if callable(method) else None
        paths = []
        for seed in seeds:
            path = self._folder / _name(
                VERSION, known, code, self._fingerprint.aspects, max_evals, seed
            )
            old = self._folder / _name(1, known, self._fingerprint.first_format, max_evals, seed)
            paths.append(old if not path.exists() and self._still_holds(old) else path)
        return paths

    def _still_holds(self, path: Path) -> bool:
        """Version 1 knew a problem by two points alone, so its answer is evaluated again."""
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            stored, problem = json.loads(path.read_text()), copy.deepcopy(self._problem)
            row = np.array([stored["x"]], dtype=float)
            found = problem.constraints(row).clip(0).sum(), problem.fun(row).ravel()[0]
            wanted = stored["violation"], found[1] if "fronts" in stored else stored["fun"]
            return bool(np.allclose(found, wanted, rtol=1e-9, atol=1e-300))
        return False
