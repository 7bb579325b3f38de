"""The command `fit-pv`: a report on one curve, or a table of many."""

from __future__ import annotations

import warnings
from argparse import Namespace
from typing import Any

from optuna_spiders import pv
from optuna_spiders._cli.arguments import (
    READ_ARGUMENTS,
    Report,
    read_search_arguments,
    rename_to_flags,
)
from optuna_spiders._cli.outputs import check_outputs
from optuna_spiders._support.plotting import import_pyplot
from optuna_spiders.pv._export import write_csv, write_workbook

_WRITERS = {"csv": write_csv, "xlsx": write_workbook}
_SHOWN = [
    "file",
    "label",
    "measured_isc",
    "measured_voc",
    "measured_fill_factor",
    "efficiency",
    "rmse",
]
_FAILURES_SHOWN = 10  # if the output file lists them all


def fit_pv(arguments: Namespace) -> Report:
    reading = {name: getattr(arguments, name) for name in READ_ARGUMENTS}
    fitting = {
        "model": arguments.model,
        "temperature_c": arguments.temperature,
        "irradiance": arguments.irradiance,
        "cells_in_series": arguments.cells,
        "cells_in_parallel": arguments.strings,
        "objective": arguments.objective,
        "bounds": dict(arguments.bound),
        "voltage_range": arguments.voltage_range,
        **read_search_arguments(arguments),
    }
    if not (files := check_outputs(arguments)):
        raise ValueError("the only file to fit is also the output")
    with warnings.catch_warnings(record=True) as caught:  # the report includes them
        warnings.simplefilter("always", UserWarning)
        if arguments.csv or arguments.xlsx or len(files) > 1:
            return _fit_many(arguments, files, reading, fitting)
        curve = pv.read_iv(files[0], **reading)
        fit = pv.fit(curve, dark=arguments.dark, **fitting)
    notes = [note for note in curve.notes if note not in (*fit.notes, *fit.assumptions)]
    notes += [text for each in caught if ": left out " in (text := str(each.message))]
    if arguments.plot:
        import_pyplot().close(fit.plot(arguments.plot))
    fields = (
        *("model", "objective", "temperature_c", "cells_in_series", "cells_in_parallel"),
        *("rmse", "rmse_before_polish", "params", "cell_params", "on_bounds"),
        *("isc", "voc", "vmp", "imp", "pmp", "fill_factor"),
        *("stderr", "undetermined", "dark", "efficiency", "irradiance", "assumptions"),
    )
    data = {
        **{name: getattr(fit, name) for name in fields},
        "points": len(curve),
        "notes": [*notes, *fit.notes, *fit.assumptions],
        "warnings": fit._faults,
    }
    data |= {"label": curve.label, "area_cm2": curve.area_cm2}
    data["measured"] = {name: getattr(curve, name) for name in ("isc", "voc", "pmp", "fill_factor")}
    if fit.model == "single":
        data["pvlib"] = fit.to_pvlib()
    return data, "\n".join(
        [rename_to_flags(str(fit)), "Notes:", *(f"  {rename_to_flags(note)}" for note in notes)]
    )


def _fit_many(
    arguments: Namespace, files: list[str], reading: dict[str, Any], fitting: dict[str, Any]
) -> Report:
    outputs = {flag: out for flag in _WRITERS if (out := getattr(arguments, flag))}

    def write(table: Any) -> str:
        for name in ("notes", "error", "warnings", "assumptions"):
            table[name] = table[name].map(rename_to_flags, na_action="ignore")
        for flag, out in outputs.items():
            _WRITERS[flag](table, out)
        return " and ".join(outputs.values())

    try:
        table = pv.fit_all(
            files, dark=arguments.dark or None, n_jobs=arguments.jobs, **reading, **fitting
        )
    except KeyboardInterrupt as interrupt:
        done = vars(interrupt).pop("result", ())
        if outputs and len(done):
            raise KeyboardInterrupt(
                f"the {len(done)} rows that were done are in {write(done)}"
            ) from None
        raise
    written = write(table)
    failed, flagged = table[table["error"].notna()], table[table["warnings"] != ""]
    if arguments.plot and len(failed) < len(table):
        import_pyplot().close(pv.plot_all(files, arguments.plot, **reading))
    lines = [] if outputs else [table[_SHOWN].to_string(index=False, na_rep="")]
    for rows, column, mark in ((failed, "error", ""), (flagged, "warnings", "Warning: ")):
        lines += [
            f"{row['file']} {row['label']}".rstrip() + f": {mark}{row[column]}"
            for row in rows.to_dict("records")[: _FAILURES_SHOWN if outputs else None]
        ]
    counts = table["assumptions"].value_counts(sort=False)
    lines += [f"{count} curve(s): {text}" for text, count in counts.items() if text]
    summary = f"{len(table) - len(failed)} curve(s) fitted, {len(failed)} failed."
    if len(flagged):
        summary += f" {len(flagged)} with warnings."
    if outputs:
        summary += f" The table is in {written}."
    lines.append(summary)
    return {"failed": len(failed), "rows": table.to_dict("records")}, "\n".join(lines)
