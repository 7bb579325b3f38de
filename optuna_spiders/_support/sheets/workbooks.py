"""Reads an xlsx workbook as sheets of rows."""

from __future__ import annotations

import contextlib
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from optuna_spiders._support.sheets.cells import NativeNumber, Row, Sheet
from optuna_spiders._support.sheets.files import MAX_COLUMNS, MAX_ROWS, check_length, tidy

_MAX_UNPACKED = 100 * 2**20
_LAST_ROW = 1_048_576


def is_percent_format(code: str | None) -> bool:
    """Return whether a number format shows a hundred times the number. A quoted % does not."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", code or "")


def _get_shown(cell: Any) -> object:
    if type(cell.value) in (int, float) and is_percent_format(cell.number_format):
        return float(f"{100 * cell.value:.15g}")
    return cell.value


@contextlib.contextmanager
def report_unreadable() -> Iterator[None]:
    """Turn the many errors of the zip and XML parsers into one ValueError."""
    try:
        yield
    except Exception as error:
        raise ValueError(f"this is not a readable xlsx workbook ({error})") from error


def open_archive(data: bytes) -> zipfile.ZipFile:
    """Return a workbook's archive. Raise ValueError if it is damaged or too large."""
    with report_unreadable():
        archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(entry.file_size for entry in archive.infolist()) > _MAX_UNPACKED:
        raise ValueError(
            f"the workbook unpacks to more than the limit of {_MAX_UNPACKED // 2**20} MiB"
        )
    return archive


def read_workbook(
    data: bytes, parse: Callable[[str], str] = str, as_shown: bool = False
) -> list[Sheet]:
    """Return an xlsx file's sheets, without their empty rows.

    `parse` converts each text. With `as_shown`, a cell that shows 45% is 45, and not 0.45.
    """
    import openpyxl

    def cells(values: Iterable[object]) -> Iterator[str]:
        for value in itertools.islice(values, MAX_COLUMNS):
            if isinstance(value, int | float) and not isinstance(value, bool):
                yield NativeNumber(value)
            else:
                yield "" if value is None else parse(tidy(str(value)).strip())

    def read_rows(sheet: Any) -> list[Row]:
        sheet.reset_dimensions()  # some programs record them wrongly
        values = sheet.iter_rows(values_only=not as_shown)
        if as_shown:
            values = (list(map(_get_shown, row)) for row in values)
        lines = enumerate(itertools.islice(values, _LAST_ROW), 1)
        # Skip rows that have only formatting, so that they do not count toward the limit.
        filled = (Row(n, list(cells(v))) for n, v in lines if v.count(None) < len(v))
        return list(itertools.islice((row for row in filled if any(row.cells)), MAX_ROWS + 1))

    open_archive(data).close()
    # The warnings are about styles and extensions that we do not read.
    with report_unreadable(), warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = [Sheet(sheet.title, read_rows(sheet)) for sheet in book.worksheets]
    if not sheets:
        raise ValueError(
            "this workbook has no sheet that can be read; save it as an ordinary .xlsx"
        )
    check_length(sum(len(sheet.rows) for sheet in sheets))
    return sheets
