"""Reads the runs so far from a sheet, adds the next ones, and finds the best."""

from __future__ import annotations

import contextlib
import itertools
from collections import defaultdict
from pathlib import Path

import numpy as np

from optuna_spiders._algorithms.algorithm import Algorithm
from optuna_spiders._base.box import Box
from optuna_spiders._base.fronts import is_nondominated
from optuna_spiders._engine.frames import read_columns
from optuna_spiders._engine.told_table import ToldTable
from optuna_spiders._lab import files, proposals
from optuna_spiders._lab.files import OpenSheet, SheetChanged, SheetFile
from optuna_spiders._lab.run_sheet import NoRoom
from optuna_spiders._lab.runs import Experiment, format_value
from optuna_spiders._lab.space_file import SpaceFile
from optuna_spiders._support.sheets.files import MAX_BYTES

MAX_COUNT = 1000
_ATTEMPTS = 3  # another command may add its runs while this one is choosing


def add_runs(
    space: SpaceFile, file: SheetFile, count: int, algorithm: type[Algorithm], seed: int | None
) -> tuple[list[Experiment], int]:
    """Add up to `count` runs. Return the earlier runs, and the number that were added.

    The sheet is written only once everything else has succeeded.
    """
    file, possible = file._replace(path=file.path.resolve()), files.read_possible_runs(space)

    def attempt() -> tuple[list[Experiment], int]:
        data = file.read()
        opened = files.open_sheet(file, data, space)
        if len(opened.sheet.rows) + count > files.MAX_RUNS:
            raise ValueError(f"the sheet would have more rows than the limit of {files.MAX_RUNS:,}")
        new = proposals.propose(space, opened.runs, possible, count, algorithm, seed)
        try:
            _write(file, data, opened, space, new)
        except NoRoom as reason:
            beside = _write_beside(file, space, new)
            raise ValueError(
                f"it was left as it is, because {reason}. The {len(new)} new runs are in "
                f"{beside.name} beside it; make room below the last run, and copy them there"
            ) from None
        return opened.runs, len(new)

    for _ in range(_ATTEMPTS - 1):
        with contextlib.suppress(SheetChanged):
            return attempt()
    return attempt()


def _write(
    file: SheetFile, data: bytes, opened: OpenSheet, space: SpaceFile, new: list[proposals.Params]
) -> None:
    if not new:
        return
    columns = opened.sheet.columns
    cells = [{columns[name]: format_value(value) for name, value in run.items()} for run in new]
    written = opened.sheet.add_rows(cells, opened.last, opened.mark)
    try:
        if len(written) > MAX_BYTES:
            raise ValueError("the file would be too large")
        added = files.open_sheet(file, written, space).runs[len(opened.runs) :]
    except ValueError as error:
        raise NoRoom(f"the sheet could then not be read: {error}") from None
    if len(added) != len(new) or any(run.has_failed or run.is_finished for run in added):
        raise NoRoom(f"the rows below row {opened.last} would not be read as new runs")
    files.replace_sheet(file.path, data, written)


def _write_beside(file: SheetFile, space: SpaceFile, new: list[proposals.Params]) -> Path:
    """Write the runs to a new CSV beside the sheet. An earlier one may still be in use."""
    endings = ("" if number == 1 else f"-{number}" for number in itertools.count(1))
    paths = (file.path.with_name(f"{file.path.stem}-new{ending}.csv") for ending in endings)
    beside = SheetFile(next(path for path in paths if not path.exists()), None, file.decimal)
    try:
        _write(beside, b"", files.open_sheet(beside, b"", space), space, new)
    except NoRoom as reason:
        raise ValueError(f"no run was added, because {reason}") from None
    return beside.path


def list_outside(space: SpaceFile, runs: list[Experiment]) -> list[int]:
    """Return the lines of the runs that lie outside the space file's ranges and choices."""
    box = Box(space.variables.describe(), None, unit=True)
    return [run.line for run in runs if not proposals.is_in_space(run.params, space.variables, box)]


def tabulate(space: SpaceFile, file: SheetFile) -> ToldTable:
    """Return the sheet's runs within the space. One that awaits a result counts as unfinished."""
    if not file.path.exists():
        raise ValueError("there is no such file")
    runs = files.open_sheet(file, file.read(), space).runs
    outside = set(list_outside(space, runs))
    runs = [run for run in runs if run.line not in outside]
    rows = read_columns(space.variables, [run.params for run in runs], "the sheet")
    measured = np.array([run.results for run in runs]).reshape(len(runs), len(space.outputs))
    measured[[not run.is_finished for run in runs]] = np.nan
    lines = np.array([run.line for run in runs], dtype=np.intp)
    results = space.outputs.to_values(measured), space.outputs.to_excesses(measured)
    return ToldTable(space.variables, space.outputs, lines, rows, *results, [], [])


def find_best(space: SpaceFile, runs: list[Experiment]) -> list[tuple[Experiment, int]]:
    """Return the best setting that meets the constraints, or those that no other dominates.

    Each is its first run with the mean results of its repeats, and comes with their number.
    """
    outside, repeats = set(list_outside(space, runs)), defaultdict(list)
    for run in runs:
        if run.is_finished and run.line not in outside:
            repeats[tuple(run.params.values())].append(run)
    means = [
        (same[0]._replace(results=np.mean([run.results for run in same], axis=0)), len(same))
        for same in repeats.values()
    ]
    measured = np.array([run.results for run, _ in means]).reshape(-1, len(space.outputs))
    feasible = np.flatnonzero((space.outputs.to_excesses(measured) <= 0).all(axis=1))
    values = space.outputs.to_values(measured[feasible])
    order = np.lexsort(values.T[::-1])
    is_single = len(space.outputs.objectives) == 1 or not len(order)
    kept = order[:1] if is_single else order[is_nondominated(values)[order]]
    return [means[place] for place in feasible[kept]]
