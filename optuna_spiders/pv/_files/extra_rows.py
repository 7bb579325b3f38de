"""Finds a table's summary rows, and the labels that group its points into curves."""

from __future__ import annotations

import functools
import itertools
import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._support.sheets.cells import Row, is_number
from optuna_spiders.pv._curve import MIN_POINTS
from optuna_spiders.pv._files.headers import names_a_label
from optuna_spiders.pv._files.tables import Table

_SUMMARY = re.compile(
    r"\W*(?:grand |sub-?)?(?:totals?|sum|summe|somme|gesamt|mean|average|avg|mittel(?:wert)?"
    r"|moyenne|median|min|minimum|max|maximum|std|stdev|std\.? ?dev"
    r"|standard deviation|sd|count|\u03a3)\b.*",
    re.IGNORECASE,
)


def names_a_summary(cell: str) -> bool:
    return _SUMMARY.fullmatch(cell) is not None


def _find_curve_names(rows: list[Row], column: int) -> set[str]:
    """Return the words in a column that label enough rows to be the name of a curve."""
    cells = [row.cell(column) for row in rows]
    counts = Counter(filter(None, cells))
    usual = max(MIN_POINTS, max(counts.values(), default=0) / 2)
    # With merged cells, a name appears once and the rows below it are blank.
    filled: Iterable[str] = itertools.accumulate(cells, lambda last, cell: cell or last)
    runs = {name for name, run in itertools.groupby(filled) if len(list(run)) >= MIN_POINTS}
    merged = len(runs - {""}) > 1
    return {
        n
        for n, count in counts.items()
        if count >= usual or (n in runs and (count >= MIN_POINTS or merged))
    }


def find_summary_lines(rows: list[Row], first_column: int) -> set[int]:
    """Return the lines with a word such as "Total", and final lines with any unusual word."""
    names = functools.cache(functools.partial(_find_curve_names, rows))
    lines = {
        row.line
        for row in rows
        for column, cell in enumerate(row.cells)
        if cell[:1] not in "-0123456789" and names_a_summary(cell) and cell not in names(column)
    }
    usual = rows[len(rows) // 3]
    plain = [c for c in range(first_column) if not usual.cell(c) or is_number(usual.cell(c))]
    worded = itertools.takewhile(
        lambda row: any(
            not is_number(row.cell(c) or "0") and row.cell(c) not in names(c) for c in plain
        ),
        reversed(rows),
    )
    return lines | {row.line for row in worded}


def ends_in_a_total(numbers: Floats) -> bool:
    """Return whether the last row is the sum or the mean of the others."""
    if len(numbers) <= MIN_POINTS:
        return False
    rest, last = numbers[:-1], numbers[-1]
    totals = (rest.sum(axis=0), rest.mean(axis=0))
    return any(np.allclose(last, total, rtol=1e-4, atol=0) for total in totals)


def read_labels(table: Table, rows: list[Row]) -> dict[int, str]:
    """Return each line's label, from columns such as "Sample" or "Pixel".

    A column is used only if its labels have enough rows each to be curves.
    """
    columns = [column for column, each in enumerate(table.headings) if names_a_label(each.text)]
    columns = [c for c in columns if len({row.cell(c) for row in rows}) * MIN_POINTS <= len(rows)]
    if not columns:
        return {}
    labels, latest = {}, [""] * len(columns)
    for row in rows:
        # A merged cell has its text only in its first row.
        latest = [row.cell(c) or last for c, last in zip(columns, latest, strict=True)]
        labels[row.line] = " ".join(filter(None, latest))
    return labels
