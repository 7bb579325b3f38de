"""YAHPO Gym's models of real training runs (Pfisterer et al., 2022), run with onnxruntime.

The folder is named by `--yahpo`, which reaches the worker processes as a variable of the
environment. A task is "scenario:position"; only even positions are used.
"""

from __future__ import annotations

import functools
import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np
import optuna
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from benchmarks.report import CACHE, YAHPO_FOLDER
from benchmarks.tasks.functions import PRUNERS
from benchmarks.tasks.task import StaticSpace, Task, train
from optuna_spiders._support.jobs import run_jobs

_IMPUTE = "num.impute.selected.cpo"
_EPOCHS = 52
_FULL_FIDELITY = {"epoch": _EPOCHS, "trainsize": 1, "repl": 10}
# The categorical inputs, the numeric ones, and the output columns of accuracy and of time.
_SCENARIOS = {
    "lcbench": (
        "OpenML_task_id",
        "epoch batch_size learning_rate momentum weight_decay num_layers max_units max_dropout",
        [1, 0],
    ),
    "rbv2_xgboost": (
        f"task_id booster {_IMPUTE}",
        "nrounds eta gamma lambda alpha subsample max_depth min_child_weight colsample_bytree "
        "colsample_bylevel rate_drop skip_drop trainsize repl",
        [0, 6],
    ),
    "rbv2_rpart": (f"task_id {_IMPUTE}", "cp maxdepth minbucket minsplit trainsize repl", [0, 6]),
}


def _tasks(first: int) -> tuple[str, ...]:
    ends = {"lcbench": 34, "rbv2_xgboost": 40, "rbv2_rpart": 32}
    return tuple(f"{name}:{at}" for name, end in ends.items() for at in range(first, end, 4))


TO_TUNE, TO_REPORT = _tasks(0), _tasks(2)


@functools.cache
def _scenario(name: str) -> tuple[Any, dict[str, Any], StaticSpace, list[str]]:
    import onnxruntime

    if YAHPO_FOLDER not in os.environ:
        raise SystemExit("this suite needs YAHPO Gym's data: give its folder as --yahpo")
    folder, options = Path(os.environ[YAHPO_FOLDER], name), onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 3
    config = json.loads((folder / "config_space.json").read_text())
    distributions: dict[str, Any] = {}
    for each in config["hyperparameters"]:
        if each["type"] == "categorical":
            distributions[each["name"]] = CategoricalDistribution(each["choices"])
        elif each["name"] not in _FULL_FIDELITY:
            kind = IntDistribution if each["type"] == "uniform_int" else FloatDistribution
            distributions[each["name"]] = kind(each["lower"], each["upper"], log=each["log"])
    tasks = distributions.pop(_SCENARIOS[name][0].split()[0]).choices
    conditions = {
        each["child"]: (each["parent"], each.get("values") or [each["value"]])
        for each in config["conditions"]
    }
    session = onnxruntime.InferenceSession(folder / "model.onnx", options)
    codes = json.loads((folder / "encoding.json").read_text())
    return session, codes, StaticSpace(distributions, conditions), tasks


def predict(task: str, configurations: list[dict[str, Any]]) -> np.ndarray:
    """A row for each configuration: minus the accuracy, and the training time."""
    name, position = task.split(":")
    session, codes, _, tasks = _scenario(name)
    categorical, numeric = (names.split() for names in _SCENARIOS[name][:2])
    given = [{categorical[0]: tasks[int(position)], **_FULL_FIDELITY, **c} for c in configurations]
    inputs = {
        "x_cat": np.array([[codes[n][c[n]] for n in categorical] for c in given], np.int32),
        "x_cont": np.array([[c.get(n, 0) for n in numeric] for c in given], np.float32),
    }
    return session.run(None, inputs)[0][:, _SCENARIOS[name][2]] * np.array([-1.0, 1.0])


def space(task: str) -> StaticSpace:
    return _scenario(task.split(":")[0])[2]


def _configurations(of: StaticSpace, shares: np.ndarray) -> list[dict[str, Any]]:
    """From rows of numbers between 0 and 1."""
    columns = {}
    for (name, each), share in zip(of.distributions.items(), shares.T, strict=True):
        if isinstance(each, CategoricalDistribution):
            columns[name] = np.array(each.choices)[(share * 0.999 * len(each.choices)).astype(int)]
            continue
        low, high = each.low, each.high
        values = low * (high / low) ** share if each.log else low + share * (high - low)
        columns[name] = np.rint(values) if isinstance(each, IntDistribution) else values
    for name, (parent, allowed) in of.conditions.items():
        columns[name] = columns[name] * np.isin(columns[parent], allowed)
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _best_and_median(task: str) -> list[float]:
    """The best of three long searches by scipy, and the median of random points."""
    from scipy.optimize import differential_evolution

    def loss(columns: np.ndarray) -> np.ndarray:
        return predict(task, _configurations(space(task), columns.T))[:, 0]

    dim = len(space(task).distributions)
    options = {"vectorized": True, "updating": "deferred", "polish": False, "tol": 1e-6}
    searches = [
        differential_evolution(loss, [(0, 1)] * dim, maxiter=100, seed=seed, **options).fun
        for seed in range(3)
    ]
    return [min(searches), float(np.median(loss(np.random.default_rng(0).random((dim, 4000)))))]


def yahpo(task: str, pruner: str | None = None) -> Task:
    """Scored by regret: log10 of the share of the way from the median to the best that is left."""
    path = CACHE / "yahpo" / f"{task.replace(':', '-')}.json"
    ((best, median),) = run_jobs(_best_and_median, [[task]], 1, [path])

    def evaluate(trial: optuna.Trial) -> tuple[float, float]:
        params = space(task).suggest(trial)
        if pruner:
            epochs = [{**params, "epoch": epoch} for epoch in range(1, _EPOCHS + 1)]
            loss = train(trial, predict(task, epochs)[:, 0].tolist())
        else:
            loss = float(predict(task, [params])[0, 0])
        return loss, math.log10(max(loss - best, 0) / (median - best) + 0.003)

    if pruner:
        return Task(evaluate, pruner=PRUNERS[pruner](_EPOCHS), steps=_EPOCHS)
    return Task(evaluate, space=space(task))
