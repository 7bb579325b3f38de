"""The samplers that the benchmarks run, by name."""

from __future__ import annotations

import contextlib
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import optuna

import optuna_spiders
from benchmarks.ablations import ABLATIONS
from benchmarks.release import at_commit
from benchmarks.report import CACHE, OURS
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
def open_sampler(
    method: str, seed: int, task: Task | None
) -> Iterator[optuna.samplers.BaseSampler]:
    """`method` is a peer, an algorithm, an ablation of SWO, or a commit for its SWO."""
    if method in PEERS:
        yield PEERS[method](seed=seed)
        return
    package = at_commit(method) if _COMMIT.fullmatch(method) else optuna_spiders
    kind = getattr(package, f"{method if method in ALGORITHMS else 'SWO'}Sampler")
    arguments = {"seed": seed}
    if task and task.timed and "cost" in inspect.signature(kind).parameters:
        arguments["cost"] = cost_of
    with contextlib.ExitStack() as patches:
        if ablation := ABLATIONS.get(method):
            arguments |= ablation.arguments
            for name, value in ablation.patches.items():
                patches.enter_context(mock.patch(f"optuna_spiders.{name}", value))
        yield kind(**arguments)
