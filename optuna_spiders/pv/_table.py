"""Many curves, fitted into one table."""

from __future__ import annotations

import contextlib
import copy
import inspect
import os
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from optuna_spiders._base import checks
from optuna_spiders._base.public import public
from optuna_spiders._engine.workers import count_jobs
from optuna_spiders.problems._diode import parameter_names
from optuna_spiders.pv._curve import IVCurve
from optuna_spiders.pv._files.figures import CONDITIONS
from optuna_spiders.pv._files.read import PathLike, Reader, choose
from optuna_spiders.pv._fit import Fitter, Model
from optuna_spiders.pv._measured import looks_dark
from optuna_spiders.pv._physics import efficiency
from optuna_spiders.pv._plot import draw_overlay

if TYPE_CHECKING:
    import pandas as pd

_FIGURES = ("isc", "voc", "pmp", "fill_factor")
_TEXT = ("file", "label", "rmse_unit", "notes", "error", "warnings")
_ROUTINE = (
    "Took the current from",
    "Converted the",
    "Negated the",
    *(f"Took the {figure}" for figure in CONDITIONS),
)
_Row = dict[str, Any]
Sources = Iterable[PathLike | IVCurve] | PathLike | IVCurve


@public
def fit_all(
    paths_or_curves: Sources,
    model: Model = "single",
    *,
    irradiance: float | None = None,
    dark: bool | None = None,
    n_jobs: int = 1,
    progress: bool = False,
    **arguments: Any,
) -> pd.DataFrame:
    """Fit every curve of every file, and give a row for each, in the order given.

        table = pv.fit_all(sorted(Path("day").glob("*.csv")), temperature_c=25, n_jobs=-1)

    A file or a curve that fails costs one row, with the reason in `error`. Reasons to doubt a row
    are in `warnings`, and one warning says how many rows have any. An exception that ends the
    run, as Ctrl-C does, carries the rows that are done as its attribute `result`.

    Args:
        paths_or_curves: Files, curves, or both.
        model: "single", "double" or "triple" diode.
        irradiance: In W/m2, for the efficiency; by default what each curve's file states, or 1000.
        dark: By default, each curve that looks dark is fitted as dark.
        n_jobs: Processes to run in; -1 for all cores. It does not change the table.
        progress: Show progress bars.
        **arguments: Any of `fit` and of `read_iv`. With a seed, a row is what `fit` gives.
    """
    from joblib import Parallel, delayed
    from tqdm.auto import tqdm

    dark = None if dark is None else checks.flag("dark", dark)
    curve, jobs = arguments.pop("curve", None), count_jobs("n_jobs", n_jobs)
    reading = {k: arguments.pop(k) for k in inspect.signature(Reader).parameters if k in arguments}
    reader, fitter = Reader(**reading), Fitter(model, irradiance=irradiance, **arguments)
    sources = _sources(paths_or_curves)
    rows: list[_Row] = []
    try:
        entries = [
            entry
            for source in tqdm(sources, "reading", unit="file", disable=not progress)
            for entry in _read(source, reader, curve)
        ]
        area = reading.get("area_cm2")
        work = (delayed(_row)(*entry, fitter, dark, area) for entry in entries)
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
    if flagged := [row for row in rows if row.get("warnings")]:
        name = f"{flagged[0]['file']} {flagged[0]['label']}".strip() or "the first"
        warnings.warn(
            f"{len(flagged)} of {len(rows)} rows have warnings, in the column of that name. "
            f"{name}: {flagged[0]['warnings']}",
            stacklevel=2,
        )
    return _table(rows, fitter.diodes)


@public
def plot_all(paths_or_curves: Sources, path: PathLike | None = None, **arguments: Any) -> Any:
    """Draw the measured points of many curves over each other: the lit ones, and the dark ones.

        pv.plot_all(sorted(Path("day").glob("*.csv")), "day.png")

    Args:
        paths_or_curves: Files, curves, or both. One that cannot be read is left out, and named.
        path: Where to save the matplotlib figure, which is also returned.
        **arguments: Any of `read_iv`.
    """
    chosen, curves, sources = arguments.pop("curve", None), [], _sources(paths_or_curves)
    reader = Reader(**arguments)
    for row, curve in (entry for source in sources for entry in _read(source, reader, chosen)):
        name = f"{Path(row['file']).stem * (len(sources) > 1)} {row['label']}".strip()
        if curve is None:
            warnings.warn(f"left out {row['file']} {row['label']}: {row['error']}", stacklevel=2)
        else:
            curves.append(
                IVCurve(curve.voltage, curve.current, label=name, area_cm2=curve.area_cm2)
            )
    if not curves:
        raise ValueError("paths_or_curves holds no curve that can be read")
    return draw_overlay(curves, path)


def _sources(given: Any) -> list[Any]:
    sources = [given] if isinstance(given, str | os.PathLike | IVCurve) else list(given)
    for source in sources:
        if not isinstance(source, str | os.PathLike | IVCurve):
            raise TypeError(
                f"paths_or_curves must hold paths or IVCurves, got {type(source).__name__}"
            )
    return sources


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
    area: float | None,
) -> _Row:
    if curve is None:
        return row
    notes = [note for note in curve.notes if not note.startswith(_ROUTINE)]
    if dark is None:
        dark = looks_dark(curve.voltage, curve.current)
        notes += ["It was fitted as a dark curve."] * dark
    if area:
        curve = copy.copy(curve)
        curve.area_cm2 = area
    conditions, faults = fitter.conditions(curve, dark), [curve._contradiction]
    row = row | {"points": len(curve), "area_cm2": curve.area_cm2, "dark": dark, **conditions}
    if not dark:
        row |= {f"measured_{name}": getattr(curve, name) for name in _FIGURES}
        row["efficiency"] = efficiency(curve, conditions["irradiance"])
    try:
        fit = fitter.fit(curve, dark)
        row |= {**fit.params, **{f"{name}_stderr": error for name, error in fit.stderr.items()}}
        row |= {} if dark else {f"model_{name}": getattr(fit, name) for name in _FIGURES}
        row |= {"rmse": fit.rmse, "rmse_unit": "relative" if dark else "A"}
        # A fault may repeat a note of the reader's, with what follows from it.
        notes = [n for n in notes if not any(f.startswith(n[:-1]) for f in fit._faults)]
        notes, faults = [*notes, *fit.notes], fit._faults
    except (ValueError, ArithmeticError, RuntimeError) as error:
        row["error"] = _reason(error)
    return row | {"notes": " ".join(notes), "warnings": " ".join(faults)}


def _table(rows: list[_Row], diodes: int) -> pd.DataFrame:
    import pandas as pd

    columns = [
        *("file", "label", "points", "area_cm2", "dark"),
        *(f"measured_{name}" for name in _FIGURES),
        "efficiency",
        *(f"{name}{end}" for name in parameter_names(diodes) for end in ("", "_stderr")),
        *(f"model_{name}" for name in _FIGURES),
        *("rmse", "rmse_unit", "notes", "error", "warnings", "temperature_c", "irradiance"),
    ]
    table = pd.DataFrame(
        [{"notes": "", "warnings": "", "dark": False, **row} for row in rows], columns=columns
    )
    return table.astype(
        {name: object if name in _TEXT else float for name in columns if name != "dark"}
    )
