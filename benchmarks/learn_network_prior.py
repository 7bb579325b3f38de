"""The best settings of networks, from the tasks that are set aside for tuning."""

from __future__ import annotations

import itertools
import math
import warnings
from typing import Any

import numpy as np
import optuna
from threadpoolctl import threadpool_limits

from benchmarks.report import CACHE
from benchmarks.tasks import live_networks, recorded_networks, yahpo
from benchmarks.tasks.perceptron import Settings
from benchmarks.tasks.training import Training, run_trial
from optuna_spiders._processes.jobs import run_jobs

_TRIALS, _RANDOM_TRIALS = 120, 30
_BEST_LIVE, _BEST_OF_TASKSET, _BEST_OF_LCBENCH = 3, 10, 3  # about equal totals
Best = list[dict[str, Any]]


def _suggest(trial: optuna.Trial, optimizer: str) -> Settings:
    """Suggest every setting that the optimizer has, under the prior's names."""

    def log(name: str, low: float, high: float) -> float:
        return trial.suggest_float(name, low, high, log=True)

    if optimizer == "sgd":
        own = {"rate": log("sgd_rate", 1e-4, 10), "momentum": 1 - log("momentum", 1e-3, 1)}
    else:
        own = {
            "rate": log("adaptive_rate", 1e-6, 1),
            "betas": (1 - log("beta1", 1e-3, 1), 1 - log("beta2", 1e-5, 1)),
            "epsilon": log("epsilon", 1e-10, 1),
        }
    return Settings(
        widths=[round(16 * 8 ** trial.suggest_float("width", 0, 1))] * 2,
        batch_size=round(32 * 8 ** trial.suggest_float("batch_size", 0, 1)),
        dropouts=[trial.suggest_float("dropout", 0, 0.8)],
        weight_decay=log("weight_decay", 1e-8, 1),
        optimizer=optimizer,
        **own,
    )


def _tune(training: Training, seed: int) -> Best:
    """Tune with TPE, and return the trials' settings, best first."""
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler(seed=seed, n_startup_trials=_RANDOM_TRIALS)
    study = optuna.create_study(sampler=sampler, pruner=optuna.pruners.NopPruner())
    with threadpool_limits(1):
        trials = [run_trial(training, study, seed) for _ in range(_TRIALS)]
    trials.sort(key=lambda trial: math.inf if trial.value is None else trial.value)
    return [trial.params for trial in trials]


def _tune_live(task: str, optimizer: str, seed: int) -> Best:
    return _tune(live_networks.load(task, lambda trial: _suggest(trial, optimizer)), seed)


def _tune_lcbench(position: str, seed: int) -> Best:
    """Weight decay is left out, as LCBench's linear range has hardly any small values."""
    return [
        {
            "sgd_rate": params["learning_rate"],
            "momentum": 1 - params["momentum"],
            "dropout": params["max_dropout"],
            "width": math.log(params["max_units"] / 64, 16),
            "batch_size": math.log(params["batch_size"] / 16, 32),
        }
        for params in _tune(recorded_networks.load_lcbench(position), seed)
    ]


def _rank_taskset(name: str) -> Best:
    settings, curves = recorded_networks.read_taskset(name)
    names = {"learning_rate": "adaptive_rate", "one_minus_beta1": "beta1"}
    names |= {"one_minus_beta2": "beta2", "epsilon": "epsilon", "l1": "l1", "l2": "weight_decay"}
    ranked = settings.iloc[np.argsort(curves[:, -1])]
    return ranked[list(names)].rename(columns=names).to_dict("records")


def find_best_settings(n_jobs: int) -> dict[str, list[float]]:
    """Return each parameter's values in the tasks' best settings.

    A momentum or a beta is given as its distance from 1, and a size as its place in the range.
    """
    pairs = [(task, optimizer) for task in live_networks.TO_TUNE for optimizer in ("adam", "sgd")]
    jobs = [(*pair, seed) for seed, pair in enumerate(pairs)]
    paths = [CACHE / "priors" / f"network-{t}-{o}.json".replace(":", "_") for t, o in pairs]
    best = [each[:_BEST_LIVE] for each in run_jobs(_tune_live, jobs, n_jobs, paths, "Networks")]
    positions = [task.split(":")[1] for task in yahpo.TO_TUNE if task.startswith("lcbench")]
    paths = [CACHE / "priors" / f"network-lcbench-{position}.json" for position in positions]
    found = run_jobs(_tune_lcbench, [(each, int(each)) for each in positions], n_jobs, paths)
    best += [each[:_BEST_OF_LCBENCH] for each in found]
    best += [_rank_taskset(name)[:_BEST_OF_TASKSET] for name in recorded_networks.TASKSET[::2]]
    columns: dict[str, list[float]] = {}
    for settings in itertools.chain.from_iterable(best):
        for name, value in settings.items():
            columns.setdefault(name, []).append(float(f"{value:.3g}"))
    return columns
