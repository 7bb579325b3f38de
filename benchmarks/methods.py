"""The samplers and engines that the benchmarks run, by name."""

from __future__ import annotations

import contextlib
import inspect
import re
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any
from unittest import mock

import optuna

import optuna_spiders
from benchmarks.ablations import ABLATIONS, Ablation
from benchmarks.release import at_commit
from benchmarks.report import CACHE, OURS
from benchmarks.tasks.engine import Minimize
from benchmarks.tasks.task import Task, cost_of

ALGORITHMS = ["SWO", "JSOA", "ESOA", "BWO", "IBWO", "MBWO"]
PEERS = {
    "Random": optuna.samplers.RandomSampler,
    "TPE": optuna.samplers.TPESampler,
    "CMA-ES": optuna.samplers.CmaEsSampler,
    "GP": optuna.samplers.GPSampler,
    "NSGA-II": optuna.samplers.NSGAIISampler,
}
_COMMIT = re.compile("[0-9a-f]{7,40}")


def cache_of(method: str) -> Path:
    if method in PEERS:
        return CACHE / "peers" / f"{method}-{optuna.__version__}"
    return CACHE / "commits" / method if _COMMIT.fullmatch(method) else OURS / method


@contextlib.contextmanager
def _open(method: str) -> Iterator[tuple[ModuleType, str, Mapping[str, Any]]]:
    """The package, the algorithm and its arguments.

    `method` is an algorithm, an ablation of SWO, or a commit for its SWO.
    """
    package = at_commit(method) if _COMMIT.fullmatch(method) else optuna_spiders
    ablation = ABLATIONS.get(method, Ablation("", []))
    with contextlib.ExitStack() as patches:
        for name, value in ablation.patches.items():
            patches.enter_context(mock.patch(f"optuna_spiders.{name}", value))
        yield package, method if method in ALGORITHMS else "SWO", ablation.arguments


@contextlib.contextmanager
def open_sampler(
    method: str, seed: int, task: Task | None
) -> Iterator[optuna.samplers.BaseSampler]:
    if method in PEERS:
        yield PEERS[method](seed=seed)
        return
    with _open(method) as (package, algorithm, arguments):
        kind = getattr(package, f"{algorithm}Sampler")
        if task and task.timed and "cost" in inspect.signature(kind).parameters:
            arguments = {"cost": cost_of, **arguments}
        if task and task.prior:
            arguments = {"prior": task.prior, **arguments}
        yield kind(seed=seed, **arguments)


@contextlib.contextmanager
def open_minimize(method: str, seed: int, budget: int) -> Iterator[Minimize]:
    with _open(method) as (package, algorithm, arguments):
        usual = {"max_evals": budget, "seed": seed, "vectorized": True, "surrogate": False}
        yield partial(package.minimize, method=algorithm, **usual | arguments)
