"""Converts between a sheet's cells and the runs that they describe."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.box import Box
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


class Experiment(NamedTuple):
    """A row of the sheet.

    Attributes:
        line: The row's number in a spreadsheet.
        row: The variables' numbers.
        results: By name, with NaN for a failure. It is None while the run is pending.
    """

    line: int
    row: Floats
    results: dict[str, float] | None

    @property
    def has_failed(self) -> bool:
        return self.results is not None and any(map(math.isnan, self.results.values()))


def find_decimal_mark(sheet: RunSheet, space: SpaceFile) -> str:
    """Return the decimal mark of the sheet's numbers, or the usual one for its separator."""
    names = [
        n for n, v in space.variables.items() if not any(isinstance(c, str) for c in v.choices)
    ]
    cells = [
        (f"{row.line}, column {name!r},", cell)
        for row in sheet.rows
        for name in (*names, *space.results)
        if is_number(cell := row.cell(sheet.columns[name])) and ("." in cell or "," in cell)
    ]
    if not cells:
        return "," if sheet.separator == ";" else "."
    return detect_decimal_mark(cells, sheet.separator)


def read_runs(sheet: RunSheet, space: SpaceFile, box: Box, mark: str) -> list[Experiment]:
    """Return the sheet's runs. Raise ValueError for a cell that cannot be understood."""
    readers = [
        _RowReader(row, sheet.columns, mark)
        for row in sheet.rows
        if any(row.cell(column) for column in sheet.columns.values())
    ]
    if readers and readers[0].holds_only_units(space):
        del readers[0]
    runs = []
    for reader in readers:
        numbers = np.array([reader.read_variable(*each) for each in space.variables.items()])
        inside = numbers.clip(box.low, box.high)
        for column in np.flatnonzero(numbers != inside):
            if not box.is_rounding(numbers, inside)[column]:
                limits = f"{box.low[column]:g} to {box.high[column]:g}"
                raise reader.refuse(
                    list(space.variables)[column], f"{limits}, as in the space file"
                )
        runs.append(Experiment(reader.row.line, inside, reader.read_results(space.results)))
    return runs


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

    def read_number(self, name: str) -> float | None:
        if not is_number(cell := self.row.cell(self.columns[name])):
            return None
        number = to_number(f"{self.row.line}, column {name!r},", cell, self.mark)
        return number if math.isfinite(number) else None

    def read_variable(self, name: str, variable: Variable) -> float:
        if variable.choices:
            return self._read_choice(name, variable)
        number = self.read_number(name)
        if number is None or (variable.axis.integer and not number.is_integer()):
            raise self.refuse(name, "a whole number" if variable.axis.integer else "a number")
        return number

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

    def _read_choice(self, name: str, variable: Variable) -> int:
        found = self._match_choices(name, variable)
        if len(found) != 1:
            raise self.refuse(name, f"one of {', '.join(map(str, variable.choices[:20]))}")
        return found[0]

    def read_results(self, names: list[str]) -> dict[str, float] | None:
        results = {}
        for name in (each for each in names if self.row.cell(self.columns[each])):
            cell, number = self.row.cell(self.columns[name]), self.read_number(name)
            # Text with a digit, such as "12 g" or "<0.1", is more likely a result than a failure.
            is_word = any(map(str.isalpha, cell)) and not any(map(str.isdigit, cell))
            if number is None and not is_word:
                raise self.refuse(name, 'a number, nothing, or a word such as "failed"')
            results[name] = math.nan if number is None else number
        if any(map(math.isnan, results.values())):
            return dict.fromkeys(names, math.nan)
        return results if len(results) == len(names) else None


def format_value(variable: Variable, number: float) -> str:
    """Return the cell for a suggested value, with no more digits than a person can use."""
    value = variable.to_value(number)
    if isinstance(value, str | bool):
        return str(value)
    low, high, step, log, *_ = variable.axis
    if not step and low < high:
        digits = _DIGITS - math.ceil(math.log10(value if log else high - low) + 1e-9)
        value = min(max(round(value, digits), low), high)
    return NativeNumber(np.format_float_positional(value + 0.0, trim="-"))
