"""Splits a text file into rows of cells.

The separator is left to the caller, who knows what the cells should hold. Sniffers go wrong on
decimal commas and on titles above the header.
"""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator

from optuna_spiders._support.sheets.cells import Row, Sheet, unquote
from optuna_spiders._support.sheets.files import MAX_COLUMNS, check_length

SEPARATORS = "\t;,|"


def list_lines(text: str) -> list[tuple[int, str]]:
    """Return the lines that are not blank, with their numbers."""
    numbered = enumerate(re.split(r"\r\n|\r|\n", text), 1)
    lines = [(number, line) for number, line in numbered if line.strip()]
    check_length(len(lines))
    return lines


def split_line(line: str, separator: str) -> list[str]:
    """Split one line, as an instrument writes it. A stray quote affects no other line."""
    if '"' not in line:
        cells = line.split(separator.strip(" ") or None, MAX_COLUMNS)
    elif separator == " ":
        cells = re.findall(r'"[^"]{0,200}"|\S+', line)
    else:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:  # a field too long to be a number or a heading
            cells = line.split(separator, MAX_COLUMNS)
    if len(cells) > MAX_COLUMNS:
        raise ValueError(f"a line has more columns than the limit of {MAX_COLUMNS:,}")
    return cells


def split_records(text: str, separator: str) -> Iterator[tuple[list[str], str]]:
    """Yield each row's cells, and its own text. A quoted cell may span lines."""
    taken: list[str] = []

    def read_lines() -> Iterator[str]:
        for line in io.StringIO(text, newline=""):
            taken.append(line)
            yield line

    for cells in csv.reader(read_lines(), delimiter=separator, skipinitialspace=True):
        yield cells, "".join(taken)
        taken.clear()


def split_text(text: str, separator: str) -> Sheet:
    """Split text into rows, numbered as a spreadsheet does."""
    rows = []
    try:
        for line, (cells, _) in enumerate(split_records(text, separator), 1):
            check_length(line)
            if len(cells) > MAX_COLUMNS:
                raise ValueError(f"row {line} has more columns than the limit of {MAX_COLUMNS:,}")
            row = Row(line, list(map(unquote, cells)))
            if any(row.cells):
                rows.append(row)
    except csv.Error:  # a cell of enormous length, which another separator may avoid
        return Sheet("", [Row(1, [])], separator)
    return Sheet("", rows, separator)
