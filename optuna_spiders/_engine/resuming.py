"""A checkpoint resumes only the run that wrote it: with its settings, and for its question."""

from __future__ import annotations

import contextlib
import numbers
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._engine.checkpoint import PathLike
from optuna_spiders._engine.core import Core
from optuna_spiders._engine.objective import Objective

_ROUNDING = 1e-7  # relative: another machine may round a simulation differently
_NOISE = 1000  # times the scatter of two evaluations, which noise all but never exceeds


def resume(path: PathLike, fresh: Core, given: Mapping[str, Any], objective: Objective) -> Core:
    saved = Core.load(fresh.settings.algorithm, path)
    wanted, found = fresh.get_arguments(), saved.get_arguments()
    open_to_choice = {name for name in ("seed", "surrogate") if given.get(name) is None}
    if not isinstance(given["seed"], numbers.Real):  # a generator gives a new seed every time
        open_to_choice.add("seed")
    for name in (wanted | found).keys() - open_to_choice - {"max_evals"}:
        if wanted.get(name) != found.get(name):
            raise ValueError(
                f"{path} is a checkpoint for other {'bounds' if name == 'bounds' else 'settings'}: "
                f"its {name} is {str(found.get(name))[:200]}, not {str(wanted.get(name))[:200]}"
            )
    if saved.incumbent.violation < np.inf:
        _check_the_question(path, saved, objective)
    if given["max_evals"] is not None:
        saved.set_budget(given["max_evals"])
    elif saved.settings.budget is None:
        raise ValueError(f"{path} is a checkpoint with no budget, so max_evals is required")
    return saved


def _check_the_question(path: PathLike, saved: Core, objective: Objective) -> None:
    """Code may be edited to no effect, so what decides is whether the best point still holds.

    The constraints are always tried there. `fun` may be costly, so it is tried only if they differ,
    or if it was edited and a finished run's answer is at stake.
    """
    edited = [
        n for n, text in objective.digests().items() if saved.problem_digests.get(n, text) != text
    ]
    rows, values = saved.incumbent.row[None], np.array([saved.incumbent.value])
    if saved.fronts:
        front = saved.fronts[0]
        values = front.values[(front.rows == rows).all(axis=1)][:1].ravel()
    limits, agrees = saved.best_constraints, False
    if len(limits) != saved.constraint_count:  # before format 3, only their violation was kept
        limits = np.full(saved.constraint_count, np.nan)
    with contextlib.suppress(Exception):  # they may depend on a call of fun
        agrees = not _differs(limits, objective.excess(rows)[0], saved.incumbent.violation)
    if agrees and not (edited and saved.done and not len(saved.open)):
        if changed := [name for name in edited if name != "constraints"]:
            warnings.warn(
                f"{' and '.join(changed)} changed since {path} was saved. Its results are kept; "
                "if they no longer hold, use another checkpoint.",
                stacklevel=4,
            )
        return
    try:
        first, second = objective(rows)[0], objective(rows)[0]
    except Exception:
        if agrees:  # a stand-in for fun, given only to read the result
            return
        raise
    count, noise = objective.count, _NOISE * np.abs(first - second)
    if _differs(limits, first[count:], saved.incumbent.violation, noise[count:]):
        what, old, new = "other constraints", limits, first[count:]
    elif len(values) and _differs(values, first[:count], None, noise[:count]):
        what, old, new = "another fun or args", values, first[:count]
    else:
        return
    raise ValueError(
        f"{path} is a checkpoint for {what}: at its best point it has {old.tolist()}, and now "
        f"there is {new.tolist()}. Use another checkpoint, with x0 to start from that point."
    )


def _differs(old: Floats, new: Floats, violation: float | None, noise: Any = 0.0) -> bool:
    if len(old) != len(new):
        return True
    if violation is not None and np.isnan(old).any():
        old, new, noise = np.array([violation]), new.clip(0).sum(keepdims=True), np.sum(noise)
    return not np.allclose(old, new, rtol=_ROUNDING, atol=_ROUNDING**2 + noise)
