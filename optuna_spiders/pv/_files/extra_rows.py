"""The rows of a table that are no points, and the labels that group its points into curves."""

from __future__ import annotations

import functools
import itertools
import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders.pv._curve import MIN_POINTS
from optuna_spiders.pv._files.cells import Row, is_number
from optuna_spiders.pv._files.headers import names_a_label
from optuna_spiders.pv._files.tables import Table

_SUMMARY = re.compile(
    r"\W*(?:grand |sub-?)?(?:totals?|sum|summe|somme|gesamt|mean|average|avg|mittel(?:wert)?"
    r"|moyenne|median|min|minimum|max|maximum|std|stdev|std\.? ?dev"
    r"|standard deviation|sd|count|\u03a3)\b.*",
    re.IGNORECASE,
)


def _names_of_curves(rows: list[Row], column: int) -> set[str]:
    """The words in a column that mark as many rows as a curve has, whatever they say."""
    cells = [row.cell(column) for row in rows]
    counts = Counter(filter(None, cells))
    usual = max(MIN_POINTS, max(counts.values(), default=0) / 2)
    # With merged cells, a name stands once and the rows below it are blank.
    filled: Iterable[str] = itertools.accumulate(cells, lambda last, cell: cell or last)
    runs = {name for name, run in itertools.groupby(filled) if len(list(run)) >= MIN_POINTS}
    merged = len(runs - {""}) > 1
    return {
        n
        for n, count in counts.items()
        if count >= usual or (n in runs and (count >= MIN_POINTS or merged))
    }


def summary_lines(rows: list[Row], first_column: int) -> set[int]:
    """Rows with a word such as "Total", and last rows with a word where the others have none."""
    names = functools.cache(functools.partial(_names_of_curves, rows))
    lines = {
        row.line
        for row in rows
        for column, cell in enumerate(row.cells)
        if cell[:1] not in "-0123456789" and _SUMMARY.fullmatch(cell) and cell not in names(column)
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
    """Is the last row, though it has no label, the sum or the mean of the others?"""
    if len(numbers) <= MIN_POINTS:
        return False
    rest, last = numbers[:-1], numbers[-1]
    totals = (rest.sum(axis=0), rest.mean(axis=0))
    return any(np.allclose(last, total, rtol=1e-4, atol=0) for total in totals)


def labels_by_line(table: Table, rows: list[Row]) -> dict[int, str]:
    """From columns such as "Sample" or "Pixel", if each label has enough points for a curve."""
    columns = [column for column, each in enumerate(table.headings) if names_a_label(each.text)]
    columns = [c for c in columns if len({row.cell(c) for row in rows}) * MIN_POINTS <= len(rows)]
    labels, latest = {}, [""] * len(columns)
    for row in rows if columns else ():
        latest = [
            row.cell(c) or last for c, last in zip(columns, latest, strict=True)
        ]  # merged cells
        labels[row.line] = " ".join(filter(None, latest))
    return labels
