"""Tasks with several objectives. A task is a name such as "dtlz2:3", and an instance."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import optuna

from benchmarks.report import CACHE
from benchmarks.tasks import tables, yahpo
from optuna_spiders._base.fronts import hypervolume
from optuna_spiders._processes.jobs import run_jobs

Objective = Callable[[optuna.Trial], Sequence[float]]


def _point(trial: optuna.Trial, low: Any, high: Any) -> np.ndarray:
    ranges = enumerate(zip(map(float, low), map(float, high), strict=True))
    return np.array([trial.suggest_float(f"x{i}", a, b) for i, (a, b) in ranges])


def coco_problem(function: str, instance: int) -> Any:
    import cocoex

    cocoex.log_level("error")
    suite = cocoex.Suite(
        "bbob-biobj", f"instances:{instance}", f"dimensions:5 function_indices:{function}"
    )
    return suite.get_problem(0)


def _pymoo(name: str, objectives: str) -> Objective:
    from pymoo.problems import get_problem

    size = {"n_var": int(objectives) + 4, "n_obj": int(objectives)} if objectives else {}
    problem = get_problem(name, **({"n_var": 6} if name.startswith("zdt") else size))

    def objective(trial: optuna.Trial) -> list[float]:
        point = _point(trial, problem.xl, problem.xu)
        with np.errstate(all="ignore"):
            values, limits = problem.evaluate(point, return_values_of=["F", "G"])
        for index, limit in enumerate(np.nan_to_num(limits, nan=1e9).clip(-1e9, 1e9)):
            trial.set_constraint(f"g{index}", limit)
        return np.nan_to_num(values, nan=1e9).clip(-1e9, 1e9).tolist()

    return objective


def front_task(task: str, instance: int) -> tuple[Objective, int]:
    """The objective, and how many values it gives."""
    kind, _, detail = task.partition(":")
    if kind == "biobj":
        problem = coco_problem(detail, instance)
        return lambda trial: problem(_point(trial, [-5] * 5, [5] * 5)).tolist(), 2
    if kind == "bbob":
        import ioh

        numbers = enumerate(map(int, detail.split("+")))
        parts = [ioh.get_problem(number, 3 * instance + i, 5) for i, number in numbers]
        return lambda trial: [f(_point(trial, [-5] * 5, [5] * 5)) for f in parts], len(parts)
    if kind == "table":
        return lambda trial: tables.loss_and_time(detail, trial), 2
    if kind == "yahpo":
        space = yahpo.space(detail)
        return lambda trial: yahpo.predict(detail, space.suggest(trial))[0].tolist(), 2
    return _pymoo(kind, detail), int(detail or (3 if kind == "carside" else 2))


def run_front(
    task: str, instance: int, sampler: optuna.samplers.BaseSampler, n_trials: int
) -> list[list[float]]:
    """The values of the feasible trials."""
    objective, count = front_task(task, instance)
    study = optuna.create_study(sampler=sampler, directions=["minimize"] * count)
    study.optimize(objective, n_trials)
    return [t.values for t in study.trials if all(g <= 0 for g in t.constraints.values())]


def _reference(task: str, instance: int) -> list[float]:
    """COCO's own nadir. Elsewhere, a quantile of feasible random points in each objective."""
    kind, _, detail = task.partition(":")
    if kind == "biobj":
        return list(coco_problem(detail, instance).largest_fvalues_of_interest)
    values = run_front(task, instance, optuna.samplers.RandomSampler(0), 400)
    return np.quantile(values, 0.5 if kind in ("bbob", "table", "yahpo") else 0.9, axis=0).tolist()


def volume_found(task: str, seed: int, sampler: optuna.samplers.BaseSampler, budget: int) -> float:
    instance = seed if task.startswith(("biobj", "bbob")) else 0
    path = CACHE / "references" / f"{task.replace(':', '_')}-{instance}.json"
    corner = np.array(run_jobs(_reference, [(task, instance)], 1, [path])[0])
    values = run_front(task, seed, sampler, budget)
    return hypervolume(np.reshape(values, (-1, len(corner))), corner)
