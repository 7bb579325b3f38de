"""Reads the runs so far from a sheet, and appends the next ones."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np

from optuna_spiders._algorithms.algorithm import Algorithm
from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.files import replace_atomically
from optuna_spiders._base.fronts import is_nondominated
from optuna_spiders._engine.core import Core
from optuna_spiders._lab.run_sheet import open_sheet
from optuna_spiders._lab.runs import Experiment, find_decimal_mark, format_value, read_runs
from optuna_spiders._lab.space_file import SpaceFile
from optuna_spiders._support.sheets import files

MAX_COUNT, _MAX_RUNS = 1000, 20_000


class SheetFile(NamedTuple):
    """Where a sheet is. Its encoding and decimal mark are None if its contents are to show them."""

    path: Path
    encoding: str | None
    decimal: str | None


def add_runs(
    space: SpaceFile, file: SheetFile, count: int, algorithm: type[Algorithm], seed: int | None
) -> tuple[list[Experiment], int]:
    """Append up to `count` runs. Return the earlier runs, and the number that were added.

    The sheet is written only once everything else has succeeded.
    """
    options = {"seed": seed, "surrogate": True, "n_objectives": len(space.signs)}
    core = Core(algorithm, {"bounds": space.variables.describe(), **options})
    path, names = file.path.resolve(), [*space.variables, *space.results]
    data = files.read_bytes(path) if path.exists() else b""
    sheet = open_sheet(data, path.suffix.lower(), names, file.encoding, file.decimal)
    if len(sheet.rows) > _MAX_RUNS:
        raise ValueError(f"the sheet has more rows than the limit of {_MAX_RUNS:,}")
    mark = file.decimal or find_decimal_mark(sheet, space)
    runs = read_runs(sheet, space, core.box, mark)
    rows = _propose(core, space, runs, count)
    if len(rows):
        cells = [_to_cells(row, space, sheet.columns) for row in rows]
        _write(path, data, sheet.append(cells, mark))
    return runs, len(rows)


def _to_cells(row: Floats, space: SpaceFile, columns: dict[str, int]) -> dict[int, str]:
    pairs = zip(space.variables.items(), row.tolist(), strict=True)
    return {columns[name]: format_value(variable, number) for (name, variable), number in pairs}


def _propose(core: Core, space: SpaceFile, runs: list[Experiment], count: int) -> Floats:
    """Give the engine every run, with the pending ones left open, and return the next points."""
    known = np.array([run.row for run in runs]).reshape(-1, core.box.dim)
    core.add_starting_rows(known)
    if finished := [(run.row, run.results) for run in runs if run.results is not None]:
        table = [space.to_values(results) + space.to_excesses(results) for _, results in finished]
        core.tell_table(np.array([row for row, _ in finished]), np.array(table))
    rows, seen = core.ask(count), set(map(tuple, known.tolist()))
    if not core.box.space.all_discrete:
        return rows
    # Once a finite space is used up, the engine repeats points.
    return np.array([row for row in dict.fromkeys(map(tuple, rows.tolist())) if row not in seen])


def _write(path: Path, old: bytes, new: bytes) -> None:
    """Replace the sheet in one step, unless it is in use or has changed since it was read."""
    # Excel and LibreOffice mark an open file in these ways. Saving there would undo our rows.
    marks = (f"~${path.name}", f"~${path.name[2:]}", f".~lock.{path.name}#")
    if lock := next((name for name in marks if path.with_name(name).exists()), None):
        raise ValueError(f"it is locked by a spreadsheet program; close it there, or delete {lock}")
    if not path.parent.is_dir():
        raise ValueError("its folder does not exist")
    try:
        if path.exists() and not path.stat().st_mode & 0o222:
            raise PermissionError
        with replace_atomically(path) as file:
            file.write(new)
            if (path.read_bytes() if path.exists() else b"") != old:
                raise ValueError("it changed while the next runs were being chosen; try again")
    except PermissionError:
        raise ValueError("it is locked or read-only; close it in any other program") from None


def find_best(space: SpaceFile, runs: list[Experiment]) -> list[Experiment]:
    """Return the best run that meets the constraints, or those that no other dominates."""
    usable = [
        (space.to_values(run.results), run)
        for run in runs
        if run.results
        and not run.has_failed
        and max(space.to_excesses(run.results), default=0) <= 0
    ]
    usable.sort(key=lambda pair: pair[0])
    if len(space.signs) == 1 or not usable:
        return [run for _, run in usable[:1]]
    kept = is_nondominated(np.array([values for values, _ in usable]))
    return [run for (_, run), keep in zip(usable, kept, strict=True) if keep]
