"""Reading an I-V curve from a file as instruments and spreadsheets save it."""

from __future__ import annotations

import os
from pathlib import Path

from optuna_spiders._base import checks
from optuna_spiders._base.public import public
from optuna_spiders.pv._curve import IVCurve
from optuna_spiders.pv._files.cells import read_sheets
from optuna_spiders.pv._files.columns import (
    Candidate,
    Choices,
    candidates_in,
    describe,
    likeliest,
)
from optuna_spiders.pv._files.conversion import to_curve
from optuna_spiders.pv._files.headers import CURRENT, DENSITY, VOLTAGE, Unit, parse_unit
from optuna_spiders.pv._files.tables import find_tables


@public
def read_iv(
    path: str | os.PathLike[str],
    *,
    curve: int | None = None,
    voltage_column: int | str | None = None,
    current_column: int | str | None = None,
    voltage_unit: str | None = None,
    current_unit: str | None = None,
    area_cm2: float | None = None,
    current_limit: float | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> IVCurve:
    """Read a text or xlsx file of up to 20 MiB. The curve's `notes` say what was assumed.

    The arguments are needed only where the file is ambiguous, and the error then names them.

    Args:
        path: The file.
        curve: Which of several curves to take, counting from 1.
        voltage_column: Its heading, or its number counting from 1.
        current_column: Likewise.
        voltage_unit: Such as "mV". It overrides the file's.
        current_unit: Such as "uA" or "mA/cm2". It overrides the file's.
        area_cm2: The area that turns a current density into a current.
        current_limit: The instrument's limit in A; points that reach it are dropped. Clipping
            beyond open circuit is found without it.
        decimal: "." or ",".
        encoding: The text encoding.
    """
    choices = Choices(
        voltage_column,
        current_column,
        _given_unit("voltage_unit", voltage_unit, [VOLTAGE], "V or mV"),
        _given_unit("current_unit", current_unit, [CURRENT, DENSITY], "A, mA, uA or mA/cm2"),
        None if area_cm2 is None else checks.real_number("area_cm2", area_cm2, 1e-12),
        None if decimal is None else checks.one_of("decimal", decimal, ".,"),
    )
    if current_limit is not None:
        current_limit = checks.real_number("current_limit", current_limit, 1e-18)
    notes: list[str] = []
    try:
        tables = [
            table
            for sheet in read_sheets(Path(path), encoding, notes)
            for table in find_tables(sheet)
        ]
        chosen = _choose(
            [each for table in likeliest(tables) for each in candidates_in(table, choices)],
            curve,
            notes,
        )
        return to_curve(chosen, choices, current_limit, notes)
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None


def _given_unit(name: str, text: str | None, quantities: list[str], examples: str) -> Unit | None:
    unit = None if text is None else parse_unit(str(text))
    if text is not None and (unit is None or unit.quantity not in quantities):
        raise ValueError(f"{name} must be a unit such as {examples}, got {text!r}")
    return unit


def _choose(candidates: list[Candidate], curve: int | None, notes: list[str]) -> Candidate:
    count = len(candidates)
    if curve is None and count > 1:
        listed = "; ".join(f"{n}: {each.label}" for n, each in enumerate(candidates[:8], 1))
        raise ValueError(
            f"the file holds several curves; set curve to one of its {count} ({listed})"
        )
    chosen = candidates[0 if curve is None else checks.whole_number("curve", curve, 1, count) - 1]
    notes.append(
        f"Took the current from {chosen.label}, and the voltage from "
        f"{describe(chosen.table, chosen.columns[0])}."
    )
    notes += chosen.notes
    return chosen
