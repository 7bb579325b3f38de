"""Reads a text, JSON or xlsx file as sheets of rows."""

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

from optuna_spiders.pv._files.cells import NativeNumber, Row, Sheet, is_number, parse_quantity
from optuna_spiders.pv._files.headers import parse_unit
from optuna_spiders.pv._files.records import convert_json, convert_listed_rows, take_out_lists

MAX_BYTES = 20 * 2**20
MAX_ROWS = 510_000
_MAX_UNPACKED = 100 * 2**20
_MAX_COLUMNS = 16_384  # a spreadsheet's own limits
_LAST_ROW = 1_048_576
_STRAY_NULS = 0.02  # the share of NULs allowed in text, as instruments pad names with them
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
    text = text.replace("\0", "\ufffd")  # a NUL inside a number then causes a clear error
    if (sheets := convert_json(text)) is not None:
        return sheets
    text, lists = take_out_lists(text)
    lines = [(n, line) for n, line in enumerate(re.split(r"\r\n|\r|\n", text), 1) if line.strip()]
    _check_length(len(lines))
    if lists:
        separator = max("\t;,|", key=lines[-1][1].count)
        if sheets := convert_listed_rows(
            [Row(n, _split(line, separator)) for n, line in lines], lists
        ):
            return sheets
    sample = [line[:2000] for _, line in lines[:: max(1, len(lines) // 300)]]
    separator = max("\t;,| ", key=lambda each: _rate_separator(sample, each))
    rows = (
        Row(number, list(map(parse_quantity, _split(line, separator)))) for number, line in lines
    )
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
    # Legacy code pages agree on digits, so a wrong one can only garble a unit, and an unknown unit
    # is an error. There is therefore no need to detect the code page.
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


def _rate_separator(lines: list[str], separator: str) -> tuple[int, float]:
    """Rate a separator by how many lines then hold two numbers, and little else."""
    rows = [
        [is_number(parse_quantity(cell)) for cell in _split(line, separator) if cell]
        for line in lines
    ]
    numeric = [row for row in rows if sum(row) >= 2]
    share = sum(map(sum, numeric)) / max(1, sum(map(len, numeric)))
    return round(5 * len(numeric) / max(len(lines), 1) + 0.49), share if separator in ", " else 2.0


def _read_xlsx(data: bytes) -> list[Sheet]:
    import openpyxl

    def cells(values: Iterable[object]) -> Iterator[str]:
        for value in itertools.islice(values, _MAX_COLUMNS):
            if isinstance(value, int | float) and not isinstance(value, bool):
                yield NativeNumber(value)
            else:
                yield "" if value is None else parse_quantity(str(value).translate(_TIDY).strip())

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
    _check_length(total)
    return [each for sheet in sheets for each in _unpack_lists(sheet)]


def _unpack_lists(sheet: Sheet) -> list[Sheet]:
    if not any(cell.startswith("[") for row in sheet.rows[:50] for cell in row.cells):
        return [sheet]
    lists: list[list[str]] = []
    rows = [Row(r.line, [take_out_lists(cell, lists)[0] for cell in r.cells]) for r in sheet.rows]
    return convert_listed_rows(rows, lists) or [sheet]
