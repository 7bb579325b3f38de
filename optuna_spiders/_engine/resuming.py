"""Resumes a checkpoint, after checking that it is for the same settings and the same problem."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.identity import Description, list_changed
from optuna_spiders._base.recheck import recheck
from optuna_spiders._engine.checkpoint import PathLike
from optuna_spiders._engine.core import Core
from optuna_spiders._engine.workers import Batch, Workers


def resume(path: PathLike, fresh: Core, given: Mapping[str, Any]) -> Core:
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
    if given["max_evals"] is not None:
        saved.set_budget(given["max_evals"])
    elif saved.settings.budget is None:
        raise ValueError(f"{path} is a checkpoint with no budget, so max_evals is required")
    return saved


def check_inputs(path: PathLike, saved: Core, inputs: Description) -> Description:
    """Return the explicit inputs to store. Raise ValueError if the results were for other ones."""
    # Older checkpoints described code, under other names. The repeat alone checks those.
    known = {name: each for name, each in saved.input_digests.items() if name in inputs}
    has_results = saved.incumbent.violation < np.inf or len(saved.finished_rows)
    if has_results and (changed := list_changed(known, inputs)):
        raise _refuse(path, saved, f"other inputs. These differ: {', '.join(changed[:6])}")
    # One that an earlier call saw changing, such as a log or a cache, stays left out.
    return known if has_results and known else inputs


def check_results(path: PathLike, saved: Core, workers: Workers) -> None:
    """Evaluate the checkpoint's best point again, and raise ValueError if its result differs."""
    count = workers.objective.count

    def evaluate(row: Floats) -> Floats:
        workers.start(batch := Batch(row[None], [row[None]]))
        workers.finish(batch, lambda: None)
        assert batch.results[0] is not None
        found: Floats = batch.results[0][0]
        return found

    def typical_holds() -> bool:
        typical = _find_typical(saved)
        return bool(typical) and recheck(typical[1], lambda: evaluate(typical[0])) is None

    for row, stored, select in _list_best(saved, count):
        found = recheck(stored, lambda: select(evaluate(row)), typical_holds)  # noqa: B023
        if found is not None:
            raise _refuse(
                path,
                saved,
                "another fun or other constraints: at its best point they gave "
                f"{stored.tolist()}, and now they give {found.tolist()}",
            )


def _list_best(
    saved: Core, count: int
) -> Iterator[tuple[Floats, Floats, Callable[[Floats], Floats]]]:
    """Yield the best rows, each with its stored numbers and how to get those from a result."""
    best, limits = saved.incumbent, saved.best_constraints
    if best.violation == np.inf:
        # No evaluation of a whole batch has succeeded, but one of an unfinished batch may have.
        usable = np.isfinite(saved.finished_results).all(axis=1)
        for place in np.flatnonzero(usable)[:1]:
            yield saved.finished_rows[place], saved.finished_results[place], lambda found: found
        return

    def select(found: Floats) -> Floats:
        values, excesses = found[: 0 if saved.fronts else count], found[count:]
        if is_summed and len(excesses) == saved.constraint_count:
            excesses = excesses.clip(0).sum(keepdims=True)
        return np.concatenate([values, excesses])

    is_summed = len(limits) != saved.constraint_count  # before format 3, only the sum was kept
    stored = np.array([best.violation]) if is_summed else limits
    if not saved.fronts:
        yield best.row, np.concatenate([[best.value], stored]), select
        return
    if len(stored):
        yield best.row, stored, select
    front = saved.fronts[0]
    for end in [0, -1][: len(front.rows)]:  # the front's two ends stand for the best point
        yield front.rows[end], front.values[end], lambda found: found[:count]


def _find_typical(saved: Core) -> tuple[Floats, ...]:
    """Return the row with the median value and its result, or nothing if none is kept."""
    table = saved.evaluations.read()
    results = np.hstack([table.values, table.constraints])
    usable = np.flatnonzero(np.isfinite(results).all(axis=1))
    if not len(usable):
        return ()
    place = usable[results[usable, 0].argsort()[len(usable) // 2]]
    return table.rows[place], results[place]


def _refuse(path: PathLike, saved: Core, cause: str) -> ValueError:
    engine = saved.settings.algorithm.name.upper()
    return ValueError(
        f"{path} is a checkpoint for {cause}. To start afresh, delete it or give another "
        f"checkpoint, perhaps with its best point as x0. It is unchanged, and "
        f"{engine}.load(path).result has the old results."
    )
