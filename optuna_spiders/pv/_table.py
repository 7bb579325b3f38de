"""Many curves, fitted into one table."""

from __future__ import annotations

import contextlib
import csv
import inspect
import math
import os
import re
import warnings
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from optuna_spiders._base import checks
from optuna_spiders._base.public import public
from optuna_spiders._engine.workers import count_jobs
from optuna_spiders.problems._diode import parameter_names
from optuna_spiders.pv._curve import IVCurve
from optuna_spiders.pv._files.read import PathLike, Reader, choose
from optuna_spiders.pv._fit import Fitter, Model
from optuna_spiders.pv._measured import looks_dark

if TYPE_CHECKING:
    import pandas as pd

_FIGURES = ("isc", "voc", "pmp", "fill_factor")
_TEXT = ("file", "label", "rmse_unit", "notes", "error")
_ROUTINE = ("Took the current from", "Converted the", "Negated the", "Took the area")
_Row = dict[str, Any]


@public
def fit_all(
    paths_or_curves: Iterable[PathLike | IVCurve] | PathLike | IVCurve,
    model: Model = "single",
    *,
    irradiance: float = 1000.0,
    dark: bool | None = None,
    n_jobs: int = 1,
    progress: bool = False,
    **arguments: Any,
) -> pd.DataFrame:
    """Fit every curve of every file, and give a row for each, in the order given.

        table = pv.fit_all(sorted(Path("day").glob("*.csv")), temperature_c=25, n_jobs=-1)

    A file or a curve that fails costs one row, with the reason in `error`. An exception that ends
    the run, as Ctrl-C does, carries the rows that are done as its attribute `result`.

    Args:
        paths_or_curves: Files, curves, or both.
        model: "single", "double" or "triple" diode.
        irradiance: In W/m2, for the efficiency.
        dark: By default, each curve that looks dark is fitted as dark.
        n_jobs: Processes to run in; -1 for all cores. It does not change the table.
        progress: Show progress bars.
        **arguments: Any of `fit` and of `read_iv`. With a seed, a row is what `fit` gives.
    """
    from joblib import Parallel, delayed
    from tqdm.auto import tqdm

    irradiance = checks.real_number("irradiance", irradiance, 1e-9)
    dark = None if dark is None else checks.flag("dark", dark)
    curve, jobs = arguments.pop("curve", None), count_jobs("n_jobs", n_jobs)
    reading = {k: arguments.pop(k) for k in inspect.signature(Reader).parameters if k in arguments}
    reader, fitter = Reader(**reading), Fitter(model, **arguments)
    alone = isinstance(paths_or_curves, str | os.PathLike | IVCurve)
    sources: list[Any] = [paths_or_curves] if alone else list(paths_or_curves)  # type: ignore[arg-type]
    for source in sources:
        if not isinstance(source, str | os.PathLike | IVCurve):
            raise TypeError(
                f"paths_or_curves must hold paths or IVCurves, got {type(source).__name__}"
            )
    rows: list[_Row] = []
    try:
        entries = [
            entry
            for source in tqdm(sources, "reading", unit="file", disable=not progress)
            for entry in _read(source, reader, curve)
        ]
        area = reading.get("area_cm2")
        work = (delayed(_row)(*entry, fitter, dark, irradiance, area) for entry in entries)
        with warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", r"\d+ tasks"
            )  # joblib's, about those that Ctrl-C ends
            with contextlib.closing(Parallel(jobs, return_as="generator")(work)) as done:
                for row in tqdm(done, "fitting", len(entries), unit="curve", disable=not progress):
                    rows.append(row)  # noqa: PERF402  (what is done must outlive an exception)
    except BaseException as error:
        with contextlib.suppress(AttributeError):  # some exceptions take no attributes
            error.result = _table(rows, fitter.diodes)  # type: ignore[attr-defined]
            error.add_note(
                f"The {len(rows)} rows so far are kept as this exception's attribute `result`."
            )
        raise
    return _table(rows, fitter.diodes)


def _reason(error: Exception) -> str:
    return (error.strerror if isinstance(error, OSError) else None) or str(error) or repr(error)


def _read(source: Any, reader: Reader, curve: int | None) -> Iterator[tuple[_Row, IVCurve | None]]:
    if isinstance(source, IVCurve):
        yield {"file": "", "label": source.label}, source
        return
    row = {"file": os.fspath(source), "label": ""}
    try:
        found, notes = reader.candidates(source)
        found = found if curve is None else [choose(found, curve)]
    except Exception as error:  # whatever one file does, the others are still wanted
        yield row | {"error": _reason(error)}, None
        return
    for each in found:
        try:
            yield row | {"label": each.name}, reader.convert(each, notes)
        except ValueError as error:
            yield row | {"label": each.name, "error": _reason(error)}, None


def _row(
    row: _Row,
    curve: IVCurve | None,
    fitter: Fitter,
    dark: bool | None,
    irradiance: float,
    area: float | None,
) -> _Row:
    if curve is None:
        return row
    notes = [note for note in curve.notes if not note.startswith(_ROUTINE)]
    if dark is None:
        dark = looks_dark(curve.voltage, curve.current)
        notes += ["It was fitted as a dark curve."] * dark
    area = area or curve.area_cm2
    row = row | {"points": len(curve), "area_cm2": area, "dark": dark}
    if not dark:
        row |= {f"measured_{name}": getattr(curve, name) for name in _FIGURES}
        row["efficiency"] = curve.pmp / (irradiance * area * 1e-4) if area else math.nan
    try:
        fit = fitter.fit(curve, dark)
        row |= {**fit.params, **{f"{name}_stderr": error for name, error in fit.stderr.items()}}
        row |= {} if dark else {f"model_{name}": getattr(fit, name) for name in _FIGURES}
        row |= {"rmse": fit.rmse, "rmse_unit": "relative" if dark else "A"}
        notes += fit.notes
    except (ValueError, ArithmeticError, RuntimeError) as error:
        row["error"] = _reason(error)
    return row | {"notes": " ".join(notes)}


def _table(rows: list[_Row], diodes: int) -> pd.DataFrame:
    import pandas as pd

    columns = [
        *("file", "label", "points", "area_cm2", "dark"),
        *(f"measured_{name}" for name in _FIGURES),
        "efficiency",
        *(f"{name}{end}" for name in parameter_names(diodes) for end in ("", "_stderr")),
        *(f"model_{name}" for name in _FIGURES),
        *("rmse", "rmse_unit", "notes", "error"),
    ]
    table = pd.DataFrame([{"notes": "", "dark": False, **row} for row in rows], columns=columns)
    return table.astype(
        {name: object if name in _TEXT else float for name in columns if name != "dark"}
    )


def write_csv(table: pd.DataFrame, path: PathLike) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe.

    Some spreadsheets split at semicolons or tabs whatever the quotes, so it does there too.
    """

    def as_text(cell: Any) -> Any:
        return (
            re.sub(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])", r"\1'", cell)
            if isinstance(cell, str)
            else cell
        )

    text = table.map(as_text).to_csv(index=False, quoting=csv.QUOTE_MINIMAL, lineterminator="\n")
    # Excel needs the byte-order mark to read anything but ASCII.
    encoding = "ascii" if text.isascii() else "utf-8-sig"
    with open(path, "w", encoding=encoding, errors="backslashreplace", newline="") as file:
        file.write(text)
