"""The command `suggest`: reads the runs so far from a sheet, and appends the next ones."""

from __future__ import annotations

import math
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from optuna_spiders._base import checks
from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.files import replace_atomically
from optuna_spiders._base.fronts import is_nondominated
from optuna_spiders._cli.arguments import Report
from optuna_spiders._cli.lab.run_sheet import open_sheet
from optuna_spiders._cli.lab.runs import Run, find_decimal_mark, format_value, read_runs
from optuna_spiders._cli.lab.space_file import SpaceFile, read_space_file
from optuna_spiders._engine.core import Core
from optuna_spiders._engine.engines import ALGORITHMS
from optuna_spiders._support.sheets import files

_MAX_COUNT, _MAX_RUNS = 1000, 20_000
_SHOWN = 10  # of the best runs, with several objectives


def suggest(arguments: Namespace) -> Report:
    """Run the command. The sheet is written only once everything else has succeeded."""
    count = checks.whole_number("--count", arguments.count, 0, _MAX_COUNT)
    if arguments.decimal is not None:
        checks.one_of("decimal", arguments.decimal, (".", ","))
    space, path = read_space_file(Path(arguments.space)), Path(arguments.sheet).resolve()
    options = {"seed": arguments.seed, "surrogate": True, "n_objectives": len(space.signs)}
    algorithm = ALGORITHMS[checks.one_of("method", arguments.method, ALGORITHMS)]
    core = Core(algorithm, {"bounds": space.variables.describe(), **options})
    try:
        data = files.read_bytes(path) if path.exists() else b""
        names = [*space.variables, *space.results]
        sheet = open_sheet(data, path.suffix.lower(), names, arguments.encoding, arguments.decimal)
        if len(sheet.rows) > _MAX_RUNS:
            raise ValueError(f"the sheet has more rows than the limit of {_MAX_RUNS:,}")
        mark = arguments.decimal or find_decimal_mark(sheet, space)
        runs = read_runs(sheet, space, core.box, mark)
        rows = _propose(core, space, runs, count)
        if len(rows):
            variables = [(sheet.columns[name], each) for name, each in space.variables.items()]
            cells = [
                {c: format_value(v, n) for (c, v), n in zip(variables, row.tolist(), strict=True)}
                for row in rows
            ]
            _write(path, data, sheet.append(cells, mark))
    except ValueError as error:
        raise ValueError(f"{arguments.sheet}: {error}") from None
    return _report(arguments.sheet, space, runs, len(rows), count)


def _propose(core: Core, space: SpaceFile, runs: list[Run], count: int) -> Floats:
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


def _find_best(space: SpaceFile, runs: list[Run]) -> list[Run]:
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


def _report(name: str, space: SpaceFile, runs: list[Run], added: int, wanted: int) -> Report:
    failed = [run.line for run in runs if run.has_failed]
    pending = sum(run.results is None for run in runs)
    finished = len(runs) - len(failed) - pending
    best: list[dict[str, Any]] = [
        {"row": run.line, "params": space.variables.to_params(run.row), "results": run.results}
        for run in _find_best(space, runs)
    ]
    listed = ", ".join(map(str, failed[:_SHOWN])) + ", ..." * (len(failed) > _SHOWN)
    lines = [f"{name} had {finished} finished, {len(failed)} failed and {pending} pending runs."]
    lines += [f"The failed rows: {listed}."] if failed else []
    if len(space.signs) > 1 and best:
        lines.append(f"No other run beats these {len(best)} in every objective:")
    for each in best[:: math.ceil(len(best) / _SHOWN) or 1]:
        start = "Best so far, row" if len(space.signs) == 1 else "  Row"
        lines.append(f"{start} {each['row']}: {format_run(each)}")
    if finished and not best:
        lines.append("No run meets the constraints yet.")
    if added:
        lines.append(f"Added {added} runs. Fill in their {' and '.join(space.results)}.")
    if added < wanted:
        lines.append("Every other combination is in the sheet already.")
    counts = {"finished": finished, "failed": len(failed), "pending": pending, "added": added}
    return counts | {"best": best}, "\n".join(lines)


def format_run(run: dict[str, Any]) -> str:
    """Return text such as "yield 81.5, at dose 0.02, solvent water"."""
    return ", at ".join(
        ", ".join(
            f"{n} {v:.7g}" if isinstance(v, float) else f"{n} {v}" for n, v in run[key].items()
        )
        for key in ("results", "params")
    )
