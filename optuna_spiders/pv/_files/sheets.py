"""A text, JSON or xlsx file as sheets of rows."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from optuna_spiders.pv._files.cells import Row, Sheet, Stored, is_number, with_unit
from optuna_spiders.pv._files.headers import parse_unit
from optuna_spiders.pv._files.records import sheets_of_json, sheets_of_listed_rows, take_out_lists

MAX_BYTES = 20 * 2**20
MAX_ROWS = 510_000
_MAX_UNPACKED = 100 * 2**20
_MAX_COLUMNS = 16_384  # a spreadsheet's own limits
_LAST_ROW = 1_048_576
_STRAY_NULS = 0.02  # of a text: instruments pad names with a few
_CONTROLS = re.compile("[\x01-\x08]")
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TIDY = str.maketrans(
    {
        "\u2212": "-",
        "\u2013": "-",
        "\u00a0": " ",
        "\u202f": " ",
        "\ufeff": "",
        "\u200b": "",
        "\x1a": "",
        **{chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)},  # full-width forms
    }
)


def read_sheets(path: Path, encoding: str | None, notes: list[str]) -> list[Sheet]:
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ValueError(f"the file is larger than the limit of {MAX_BYTES // 2**20} MiB")
    if data.startswith(b"PK\x03\x04"):
        return _read_xlsx(data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("this is an old .xls or an encrypted workbook; save it as .xlsx or CSV")
    text = _decode(data, encoding, notes).translate(_TIDY).rstrip("\0")
    if text.count("\0") > _STRAY_NULS * len(text) or (text.count("\0") and _CONTROLS.search(text)):
        raise ValueError("this is a binary file; expected text or xlsx")
    text = text.replace("\0", "\ufffd")  # inside a number, it then gets an error of its own
    if (sheets := sheets_of_json(text)) is not None:
        return sheets
    text, lists = take_out_lists(text)
    lines = [(n, line) for n, line in enumerate(re.split(r"\r\n|\r|\n", text), 1) if line.strip()]
    _check_length(len(lines))
    if lists:
        separator = max("\t;,|", key=lines[-1][1].count)
        if sheets := sheets_of_listed_rows(
            [Row(n, _split(line, separator)) for n, line in lines], lists
        ):
            return sheets
    sample = [line[:2000] for _, line in lines[:: max(1, len(lines) // 300)]]
    separator = max("\t;,| ", key=lambda each: _merit(sample, each))
    rows = (Row(number, list(map(with_unit, _split(line, separator)))) for number, line in lines)
    return [Sheet("", [row for row in rows if any(row.cells)], separator)]


def _check_length(rows: int) -> None:
    if rows > MAX_ROWS:
        raise ValueError(f"the file has more rows than the limit of {MAX_ROWS:,}")


def _decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    encoding = encoding or next((name for bom, name in _BOMS if data.startswith(bom)), None)
    head = data[:2000]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"encoding must name a text encoding, got {encoding!r}") from None
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(
                f"the file is not {encoding} text ({error.reason}); set encoding"
            ) from None
    # Legacy code pages agree on every digit, so only a unit's micro sign or square can suffer,
    # and a unit that is not recognized is an error. Guessing the page would add nothing.
    notes.append("The file is not UTF-8, so it was read as Windows-1252.")
    return data.decode("cp1252", errors="replace")


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        cells = (
            re.findall(r'"[^"]{0,200}"|\S+', line)
            if '"' in line
            else line.split(None, _MAX_COLUMNS)
        )
        cells = _attach_units(cells)
    elif '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:  # a field too long to be a number or a heading
            cells = line.split(separator, _MAX_COLUMNS)
    else:
        cells = line.split(separator, _MAX_COLUMNS)
    if len(cells) > _MAX_COLUMNS:
        raise ValueError(f"a line has more columns than the limit of {_MAX_COLUMNS:,}")
    # Spreadsheets keep a number as text with a leading ' or as ="...".
    return [cell.strip().lstrip("=").strip("\"'").strip() for cell in cells]


def _attach_units(cells: list[str]) -> list[str]:
    joined: list[str] = []
    for cell in cells:
        if joined and cell[0].isalpha() and is_number(joined[-1]) and parse_unit(cell):
            joined[-1] += " " + cell
        else:
            joined.append(cell)
    return joined


def _merit(lines: list[str], separator: str) -> tuple[int, float]:
    """How many lines hold two numbers, and how little else those lines hold."""
    rows = [
        [is_number(with_unit(cell)) for cell in _split(line, separator) if cell] for line in lines
    ]
    numeric = [row for row in rows if sum(row) >= 2]
    share = sum(map(sum, numeric)) / max(1, sum(map(len, numeric)))
    return round(5 * len(numeric) / max(len(lines), 1) + 0.49), share if separator in ", " else 2.0


def _read_xlsx(data: bytes) -> list[Sheet]:
    import openpyxl

    def cells(values: Iterable[object]) -> Iterator[str]:
        for value in itertools.islice(values, _MAX_COLUMNS):
            if isinstance(value, int | float) and not isinstance(value, bool):
                yield Stored(value)
            else:
                yield "" if value is None else with_unit(str(value).translate(_TIDY).strip())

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
                    # Rows that are only formatted are empty, and count toward no limit.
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
    _check_length(total)
    return [each for sheet in sheets for each in _with_lists_unpacked(sheet)]


def _with_lists_unpacked(sheet: Sheet) -> list[Sheet]:
    if not any(cell.startswith("[") for row in sheet.rows[:50] for cell in row.cells):
        return [sheet]
    lists: list[list[str]] = []
    rows = [Row(r.line, [take_out_lists(cell, lists)[0] for cell in r.cells]) for r in sheet.rows]
    return sheets_of_listed_rows(rows, lists) or [sheet]
