"""Resumes a checkpoint, after checking that it is for the same settings and the same problem."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.identity import Description, list_changed
from optuna_spiders._base.outputs import Outputs
from optuna_spiders._base.recheck import recheck
from optuna_spiders._base.variables import read_list
from optuna_spiders._engine.beliefs import read_prior
from optuna_spiders._engine.checkpoint import PathLike
from optuna_spiders._engine.core import Core
from optuna_spiders._engine.workers import Batch, Workers


def resume(path: PathLike, fresh: Core, given: Mapping[str, Any]) -> Core:
    """Load a checkpoint for `minimize`. `fresh` is what its arguments, `given`, would start."""
    saved = Core.load(fresh.settings.algorithm, path, keeps_all=fresh.keeps_all)
    if saved.outputs is None and fresh.outputs is not None:
        _name_outputs(saved, fresh.outputs)
    saved.prior = read_prior(given["prior"], saved.box, saved.settings.adaptive)
    wanted, found = (_drop_order(each.get_arguments()) for each in (fresh, saved))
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
    if list(saved.outputs or ()) != list(fresh.outputs or ()):
        raise ValueError(f"{path} is a checkpoint for the same outputs in another order")
    if given["max_evals"] is not None:
        saved.set_budget(given["max_evals"])
    elif saved.settings.budget is None:
        raise ValueError(f"{path} is a checkpoint with no budget, so max_evals is required")
    return saved


def _drop_order(arguments: dict[str, Any]) -> dict[str, Any]:
    """Return the arguments with lists of numbers sorted. Up to version 6 those had no order."""
    if not isinstance(bounds := arguments["bounds"], Mapping):
        return arguments
    lists = {n: read_list(n, v["choices"]).describe() for n, v in bounds.items() if "choices" in v}
    return arguments | {"bounds": {**bounds, **lists}}


def _name_outputs(saved: Core, outputs: Outputs) -> None:
    """Give names to a run's results, as `solve` did not up to version 6. The repeat checks them."""
    if len(outputs.objectives) != saved.settings.objectives:
        return
    saved.outputs, count = outputs, saved.settings.objectives
    saved.evaluations.measured = outputs.recover(saved.evaluations.read().values)
    if len(finished := saved.finished_results):
        saved.finished_results = np.hstack([finished, outputs.recover(finished[:, :count])])


def list_rows_in_force(saved: Core) -> Floats:
    """Return the rows that a run would evaluate or report: the open ones and the best."""
    best = saved.fronts[0].rows if saved.fronts else saved.incumbent.row[None]
    return np.concatenate([saved.open.rows, best[~np.isnan(best).any(axis=1)]])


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
        return workers.objective.drop_outputs(batch.results[0][0])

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
        finished = saved.finished_results[
            :, : saved.finished_results.shape[1] - len(saved.outputs or ())
        ]
        for place in np.flatnonzero(np.isfinite(finished).all(axis=1))[:1]:
            yield saved.finished_rows[place], finished[place], lambda found: found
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
