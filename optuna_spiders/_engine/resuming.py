"""Resumes a checkpoint, after checking that it is for the same settings and the same problem."""

from __future__ import annotations

import contextlib
import numbers
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.identity import Description, list_changed
from optuna_spiders._base.recheck import is_close, recheck
from optuna_spiders._engine.checkpoint import PathLike
from optuna_spiders._engine.core import Core
from optuna_spiders._engine.objective import Objective


def resume(
    path: PathLike, fresh: Core, given: Mapping[str, Any], objective: Objective, inputs: Description
) -> Core:
    """Load a checkpoint for `minimize`. `fresh` is what its arguments, `given`, would start."""
    saved = Core.load(fresh.settings.algorithm, path)
    wanted, found = fresh.get_arguments(), saved.get_arguments()
    unspecified = {name for name in ("seed", "surrogate") if given.get(name) is None}
    if not isinstance(given["seed"], numbers.Real):  # a generator gives a new seed every time
        unspecified.add("seed")
    for name in (wanted | found).keys() - unspecified - {"max_evals"}:
        if wanted.get(name) != found.get(name):
            raise ValueError(
                f"{path} is a checkpoint for other {'bounds' if name == 'bounds' else 'settings'}: "
                f"its {name} is {str(found.get(name))[:200]}, not {str(wanted.get(name))[:200]}"
            )
    if (order := list(saved.box.variables or ())) != list(fresh.box.variables or ()):
        raise ValueError(f"{path} is a checkpoint for the same variables in another order: {order}")
    if saved.incumbent.violation < np.inf:
        _check_problem(path, saved, objective, inputs)
    if given["max_evals"] is not None:
        saved.set_budget(given["max_evals"])
    elif saved.settings.budget is None:
        raise ValueError(f"{path} is a checkpoint with no budget, so max_evals is required")
    return saved


def _check_problem(path: PathLike, saved: Core, objective: Objective, inputs: Description) -> None:
    """Raise ValueError if the checkpoint's best point now gives another result.

    The constraints are always evaluated there. `fun` may be expensive, so it is evaluated only if
    they differ, or if the run is finished and its code or inputs have changed.
    """
    changed = {name.split(".")[0] for name in list_changed(saved.input_digests, inputs)}
    rows, values = saved.incumbent.row[None], np.array([saved.incumbent.value])
    front_rows = rows[:0]
    for front in saved.fronts:  # the front's two ends stand for the best point
        ends = [0, -1][: len(front.rows)]
        front_rows, values = front.rows[ends], front.values[ends].ravel()
    limits = saved.best_constraints
    summed = len(limits) != saved.constraint_count  # before format 3, only the violation was kept

    def shorten(found: Floats) -> Floats:
        fits = len(found) == saved.constraint_count
        return found.clip(0).sum(keepdims=True) if summed and fits else found

    if summed:
        limits = np.array([saved.incumbent.violation])
    same_constraints = False
    with contextlib.suppress(Exception):  # they may depend on a call of fun
        same_constraints = is_close(limits, shorten(objective.excess(rows)[0]))
    if same_constraints and not (changed and saved.done and not len(saved.open)):
        _warn_of_changes(path, changed)
        return
    latest: list[Floats] = []

    def evaluate() -> Floats:
        result = objective(rows)[0]
        results = [objective(row[None])[0] for row in front_rows] if saved.fronts else [result]
        latest[:] = (
            *(each[: objective.count] for each in results),
            shorten(result[objective.count :]),
        )
        return np.concatenate(latest)

    stored = np.concatenate([values, limits])
    try:
        found = recheck(stored, evaluate)
    except Exception:
        if same_constraints:  # fun may be a placeholder, given only to read the result
            return
        raise
    if found is None:
        if not is_close(stored, np.concatenate(latest)):  # noise may hide a real change
            _warn_of_changes(path, changed)
        return
    what, old, new = "another fun or args", values, found[: len(values)]
    if not same_constraints:
        what, old, new = "other constraints", limits, found[len(values) :]
    raise ValueError(
        f"{path} is a checkpoint for {what}: at its best point it has {old.tolist()}, and now "
        f"there is {new.tolist()}. Use another checkpoint, with x0 to start from that point."
    )


def _warn_of_changes(path: PathLike, changed: set[str]) -> None:
    if names := [name for name in ("fun", "args") if name in changed]:
        warnings.warn(
            f"{' and '.join(names)} changed since {path} was saved. Its results are kept; "
            "if they no longer hold, use another checkpoint.",
            stacklevel=5,
        )
