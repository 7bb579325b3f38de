"""The commands `fit-datasheet` and `fit-module`."""

from __future__ import annotations

import warnings
from argparse import Namespace
from typing import Any

from optuna_spiders import pv
from optuna_spiders._cli.arguments import DATASHEET, READ_ARGUMENTS, Report, rename_to_flags
from optuna_spiders._cli.outputs import check_outputs
from optuna_spiders._support.plotting import import_pyplot


def fit_datasheet(arguments: Namespace) -> Report:
    given = _collect(arguments, *DATASHEET, "band_gap", "band_gap_slope")
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # the report has them
        fit = pv.fit_datasheet(cells_in_series=arguments.cells, **given)
    data = {"params": fit.params, "ideality": fit.ideality, "misses": fit.misses}
    return data | {"warnings": fit.notes}, _format(fit, [])


def fit_module(arguments: Namespace) -> Report:
    files = check_outputs(arguments)
    reading, curves = _collect(arguments, *READ_ARGUMENTS), []
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        for file in files:
            for curve in pv.read_curves(file, **reading):
                curve.label = f"{file} {curve.label}".rstrip()  # so that messages name the file
                curves.append(curve)
        given = _collect(arguments, "alpha_sc", "band_gap", "band_gap_slope")
        fit = pv.fit_module(curves, arguments.cells, **given)
    if arguments.plot:
        import_pyplot().close(fit.plot(arguments.plot))
    notes = [str(each.message) for each in caught]
    rows = [
        {
            "label": c.label,
            "irradiance": c.irradiance,
            "temperature_c": c.temperature_c,
            "rmse": fit.rmse[place],
            "left_out": place in fit.left_out,
        }
        for place, c in enumerate(curves)
    ]
    data = {"params": fit.params, "stderr": fit.stderr, "ideality": fit.ideality, "curves": rows}
    data |= {"assumptions": fit.assumptions, "warnings": notes}
    return data, _format(fit, [note for note in notes if note not in fit.notes])


def _collect(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Return those of the named arguments that the user gave."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def _format(fit: object, more_warnings: list[str]) -> str:
    """Return the report, with flags named in its warnings. The parameters keep pvlib's names."""
    report, *notes = str(fit).split(mark := "\n  Warning: ")
    for assumption in getattr(fit, "assumptions", ()):
        report = report.replace(assumption, rename_to_flags(assumption))
    return mark.join([report, *map(rename_to_flags, [*notes, *more_warnings])])
