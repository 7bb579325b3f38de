"""Writes new rows into a workbook's sheet, as if they had been typed there."""

from __future__ import annotations

import html
import re
from collections.abc import Mapping, Sequence

from optuna_spiders._lab.run_sheet import Cells, NoRoom
from optuna_spiders._lab.workbook_xml import (
    BOOK,
    Area,
    Package,
    Place,
    SheetXml,
    element,
    get_attribute,
    is_set,
    move_formula,
    name_cell,
)
from optuna_spiders._support.sheets.cells import NativeNumber
from optuna_spiders._support.sheets.escaping import make_printable

# The elements of a workbook that the standard puts after its settings for calculation.
_AFTER_CALCULATION = re.compile(
    r"<(\w+:|)(?:oleSize|customWorkbookViews|pivotCaches|smartTagPr|smartTagTypes|webPublishing|"
    r"fileRecoveryPr|webPublishObjects|extLst)\b|</(\w+:|)workbook>"
)


def write_rows(
    package: Package, part: str, sheet: SheetXml, after: int, rows: Sequence[Cells]
) -> bytes:
    """Return the workbook with these rows below the line `after`, and any table grown over them.

    Raises:
        NoRoom: A cell there is merged, is hidden, has a formula, or belongs to another table.
    """
    lines = range(after + 1, after + 1 + len(rows))
    places = [(line, column) for line, row in zip(lines, rows, strict=True) for column in row]
    _check_room(sheet, places)
    parts, filled_down = _grow_tables(package.list_tables(part), after, places)
    writer = _RowWriter(sheet, after, package.list_percent_styles(), filled_down)
    content = {line: row[0] for line, row in sheet.rows.items()}
    content |= {line: writer.build(line, row) for line, row in zip(lines, rows, strict=True)}
    prefix, joined = sheet.data[1], "".join(row for _, row in sorted(content.items()))
    data = f"<{prefix}sheetData>{joined}</{prefix}sheetData>"
    parts[part] = sheet.xml[: sheet.data.start()] + data + sheet.xml[sheet.data.end() :]
    parts[BOOK] = _ask_to_recalculate(package.read(BOOK))
    return package.replace(parts)


def _check_room(sheet: SheetXml, places: Sequence[Place]) -> None:
    for place in places:
        if place in sheet.formulas:
            raise NoRoom(f"the cell {name_cell(place)} has a formula")
        if any(area.holds(place) for area in sheet.merged):
            raise NoRoom(f"the cell {name_cell(place)} is merged with others")
        if is_set(sheet.rows.get(place[0]), "hidden"):
            raise NoRoom(f"row {place[0]} is hidden")


def _grow_tables(
    tables: Mapping[str, str], after: int, places: Sequence[Place]
) -> tuple[dict[str, str], dict[int, tuple[str, Place]]]:
    """Return the changed tables, and each calculated column's formula with its first cell."""
    changed, formulas, last = {}, {}, max(line for line, _ in places)
    for part, xml in tables.items():
        table = element("table").search(xml)
        area, name = Area.read(get_attribute(table, "ref")), get_attribute(table, "displayName")
        has_runs = any(area.holds((after, column)) for _, column in places)
        has_totals = get_attribute(table, "totalsRowCount") not in ("", "0")
        if not has_runs and any(map(area.holds, places)):
            raise NoRoom(f"the table {name} is in the way")
        if not has_runs or last < area.lines[-1] or (last == area.lines[-1] and not has_totals):
            continue
        if has_totals:
            raise NoRoom(f"the table {name} has a totals row in the way")
        # The table and its filter end at the same line.
        end = r"""(<(?:\w+:)?(?:table|autoFilter)\s[^>]*?\bref=["'][A-Z]+\d+:[A-Z]+)\d+"""
        changed[part] = re.sub(end, rf"\g<1>{last}", xml)
        for column, each in zip(area.columns, element("tableColumn").finditer(xml), strict=False):
            if formula := element("calculatedColumnFormula").search(each[3] or ""):
                formulas[column] = html.unescape(formula[3]), (area.lines[0] + 1, column)
    return changed, formulas


class _RowWriter:
    """Builds a row's XML. An old row has no run, but may have formats and other cells to keep."""

    def __init__(
        self,
        sheet: SheetXml,
        after: int,
        percent_styles: set[str],
        filled_down: Mapping[int, tuple[str, Place]],
    ) -> None:
        self._sheet, self._prefix = sheet, sheet.data[1]
        self._percent_styles, self._filled_down = percent_styles, filled_down
        # A new cell looks like the last run's, if that is a number and so no heading.
        above = sheet.get_cells(after).items()
        self._styles = {
            c: get_attribute(cell, "s")
            for c, cell in above
            if get_attribute(cell, "t") in ("", "n")
        }
        self._columns = list(element("col").finditer(sheet.around))

    def _find_style(self, column: int, old: re.Match[str] | None) -> str:
        spans = (
            get_attribute(each, "style")
            for each in self._columns
            if int(get_attribute(each, "min")) <= column + 1 <= int(get_attribute(each, "max"))
        )
        options = [get_attribute(old, "s"), self._styles.get(column, ""), *spans]
        return next((style for style in options if style not in ("", "0")), "0")

    def _build_cell(self, place: Place, style: str, content: str, kind: str = "") -> str:
        return (
            f'<{self._prefix}c r="{name_cell(place)}" s="{style}"{kind}>{content}</{self._prefix}c>'
        )

    def build(self, line: int, cells: Cells) -> str:
        prefix, kept, old = self._prefix, self._sheet.get_cells(line), self._sheet.rows.get(line)
        # A cell may leave its place implicit, which new cells before it would change.
        parts = {
            column: cell[0]
            if get_attribute(cell, "r")
            else cell[0].replace(f"<{prefix}c", f'<{prefix}c r="{name_cell((line, column))}"', 1)
            for column, cell in kept.items()
        }
        for column, (formula, origin) in self._filled_down.items():
            if column not in kept or not kept[column][3]:
                text = html.escape(move_formula(formula, origin, (line, column)), quote=False)
                style = self._find_style(column, kept.get(column))
                parts[column] = self._build_cell(
                    (line, column), style, f"<{prefix}f>{text}</{prefix}f>"
                )
        for column, cell in cells.items():
            style = self._find_style(column, kept.get(column))
            if isinstance(cell, NativeNumber):
                number = f"{float(cell) / 100:.15g}" if style in self._percent_styles else cell
                parts[column] = self._build_cell(
                    (line, column), style, f"<{prefix}v>{number}</{prefix}v>"
                )
            else:
                text = html.escape(make_printable(cell), quote=False)
                content = (
                    f'<{prefix}is><{prefix}t xml:space="preserve">{text}</{prefix}t></{prefix}is>'
                )
                parts[column] = self._build_cell((line, column), style, content, ' t="inlineStr"')
        attributes = re.sub(r"""\s(?:r|spans)=["'][^"']*["']""", "", old[2]) if old else ""
        content = "".join(xml for _, xml in sorted(parts.items()))
        return f'<{prefix}row r="{line}"{attributes}>{content}</{prefix}row>'


def _ask_to_recalculate(book: str) -> str:
    """Return the workbook's XML, marked so that formulas on the new cells are calculated."""
    if settings := element("calcPr").search(book):
        others = re.sub(r"""\sfullCalcOnLoad=["'][^"']*["']""", "", settings[2])
        return book.replace(settings[0], f'<{settings[1]}calcPr{others} fullCalcOnLoad="1"/>')
    return _AFTER_CALCULATION.sub(
        lambda m: f'<{m[1] or m[2] or ""}calcPr fullCalcOnLoad="1"/>{m[0]}', book, count=1
    )
