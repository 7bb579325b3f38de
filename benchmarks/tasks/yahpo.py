"""YAHPO Gym's models of real training runs (Pfisterer et al., 2022), run with onnxruntime.

The folder is named by `--yahpo`. A task is "scenario:position"; only even positions are used.
"""

from __future__ import annotations

import functools
import json
import math
from typing import Any

import numpy as np
import optuna
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from benchmarks.report import CACHE, get_folder
from benchmarks.tasks.functions import PRUNERS
from benchmarks.tasks.task import StaticSpace, Task, run_study, train
from optuna_spiders._processes.jobs import run_jobs

_IMPUTE = "num.impute.selected.cpo"
EPOCHS = 52
_OVERHEAD = 0.02  # of a random setting's time, added to every trial: none is ever free
_FULL_FIDELITY = {"epoch": EPOCHS, "trainsize": 1, "repl": 10}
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
    ends = {"lcbench": 34, "rbv2_xgboost": 119, "rbv2_rpart": 48}
    return tuple(f"{name}:{at}" for name, end in ends.items() for at in range(first, end, 4))


TO_TUNE, TO_REPORT = _tasks(0), _tasks(2)


@functools.cache
def _scenario(name: str) -> tuple[Any, dict[str, Any], StaticSpace, list[str]]:
    import onnxruntime

    folder, options = get_folder("yahpo") / name, onnxruntime.SessionOptions()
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


def predict(task: str, settings: dict[str, Any]) -> np.ndarray:
    """Minus the accuracy, and the training time. Where settings are arrays, a row for each."""
    name, position = task.split(":")
    session, codes, _, tasks = _scenario(name)
    categorical, numeric = (names.split() for names in _SCENARIOS[name][:2])
    given = {categorical[0]: tasks[int(position)], **_FULL_FIDELITY, **settings}
    columns = [[codes[n][each] for each in np.atleast_1d(given[n])] for n in categorical]
    table = np.column_stack(np.broadcast_arrays(*columns, *(given.get(n, 0) for n in numeric)))
    inputs = {
        "x_cat": table[:, : len(categorical)].astype(np.int32),
        "x_cont": table[:, len(categorical) :].astype(np.float32),
    }
    return session.run(None, inputs)[0][:, _SCENARIOS[name][2]] * np.array([-1.0, 1.0])


def space(task: str) -> StaticSpace:
    return _scenario(task.split(":")[0])[2]


def _configurations(of: StaticSpace, shares: np.ndarray) -> dict[str, Any]:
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
    return columns


def _landmarks(task: str) -> list[float]:
    """The best of three long searches by scipy; random points' median and mean time."""
    from scipy.optimize import differential_evolution

    def loss(columns: np.ndarray) -> np.ndarray:
        return predict(task, _configurations(space(task), columns.T))[:, 0]

    dim = len(space(task).distributions)
    options = {"vectorized": True, "updating": "deferred", "polish": False, "tol": 1e-6}
    searches = [
        differential_evolution(loss, [(0, 1)] * dim, maxiter=100, seed=seed, **options).fun
        for seed in range(3)
    ]
    shares = np.random.default_rng(0).random((dim, 4000)).T
    losses, times = predict(task, _configurations(space(task), shares)).T
    return [min(searches), float(np.median(losses)), float(times.mean())]


def yahpo(task: str, pruner: str | None = None, timed: bool = False) -> Task:
    """Scored by regret: log10 of the share of the way from the median to the best that is left.

    If `timed`, the unit of the budget is the mean training time of a random setting.
    """
    path = CACHE / "yahpo" / f"landmarks-{task.replace(':', '-')}.json"
    ((best, median, mean_time),) = run_jobs(_landmarks, [[task]], 1, [path])

    def evaluate(trial: optuna.Trial) -> tuple[float, float]:
        params = space(task).suggest(trial)
        if pruner:
            epochs = {**params, "epoch": np.arange(1, EPOCHS + 1)}
            loss = train(trial, predict(task, epochs)[:, 0].tolist())
        else:
            loss, seconds = predict(task, params)[0].tolist()
            trial.set_user_attr("cost", max(seconds, 0) / mean_time + _OVERHEAD)
        return loss, math.log10(max(loss - best, 0) / (median - best) + 0.003)

    if pruner:
        return Task(evaluate, pruner=PRUNERS[pruner](EPOCHS), steps=EPOCHS)
    return Task(evaluate, space=space(task), timed=timed)


def after_other_tasks(task: str, seed: int) -> Task:
    """The study starts with 50 of TPE's trials on each of three other tasks of the scenario."""
    name, position = task.split(":")
    made, count = yahpo(task), len(_scenario(name)[3])
    others = [f"{name}:{(int(position) + 4 * step) % (count // 4 * 4)}" for step in (1, 2, 3)]
    made.earlier = [
        optuna.create_trial(
            params=params,
            distributions={n: space(task).distributions[n] for n in params},
            value=value,
        )
        for other in others
        for params, value in run_jobs(
            _study_by_tpe, [[other]], 1, [CACHE / "yahpo" / f"tpe-{other.replace(':', '-')}.json"]
        )[0]
    ]
    return made


def _study_by_tpe(task: str) -> list[tuple[dict[str, Any], float]]:
    study = run_study(yahpo(task), optuna.samplers.TPESampler(seed=0), 50)[1]
    return [(trial.params, trial.value) for trial in study.trials]
