"""Reads a text, JSON or xlsx file as sheets of rows."""

from __future__ import annotations

from pathlib import Path

from optuna_spiders._support.sheets import files
from optuna_spiders._support.sheets.cells import Row, Sheet, is_number, unquote
from optuna_spiders._support.sheets.text import SEPARATORS, list_lines, split_line
from optuna_spiders._support.sheets.workbooks import read_workbook
from optuna_spiders.pv._files.headers import parse_unit
from optuna_spiders.pv._files.logs import bracket_joined_lists, convert_sweeps_in_rows
from optuna_spiders.pv._files.quantities import parse_quantity
from optuna_spiders.pv._files.records import convert_json, convert_listed_rows, take_out_lists


def read_sheets(path: Path, encoding: str | None, notes: list[str]) -> list[Sheet]:
    data = files.read_bytes(path)
    if files.is_workbook(data):
        return [
            each for sheet in read_workbook(data, parse_quantity) for each in _unpack_lists(sheet)
        ]
    text, found = files.decode(data, encoding)
    if encoding is None and found in files.CODE_PAGES:
        # A wrong code page can only garble a unit, and an unknown unit is an error.
        notes.append("The file is not UTF-8, so it was read as Windows-1252.")
    if (sheets := convert_json(text)) is not None:
        return sheets
    text, lists = take_out_lists(bracket_joined_lists(text))
    lines = list_lines(text)
    if lists:
        separator = max(SEPARATORS, key=lines[-1][1].count)
        if sheets := convert_listed_rows(
            [Row(n, _split(line, separator)) for n, line in lines], lists
        ):
            return sheets
    sample = [line[:2000] for _, line in lines[:: max(1, len(lines) // 300)]]
    separator = max(SEPARATORS + " ", key=lambda each: _rate_separator(sample, each))
    rows = (
        Row(number, list(map(parse_quantity, _split(line, separator)))) for number, line in lines
    )
    sheet = Sheet("", [row for row in rows if any(row.cells)], separator)
    return convert_sweeps_in_rows(sheet)


def _split(line: str, separator: str) -> list[str]:
    cells = split_line(line, separator)
    if separator == " ":
        cells = _attach_units(cells)
    return [unquote(cell).rstrip("' ") for cell in cells]  # some programs quote with apostrophes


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


def _unpack_lists(sheet: Sheet) -> list[Sheet]:
    if not any(cell.startswith("[") for row in sheet.rows[:50] for cell in row.cells):
        return convert_sweeps_in_rows(sheet)
    lists: list[list[str]] = []
    rows = [Row(r.line, [take_out_lists(cell, lists)[0] for cell in r.cells]) for r in sheet.rows]
    return convert_listed_rows(rows, lists) or [sheet]
