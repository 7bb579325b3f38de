"""Recognizes the logs of outdoor tracers, whose sweeps run along rows."""

from __future__ import annotations

import itertools
import re

from optuna_spiders._support.sheets.cells import Row, Sheet, is_number
from optuna_spiders._support.sheets.files import MAX_COLUMNS
from optuna_spiders.pv._curve import MIN_POINTS
from optuna_spiders.pv._files.extra_rows import names_a_summary
from optuna_spiders.pv._files.figures import spell_out_symbols
from optuna_spiders.pv._files.headers import VOLTAGE, parse_heading

_ROW_NAME = re.compile(r"(?i)[#\s]*(?:date|time|datum|zeit|timestamp|date[\s_/]?time)\b.{0,20}")
_QUOTED_LIST = re.compile(rf'"((?:[\d.,eE+ -]+;){{{MIN_POINTS - 1},}}[\d.,eE+ -]+);?"')
_MIN_VOLTAGES = 10  # a header with fewer numbers more likely names an ordinary table's columns
_HEADER_WITHIN = 200  # rows from the top


def bracket_joined_lists(text: str) -> str:
    """Put brackets around cells that hold a list of numbers joined by semicolons.

    Unless the lists are in quotes, the line above the first must have as many cells, and no
    semicolon. Otherwise the semicolons may separate the cells themselves.
    """
    if ";" not in text:
        return text
    lines, header, found = re.split(r"\r\n|\r|\n", text), "", False
    for place, line in enumerate(lines):
        if ";" not in line:
            header = line if re.search(r"[,\t]", line) and not found else header
            continue
        if line.count(";") < 2 * (MIN_POINTS - 1):  # too few for two lists, as in most files
            continue
        bracketed, count = _QUOTED_LIST.subn(r"[\1]", line)
        if count >= 2:
            lines[place] = bracketed
            continue
        separator = "\t" if "\t" in header else ","
        cells = [cell.strip('" ') for cell in line.split(separator, MAX_COLUMNS)]
        listed = [cell.count(";") >= MIN_POINTS - 1 for cell in cells]
        if sum(listed) >= 2 and len(cells) == header.count(separator) + 1:
            found = True
            lines[place] = separator.join(
                f"[{cell.rstrip(';')}]" if is_a_list else cell
                for cell, is_a_list in zip(cells, listed, strict=True)
            )
    return "\n".join(lines)


def convert_sweeps_in_rows(sheet: Sheet) -> list[Sheet]:
    """Return the sheet as sheets whose points run down the columns."""
    return _convert_rows_of_currents(sheet) or _convert_labelled_rows(sheet) or [sheet]


def _count_leading_blanks(row: Row) -> int:
    return next((place for place, cell in enumerate(row.cells) if cell), MAX_COLUMNS)


def _convert_labelled_rows(sheet: Sheet) -> list[Sheet]:
    """Return a sheet for each labelled row of voltages, with the rows of currents next to it."""
    if not any(len(row.cells) > MIN_POINTS for row in sheet.rows):  # spares a long, narrow table
        return []
    if sum(is_number(row.cells[0]) for row in sheet.rows[:_HEADER_WITHIN]) >= MIN_POINTS:
        return []
    sweeps: list[tuple[list[Row], list[Row]]] = []  # each one's settings, and its rows
    settings: dict[str, Row] = {}  # the latest of each name
    voltages_lead = None
    margin = min((_count_leading_blanks(row) for row in sheet.rows), default=0)
    for row in (Row(each.line, each.cells[margin:] or [""]) for each in sheet.rows):
        if sum(map(is_number, row.cells)) < MIN_POINTS:
            settings[re.split(r"[:=\d]", row.cells[0])[0]] = Row(0, row.cells)
        elif quantity := parse_heading(row.cells[0]).quantity:
            voltages_lead = (quantity == VOLTAGE) if voltages_lead is None else voltages_lead
            if (quantity == VOLTAGE) == voltages_lead:
                sweeps.append((list(itertools.islice(settings.values(), _HEADER_WITHIN)), []))
            sweeps[-1][1].append(row)
    sheets = []
    for above, swept in (sweep for sweep in sweeps if len(sweep[1]) > 1):
        columns = itertools.zip_longest(*(row.cells for row in swept), fillvalue="")
        points = [Row(n, list(cells)) for n, cells in enumerate(columns, 1) if any(cells)]
        name = f"{sheet.name} line {swept[0].line}".strip()
        sheets.append(Sheet(name, above + points, sheet.separator))
    return sheets


def _convert_rows_of_currents(sheet: Sheet) -> list[Sheet]:
    """Return a sheet for each row, if the header lists voltages and each row has their currents.

    Headings before and after the voltages name each row's settings, such as its irradiance. A row
    without currents, as at night, is left out.
    """
    counts = (sum(map(is_number, row.cells)) for row in sheet.rows[:_HEADER_WITHIN])
    top = next((place for place, count in enumerate(counts) if count >= _MIN_VOLTAGES), None)
    if top is None or not (swept := _find_voltages(header := sheet.rows[top])):
        return []
    above = {row.cells[0]: row.cell(1) for row in sheet.rows[:top] if row.cell(1)}
    named = {c: cell for c, cell in enumerate(header.cells) if cell and c not in swept}
    for column, cell in named.items():
        if not any(map(str.isalpha, cell)):
            raise ValueError(
                f"line {header.line}, column {column + 1}, has {cell[:60]!r}; expected a voltage"
            )
    sheets = []
    for row in sheet.rows[top + 1 :]:
        count = sum(is_number(row.cell(column)) for column in swept)
        if count >= MIN_POINTS and not names_a_summary(row.cell(0)):
            # The reader tells points apart by their lines, so each gets its column's number.
            points = [Row(c + 1, [header.cells[c], row.cell(c)]) for c in swept]
            settings = above | {name: row.cell(column) for column, name in named.items()}
            pairs = zip(spell_out_symbols(settings), settings.values(), strict=True)
            rows = [Row(0, list(pair)) for pair in pairs]
            rows += [Row(0, ["Voltage", "Current"]), *points]
            name = f"{sheet.name} line {row.line}".strip()
            sheets.append(Sheet(name, rows, sheet.separator, row.cell(0)))
    return sheets


def _find_voltages(header: Row) -> range:
    """Return the columns of a header that starts with a time and lists the voltages of a sweep."""
    if not _ROW_NAME.fullmatch(header.cells[0]):
        return range(0)
    numeric = [column for column, cell in enumerate(header.cells) if is_number(cell)]
    if len(numeric) < _MIN_VOLTAGES or numeric[-1] - numeric[0] >= len(numeric):
        return range(0)
    try:
        values = [float(header.cells[column].replace(",", ".")) for column in numeric]
    except ValueError:
        return range(0)
    # Headings that count 1, 2, 3 are the numbers of cells or scans.
    is_a_count = values == list(range(1, len(values) + 1))
    is_a_sweep = values in (sorted(set(values)), sorted(set(values), reverse=True))
    return range(numeric[0], numeric[-1] + 1) if is_a_sweep and not is_a_count else range(0)
