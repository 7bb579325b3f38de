"""The sheet of runs, in any kind of file: finds its header and its columns."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from optuna_spiders._support.sheets import files
from optuna_spiders._support.sheets.cells import Row, Sheet, unquote
from optuna_spiders._support.sheets.escaping import escape

# A unit after a heading: anything in brackets, or else what is plainly one, as in "temp / C" or
# "yield %". Other words make another heading, as in "yield error" or "yield / cost".
_SYMBOL = (
    r"(?:[nuµμmckd]?(?:g|l|m|s|mol|pa|bar|v|a|w|j|hz|n)|[cfkh]|deg\s?[cf]?|°\s?[cf]?|sec|min|hrs?|"
    r"hours?|days?|eq|equiv\.?|rpm|pp[mb]|psi|atm|(?:wt|vol|mol|w/w|v/v)?\.?\s?-?%)\^?-?[123²³]?"
)
_UNIT = re.compile(
    rf"(?:\s*[(\[][^()\[\]]*[)\]]|(?:\s*[/,]\s*|\sin\s|\s|(?=%)){_SYMBOL}(?:[\s/·]{_SYMBOL})*)$"
)
MAX_TITLE_ROWS = 200  # above the header

Cells = Mapping[int, str]  # a new row, by column. A `NativeNumber` is a number, and the rest text


class NoRoom(Exception):
    """New runs cannot go below the last one without harm. Its argument says why."""


def normalize(text: str) -> str:
    """Return text without the differences that do not change a name or a choice."""
    return " ".join(unquote(files.tidy(text)).split()).casefold()


class Header(NamedTuple):
    """A row of a sheet, and the columns that it has for some of the wanted names."""

    sheet: Sheet
    row: Row
    columns: dict[str, list[int]]


def _match_headings(row: Row, names: Sequence[str]) -> dict[str, list[int]]:
    headings = [normalize(cell) for cell in row.cells]
    found, known = {}, set(map(normalize, names))
    for name in names:
        wanted = {normalize(name), normalize(escape(name))}
        exact = [column for column, heading in enumerate(headings) if heading in wanted]
        with_unit = [
            column
            for column, heading in enumerate(headings)
            if any(heading.startswith(w) and _UNIT.match(heading, len(w)) for w in wanted)
            and heading not in known
        ]
        if columns := exact or with_unit:
            found[name] = columns
    return found


def find_header(sheets: Sequence[Sheet], names: Sequence[str]) -> Header:
    """Return the first row that has a column for each name. Raise ValueError if there is none."""
    best = [
        max(
            (
                Header(sheet, row, _match_headings(row, names))
                for row in sheet.rows[:MAX_TITLE_ROWS]
            ),
            key=lambda header: len(header.columns),
        )
        for sheet in sheets
        if sheet.rows
    ]
    header = max(best, key=lambda each: len(each.columns))
    if missing := [name for name in names if name not in header.columns]:
        where = f"row {header.row.line} has" if header.columns else "there is"
        raise ValueError(
            f"{where} no column {', '.join(map(repr, missing))}, which the space file names"
        )
    if len(titles := {h.sheet.name for h in best if len(h.columns) == len(names)}) > 1:
        raise ValueError(f"the sheets {sorted(titles)} all have the columns; keep the runs in one")
    for name, columns in header.columns.items():
        if len(columns) > 1:
            raise ValueError(f"row {header.row.line} has the column {name!r} twice")
    return header


class RunSheet(ABC):
    """A file of runs.

    Attributes:
        header: The row of headings.
        columns: The place of each name in a row.
        rows: The rows below the header, without the empty ones.
        separator: That of a text file, or "" for a workbook.
    """

    def __init__(self, sheets: Sequence[Sheet], names: Sequence[str]) -> None:
        found = find_header(sheets, names)
        self.header, self.separator = found.row, found.sheet.separator
        self.columns = {name: columns[0] for name, columns in found.columns.items()}
        below = (row for row in found.sheet.rows if row.line > found.row.line)
        self.rows = [row for row in below if row.cells != found.row.cells]

    @abstractmethod
    def add_rows(self, rows: Sequence[Cells], after: int, decimal: str) -> bytes:
        """Return the file's contents, with these rows directly below the line `after`.

        Raises:
            NoRoom: That would harm something, or the rows could not be seen.
        """
