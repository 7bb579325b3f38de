"""Reads I-V curves from files as instruments and spreadsheets save them."""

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
from optuna_spiders.pv._files.columns import ReadOptions, select_curve_tables
from optuna_spiders.pv._files.conversion import to_curve
from optuna_spiders.pv._files.headers import CURRENT, DENSITY, VOLTAGE, Unit, parse_unit
from optuna_spiders.pv._files.points import CandidateCurve, find_candidates, make_unreadable
from optuna_spiders.pv._files.sheets import read_sheets
from optuna_spiders.pv._files.statements import collect
from optuna_spiders.pv._files.tables import find_tables
from optuna_spiders.pv._measured import looks_dark
from optuna_spiders.pv._physics import ONE_SUN, list_impossible_figures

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
    """Read one curve from a text, JSON or xlsx file.

    The keyword arguments are needed only if the file is ambiguous, and the error then names the one
    to set. A warning says if the points contradict the file's own figures, or are physically
    impossible.

    Args:
        path: The file, of up to 20 MiB.
        curve: Which of several curves to read, counting from 1.
        voltage_column: The voltage's heading, or its column number counting from 1.
        current_column: The current's heading, or its column number counting from 1.
        voltage_unit: A unit such as "mV", which overrides the file's.
        current_unit: A unit such as "uA" or "mA/cm2", which overrides the file's.
        area_cm2: The cell's area, which converts a density to a current. It overrides the file's.
        current_limit: The instrument's limit in A. Points that reach it are dropped. Clipping
            beyond open circuit is detected without it.
        decimal: The decimal mark, "." or ",".
        encoding: The text encoding.

    Returns:
        The curve, in V and A. Its `notes` say what was assumed and dropped.

    Raises:
        OSError: The file cannot be opened.
        ValueError: The file is ambiguous, or holds no curve or several.

    Examples:
        >>> from optuna_spiders import pv
        >>> len(pv.read_iv("examples/curves/rtc_france.csv"))
        26
    """
    reader = CurveReader(
        voltage_column,
        current_column,
        voltage_unit,
        current_unit,
        area_cm2,
        current_limit,
        decimal,
        encoding,
    )
    with _name_file_in_errors(path):
        found, notes = reader.read_candidates(path, merging=curve is None)
        whole = [each for each in found if len(each.numbers) >= MIN_POINTS or each.error]
        if curve is None and len(whole) > 1:
            listed = "; ".join(f"{n}: {each.label}" for n, each in enumerate(found[:8], 1))
            raise ValueError(
                f"the file holds several curves; set curve to one of its {len(found)} ({listed})"
            )
        chosen = found if curve is None else [choose(found, curve)]
        return _convert_all(path, reader, chosen, notes)[0]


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
    """Read every curve of a file, each with its label and area.

    The arguments are those of `read_iv`, without `curve`.

    Returns:
        The curves, in the file's order. An unreadable curve is left out with a warning.

    Raises:
        OSError: The file cannot be opened.
        ValueError: No curve can be read.

    Examples:
        >>> from optuna_spiders import pv
        >>> [len(curve) for curve in pv.read_curves("examples/curves/rtc_france.csv")]
        [26]
    """
    reader = CurveReader(
        voltage_column,
        current_column,
        voltage_unit,
        current_unit,
        area_cm2,
        current_limit,
        decimal,
        encoding,
    )
    with _name_file_in_errors(path):
        return _convert_all(path, reader, *reader.read_candidates(path))


def _convert_all(
    path: PathLike, reader: CurveReader, found: list[CandidateCurve], notes: list[str]
) -> list[IVCurve]:
    """Convert the candidates. Warn of each unreadable one, or raise an error if all are."""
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
        faults = list_impossible_figures(curve, curve.irradiance or ONE_SUN) if lit else []
        messages += [f"{name}: {fault}" for fault in (curve._contradiction, *faults) if fault]
    if not curves:
        raise min(errors, key=lambda each: each[0])[1]
    for message in messages:
        warnings.warn(f"{os.fspath(path)}: {message}", stacklevel=3)
    return curves


@contextlib.contextmanager
def _name_file_in_errors(path: PathLike) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None


def choose(found: list[CandidateCurve], curve: int) -> CandidateCurve:
    return found[checks.whole_number("curve", curve, 1, len(found)) - 1]


class CurveReader:
    """Holds the checked arguments of `read_iv`, for reading any number of files."""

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
        self._choices = ReadOptions(
            voltage_column,
            current_column,
            _check_unit("voltage_unit", voltage_unit, [VOLTAGE], "V or mV"),
            _check_unit("current_unit", current_unit, [CURRENT, DENSITY], "A, mA, uA or mA/cm2"),
            None if area_cm2 is None else checks.real_number("area_cm2", area_cm2, 1e-12),
            None if decimal is None else checks.one_of("decimal", decimal, ".,"),
        )
        if current_limit is not None:
            current_limit = checks.real_number("current_limit", current_limit, 1e-18)
        self._limit, self._encoding = current_limit, encoding

    def read_candidates(
        self, path: PathLike, merging: bool = False
    ) -> tuple[list[CandidateCurve], list[str]]:
        """Return the file's curves, each with a unique name, and the notes that apply to all."""
        notes: list[str] = []
        sheets = read_sheets(Path(path), self._encoding, notes)
        tables = select_curve_tables([table for sheet in sheets for table in find_tables(sheet)])
        with_curves = {table.sheet.name for table in tables}
        settings = [row for sheet in sheets if sheet.name not in with_curves for row in sheet.rows]
        found = []
        for _, group in itertools.groupby(tables, lambda table: id(table.sheet)):
            of_sheet = list(group)
            for table, stated in zip(of_sheet, collect(of_sheet, settings), strict=True):
                try:
                    found += find_candidates(table, stated, self._choices, merging)
                except ValueError as error:  # one bad table must not spoil the others
                    if len(tables) == 1:
                        raise
                    found.append(
                        make_unreadable(table, f"the table from line {table.rows[0].line}", error)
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

    def convert(self, candidate: CandidateCurve, notes: list[str]) -> IVCurve:
        return to_curve(candidate, self._choices, self._limit, notes)


def _check_unit(name: str, text: str | None, quantities: list[str], examples: str) -> Unit | None:
    unit = None if text is None else parse_unit(str(text))
    if text is not None and (unit is None or unit.quantity not in quantities):
        raise ValueError(f"{name} must be a unit such as {examples}, got {text!r}")
    return unit
