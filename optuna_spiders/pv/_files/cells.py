"""A text or xlsx file as rows of cells, and cells as numbers."""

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
from typing import NamedTuple

MAX_BYTES = 20 * 2**20
MAX_ROWS = 510_000
_MAX_UNPACKED = 100 * 2**20
_MAX_COLUMNS = 1000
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
_GROUPED = r"[+-]?[1-9]\d{0,2}(?:[%s]\d{3})+"
_NUMBER = re.compile(
    r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][+-]?\d+)?|"
    + "|".join(
        _GROUPED % marks + rf"(?:[{point}]\d+)?" for marks, point in ((",' ", "."), (".' ", ","))
    ),
    re.ASCII,
)
_MAYBE_THOUSANDS = {mark: re.compile(_GROUPED % mark) for mark in ".,"}


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Sheet(NamedTuple):
    name: str  # empty for a text file
    rows: list[Row]  # without the empty ones
    separator: str = ""


class Stored(str):
    """A spreadsheet's own number, whose decimal mark is not in doubt."""

    __slots__ = ()


def is_number(cell: str) -> bool:
    return len(cell) < 60 and _NUMBER.fullmatch(cell) is not None


def decimal_mark(cells: Iterable[tuple[int, str]], separator: str) -> str:
    """The mark that these numbers, each with its line, prove to be the decimal one."""
    proof: dict[str, tuple[int, str]] = {}
    doubt: dict[str, tuple[int, str]] = {}
    for line, cell in cells:
        mark = "." if cell.rfind(".") > cell.rfind(",") else "," if "," in cell else ""
        if mark and mark not in proof and not isinstance(cell, Stored):
            (doubt if _MAYBE_THOUSANDS[mark].fullmatch(cell) else proof).setdefault(
                mark, (line, cell)
            )
    if len(proof) == 2:
        (first, dotted), (second, other) = proof["."], proof[","]
        raise ValueError(
            f"line {first} has {dotted!r} and line {second} has {other!r}; "
            "expected one decimal mark"
        )
    if not proof and ("," in doubt or ("." in doubt and separator == ";")):
        line, cell = doubt.get(",") or doubt["."]
        raise ValueError(
            f"line {line} has {cell!r}, where the mark could be a decimal mark or could separate "
            "thousands; set decimal to ',' or '.'"
        )
    return next(iter(proof), ".")


def to_number(line: int, cell: str, mark: str) -> float:
    if isinstance(cell, Stored):
        return float(cell)
    other = "," if mark == "." else "."
    whole, _, fraction = cell.partition(mark)
    if (
        other in fraction
        or mark in fraction
        or (other in whole and not _MAYBE_THOUSANDS[other].fullmatch(whole))
    ):
        raise ValueError(
            f"line {line} has {cell!r}; expected a number with the decimal mark {mark!r}"
        )
    return float(cell.translate(_TO_PYTHON[mark]))


_TO_PYTHON = {".": str.maketrans("dD", "ee", ",' "), ",": str.maketrans("dD,", "ee.", ".' ")}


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
    if "\0" in text:
        raise ValueError("this is a binary file; expected text or xlsx")
    lines = [(n, line) for n, line in enumerate(re.split(r"\r\n|\r|\n", text), 1) if line.strip()]
    _check_length(len(lines))
    sample = [line for _, line in lines[:: max(1, len(lines) // 300)]]
    separator = max("\t;,| ", key=lambda each: _merit(sample, each))
    rows = (Row(number, _split(line, separator)) for number, line in lines)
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
    elif '"' in line and len(line) < 100_000:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator, _MAX_COLUMNS)
    # Spreadsheets keep a number as text with a leading ' or as ="...".
    return [cell.strip().lstrip("=").strip("\"'").strip() for cell in cells[:_MAX_COLUMNS]]


def _merit(lines: list[str], separator: str) -> tuple[int, float]:
    """How many lines hold two numbers, and how little else those lines hold."""
    rows = [[is_number(cell) for cell in _split(line, separator) if cell] for line in lines]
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
                yield "" if value is None else str(value).translate(_TIDY).strip()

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
                    lines = itertools.islice(sheet.iter_rows(values_only=True), MAX_ROWS + 1)
                    rows = [Row(n, list(cells(values))) for n, values in enumerate(lines, 1)]
                    sheets.append(Sheet(sheet.title, [row for row in rows if any(row.cells)]))
                    total += len(rows)
    except Exception as error:  # openpyxl lets its zip and XML parsers' many errors through
        raise ValueError(f"this is not a readable xlsx workbook ({error})") from error
    if unpacked > _MAX_UNPACKED:
        raise ValueError(
            f"the workbook unpacks to more than the limit of {_MAX_UNPACKED // 2**20} MiB"
        )
    _check_length(total)
    return sheets
