"""The commands that take a space file: `suggest`, and `solve` for the user's own function."""

from __future__ import annotations

import math
from argparse import Namespace
from pathlib import Path
from typing import Any

from optuna_spiders._base import checks
from optuna_spiders._cli.arguments import Report, read_search_arguments
from optuna_spiders._engine.engines import ALGORITHMS
from optuna_spiders._lab import campaign, own_function
from optuna_spiders._lab.files import SheetFile
from optuna_spiders._lab.runs import Experiment
from optuna_spiders._lab.space_file import SpaceFile, read_space_file

_SHOWN = 10  # of the failed rows, or of a front's points


def suggest(arguments: Namespace) -> Report:
    """Append the next runs to a sheet, and report on those that it had."""
    count = checks.whole_number("--count", arguments.count, 0, campaign.MAX_COUNT)
    if arguments.decimal is not None:
        checks.one_of("decimal", arguments.decimal, (".", ","))
    space = read_space_file(Path(arguments.space))
    algorithm = ALGORITHMS[checks.one_of("method", arguments.method, ALGORITHMS)]
    seed = checks.seed_or_entropy(arguments.seed)
    file = SheetFile(Path(arguments.sheet), arguments.encoding, arguments.decimal)
    try:
        runs, added = campaign.add_runs(space, file, count, algorithm, seed)
    except ValueError as error:
        raise ValueError(f"{arguments.sheet}: {error}") from None
    return _report_runs(arguments.sheet, space, runs, added, count)


def _list_rows(lines: list[int]) -> str:
    return ", ".join(map(str, lines[:_SHOWN])) + (", ..." if len(lines) > _SHOWN else "")


def _report_runs(
    name: str, space: SpaceFile, runs: list[Experiment], added: int, wanted: int
) -> Report:
    several = len(space.outputs.objectives) > 1
    failed, outside = (
        [run.line for run in runs if run.has_failed],
        campaign.list_outside(space, runs),
    )
    finished = sum(run.is_finished for run in runs)
    pending = len(runs) - len(failed) - finished
    best: list[dict[str, Any]] = [
        {
            "row": run.line,
            "params": run.params,
            "results": dict(zip(space.outputs, run.results.tolist(), strict=True)),
            "repeats": repeats,
        }
        for run, repeats in campaign.find_best(space, runs)
    ]
    lines = [f"{name} had {finished} finished, {len(failed)} failed and {pending} pending runs."]
    if failed:
        lines.append(f"The failed rows: {_list_rows(failed)}.")
    if outside:
        lines.append(
            "These rows lie outside the space file's ranges or choices, so check them for typing "
            f"errors. They cannot be the best: {_list_rows(outside)}."
        )
    if several and best:
        lines.append(f"No other run beats these {len(best)} in every objective:")
    for each in _thin(best):
        repeats = f" (the mean of {each['repeats']} runs)" if each["repeats"] > 1 else ""
        start = "  Row" if several else "Best so far, row"
        lines.append(f"{start} {each['row']}{repeats}: {_format_run(each)}")
    if finished and not best and not outside:
        lines.append("No run meets the constraints yet.")
    if added:
        lines.append(f"Added {added} runs. Fill in their {' and '.join(space.outputs)}.")
    if added < wanted:
        lines.append("Every other combination is in the sheet already.")
    fields = {"finished": finished, "failed": len(failed), "pending": pending, "outside": outside}
    return fields | {"added": added, "best": best}, "\n".join(lines)


def solve_own(arguments: Namespace) -> Report:
    """Optimize the user's function, and report its best point or its front."""
    space = read_space_file(Path(arguments.space))
    result = own_function.solve(
        space,
        own_function.import_function(arguments.problem),
        target=arguments.target,
        catch=Exception if arguments.catch else (),
        checkpoint=arguments.checkpoint,
        timeout=arguments.timeout,
        **read_search_arguments(arguments),
    )
    took = "" if "evaluations" in result.message else f" It took {result.nfev} evaluations."
    lines = [result.message + took]
    if len(space.outputs.objectives) > 1:
        points, start = list(zip(result.outputs, result.params, strict=True)), "  "
        lines.append(f"A front of {len(points)} points (--json has them all):")
    else:
        points = [] if result.params is None else [(result.outputs, result.params)]
        start = "Best: " if result.feasible else "Least infeasible: "
    best = [
        # A checkpoint from before version 7 kept only the objectives.
        {"params": params, "results": {n: v for n, v in outputs.items() if not math.isnan(v)}}
        for outputs, params in points
    ]
    lines += [start + _format_run(each) for each in _thin(best)]
    fields = {key: result[key] for key in ("feasible", "nfev", "success", "message")}
    return fields | {"best": best}, "\n".join(lines)


def _thin(runs: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Return a few evenly spaced runs."""
    stride = max(math.ceil(len(runs) / _SHOWN), 1)
    return runs[::stride]


def _format_run(run: dict[str, Any]) -> str:
    """Return text such as "yield 81.5, at dose 0.02, solvent water"."""
    return f"{_format_values(run['results'])}, at {_format_values(run['params'])}"


def _format_values(values: dict[str, Any]) -> str:
    return ", ".join(
        f"{name} {value:.7g}" if isinstance(value, float) else f"{name} {value}"
        for name, value in values.items()
    )
