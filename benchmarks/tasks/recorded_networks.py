"""Tasks that replay, or interpolate between, the learning curves of real trainings.

`--curves` names a folder with TaskSet's recurrent networks (Metz et al., 2020) and Zhang and Duh's
translation models. LCBench's curves come from YAHPO Gym.
"""

from __future__ import annotations

import functools
import json
from collections.abc import Iterator, Sequence

import numpy as np
import optuna
import pandas as pd
from sklearn.ensemble import ExtraTreesRegressor

from benchmarks.report import get_folder
from benchmarks.tasks import yahpo
from benchmarks.tasks.training import Training

# Every second task is for tuning.
TASKSET = (
    "patch128_LSTM128_avg_bs64",
    "patch128_LSTM128_embed128_bs64",
    "patch32_GRU64_avg_bs128",
    "patch32_IRNN64_relu_last_bs128",
    "patch32_VRNN64_relu_avg_bs128",
    "patch32_LSTM128_bs128",
)
TRANSLATION = (
    "material-so-en scratch",
    "material-sw-en scratch",
    "robust19-en-ja scratch",
    "robust19-ja-en scratch",
    "ted-ru-en scratch",
    "ted-zh-en scratch",
    "zh-en bloomz",
    "fr-en bloomz",
    "zh-en xglm",
    "fr-en xglm",
)
# TaskSet's ranges, which are all on a log scale, and Adam's usual settings within them.
_ADAM = {
    "learning_rate": (1e-8, 10.0, 1e-3),
    "one_minus_beta1": (1e-4, 1.0, 0.1),
    "one_minus_beta2": (1e-6, 1.0, 1e-3),
    "epsilon": (1e-10, 1e3, 1e-8),
    "l1": (1e-8, 10.0, 1e-8),
    "l2": (1e-8, 10.0, 1e-8),
    "linear_decay": (1e-7, 1e-4, 1e-7),
    "exponential_decay": (1e-6, 1e-3, 1e-6),
}
_TREES = 50
_USUAL_TRANSLATION = {"initial_lr": 3e-4, "model_size": 512, "ff_num_hidden": 2048}
_USUAL_TRANSLATION |= {"num_layers": 4, "bpe": 30, "batch_size": 32, "r": 16}
_USUAL_LCBENCH = {"batch_size": 64, "learning_rate": 0.01, "momentum": 0.9, "weight_decay": 1e-4}
_USUAL_LCBENCH |= {"num_layers": 2, "max_units": 256, "max_dropout": 0.1}


def read_taskset(name: str) -> tuple[pd.DataFrame, np.ndarray]:
    """Return each training's settings, and its lowest loss so far at 25 steps."""
    table = pd.read_csv(get_folder("curves") / f"taskset_{name}.csv")
    table["one_minus_beta1"] = 1 - table["beta1"]
    table["one_minus_beta2"] = 1 - table["beta2"]
    curves = np.fmin.accumulate(table.filter(like="loss_").to_numpy(), axis=1)
    return table[list(_ADAM)], curves[:, 2::2]


@functools.cache
def load_taskset(name: str) -> Training:
    """Emulate a network by extra trees, from the logarithms of Adam's settings to the curve."""
    settings, curves = read_taskset(name)
    forest = ExtraTreesRegressor(_TREES, min_samples_leaf=2, random_state=0)
    forest.fit(np.log(settings.to_numpy()), curves)

    def train(trial: optuna.Trial, seed: Sequence[int]) -> list[float]:
        values = [
            trial.suggest_float(n, low, high, log=True) for n, (low, high, _) in _ADAM.items()
        ]
        row = np.log([values]).astype(np.float32)
        # The forest's own `predict` spends far longer on checks than on one row.
        return np.mean([tree.tree_.predict(row).ravel() for tree in forest], axis=0).tolist()

    return Training(train, curves.shape[1], {name: each[2] for name, each in _ADAM.items()})


def read_translation(name: str) -> tuple[pd.DataFrame, list[list[float]]]:
    """Return each training's settings, and its perplexity at each checkpoint."""
    every = json.loads((get_folder("curves") / "nmt.json").read_text(encoding="utf-8"))
    runs = [run for run in every if f"{run['dataset_name']} {run['basemodel']}" == name]
    table = pd.DataFrame([run["hyperparams"] for run in runs])
    if runs[0]["task"] == "finetune":  # the three sizes of a pretrained model go together
        sizes = ["model_size", "num_layers", "ff_num_hidden"]
        table["pretrained"] = table.groupby(sizes).ngroup()
        table = table.drop(columns=sizes)
    return table.loc[:, table.nunique() > 1], [run["perplexity_curve"] for run in runs]


@functools.cache
def load_translation(name: str) -> Training:
    """Replay a training at the nearest point of the experts' grid. Each has its own early stop."""
    table, curves = read_translation(name)
    grids = {column: sorted(table[column].unique().tolist()) for column in table}
    places = table.rank(method="dense").to_numpy() - 1

    def train(trial: optuna.Trial, seed: Sequence[int]) -> list[float]:
        chosen = [grid.index(trial.suggest_categorical(n, grid)) for n, grid in grids.items()]
        return curves[np.abs(places - chosen).sum(axis=1).argmin()]

    usual = {
        name: min(grid, key=lambda value, name=name: abs(value - _USUAL_TRANSLATION.get(name, 1)))
        for name, grid in grids.items()
    }
    return Training(train, float(np.mean([len(curve) for curve in curves])), usual, min)


def load_lcbench(position: str) -> Training:
    """Predict the error rates of an MLP that is trained by SGD."""
    task = f"lcbench:{position}"

    def train(trial: optuna.Trial, seed: Sequence[int]) -> Iterator[float]:
        settings = yahpo.space(task).suggest(trial) | {"epoch": np.arange(1, yahpo.EPOCHS + 1)}
        yield from (1 + yahpo.predict(task, settings)[:, 0] / 100).tolist()

    return Training(train, yahpo.EPOCHS, _USUAL_LCBENCH)
