"""Reading I-V curves from a file as instruments and spreadsheets save it."""

from __future__ import annotations

import contextlib
import itertools
import os
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from optuna_spiders._base import checks
from optuna_spiders._base.public import public
from optuna_spiders.pv._curve import MIN_POINTS, IVCurve
from optuna_spiders.pv._files.columns import Choices, likeliest
from optuna_spiders.pv._files.conversion import to_curve
from optuna_spiders.pv._files.headers import CURRENT, DENSITY, VOLTAGE, Unit, parse_unit
from optuna_spiders.pv._files.points import Candidate, candidates_in, unreadable
from optuna_spiders.pv._files.sheets import read_sheets
from optuna_spiders.pv._files.statements import collect
from optuna_spiders.pv._files.tables import find_tables
from optuna_spiders.pv._measured import looks_dark
from optuna_spiders.pv._physics import ONE_SUN, impossibilities

PathLike = str | os.PathLike[str]


@public
def read_iv(
    path: PathLike,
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
    """Read one curve from a text, JSON or xlsx file. Its `notes` say what was assumed.

        curve = pv.read_iv("cell.csv", current_unit="mA")

    The arguments are needed only where the file is ambiguous, and the error then names them.
    It warns if the points contradict the file's own figures, or physics.

    Args:
        path: The file, of up to 20 MiB.
        curve: Which of several curves to take, counting from 1.
        voltage_column: Its heading, or its number counting from 1.
        current_column: Likewise.
        voltage_unit: Such as "mV". It overrides the file's.
        current_unit: Such as "uA" or "mA/cm2". It overrides the file's.
        area_cm2: The cell's area, which turns a density into a current. It overrides the file's.
        current_limit: The instrument's limit in A; points that reach it are dropped. Clipping
            beyond open circuit is found without it.
        decimal: "." or ",".
        encoding: The text encoding.
    """
    reader = Reader(
        voltage_column,
        current_column,
        voltage_unit,
        current_unit,
        area_cm2,
        current_limit,
        decimal,
        encoding,
    )
    with _naming(path):
        found, notes = reader.candidates(path, merging=curve is None)
        whole = [each for each in found if len(each.numbers) >= MIN_POINTS or each.error]
        if curve is None and len(whole) > 1:
            listed = "; ".join(f"{n}: {each.label}" for n, each in enumerate(found[:8], 1))
            raise ValueError(
                f"the file holds several curves; set curve to one of its {len(found)} ({listed})"
            )
        chosen = found if curve is None else [choose(found, curve)]
        return _converted(path, reader, chosen, notes)[0]


@public
def read_curves(
    path: PathLike,
    *,
    voltage_column: int | str | None = None,
    current_column: int | str | None = None,
    voltage_unit: str | None = None,
    current_unit: str | None = None,
    area_cm2: float | None = None,
    current_limit: float | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> list[IVCurve]:
    """Read every curve of a file, each with its label and area. See `read_iv` for the arguments.

        curves = pv.read_curves("day.xlsx")

    A curve that cannot be read is left out with a warning, unless none can.
    """
    reader = Reader(
        voltage_column,
        current_column,
        voltage_unit,
        current_unit,
        area_cm2,
        current_limit,
        decimal,
        encoding,
    )
    with _naming(path):
        return _converted(path, reader, *reader.candidates(path))


def _converted(
    path: PathLike, reader: Reader, found: list[Candidate], notes: list[str]
) -> list[IVCurve]:
    """A curve that cannot be read is left out with a warning, unless none can."""
    curves, errors, messages = [], [], []
    for each in [each for each in found if len(each.numbers) or each.error] or found:
        name = f"{each.name!r} ({each.label})" if each.name else each.label
        try:
            curves.append(curve := reader.convert(each, notes))
        except ValueError as error:
            errors.append((len(each.numbers) < MIN_POINTS and not each.error, error))
            messages.append(f"left out {name}: {error}")
            continue
        lit = not looks_dark(curve.voltage, curve.current)
        faults = impossibilities(curve, curve.irradiance or ONE_SUN) if lit else []
        messages += [f"{name}: {fault}" for fault in (curve._contradiction, *faults) if fault]
    if not curves:
        raise min(errors, key=lambda each: each[0])[1]
    for message in messages:
        warnings.warn(f"{os.fspath(path)}: {message}", stacklevel=3)
    return curves


@contextlib.contextmanager
def _naming(path: PathLike) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None


def choose(found: list[Candidate], curve: int) -> Candidate:
    return found[checks.whole_number("curve", curve, 1, len(found)) - 1]


class Reader:
    """The arguments of `read_iv`, checked once for any number of files."""

    def __init__(
        self,
        voltage_column: int | str | None = None,
        current_column: int | str | None = None,
        voltage_unit: str | None = None,
        current_unit: str | None = None,
        area_cm2: float | None = None,
        current_limit: float | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
    ) -> None:
        self._choices = Choices(
            voltage_column,
            current_column,
            _given_unit("voltage_unit", voltage_unit, [VOLTAGE], "V or mV"),
            _given_unit("current_unit", current_unit, [CURRENT, DENSITY], "A, mA, uA or mA/cm2"),
            None if area_cm2 is None else checks.real_number("area_cm2", area_cm2, 1e-12),
            None if decimal is None else checks.one_of("decimal", decimal, ".,"),
        )
        if current_limit is not None:
            current_limit = checks.real_number("current_limit", current_limit, 1e-18)
        self._limit, self._encoding = current_limit, encoding

    def candidates(
        self, path: PathLike, merging: bool = False
    ) -> tuple[list[Candidate], list[str]]:
        """The file's curves, each with a name of its own, and the notes that hold for all."""
        notes: list[str] = []
        sheets = read_sheets(Path(path), self._encoding, notes)
        tables = likeliest([table for sheet in sheets for table in find_tables(sheet)])
        with_curves = {table.sheet.name for table in tables}
        settings = [row for sheet in sheets if sheet.name not in with_curves for row in sheet.rows]
        found = []
        for _, group in itertools.groupby(tables, lambda table: id(table.sheet)):
            of_sheet = list(group)
            for table, stated in zip(of_sheet, collect(of_sheet, settings), strict=True):
                try:
                    found += candidates_in(table, stated, self._choices, merging)
                except ValueError as error:  # one bad block costs only itself
                    if len(tables) == 1:
                        raise
                    found.append(
                        unreadable(table, f"the table from line {table.rows[0].line}", error)
                    )
        if len(with_curves) > 1:
            found = [
                each
                if each.table.sheet.label
                else each._replace(name=f"{each.table.sheet.name} {each.name}".strip())
                for each in found
            ]
        counts = Counter(each.name for each in found)
        return [
            each._replace(name=f"{each.name} curve {n}".strip()) if counts[each.name] > 1 else each
            for n, each in enumerate(found, 1)
        ], notes

    def convert(self, candidate: Candidate, notes: list[str]) -> IVCurve:
        return to_curve(candidate, self._choices, self._limit, notes)


def _given_unit(name: str, text: str | None, quantities: list[str], examples: str) -> Unit | None:
    unit = None if text is None else parse_unit(str(text))
    if text is not None and (unit is None or unit.quantity not in quantities):
        raise ValueError(f"{name} must be a unit such as {examples}, got {text!r}")
    return unit
