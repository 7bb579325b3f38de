"""Fits many curves, and collects the results in one table."""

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
from optuna_spiders._processes.cores import count_jobs
from optuna_spiders.problems._diode import parameter_names
from optuna_spiders.pv._curve import IVCurve
from optuna_spiders.pv._files.figures import CONDITIONS
from optuna_spiders.pv._files.read import CurveReader, PathLike, choose
from optuna_spiders.pv._fit import Fitter, Model
from optuna_spiders.pv._measured import looks_dark
from optuna_spiders.pv._physics import compute_efficiency
from optuna_spiders.pv._plot import draw_overlay

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_FIGURES = ("isc", "voc", "pmp", "fill_factor")
_PEAK = ("vmp", "imp")  # their columns come last, because users' sheets may count columns
_TEXT = ("file", "label", "rmse_unit", "notes", "error", "warnings", "assumptions")
# The reader's notes that start like this are routine, and are left out of the table.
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
    **arguments: object,
) -> pd.DataFrame:
    """Fit every curve of every file.

    Args:
        paths_or_curves: Files, curves, or both.
        model: "single", "double" or "triple" diode.
        irradiance: In W/m2, for the efficiency. By default what each file states, or 1000.
        dark: Whether to fit dark curves. By default this is decided for each curve.
        n_jobs: The number of processes, or -1 for all cores. It does not change the table.
        progress: Show progress bars.
        **arguments: Any arguments of `fit` and `read_iv`. With a seed, each row equals `fit`'s
            result.

    Returns:
        A DataFrame with a row for each curve, in the order given. A file or curve that fails gets a
        row with the reason in `error`. The column `warnings` holds reasons to doubt a row, and one
        Python warning says how many rows have any. `assumptions` names the units and conditions
        that nobody stated. If an exception or Ctrl-C ends the run, the finished rows are the
        exception's attribute `result`.

    Raises:
        TypeError: An item is neither a path nor a curve, or an argument is unknown.
        ValueError: An argument is out of range.

    Examples:
        >>> from optuna_spiders import pv
        >>> table = pv.fit_all(["examples/curves/rtc_france.csv"], temperature_c=33, seed=0)
        >>> table["ideality"].round(2).tolist()
        [1.48]
    """
    from joblib import Parallel, delayed
    from tqdm.auto import tqdm

    dark = None if dark is None else checks.flag("dark", dark)
    fitting: dict[str, Any] = dict(arguments)
    curve, jobs = fitting.pop("curve", None), count_jobs("n_jobs", n_jobs)
    reading = {k: fitting.pop(k) for k in inspect.signature(CurveReader).parameters if k in fitting}
    reader, fitter = CurveReader(**reading), Fitter(model, irradiance=irradiance, **fitting)
    sources = _list_sources(paths_or_curves)
    rows: list[_Row] = []
    try:
        entries = [
            entry
            for source in tqdm(sources, "reading", unit="file", disable=not progress)
            for entry in _read(source, reader, curve)
        ]
        area = reading.get("area_cm2")
        work = (delayed(_fit_row)(*entry, fitter, dark, area) for entry in entries)
        with warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore",
                r"\d+ tasks",
                # Joblib warns about the tasks that Ctrl-C cancels.
            )
            with contextlib.closing(Parallel(jobs, return_as="generator")(work)) as done:
                for row in tqdm(done, "fitting", len(entries), unit="curve", disable=not progress):
                    rows.append(row)  # noqa: PERF402  (finished rows must survive an error)
    except BaseException as error:
        with contextlib.suppress(AttributeError):  # some exceptions take no attributes
            error.result = _build_table(rows, fitter.diodes)  # type: ignore[attr-defined]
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
    return _build_table(rows, fitter.diodes)


@public
def plot_all(
    paths_or_curves: Sources, path: PathLike | None = None, **arguments: str | float | None
) -> Figure:
    """Plot many measured curves together, with lit and dark curves in separate panels.

    Args:
        paths_or_curves: Files, curves, or both. An unreadable one is left out with a warning.
        path: If given, the figure is saved to this file.
        **arguments: Any arguments of `read_iv`.

    Returns:
        A matplotlib figure.

    Raises:
        ValueError: No curve can be read.

    Examples:
        >>> from optuna_spiders import pv
        >>> pv.plot_all(["examples/curves/rtc_france.csv"]).axes[0].get_title()
        'Under light'
    """
    reading: dict[str, Any] = dict(arguments)
    chosen, curves, sources = reading.pop("curve", None), [], _list_sources(paths_or_curves)
    reader = CurveReader(**reading)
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


def _list_sources(given: Any) -> list[Any]:
    sources = [given] if isinstance(given, str | os.PathLike | IVCurve) else list(given)
    for source in sources:
        if not isinstance(source, str | os.PathLike | IVCurve):
            raise TypeError(
                f"paths_or_curves must hold paths or IVCurves, got {type(source).__name__}"
            )
    return sources


def _describe_error(error: Exception) -> str:
    return (error.strerror if isinstance(error, OSError) else None) or str(error) or repr(error)


def _read(
    source: Any, reader: CurveReader, curve: int | None
) -> Iterator[tuple[_Row, IVCurve | None]]:
    if isinstance(source, IVCurve):
        yield {"file": "", "label": source.label}, source
        return
    row = {"file": os.fspath(source), "label": ""}
    try:
        found, notes = reader.read_candidates(source)
        found = found if curve is None else [choose(found, curve)]
    except Exception as error:  # one bad file must not stop the others
        yield row | {"error": _describe_error(error)}, None
        return
    for each in found:
        try:
            yield row | {"label": each.name}, reader.convert(each, notes)
        except ValueError as error:
            yield row | {"label": each.name, "error": _describe_error(error)}, None


def _fit_row(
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
    conditions, faults = fitter.resolve_conditions(curve, dark), [curve._contradiction]
    row = row | {"points": len(curve), "area_cm2": curve.area_cm2, "dark": dark, **conditions}
    if not dark:
        row |= {f"measured_{name}": getattr(curve, name) for name in _FIGURES + _PEAK}
        row["efficiency"] = compute_efficiency(curve, conditions["irradiance"])
    try:
        fit = fitter.fit(curve, dark)
        row |= {**fit.params, **{f"{name}_stderr": error for name, error in fit.stderr.items()}}
        row |= {} if dark else {f"model_{name}": getattr(fit, name) for name in _FIGURES + _PEAK}
        row |= {"rmse": fit.rmse, "rmse_unit": "relative" if dark else "A"}
        # Drop a reader's note if one of the fit's warnings starts with it.
        notes = [n for n in notes if not any(f.startswith(n[:-1]) for f in fit._faults)]
        row["assumptions"] = " ".join(fit.assumptions)
        notes = [note for note in notes if note not in fit.assumptions]
        notes, faults = [*notes, *fit.notes, *fit.assumptions], fit._faults
    except (ValueError, ArithmeticError, RuntimeError) as error:
        row["error"] = _describe_error(error)
    return row | {"notes": " ".join(notes), "warnings": " ".join(faults)}


def _build_table(rows: list[_Row], diodes: int) -> pd.DataFrame:
    import pandas as pd

    columns = [
        *("file", "label", "points", "area_cm2", "dark"),
        *(f"measured_{name}" for name in _FIGURES),
        "efficiency",
        *(f"{name}{end}" for name in parameter_names(diodes) for end in ("", "_stderr")),
        *(f"model_{name}" for name in _FIGURES),
        *("rmse", "rmse_unit", "notes", "error", "warnings", "temperature_c", "irradiance"),
        *(f"{source}_{name}" for source in ("measured", "model") for name in _PEAK),
        "assumptions",
    ]
    blank = {"notes": "", "warnings": "", "assumptions": "", "dark": False}
    table = pd.DataFrame([blank | row for row in rows], columns=columns)
    return table.astype(
        {name: object if name in _TEXT else float for name in columns if name != "dark"}
    )
