"""Opens a sheet of runs or a table of possible runs, and replaces a sheet safely."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import filelock

from optuna_spiders._base.files import replace_atomically
from optuna_spiders._base.outputs import Outputs
from optuna_spiders._lab.run_sheet import RunSheet
from optuna_spiders._lab.runs import Experiment, find_decimal_mark, read_runs
from optuna_spiders._lab.space_file import SpaceFile
from optuna_spiders._lab.text_sheet import TextSheet
from optuna_spiders._lab.workbook_sheet import WorkbookSheet
from optuna_spiders._support.sheets import files

MAX_RUNS = 20_000
_LOCK_SECONDS = 10  # a command holds the lock only while it replaces the file


class SheetFile(NamedTuple):
    """Where a sheet is. Its encoding and decimal mark are None if its contents are to show them."""

    path: Path
    encoding: str | None = None
    decimal: str | None = None

    def read(self) -> bytes:
        return files.read_bytes(self.path) if self.path.exists() else b""


class OpenSheet(NamedTuple):
    """A sheet, its decimal mark, its runs, and the line below which new ones belong."""

    sheet: RunSheet
    mark: str
    runs: list[Experiment]
    last: int


class SheetChanged(ValueError):
    """Something else has written to the sheet since it was read."""


def open_sheet(file: SheetFile, data: bytes, space: SpaceFile, most: int = MAX_RUNS) -> OpenSheet:
    """Read a file's contents. An empty file gets a header, in the format that its name has."""
    names, suffix = [*space.variables, *space.outputs], file.path.suffix.lower()
    if files.is_workbook(data) or (not data and suffix == ".xlsx"):
        sheet: RunSheet = WorkbookSheet(data, names, len(space.variables))
    elif not data and suffix not in (".csv", ".tsv", ".txt"):
        raise ValueError("a new sheet's name must end in .csv, .tsv or .xlsx")
    else:
        separator = "\t" if suffix == ".tsv" else ";" if file.decimal == "," else ","
        sheet = TextSheet(data, names, file.encoding, separator)
    if len(sheet.rows) > most:
        raise ValueError(f"the sheet has more rows than the limit of {most:,}")
    mark = file.decimal or find_decimal_mark(sheet, space)
    return OpenSheet(sheet, mark, *read_runs(sheet, space, mark))


def read_possible_runs(space: SpaceFile) -> list[dict[str, Any]] | None:
    """Return the rows of the space file's table of possible experiments, if it names one."""
    if space.table is None:
        return None
    try:
        data, only_variables = files.read_bytes(space.table), space._replace(outputs=Outputs())
        runs = open_sheet(SheetFile(space.table), data, only_variables, files.MAX_ROWS).runs
        if not runs:
            raise ValueError("it has no rows")
    except ValueError as error:
        raise ValueError(f"the table {space.table}: {error}") from None
    return [run.params for run in runs]


@contextlib.contextmanager
def _lock(path: Path) -> Iterator[None]:
    """Keep other commands from replacing this file meanwhile."""
    lock = path.with_name(f".{path.name}.lock")
    try:
        with filelock.SoftFileLock(lock, timeout=_LOCK_SECONDS):
            yield
    except filelock.Timeout:
        raise ValueError(f"another command is writing it; if none is, delete {lock.name}") from None


def replace_sheet(path: Path, old: bytes, new: bytes) -> None:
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
        with _lock(path), replace_atomically(path) as file:
            file.write(new)
            if (path.read_bytes() if path.exists() else b"") != old:
                raise SheetChanged("it changed while the next runs were being chosen; try again")
    except PermissionError:
        raise ValueError("it is locked or read-only; close it in any other program") from None
