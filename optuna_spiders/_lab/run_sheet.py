"""The sheet of runs as a CSV or xlsx file: finds its columns, and appends rows to it.

Whatever the file already holds stays as it is.
"""

from __future__ import annotations

import codecs
import csv
import io
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from optuna_spiders._lab import workbook_xml
from optuna_spiders._support.sheets import files
from optuna_spiders._support.sheets.cells import NativeNumber, Row, Sheet, unquote
from optuna_spiders._support.sheets.escaping import escape
from optuna_spiders._support.sheets.text import split_text
from optuna_spiders._support.sheets.workbooks import read_workbook

_SEPARATORS = ",;\t|"
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")  # after a heading, as in "temperature (C)"
_BIG_ENDIAN = {"utf-16": codecs.BOM_UTF16_BE, "utf-32": codecs.BOM_UTF32_BE}
_MAX_TITLE_ROWS = 200  # above the header

Cells = Mapping[int, str]  # a new row, by column. A `NativeNumber` is a number, and the rest text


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
    found = {}
    for name in names:
        wanted = {normalize(name), normalize(escape(name))}
        exact = [column for column, heading in enumerate(headings) if heading in wanted]
        if columns := exact or [c for c, h in enumerate(headings) if _UNIT.sub("", h) in wanted]:
            found[name] = columns
    return found


def _find_header(sheets: Sequence[Sheet], names: Sequence[str]) -> Header:
    """Return the first row that has a column for each name. Raise ValueError if there is none."""
    best = [
        max(
            (
                Header(sheet, row, _match_headings(row, names))
                for row in sheet.rows[:_MAX_TITLE_ROWS]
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
        columns: The place of each name in a row.
        rows: The rows below the header, without the empty ones.
        separator: That of a text file, or "" for a workbook.
    """

    def __init__(self, sheets: Sequence[Sheet], names: Sequence[str]) -> None:
        header = _find_header(sheets, names)
        self._sheet, self._width = header.sheet, len(header.row.cells)
        self.separator = header.sheet.separator
        self.columns = {name: columns[0] for name, columns in header.columns.items()}
        below = (row for row in header.sheet.rows if row.line > header.row.line)
        self.rows = [row for row in below if row.cells != header.row.cells]

    @abstractmethod
    def append(self, rows: Sequence[Cells], decimal: str) -> bytes:
        """Return the file's contents with these rows added at the end."""


class _TextSheet(RunSheet):
    def __init__(
        self, data: bytes, names: Sequence[str], encoding: str | None, separator: str
    ) -> None:
        text, self._encoding = files.decode(data, encoding)
        if data.startswith(_BIG_ENDIAN.get(self._encoding, ())):
            self._encoding += (
                "-be"  # new rows must have the file's byte order, and not this machine's
            )
        self._data = data
        self._newline = (re.search(r"\r\n|\n|\r", text) or ["\r\n"])[0]
        if not text.strip(_SEPARATORS + " \r\n"):
            header = self._format([list(map(escape, names))], separator)
            # Excel needs the byte-order mark to read anything but ASCII.
            mark = "\ufeff" if self._encoding == "utf-8" else ""
            self._data, text = self._encode(mark + header), header
        super().__init__([split_text(text, each) for each in _SEPARATORS], names)
        self._text = text
        for row in self.rows:
            if any(row.cells[self._width :]):
                hint = ". A decimal comma needs quotes" if self.separator == "," else ""
                raise ValueError(f"row {row.line} has more cells than the header{hint}")

    def _format(self, rows: Sequence[Sequence[str]], separator: str) -> str:
        writer = csv.writer(
            text := io.StringIO(), delimiter=separator, lineterminator=self._newline
        )
        writer.writerows(rows)
        return text.getvalue()

    def _encode(self, text: str) -> bytes:
        try:
            # An encoding such as "utf-16" starts everything with a byte-order mark.
            return text.encode(self._encoding).removeprefix(
                "".encode(self._encoding) if self._data else b""
            )
        except UnicodeEncodeError as error:
            raise ValueError(
                f"{error.object[error.start]!r} cannot be written in the file's encoding, "
                f"{self._encoding}; save the file as UTF-8"
            ) from None

    def append(self, rows: Sequence[Cells], decimal: str) -> bytes:
        def format_cell(cell: str) -> str:
            return cell.replace(".", decimal) if isinstance(cell, NativeNumber) else escape(cell)

        cells = [
            [format_cell(row.get(column, "")) for column in range(self._width)] for row in rows
        ]
        start = "" if self._text.endswith(("\n", "\r")) else self._newline
        return self._data + self._encode(start + self._format(cells, self.separator))


class _Workbook(RunSheet):
    def __init__(self, data: bytes, names: Sequence[str]) -> None:
        self._data = data or workbook_xml.create()
        sheets = read_workbook(self._data)
        if not any(sheet.rows for sheet in sheets):
            self._data = workbook_xml.append(
                self._data, sheets[0].name, 1, [dict(enumerate(names))]
            )
            sheets = read_workbook(self._data)
        super().__init__(sheets, names)
        for line, column in workbook_xml.find_uncalculated(self._data, self._sheet.name):
            for name in (n for n, place in self.columns.items() if place == column):
                raise ValueError(
                    f"row {line}, column {name!r} has a formula without a saved result; open and "
                    "save the workbook in a spreadsheet program"
                )

    def append(self, rows: Sequence[Cells], decimal: str) -> bytes:
        return workbook_xml.append(
            self._data, self._sheet.name, self._sheet.rows[-1].line + 1, rows
        )


def open_sheet(
    data: bytes, suffix: str, names: Sequence[str], encoding: str | None, decimal: str | None
) -> RunSheet:
    """Read a file's contents. An empty file gets a header, in the format that `suffix` names."""
    if files.is_workbook(data) or (not data and suffix == ".xlsx"):
        return _Workbook(data, names)
    if not data and suffix not in (".csv", ".tsv", ".txt"):
        raise ValueError("a new sheet's name must end in .csv, .tsv or .xlsx")
    if suffix == ".tsv":
        return _TextSheet(data, names, encoding, "\t")
    return _TextSheet(data, names, encoding, ";" if decimal == "," else ",")
