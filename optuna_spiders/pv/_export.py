"""The table as a file in which users' text stays text."""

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
# Some spreadsheets split at semicolons or tabs whatever the quotes, so a cell may start there too.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])")
_MONTH = r"(?:jan|feb|m[aä]r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*"
# What a spreadsheet would turn into a number, a date or a truth value, and so show otherwise.
_CONVERTED = re.compile(
    rf"(?![1-9]\d{{0,9}}$)\s*(?:true|false|[$€(]?(?=.*\d)(?:[\d\s.,:/%)+-]|e|{_MONTH}|[ap]m)+)",
    re.I,
)


def is_our_table(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        with path.open("rb") as file:
            return b"file,label,points," in file.read(30)
    with zipfile.ZipFile(path) as book:
        return _PROPERTIES in book.namelist() and _CREATOR.encode() in book.read(_PROPERTIES)


def write_csv(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Text that a spreadsheet would run or convert gets a leading apostrophe."""

    def as_text(cell: Any) -> Any:
        if not isinstance(cell, str):
            return cell
        cell = _FORMULA.sub(r"\1'", cell)
        return f"'{cell}" if len(cell) < 60 and _CONVERTED.fullmatch(cell) else cell

    text = table.map(as_text).to_csv(index=False, quoting=csv.QUOTE_MINIMAL, lineterminator="\n")
    # Excel needs the byte-order mark to read anything but ASCII.
    encoding = "ascii" if text.isascii() else "utf-8-sig"
    with open(path, "w", encoding=encoding, errors="backslashreplace", newline="") as file:
        file.write(text)


def write_workbook(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """A workbook has a type for each cell, so its text needs no mark."""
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
