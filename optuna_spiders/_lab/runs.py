"""Converts between a sheet's cells and the runs that they describe."""

from __future__ import annotations

import math
import re
from typing import Any, NamedTuple

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.variables import Variable
from optuna_spiders._lab.run_sheet import RunSheet, normalize
from optuna_spiders._lab.space_file import SpaceFile
from optuna_spiders._support.sheets.cells import (
    NativeNumber,
    Row,
    detect_decimal_mark,
    is_number,
    to_number,
)
from optuna_spiders._support.sheets.escaping import escape, make_printable

# A suggested value is rounded to this many digits of its range, or of itself on a log scale.
_DIGITS = 4
# A number that begins a word. The digits in units such as "m2", "cm^-3" and "1/s" are not one.
_QUANTITY = re.compile(r"(?:^|[\s<>~=])[-+\u2212]?[.,]?(?!1/\D)\d")
_FAILED = re.compile(r"(?:fail(?:ed|ure)?|error|crash(?:ed)?|aborted)\b")
# The words for a result that is still to come, and what a formula shows until it has its inputs.
_AWAITED = re.compile(
    r"(?:pending|running|queued|planned|waiting|awaited|in progress|to ?do|tb[acd])\.*|"
    r"#n/a|#div/0!|#value!"
)
_TOTALS = re.compile(
    r"(?:(?:grand |sub)?totals?|sum|mean|average|avg|median|min|max|st\.? ?dev|sd)[.:]?"
)


class Experiment(NamedTuple):
    """A row of the sheet.

    Attributes:
        line: The row's number in a spreadsheet.
        params: The variables' values, which may lie outside the space file's ranges and choices.
        results: In the space file's order, with NaN for one that is awaited.
    """

    line: int
    params: dict[str, Any]
    results: Floats
    has_failed: bool

    @property
    def is_finished(self) -> bool:
        return not (self.has_failed or np.isnan(self.results).any())


def _drop_percent(cell: str) -> str:
    return cell[:-1].rstrip() if cell.endswith("%") else cell


def find_decimal_mark(sheet: RunSheet, space: SpaceFile) -> str:
    """Return the decimal mark of the sheet's numbers, or the usual one for its separator."""
    names = [
        n for n, v in space.variables.items() if not any(isinstance(c, str) for c in v.choices)
    ]
    cells = [
        (f"{row.line}, column {name!r},", cell)
        for row in sheet.rows
        for name in (*names, *space.outputs)
        if is_number(cell := _drop_percent(row.cell(sheet.columns[name])))
        and ("." in cell or "," in cell)
    ]
    if not cells:
        return "," if sheet.separator == ";" else "."
    return detect_decimal_mark(cells, sheet.separator)


def read_runs(sheet: RunSheet, space: SpaceFile, mark: str) -> tuple[list[Experiment], int]:
    """Return the sheet's runs, and the line below which new ones belong.

    Raises:
        ValueError: A cell cannot be understood.
    """
    readers = [_RowReader(row, sheet.columns, mark) for row in sheet.rows]
    readers = [each for each in readers if each.has_entries(space) and not each.is_totals(space)]
    last = max((each.row.line for each in readers), default=sheet.header.line)
    if readers and readers[0].holds_only_units(space):
        del readers[0]
    runs = [
        Experiment(
            reader.row.line,
            {name: reader.read_variable(name, each) for name, each in space.variables.items()},
            *reader.read_results(list(space.outputs)),
        )
        for reader in readers
    ]
    return runs, last


class _RowReader(NamedTuple):
    row: Row
    columns: dict[str, int]
    mark: str

    def refuse(self, name: str, expected: str) -> ValueError:
        cell = self.row.cell(self.columns[name])
        found = f"has {str(cell)[:60]!r}" if cell else "is empty"
        return ValueError(f"row {self.row.line}, column {name!r} {found}; expected {expected}")

    def holds_only_units(self, space: SpaceFile) -> bool:
        """Return whether no cell of this row has a quantity or one of its variable's choices."""
        return not any(
            _QUANTITY.search(self.row.cell(column)) for column in self.columns.values()
        ) and not any(self._match_choices(*each) for each in space.variables.items())

    def has_entries(self, space: SpaceFile) -> bool:
        """Return whether the row has a setting or a result, and is not just prepared for a run."""
        results = (normalize(self.row.cell(self.columns[name])) for name in space.outputs)
        has_setting = any(self.row.cell(self.columns[name]) for name in space.variables)
        return has_setting or any(cell and not _AWAITED.fullmatch(cell) for cell in results)

    def is_totals(self, space: SpaceFile) -> bool:
        """Return whether the row's first cell is a word such as "Total", and is not a choice."""
        column, cell = next((column, cell) for column, cell in enumerate(self.row.cells) if cell)
        own = [each for each in space.variables.items() if self.columns[each[0]] == column]
        return bool(_TOTALS.fullmatch(normalize(cell))) and not any(
            self._match_choices(*e) for e in own
        )

    def read_number(self, name: str) -> float | None:
        if not is_number(cell := _drop_percent(self.row.cell(self.columns[name]))):
            return None
        number = to_number(f"{self.row.line}, column {name!r},", cell, self.mark)
        return number if math.isfinite(number) else None

    def read_variable(self, name: str, variable: Variable) -> Any:
        """Return a variable's value. It may be one that the space file no longer has."""
        if variable.choices:
            return self._read_choice(name, variable)
        number = self.read_number(name)
        if number is None or (variable.axis.integer and not number.is_integer()):
            raise self.refuse(name, "a whole number" if variable.axis.integer else "a number")
        return int(number) if variable.axis.integer else number

    def _match_choices(self, name: str, variable: Variable) -> list[int]:
        cell, texts = self.row.cell(self.columns[name]), list(map(str, variable.choices))
        if cell in texts:
            return [texts.index(cell)]
        return [
            index
            for index, (choice, text) in enumerate(zip(variable.choices, texts, strict=True))
            if normalize(cell) in {normalize(form(text)) for form in (str, escape, make_printable)}
            or (type(choice) in (int, float) and choice == self.read_number(name))
        ]

    def _read_choice(self, name: str, variable: Variable) -> Any:
        found, cell = self._match_choices(name, variable), self.row.cell(self.columns[name])
        if len(found) == 1:
            return variable.choices[found[0]]
        expected = f"one of {', '.join(map(str, variable.choices[:20]))}"
        if found or not cell or all(isinstance(each, bool) for each in variable.choices):
            raise self.refuse(name, expected)
        if any(isinstance(each, str) for each in variable.choices):
            return normalize(cell)
        if (number := self.read_number(name)) is None:
            raise self.refuse(name, expected)
        return number

    def read_results(self, names: list[str]) -> tuple[Floats, bool]:
        """Return the results, with NaN for one that is awaited, and whether the run has failed."""
        words = {name: normalize(self.row.cell(self.columns[name])) for name in names}
        numbers = {name: self.read_number(name) for name in names}
        has_failed = any(_FAILED.match(word) for word in words.values())
        for name, word in words.items():
            if word and numbers[name] is None and not (has_failed or _AWAITED.fullmatch(word)):
                raise self.refuse(
                    name,
                    'a number, nothing, "pending" or "failed". For a result that is too small to '
                    "measure, give 0 or the limit of detection",
                )
        return np.array(list(numbers.values()), dtype=float), has_failed


def round_for_people(variable: Variable, number: float) -> float:
    """Return a suggested number, with no more digits than a person can use."""
    low, high, step, log, *_ = variable.axis
    if step or low == high:
        return number
    digits = _DIGITS - math.ceil(math.log10(number if log else high - low) + 1e-9)
    return min(max(round(number, digits), low), high)


def format_value(value: Any) -> str:
    """Return the cell for a suggested value."""
    if isinstance(value, str | bool):
        return str(value)
    return NativeNumber(np.format_float_positional(value + 0.0, trim="-"))
