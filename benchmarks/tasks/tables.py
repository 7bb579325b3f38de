"""Tables of trained neural networks, from simple-hpo-bench."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
import optuna

from benchmarks.tasks.task import Task

TABLES = {
    "naval_propulsion": "HPOLib",
    "parkinsons_telemonitoring": "HPOLib",
    "protein_structure": "HPOLib",
    "slice_localization": "HPOLib",
    "car": "HPOBench",
    "phoneme": "HPOBench",
    "vehicle": "HPOBench",
    "cifar10": "NASBench201",
}


@functools.cache
def _load(name: str) -> tuple[Any, dict[str, tuple[float, float]], np.ndarray]:
    """The table, each row's loss and training time as means of its repeats, and all losses."""
    import hpo_benchmarks

    bench = getattr(hpo_benchmarks, TABLES[name])(name)
    ((metric, direction),) = bench.directions.items()
    sign = 1 if direction == "minimize" else -1
    rows = {
        key: (sign * float(np.mean(row[metric])), float(np.mean(row["train_time"])))
        for key, row in bench._dataset.items()
    }
    return bench, rows, np.sort([loss for loss, _ in rows.values()])


def loss_and_time(name: str, trial: optuna.Trial) -> tuple[float, float]:
    bench, rows, _ = _load(name)
    key = ""
    for parameter, choices in bench.search_space.items():
        if bench.param_types[parameter] is str:
            key += str(choices.index(trial.suggest_categorical(parameter, choices)))
        else:
            key += str(trial.suggest_int(parameter, 0, len(choices) - 1))
    return rows[key]


def table(name: str) -> Task:
    """Scored by log10 of a row's rank in the table."""

    def evaluate(trial: optuna.Trial) -> tuple[float, float]:
        loss = loss_and_time(name, trial)[0]
        return loss, math.log10(1 + np.searchsorted(_load(name)[2], loss))

    return Task(evaluate)
