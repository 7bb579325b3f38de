"""The command `fit-pv`: a report on one curve, or a table of many."""

from __future__ import annotations

import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

from optuna_spiders import pv
from optuna_spiders._cli.arguments import READ_ARGUMENTS, Report, in_flags, search_arguments
from optuna_spiders._support.plotting import pyplot
from optuna_spiders.pv._table import write_csv

_NO_TEMPERATURE = "No --temperature was given, so 25 C was assumed."
_SHOWN = [
    "file",
    "label",
    "measured_isc",
    "measured_voc",
    "measured_fill_factor",
    "efficiency",
    "rmse",
]
_FAILURES_SHOWN = 10


def fit_pv(arguments: Namespace) -> Report:
    reading = {name: getattr(arguments, name) for name in READ_ARGUMENTS}
    fitting = {
        "model": arguments.model,
        "temperature_c": 25.0 if arguments.temperature is None else arguments.temperature,
        "cells_in_series": arguments.cells,
        "cells_in_parallel": arguments.strings,
        "objective": arguments.objective,
        "bounds": dict(arguments.bound),
        "voltage_range": arguments.voltage_range,
        **search_arguments(arguments),
    }
    if arguments.csv or len(arguments.files) > 1:
        return _many(arguments, reading | fitting)
    if arguments.plot:
        _check_plot_path(Path(arguments.plot))
    curve = pv.read_iv(arguments.files[0], **reading)
    notes = [*curve.notes, *[_NO_TEMPERATURE] * (arguments.temperature is None)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # the report has them
        fit = pv.fit(curve, dark=arguments.dark, **fitting)
    if arguments.plot:
        pyplot().close(fit.plot(arguments.plot))
    fields = (
        *("model", "objective", "temperature_c", "cells_in_series", "cells_in_parallel"),
        *("rmse", "rmse_before_polish", "params", "cell_params", "on_bounds"),
        *("isc", "voc", "vmp", "imp", "pmp", "fill_factor"),
        *("stderr", "undetermined", "dark"),
    )
    data = {
        **{name: getattr(fit, name) for name in fields},
        "points": len(curve),
        "notes": [*notes, *fit.notes],
    }
    data |= {"label": curve.label, "area_cm2": curve.area_cm2}
    data["measured"] = {name: getattr(curve, name) for name in ("isc", "voc", "pmp", "fill_factor")}
    if fit.model == "single":
        data["pvlib"] = fit.to_pvlib()
    return data, "\n".join(
        [in_flags(str(fit)), "Notes:", *(f"  {in_flags(note)}" for note in notes)]
    )


def _check_plot_path(path: Path) -> None:
    pyplot()
    from matplotlib.backend_bases import FigureCanvasBase

    if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"--plot must end in an image type such as .png, .svg or .pdf, got {path}")
    if not path.parent.is_dir():
        raise ValueError(f"--plot is in the folder {path.parent}, which does not exist")


def _many(arguments: Namespace, options: dict[str, Any]) -> Report:
    if arguments.plot:
        raise ValueError("--plot draws one curve, so it takes one file and no --csv")
    files = (
        _without_the_table(arguments.files, Path(arguments.csv))
        if arguments.csv
        else arguments.files
    )
    try:
        table = pv.fit_all(
            files,
            irradiance=arguments.irradiance,
            dark=arguments.dark or None,
            n_jobs=arguments.jobs,
            **options,
        )
    except KeyboardInterrupt as interrupt:
        done = vars(interrupt).pop("result", ())
        if arguments.csv and len(done):
            write_csv(done, arguments.csv)
            raise KeyboardInterrupt(
                f"the {len(done)} rows that were done are in {arguments.csv}"
            ) from None
        raise
    for name in ("notes", "error"):
        table[name] = table[name].map(in_flags, na_action="ignore")
    failed = table[table["error"].notna()]
    lines = [] if arguments.csv else [table[_SHOWN].to_string(index=False, na_rep="")]
    lines += [
        f"{row.file} {row.label}".rstrip() + f": {row.error}"
        for row in failed[:_FAILURES_SHOWN].itertuples()
    ]
    lines += [_NO_TEMPERATURE] * (arguments.temperature is None)
    lines.append(f"{len(table) - len(failed)} curve(s) fitted, {len(failed)} failed.")
    if arguments.csv:
        write_csv(table, arguments.csv)
        lines[-1] += f" The table is in {arguments.csv}."
    return {"failed": len(failed), "rows": table.to_dict("records")}, "\n".join(lines)


def _without_the_table(files: list[str], out: Path) -> list[str]:
    """A pattern such as *.csv also matches an earlier table. No measurement is overwritten."""
    if not out.parent.is_dir() or out.is_dir():
        raise ValueError(f"--csv must be a file in a folder that exists, got {out}")
    if not out.exists():
        out.touch()  # so that a folder which cannot be written fails before the work
        out.unlink()
        return files
    others = [file for file in files if not (Path(file).exists() and out.samefile(file))]
    with out.open("r+b") as existing:
        if len(others) < len(files) and b"file,label,points," not in existing.read(30):
            raise ValueError(f"--csv would overwrite {out}, which is one of the files to fit")
    return others
