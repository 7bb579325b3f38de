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
    file = campaign.SheetFile(Path(arguments.sheet), arguments.encoding, arguments.decimal)
    try:
        runs, added = campaign.add_runs(space, file, count, algorithm, seed)
    except ValueError as error:
        raise ValueError(f"{arguments.sheet}: {error}") from None
    return _report_runs(arguments.sheet, space, runs, added, count)


def _report_runs(
    name: str, space: SpaceFile, runs: list[Experiment], added: int, wanted: int
) -> Report:
    failed = [run.line for run in runs if run.has_failed]
    pending = sum(run.results is None for run in runs)
    finished = len(runs) - len(failed) - pending
    best: list[dict[str, Any]] = [
        {"row": run.line, "params": space.variables.to_params(run.row), "results": run.results}
        for run in campaign.find_best(space, runs)
    ]
    lines = [f"{name} had {finished} finished, {len(failed)} failed and {pending} pending runs."]
    if failed:
        more = ", ..." if len(failed) > _SHOWN else ""
        lines.append(f"The failed rows: {', '.join(map(str, failed[:_SHOWN]))}{more}.")
    if len(space.signs) > 1 and best:
        lines.append(f"No other run beats these {len(best)} in every objective:")
    start = "Best so far, row" if len(space.signs) == 1 else "  Row"
    lines += [f"{start} {each['row']}: {_format_run(each)}" for each in _thin(best)]
    if finished and not best:
        lines.append("No run meets the constraints yet.")
    if added:
        lines.append(f"Added {added} runs. Fill in their {' and '.join(space.results)}.")
    if added < wanted:
        lines.append("Every other combination is in the sheet already.")
    counts = {"finished": finished, "failed": len(failed), "pending": pending, "added": added}
    return counts | {"best": best}, "\n".join(lines)


def solve_own(arguments: Namespace) -> Report:
    """Optimize the user's function, and report its best point or its front."""
    space = read_space_file(Path(arguments.space))
    result = own_function.solve(
        space,
        own_function.import_function(arguments.problem),
        arguments.target,
        checkpoint=arguments.checkpoint,
        timeout=arguments.timeout,
        **read_search_arguments(arguments),
    )
    took = "" if "evaluations" in result.message else f" It took {result.nfev} evaluations."
    lines = [result.message + took]
    if len(space.signs) > 1:
        points, start = list(zip(result.fun.tolist(), result.params, strict=True)), "  "
        lines.append(f"A front of {len(points)} points (--json has them all):")
    else:
        points = [] if result.params is None else [([result.fun], result.params)]
        start = "Best: " if result.feasible else "Least infeasible: "
    best = [{"params": params, "results": space.to_objectives(values)} for values, params in points]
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
