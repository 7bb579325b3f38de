"""The entry point: parses arguments, prints the report, and shows a mistake in one line."""

from __future__ import annotations

import argparse
import json
import math
import os
import re
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from optuna_spiders import __version__
from optuna_spiders._cli import commands
from optuna_spiders._cli.arguments import DATASHEET, rename_to_flags
from optuna_spiders._cli.fit_modules import fit_datasheet, fit_module
from optuna_spiders._cli.fit_pv import fit_pv
from optuna_spiders._engine.engines import ENGINES

_PROGRAM = "optuna-spiders"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **arguments: Any) -> None:
        # An abbreviation that works today could become ambiguous in a later release.
        super().__init__(allow_abbrev=False, **arguments)
        self._negative_number_matcher = re.compile(r"^-\.?\d")  # as in --voltage-range -0.1:1

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def _parse_number(text: str) -> float:
    """Parse a number, including 1e4 and 25,5. The library checks its range and type."""
    try:
        return int(text)
    except ValueError:
        try:
            decimal_comma = text.count(",") == 1 and len(text.partition(",")[2]) != 3
            return float(text.replace(",", ".") if decimal_comma else text)
        except ValueError:
            raise argparse.ArgumentTypeError(f"expected a number, got {text!r}") from None


def _parse_coefficient(text: str) -> float | str:
    """Parse a bare number. One with a unit stays text, which the library reads."""
    return text if re.search("[/%]", text) else _parse_number(text)


def _parse_option(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, got {text!r}")
    is_flag = value.lower() in ("true", "false")
    return name.replace("-", "_"), value.lower() == "true" if is_flag else _parse_number(value)


def _parse_bound(text: str) -> tuple[str, tuple[float, float]]:
    name, _, ends = text.partition("=")
    low, colon, high = ends.partition(":")
    if not colon:
        raise argparse.ArgumentTypeError(f"expected NAME=LOW:HIGH, got {text!r}")
    return name, (_parse_number(low), _parse_number(high))


def _parse_range(text: str) -> tuple[float | None, float | None]:
    low, colon, high = text.partition(":")
    if not colon:
        raise argparse.ArgumentTypeError(f"expected LOW:HIGH, got {text!r}")
    return _parse_number(low) if low else None, _parse_number(high) if high else None


def _parse_column(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _add_reading_flags(add: Any) -> None:
    """Add the flags that say how to read a file of I-V curves."""
    for quantity, examples in (("voltage", "V or mV"), ("current", "A, mA, uA or mA/cm2")):
        add(
            f"--{quantity}-column",
            type=_parse_column,
            metavar="COLUMN",
            help="heading, or number from 1",
        )
        add(f"--{quantity}-unit", metavar="UNIT", help=f"such as {examples}")
    add("--area-cm2", type=_parse_number, metavar="AREA", help="for a current density")
    add("--current-limit", type=_parse_number, metavar="A", help="drop points that reach it")
    add("--decimal", metavar="MARK", help="'.' or ','")
    add("--encoding", help="the text encoding")


def _build_parser() -> _Parser:
    parser = _Parser(prog=_PROGRAM, description="Population optimizers, and fits of I-V curves.")
    parser.add_argument("--version", action="version", version=f"{_PROGRAM} {__version__}")
    subparsers = parser.add_subparsers(metavar="COMMAND", required=True)

    def command(name: str, run: Any, summary: str, searches: bool = True) -> Any:
        add = subparsers.add_parser(name, help=summary, description=summary)
        add.set_defaults(run=run)
        add.add_argument("--json", action="store_true", help="print JSON, for programs")
        if searches:
            add.add_argument("--method", default="swo", help=f"{', '.join(ENGINES)} (default swo)")
            add.add_argument("--mode", default="adaptive", help="adaptive (default) or paper")
            add.add_argument("--max-evals", type=_parse_number, metavar="N", help="a run's budget")
            add.add_argument("--seed", type=_parse_number, help="makes the result repeatable")
            add.add_argument(
                "--option",
                type=_parse_option,
                action="append",
                default=[],
                metavar="NAME=VALUE",
                help="an option of the algorithm, such as population_size=50; may be repeated",
            )
        return add.add_argument

    command("list", commands.list_all, "List the algorithms, problems and suites.", searches=False)

    solve = command("solve", commands.solve, "Optimize a built-in problem, or your own function.")
    solve("problem", metavar="PROBLEM", help="a name from `list`, or MODULE:FUNCTION")
    solve("--space", metavar="FILE", help="for your function: its variables and results, in TOML")
    solve("--timeout", type=_parse_number, metavar="SECONDS", help="start no evaluation after this")
    solve("--target", type=_parse_number, metavar="VALUE", help="stop once this is reached")
    solve("--checkpoint", metavar="FILE", help="save the run here, and resume from it")
    solve("--catch", action="store_true", help="count an error in your function as a failed point")

    summary = "Read the runs so far from a sheet, and append the next ones to it."
    suggest = command("suggest", commands.suggest, summary, searches=False)
    suggest("space", metavar="SPACE", help="the variables, objectives and constraints, in TOML")
    suggest("sheet", metavar="SHEET", help="a CSV or xlsx file, which is made if it is missing")
    suggest("--count", type=_parse_number, default=1, metavar="N", help="runs to add (default 1)")
    suggest("--method", default="swo", help=f"{', '.join(ENGINES)} (default swo)")
    suggest("--seed", type=_parse_number, default=0, help="gives other suggestions (default 0)")

    summary = "Report on a stored study, or on a sheet of runs."
    report = command("report", commands.report, summary, searches=False)
    report("source", metavar="URL|SPACE", help="such as sqlite:///study.db, or a space file")
    report("sheet", nargs="?", metavar="SHEET", help="after a space file: its CSV or xlsx file")
    report("--study-name", metavar="NAME", help="if the database holds several")
    report("--plot", metavar="OUT", help="save the report's figure as an image")
    for add in (suggest, report):
        add("--decimal", metavar="MARK", help="'.' or ','")
        add("--encoding", help="the text encoding")

    fit = command(
        "fit-pv", fit_pv, "Fit a diode model to the I-V curves in text, JSON or xlsx files."
    )
    fit("files", nargs="+", metavar="FILE")
    fit("--csv", metavar="OUT", help="write a table with a row for every curve of every file")
    fit("--xlsx", metavar="OUT", help="write that table as a workbook")
    fit(
        "--jobs",
        "--n-jobs",
        type=_parse_number,
        default=1,
        metavar="N",
        help="processes (default 1)",
    )
    fit(
        "--irradiance",
        type=_parse_number,
        metavar="W/M2",
        help="for the efficiency (default: the file's, or 1000)",
    )
    fit("--dark", action="store_true", help="no photocurrent, and relative errors")
    fit(
        "--voltage-range",
        type=_parse_range,
        metavar="LOW:HIGH",
        help="fit only these; an end may be left out",
    )
    fit(
        "--temperature",
        type=_parse_number,
        metavar="C",
        help="of the cells, in Celsius (default: the file's, or 25)",
    )
    fit("--cells", type=_parse_number, default=1, metavar="N", help="cells in series (default 1)")
    fit(
        "--strings",
        type=_parse_number,
        default=1,
        metavar="N",
        help="strings in parallel (default 1)",
    )
    fit("--model", default="single", metavar="M", help="single (default), double or triple")
    fit("--objective", default="exact", help="exact (default) or residual RMSE")
    fit(
        "--bound",
        type=_parse_bound,
        action="append",
        default=[],
        metavar="NAME=LOW:HIGH",
        help="may be repeated",
    )
    fit("--plot", metavar="OUT", help="save the fit, or an overlay of many curves, as an image")
    fit("--curve", type=_parse_number, metavar="N", help="which of several curves, from 1")

    summary = "Fit a module's De Soto model to the figures of its datasheet."
    datasheet = command("fit-datasheet", fit_datasheet, summary, searches=False)
    for name, unit in DATASHEET.items():
        flag = "--" + name.replace("_", "-")
        if unit.endswith("/K"):
            parse, hint = _parse_coefficient, "or with its unit, as in 0.05%%/K or -123mV/K"
        else:
            parse, hint = _parse_number, "at 1000 W/m2, 25 C"
        datasheet(flag, type=parse, required=True, metavar=unit, help=hint)

    summary = "Fit one De Soto model to curves whose files state their irradiance and temperature."
    module = command("fit-module", fit_module, summary, searches=False)
    module("files", nargs="+", metavar="FILE")
    module(
        "--alpha-sc",
        type=_parse_coefficient,
        metavar="A/K",
        help="or as in 0.05%%/K (default: fitted)",
    )
    module("--plot", metavar="OUT", help="save the curves and the model as an image")

    for add, default in ((datasheet, "silicon's"), (module, "fitted")):
        add("--cells", type=_parse_number, required=True, metavar="N", help="cells in series")
        add("--band-gap", type=_parse_number, metavar="EV", help=f"by default it is {default}")
        add("--band-gap-slope", type=_parse_number, metavar="PER_K", help="its relative change")
    for add in (fit, module):
        _add_reading_flags(add)

    tune = command(
        "tune", commands.tune, "Tune an algorithm's own parameters on built-in problems."
    )
    tune("problems", nargs="+", metavar="PROBLEM")
    tune(
        "--trials",
        "--n-trials",
        type=_parse_number,
        metavar="N",
        help="settings to try (default: about two minutes' worth)",
    )
    tune(
        "--timeout",
        type=_parse_number,
        metavar="SECONDS",
        help="stop then, with a validated result",
    )
    tune(
        "--runs",
        type=_parse_number,
        default=5,
        metavar="N",
        help="seeds for each setting (default 5)",
    )
    tune("--storage", metavar="URL", help="such as sqlite:///tuning.db; a study there is resumed")
    tune("--study-name", metavar="NAME", help="the study's name in the storage")
    tune("--jobs", type=_parse_number, default=1, metavar="N", help="processes (default 1)")

    for add in (solve, tune):
        add("--dim", type=_parse_number, metavar="D", help="for a function with a free dimension")
        add("--objectives", type=_parse_number, metavar="M", help="for DTLZ (default 3)")
        add("--shift", type=_parse_number, metavar="SEED", help="move such a function's optimum")
    return parser


def _to_strict_json(value: Any) -> Any:
    """Replace infinities and NaN, which JSON lacks, with None."""
    if isinstance(value, dict):
        return {key: _to_strict_json(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_to_strict_json(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _show(text: str, stream: Any) -> None:
    """Print text, escaping control characters and anything that the stream cannot encode."""
    shown = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
    encoding = stream.encoding or "utf-8"
    print(shown.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def main(argv: Sequence[str] | None = None) -> int:
    try:
        arguments = _build_parser().parse_args(argv)
        data, text = arguments.run(arguments)
        _show(json.dumps(_to_strict_json(data), indent=2) if arguments.json else text, sys.stdout)
    except BrokenPipeError:
        # Otherwise the flush at exit would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (ValueError, TypeError, OSError, ImportError) as error:
        message = str(error)
        if isinstance(error, OSError) and error.filename:
            message = f"{error.filename}: {error.strerror}"
        _show(f"{_PROGRAM}: {' '.join(rename_to_flags(message).split())}", sys.stderr)
        return 2
    except KeyboardInterrupt as interrupt:
        best = getattr(interrupt, "result", None)
        so_far = f"; {interrupt}" if interrupt.args else ""
        if best and best.x.ndim == 1:
            so_far = f"; the best so far is {best.fun:.10g}, at {best.x.tolist()}"
        if best and isinstance(best.get("params"), dict):  # `fun` may be a maximum's negative
            so_far = f"; the best so far is at {best.params}"
        _show(f"{_PROGRAM}: interrupted{so_far}", sys.stderr)
        return 130
    return 0
