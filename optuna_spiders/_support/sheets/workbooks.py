"""Reads an xlsx workbook as sheets of rows."""

from __future__ import annotations

import io
import itertools
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator

from optuna_spiders._support.sheets.cells import NativeNumber, Row, Sheet
from optuna_spiders._support.sheets.files import MAX_COLUMNS, MAX_ROWS, check_length, tidy

_MAX_UNPACKED = 100 * 2**20
_LAST_ROW = 1_048_576


def read_workbook(data: bytes, parse: Callable[[str], str] = str) -> list[Sheet]:
    """Return an xlsx file's sheets, without their empty rows. `parse` converts each text."""
    import openpyxl

    def cells(values: Iterable[object]) -> Iterator[str]:
        for value in itertools.islice(values, MAX_COLUMNS):
            if isinstance(value, int | float) and not isinstance(value, bool):
                yield NativeNumber(value)
            else:
                yield "" if value is None else parse(tidy(str(value)).strip())

    sheets, total = [], 0
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
        if unpacked <= _MAX_UNPACKED:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about styles and extensions that we do not read
                book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
                for sheet in book.worksheets:
                    sheet.reset_dimensions()  # some programs record them wrongly
                    lines = enumerate(
                        itertools.islice(sheet.iter_rows(values_only=True), _LAST_ROW), 1
                    )
                    # Skip rows that have only formatting, so that they do not count toward the
                    # limit.
                    filled = (Row(n, list(cells(v))) for n, v in lines if v.count(None) < len(v))
                    rows = list(itertools.islice((r for r in filled if any(r.cells)), MAX_ROWS + 1))
                    sheets.append(Sheet(sheet.title, rows))
                    total += len(rows)
    except Exception as error:  # openpyxl lets its zip and XML parsers' many errors through
        raise ValueError(f"this is not a readable xlsx workbook ({error})") from error
    if unpacked > _MAX_UNPACKED:
        raise ValueError(
            f"the workbook unpacks to more than the limit of {_MAX_UNPACKED // 2**20} MiB"
        )
    check_length(total)
    return sheets
