"""Networks that really train, on public tables, in spaces as people write them.

A task is "space:table". No table is in both halves.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import optuna

from benchmarks.tasks import datasets
from benchmarks.tasks.perceptron import Perceptron, Settings
from benchmarks.tasks.training import Training

EPOCHS = 20
_MOST_ROWS = 1000  # in each part: to train on, to validate on, and held out


def _pytorch(trial: optuna.Trial) -> Settings:
    """The space of Optuna's own PyTorch example."""
    widths, dropouts = [], []
    for layer in range(trial.suggest_int("n_layers", 1, 3)):
        widths.append(trial.suggest_int(f"n_units_l{layer}", 4, 128))
        dropouts.append(trial.suggest_float(f"dropout_l{layer}", 0.2, 0.5))
    optimizer = trial.suggest_categorical("optimizer", ["Adam", "RMSprop", "SGD"])
    rate = trial.suggest_float("lr", 1e-5, 1e-1, log=True)
    return Settings(widths, dropouts, optimizer=optimizer.lower(), rate=rate)


def _keras(trial: optuna.Trial) -> Settings:
    return Settings(
        [trial.suggest_int("units", 16, 128, step=16)] * trial.suggest_int("num_layers", 1, 3),
        [trial.suggest_float("dropout_rate", 0.0, 0.7)],
        activation=trial.suggest_categorical("activation", ["relu", "tanh"]),
        rate=trial.suggest_float("learning_rate", 1e-4, 1e-2, log=True),
        weight_decay=trial.suggest_float("l2", 1e-6, 1e-1, log=True),
        batch_size=trial.suggest_categorical("batch_size", [32, 64, 128, 256]),
    )


def _sgd(trial: optuna.Trial) -> Settings:
    return Settings(
        optimizer="sgd",
        rate=trial.suggest_float("lr", 1e-4, 1.0, log=True),
        momentum=trial.suggest_float("momentum", 0.0, 0.99),
        weight_decay=trial.suggest_float("weight_decay", 1e-6, 1e-1, log=True),
        batch_size=trial.suggest_int("batch_size", 32, 256, log=True),
        widths=[trial.suggest_int("hidden_dim", 16, 128, log=True)] * 2,
        dropouts=[trial.suggest_float("dropout", 0.0, 0.5)],
    )


def _trainer(trial: optuna.Trial) -> Settings:
    """AdamW with a warm-up, under the names of Hugging Face's `TrainingArguments`."""
    return Settings(
        optimizer="adamw",
        rate=trial.suggest_float("learning_rate", 1e-5, 1e-1, log=True),
        weight_decay=trial.suggest_float("weight_decay", 0.0, 0.3),
        warmup=trial.suggest_float("warmup_ratio", 0.0, 0.3),
        batch_size=trial.suggest_categorical("per_device_train_batch_size", [32, 64, 128]),
        betas=(
            trial.suggest_float("adam_beta1", 0.5, 0.99),
            trial.suggest_float("adam_beta2", 0.9, 0.9999),
        ),
        epsilon=trial.suggest_float("adam_epsilon", 1e-10, 1e-3, log=True),
        label_smoothing=trial.suggest_float("label_smoothing_factor", 0.0, 0.3),
        max_norm=trial.suggest_float("max_grad_norm", 0.1, 10.0, log=True),
    )


def _wide(trial: optuna.Trial) -> Settings:
    """A choice of optimizers that share one wide range of rates."""
    layers = trial.suggest_int("n_layers", 1, 4)
    width = trial.suggest_int("hidden_size", 8, 128, log=True)
    optimizer = trial.suggest_categorical("optimizer", ["sgd", "adam", "adamw", "rmsprop"])
    return Settings(
        [width] * layers,
        optimizer=optimizer,
        rate=trial.suggest_float("lr", 1e-6, 1.0, log=True),
        momentum=trial.suggest_float("momentum", 0.0, 0.99) if optimizer == "sgd" else 0.0,
        dropouts=[trial.suggest_float("dropout", 0.0, 0.8)],
        weight_decay=trial.suggest_float("weight_decay", 1e-8, 1.0, log=True),
        batch_size=trial.suggest_categorical("batch_size", [32, 64, 128, 256]),
    )


SPACES = {"pytorch": _pytorch, "keras": _keras, "sgd": _sgd, "trainer": _trainer, "wide": _wide}
USUAL = {
    "pytorch": {"n_layers": 2, "optimizer": "Adam", "lr": 1e-3}
    | {"n_units_l0": 128, "n_units_l1": 64, "dropout_l0": 0.2, "dropout_l1": 0.2},
    "keras": {"units": 64, "num_layers": 2, "dropout_rate": 0.2, "activation": "relu"}
    | {"learning_rate": 1e-3, "l2": 1e-4, "batch_size": 32},
    "sgd": {"lr": 0.1, "momentum": 0.9, "weight_decay": 1e-4, "batch_size": 64}
    | {"hidden_dim": 64, "dropout": 0.1},
    "trainer": {"learning_rate": 1e-3, "weight_decay": 0.01, "warmup_ratio": 0.1}
    | {"per_device_train_batch_size": 32, "adam_beta1": 0.9, "adam_beta2": 0.999}
    | {"adam_epsilon": 1e-8, "label_smoothing_factor": 0.0, "max_grad_norm": 1.0},
    "wide": {"n_layers": 2, "hidden_size": 64, "optimizer": "adam", "lr": 1e-3}
    | {"dropout": 0.1, "weight_decay": 1e-5, "batch_size": 64},
}
# Each task's metric.
TO_TUNE = {
    "pytorch:texture": "error",
    "pytorch:vowel": "error",
    "keras:segment": "log loss",
    "keras:puma32h": "squared error",
    "sgd:ring": "log loss",
    "sgd:wizmir": "squared error",
    "trainer:vehicle": "log loss",
    "trainer:penbased": "error",
    "wide:movement_libras": "error",
    "wide:page_blocks0": "log loss",
}
TO_REPORT = {
    "pytorch:letter": "error",
    "pytorch:satimage": "error",
    "keras:splice": "log loss",
    "keras:compactiv": "squared error",
    "sgd:optdigits": "log loss",
    "sgd:electrical_grid": "squared error",
    "trainer:spambase": "log loss",
    "trainer:phoneme": "error",
    "wide:magic": "error",
    "wide:airfoil": "squared error",
}


@functools.cache
def split(table: str, classes: bool) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return the features and targets to train on, to validate on, and that are held out."""
    source = datasets.TABLES[table].source if table in datasets.TABLES else "keel"
    X, y = datasets.read_classes(table) if source == "keel" else datasets.read(table, source)
    rows = min(_MOST_ROWS, len(y) // 2)
    X, y = datasets.prepare(X, y, rows, 2 * _MOST_ROWS, classes)
    X, y = X.astype(np.float32), y.astype(int if classes else np.float32)
    ends = [rows, (rows + len(y)) // 2]
    return list(zip(np.split(X, ends), np.split(y, ends), strict=True))


def load(task: str, suggest: Callable[[optuna.Trial], Settings] | None = None) -> Training:
    """Return a task. `suggest` replaces its space."""
    space, table = task.split(":")
    metric = (TO_TUNE | TO_REPORT)[task]
    classes = metric != "squared error"
    (X, y), validation, held_out = split(table, classes)
    outputs = max(part.max() for _, part in split(table, classes)) + 1 if classes else 1

    def train(trial: optuna.Trial, seed: Sequence[int]) -> Iterator[float]:
        network = Perceptron((suggest or SPACES[space])(trial), X.shape[1], outputs, seed)
        for _ in network.train(X, y, EPOCHS):
            yield network.measure(*validation, metric)
        trial.set_user_attr("held out", network.measure(*held_out, metric))

    return Training(train, EPOCHS, USUAL[space])
