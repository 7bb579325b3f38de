"""The sheet of runs in an xlsx workbook, whose cells may be merged or be formulas."""

from __future__ import annotations

import re
from collections.abc import Sequence

from openpyxl.utils import column_index_from_string

from optuna_spiders._lab import workbook_xml
from optuna_spiders._lab.run_sheet import Cells, NoRoom, RunSheet, find_header
from optuna_spiders._lab.workbook_rows import write_rows
from optuna_spiders._lab.workbook_xml import (
    BOOK,
    Area,
    Package,
    Place,
    SheetXml,
    element,
    get_attribute,
    is_set,
)
from optuna_spiders._support.sheets.cells import Row
from optuna_spiders._support.sheets.workbooks import read_workbook

# A cell or a block of this sheet, and a cell of a table's own row.
_REFERENCE = re.compile(
    r"(?<![\w!.:$])\$?([A-Z]{1,3})\$?(\d+)(?::\$?([A-Z]{1,3})\$?(\d+))?(?![\w(])"
)
_IN_TABLE = re.compile(r"\[#This Row\],\s*\[([^\]]+)\]", re.IGNORECASE)
_MAX_CHAIN = 8  # formulas that wait for one another
_MIN_TOTALLED = 2  # rows; a formula over so many runs of its own column is their total


class WorkbookSheet(RunSheet):
    """The one sheet of a workbook that has the columns. Of the others only the top is read.

    Args:
        data: The file's contents. If it has no cell yet, it gets a header.
        names: The variables' names, and then the results'.
        variables: How many of the names are variables.
    """

    def __init__(self, data: bytes, names: Sequence[str], variables: int) -> None:
        self._package = package = Package(data or workbook_xml.create())
        tops = read_workbook(package.cut_sheets())
        if not any(sheet.rows for sheet in tops):
            part = package.sheets[tops[0].name]
            data = write_rows(
                package, part, SheetXml(package.read(part)), 0, [dict(enumerate(names))]
            )
            self._package = package = Package(data)
            tops = read_workbook(data)
        title = find_header(tops, names).sheet.name
        sheets = read_workbook(package.cut_sheets(whole=title), as_shown=True)
        super().__init__([sheet for sheet in sheets if sheet.name == title], names)
        self._part = package.sheets[title]
        self._xml = SheetXml(package.read(self._part))
        self._variables = {self.columns[name] for name in names[:variables]}
        self._by_line = {row.line: row for row in self.rows}
        self._typed = {row.line: list(row.cells) for row in self.rows}  # as the file has them
        self._fill_merged_cells()
        self._totals = totals = self._list_totals()
        self._clear_formulas_without_results(totals)
        self.rows = [row for line, row in sorted(self._by_line.items()) if line not in totals]

    def _get(self, place: Place) -> str:
        return self._by_line[place[0]].cell(place[1]) if place[0] in self._by_line else ""

    def _set(self, place: Place, cell: str) -> None:
        if row := self._by_line.get(place[0]):
            row.cells.extend([""] * (place[1] + 1 - len(row.cells)))
            row.cells[place[1]] = cell

    def _fill_merged_cells(self) -> None:
        """Give a variable that is merged over several runs to each of them."""
        for area in self._xml.merged:
            if area.columns[0] in self._variables:
                value = self._get((area.lines[0], area.columns[0]))
                for line in self._by_line.keys() & area.lines:
                    self._set((line, area.columns[0]), value)

    def _list_totals(self) -> set[int]:
        """Return the lines that a table marks as its totals, or that sum up a column of runs."""
        found = set()
        for xml in self._package.list_tables(self._part).values():
            table = element("table").search(xml)
            area = Area.read(get_attribute(table, "ref"))
            has_totals = get_attribute(table, "totalsRowCount") not in ("", "0")
            if has_totals and self.header.line in area.lines:
                found.add(area.lines[-1])
        for (line, column), formula in self._xml.formulas.items():
            for area in _list_references(formula) if column in self.columns.values() else ():
                is_own = column in area.columns and len(area.lines) >= _MIN_TOTALLED
                if is_own and line not in area.lines:
                    found.add(line)
        return found

    def _clear_formulas_without_results(self, totals: set[int]) -> None:
        """Empty the cells whose formulas still await their inputs.

        Raises:
            ValueError: A run's formula has its inputs, but no program has calculated it.
        """
        xml, names = self._xml, {column: name for name, column in self.columns.items()}
        # A program that cannot calculate saves 0 for every formula, and asks for a recalculation.
        is_due = is_set(element("calcPr").search(self._package.read(BOOK)), "fullCalcOnLoad")
        are_placeholders = is_due and set(xml.saved.values()) == {"0"}
        ours = [
            p
            for p in xml.formulas
            if p[1] in names and p[0] > self.header.line and p[0] not in totals
        ]
        typed = {line for line in self._by_line if any(self._is_typed((line, c)) for c in names)}
        for place in ours:
            if self._awaits_inputs(place, _MAX_CHAIN) or not (
                place[0] in typed or self._is_setting(place)
            ):
                self._set(place, "")
            elif are_placeholders or place not in xml.saved:
                raise ValueError(
                    f"row {place[0]}, column {names[place[1]]!r} has a formula without a saved "
                    "result; open and save the workbook in a spreadsheet program"
                )

    def _is_typed(self, place: Place) -> bool:
        return bool(self._get(place)) and place not in self._xml.formulas

    def _is_setting(self, place: Place) -> bool:
        """Return whether a row without a typed cell has formulas for all of its variables."""
        return all((place[0], column) in self._xml.formulas for column in self._variables)

    def _awaits_inputs(self, place: Place, depth: int) -> bool:
        """Return whether a formula's value comes from cells of its row that are still empty."""
        line, formula = place[0], self._xml.formulas[place]
        own_row = [a.columns for a in _list_references(formula) if list(a.lines[:2]) == [line]]
        for heading in _IN_TABLE.findall(formula):
            own_row += [
                range(c, c + 1) for c, cell in enumerate(self.header.cells) if cell == heading
            ]

        def is_empty(column: int) -> bool:
            if (line, column) not in self._xml.formulas:
                return not self._get((line, column))
            is_blank = self._xml.saved.get((line, column)) == ""
            return is_blank or (depth > 0 and self._awaits_inputs((line, column), depth - 1))

        ignored = set() if place[1] in self._variables else self._variables
        inputs = [[c for c in columns if c not in ignored] for columns in own_row]
        missing = [all(map(is_empty, columns)) for columns in inputs if columns]
        # An empty input may be optional, unless the formula has made nothing of the others.
        has_value = self._xml.saved.get(place, "0") not in ("0", "")
        return bool(missing) and (all(missing) if has_value else any(missing))

    def add_rows(self, rows: Sequence[Cells], after: int, decimal: str) -> bytes:
        for line in range(after + 1, after + 1 + len(rows)):
            if line in self._totals:
                raise NoRoom(f"row {line} has totals")
            row = Row(line, self._typed.get(line, []))
            if any(
                row.cell(c) and (line, c) not in self._xml.formulas for c in self.columns.values()
            ):
                raise NoRoom(f"row {line} is in use")
        return write_rows(self._package, self._part, self._xml, after, rows)


def _list_references(formula: str) -> list[Area]:
    """Return the blocks of its own sheet that a formula refers to."""
    return [
        Area(
            range(int(top), int(bottom or top) + 1),
            range(column_index_from_string(left) - 1, column_index_from_string(right or left)),
        )
        for left, top, right, bottom in _REFERENCE.findall(re.sub(r'"[^"]*"', "", formula))
    ]
