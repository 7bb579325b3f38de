"""Writes the table of fits as CSV or xlsx, so that a spreadsheet shows users' text as text."""

from __future__ import annotations

import csv
import math
import os
import re
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_CREATOR, _PROPERTIES = "optuna-spiders", "docProps/core.xml"
# The start of a formula. Some spreadsheets split at semicolons or tabs even within quotes, so a
# cell may also start after those.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])")
_MONTH = r"(?:jan|feb|m[aä]r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*"
# Text that a spreadsheet would convert to a number, a date or a truth value.
_CONVERTED = re.compile(
    rf"(?![1-9]\d{{0,9}}$)\s*(?:true|false|[$€(]?(?=.*\d)(?:[\d\s.,:/%)+-]|e|{_MONTH}|[ap]m)+)",
    re.I,
)


def is_our_table(path: Path) -> bool:
    """Return whether this package wrote the file, so that it may be overwritten."""
    if not zipfile.is_zipfile(path):
        with path.open("rb") as file:
            return b"file,label,points," in file.read(30)
    with zipfile.ZipFile(path) as book:
        return _PROPERTIES in book.namelist() and _CREATOR.encode() in book.read(_PROPERTIES)


def write_csv(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a CSV file. Text that a spreadsheet would run or convert gets an apostrophe."""

    def escape(cell: Any) -> Any:
        if not isinstance(cell, str):
            return cell
        cell = _FORMULA.sub(r"\1'", cell)
        return f"'{cell}" if len(cell) < 60 and _CONVERTED.fullmatch(cell) else cell

    text = table.map(escape).to_csv(index=False, quoting=csv.QUOTE_MINIMAL, lineterminator="\n")
    # Excel needs the byte-order mark to read anything but ASCII.
    encoding = "ascii" if text.isascii() else "utf-8-sig"
    with open(path, "w", encoding=encoding, errors="backslashreplace", newline="") as file:
        file.write(text)


def write_workbook(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write an xlsx file. Its cells have types, so text needs no apostrophe."""
    import openpyxl

    book = openpyxl.Workbook()
    sheet, book.properties.creator = book.worksheets[0], _CREATOR
    for line, row in enumerate([list(table.columns), *table.to_numpy().tolist()], 1):
        for column, value in enumerate(row, 1):
            if isinstance(value, str):
                text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in value)
                sheet.cell(line, column, text).data_type = "s"
            elif math.isfinite(value):
                sheet.cell(line, column, value)
    book.save(os.fspath(path))
