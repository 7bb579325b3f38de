"""Chooses a campaign's next runs, by telling an engine all the runs in its sheet."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from optuna_spiders._algorithms.algorithm import Algorithm
from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.box import Box
from optuna_spiders._base.variables import Variable, Variables, read_variable
from optuna_spiders._engine.allowed import Allowed
from optuna_spiders._engine.core import Core
from optuna_spiders._engine.frames import read_columns
from optuna_spiders._lab.runs import Experiment, round_for_people
from optuna_spiders._lab.space_file import SpaceFile
from optuna_spiders._search.structure.region import measure_distances
from optuna_spiders._search.structure.repair import LinearLimits

_NEIGHBOURS = 3  # runs whose mean stands in for a result that is awaited

Params = dict[str, Any]


def is_in_space(params: Params, variables: Variables, box: Box) -> bool:
    """Return whether a run lies within the ranges and choices, allowing for rounding."""
    row = np.array([[_to_number(each, params[name]) for name, each in variables.items()]])
    inside = row.clip(box.low, box.high)
    return bool(((row == inside) | box.is_rounding(row, inside)).all())


def _to_number(variable: Variable, value: Any) -> float:
    try:
        return variable.to_number(value)
    except ValueError:
        return math.nan


def _widen(variable: Variable, values: list[Any]) -> Variable:
    """Return the variable with these values too. A range grows by at most its width at each end."""
    if variable.choices:
        extra = [each for each in dict.fromkeys(values) if each not in variable.choices]
        return read_variable(
            "a list", variable.describe() | {"choices": [*variable.choices, *extra]}
        )
    low, high, step, log, *_ = variable.axis
    least, most = (low * low / high, high * high / low) if log else (2 * low - high, 2 * high - low)
    near = [low, high, *(each for each in values if least <= each <= most)]
    below, above = low - min(near), max(near) - high
    if step:
        below, above = (step * math.ceil(gap / step) for gap in (below, above))
    return Variable(variable.axis._replace(low=low - below, high=high + above))


def _build_allowed(space: SpaceFile, box: Box, possible: list[Params] | None) -> Allowed:
    """Return what keeps new runs within the space file, in a box that older runs have widened."""
    assert box.variables is not None
    linear, dropped = [space.sums], []
    for column, (name, variable) in enumerate(space.variables.items()):
        if box.variables[name] == variable:
            continue
        if variable.choices:
            dropped.append(name)
        else:
            linear.append(np.array([[*np.eye(box.dim)[column], *variable.axis[:2]]]))

    def has_present_choices(params: Params) -> bool:
        return all(params[name] in space.variables[name].choices for name in dropped)

    pool = Allowed.read(possible, box).pool
    return Allowed(np.vstack(linear), pool, (has_present_choices,) if dropped else ())


def propose(
    space: SpaceFile,
    runs: Sequence[Experiment],
    possible: list[Params] | None,
    count: int,
    algorithm: type[Algorithm],
    seed: int | None,
) -> list[Params]:
    """Return up to `count` new runs. Runs outside the space file still teach the search."""
    if not count:
        return []
    own_box = Box(space.variables.describe(), None, unit=True)
    outside = [run for run in runs if not is_in_space(run.params, space.variables, own_box)]
    wide = Variables(
        {n: _widen(v, [run.params[n] for run in outside]) for n, v in space.variables.items()}
    )
    options = {"seed": seed, "surrogate": True, "outputs": space.outputs.describe()}
    core = Core(algorithm, {"bounds": wide.describe(), **options})
    core.restrict(_build_allowed(space, core.box, possible))
    too_far = {run.line for run in outside if not is_in_space(run.params, wide, core.box)}
    runs = [run for run in runs if run.line not in too_far]
    known = read_columns(wide, [run.params for run in runs], "the sheet").clip(
        core.box.low, core.box.high
    )
    _tell(core, known, runs)
    rows = core.ask(count)
    if core.box.space.all_discrete or possible:  # once those are used up, the engine repeats points
        seen = set(map(tuple, core.box.snap(known).tolist()))
        rows = np.array(
            [row for row in dict.fromkeys(map(tuple, rows.tolist())) if row not in seen]
        )
    return [wide.to_params(row if possible else _round(row, space, core)) for row in rows]


def _tell(core: Core, rows: Floats, runs: Sequence[Experiment]) -> None:
    """Give the engine every run, and leave open those that have no result at all."""
    assert core.outputs is not None
    core.add_starting_rows(rows)
    measured = np.array([run.results for run in runs]).reshape(len(runs), len(core.outputs))
    has_failed = np.array([run.has_failed for run in runs], dtype=bool)
    measured[has_failed] = np.nan
    has_result = ~np.isnan(measured).all(axis=1)
    measured[has_result] = _fill_in(measured[has_result], rows[has_result], core)
    told = has_result | has_failed
    core.tell(rows[told], dict(zip(core.outputs, measured[told].T, strict=True)), warn=False)


def _fill_in(measured: Floats, rows: Floats, core: Core) -> Floats:
    """Return the results with a guess for each awaited one, so that a run's others can count."""
    assert core.outputs is not None
    filled, points = measured.copy(), core.box.to_points(rows)
    for column, goal in enumerate(core.outputs.values()):
        is_known = ~np.isnan(measured[:, column])
        for row in np.flatnonzero(~is_known):
            if not is_known.any():  # all runs then get the same, and meet any limit
                filled[row, column] = np.clip(0, goal.low, goal.high)
                continue
            distances = measure_distances(points[[row]], points[is_known], core.box.space, ())[0]
            filled[row, column] = measured[is_known, column][
                distances.argsort()[:_NEIGHBOURS]
            ].mean()
    return filled


def _round(row: Floats, space: SpaceFile, core: Core) -> Floats:
    """Return the row with few digits. Where that breaks a sum, one variable makes up for it."""
    pairs = zip(space.variables.values(), row.tolist(), strict=True)
    rounded = np.array([[round_for_people(*pair) for pair in pairs]])
    if core.region is None or core.region.contains(rounded)[0] or not len(space.sums):
        return np.ravel(rounded)
    limits = LinearLimits(core.box, core.allowed.linear)
    is_smooth = core.box.steps == 0
    for is_movable in np.vstack([np.diag(is_smooth), is_smooth]):
        repaired = limits.repair(rounded, is_movable)
        shortened = np.array([[float(f"{number:.9g}") for number in repaired[0]]])
        for option in (shortened, repaired):
            if core.region.contains(option)[0]:
                return np.ravel(option)
    return row
