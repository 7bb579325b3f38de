"""Writes the table of fits as CSV or xlsx, so that a spreadsheet shows users' text as text."""

from __future__ import annotations

import csv
import io
import math
import os
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING

from optuna_spiders._base.files import replace_atomically
from optuna_spiders._support.sheets.escaping import escape, make_printable

if TYPE_CHECKING:
    import pandas as pd

_CREATOR, _PROPERTIES, _STRINGS = "optuna-spiders", "docProps/core.xml", "xl/sharedStrings.xml"


def is_our_table(path: Path) -> bool:
    """Return whether this package wrote the file, so that it may be overwritten."""
    if not zipfile.is_zipfile(path):
        with path.open("rb") as file:
            return b"file,label,points," in file.read(30)
    with zipfile.ZipFile(path) as book:
        names = book.namelist()
        # A further sheet is the user's, and `suggest`'s workbooks lack the table's headings.
        sheets = [name for name in names if name.startswith("xl/worksheets/sheet")]
        if len(sheets) != 1 or _PROPERTIES not in names:
            return False
        texts = (book.read(name) for name in names if name in (*sheets, _STRINGS))
        has_heading = any(b">measured_fill_factor<" in text for text in texts)
        return has_heading and _CREATOR.encode() in book.read(_PROPERTIES)


def write_csv(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a CSV file. Text that a spreadsheet would run or convert gets an apostrophe."""
    text = table.map(lambda cell: escape(cell) if isinstance(cell, str) else cell).to_csv(
        index=False, quoting=csv.QUOTE_MINIMAL, lineterminator="\n"
    )
    # Excel needs the byte-order mark to read anything but ASCII.
    encoding = "ascii" if text.isascii() else "utf-8-sig"
    with replace_atomically(Path(path).resolve()) as file:
        file.write(text.encode(encoding, "backslashreplace"))


def write_workbook(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write an xlsx file. Its cells have types, so text needs no apostrophe."""
    import openpyxl

    book = openpyxl.Workbook()
    sheet, book.properties.creator = book.worksheets[0], _CREATOR
    for line, row in enumerate([list(table.columns), *table.to_numpy().tolist()], 1):
        for column, value in enumerate(row, 1):
            if isinstance(value, str):
                sheet.cell(line, column, make_printable(value)).data_type = "s"
            elif math.isfinite(value):
                sheet.cell(line, column, value)
    book.save(content := io.BytesIO())
    with replace_atomically(Path(path).resolve()) as file:
        file.write(content.getvalue())
