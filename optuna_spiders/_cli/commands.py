"""The commands other than `fit-pv`. Each returns its report as JSON data and as text."""

from __future__ import annotations

import textwrap
from argparse import Namespace
from typing import Any

from optuna_spiders import problems
from optuna_spiders._base.fronts import hypervolume, select_diverse
from optuna_spiders._cli.arguments import Report, read_search_arguments
from optuna_spiders._engine.engines import ALGORITHMS
from optuna_spiders._engine.minimize import minimize

_FRONT_SHOWN = 10


def list_all(arguments: Namespace) -> Report:
    algorithms = {name: list(each.parameters) for name, each in ALGORITHMS.items()}
    listed = [
        {
            "name": problem.name,
            "dim": problem.dim,
            "constraints": len(problem.constraints([high for _, high in problem.bounds])),
            "best_known": problem.best_known,
            "objectives": problem.n_objectives,
        }
        for problem in map(problems.get, problems.names())
    ]
    lines = ["Algorithms, with their own options:"]
    lines += [f"  {name:<6}{', '.join(options)}" for name, options in algorithms.items()]
    lines += ["", f"{'Problems:':<32}{'variables':>9} {'constraints':>12}  best known"]
    for each in listed:
        best = "unknown" if each["best_known"] is None else f"{each['best_known']:.10g}"
        best = f"a front of {each['objectives']} objectives" if each["objectives"] != 1 else best
        lines.append(f"  {each['name']:<30}{each['dim']:>9} {each['constraints']:>12}  {best}")
    lines += ["  and, with minionpy, cec2014_f1, cec2017_f1, cec2020_f1 and so on", ""]
    lines.append(
        textwrap.fill(f"Suites: {', '.join(problems.suite_names())}", subsequent_indent="  ")
    )
    return {
        "algorithms": algorithms,
        "problems": listed,
        "suites": problems.suite_names(),
    }, "\n".join(lines)


def _problem(name: str, arguments: Namespace) -> problems.Problem:
    return problems.get(
        name, dim=arguments.dim, shift=arguments.shift, n_objectives=arguments.objectives
    )


def _front_report(
    problem: problems.Problem, result: Any, data: dict[str, Any], title: str
) -> Report:
    assert problem.reference_point is not None
    volume, corner = hypervolume(result.fun, problem.reference_point), problem.reference_point
    data |= {"fun": result.fun.tolist(), "hypervolume": volume, "reference_point": corner.tolist()}
    below = ", ".join(f"{value:g}" for value in corner)
    lines = [
        title,
        f"A front of {len(result.fun)} points, with hypervolume {volume:.7g} below ({below}).",
    ]
    if len(result.fun):
        lines.append("Some of their values (--json has every point and its variables):")
        shown = result.fun[sorted(select_diverse(result.fun, _FRONT_SHOWN))]
        lines += ["".join(f"{value:>14.6g}" for value in row) for row in shown]
    return data, "\n".join(lines)


def solve(arguments: Namespace) -> Report:
    if arguments.space is not None:
        from optuna_spiders._cli.lab import solve_own

        return solve_own(arguments)
    if ":" in arguments.problem:
        raise ValueError("your own function needs --space, a file that names its variables")
    problem = _problem(arguments.problem, arguments)
    given = {name: getattr(arguments, name) for name in ("checkpoint", "timeout", "target")}
    result = minimize(problem, **given, **read_search_arguments(arguments))
    data = {
        "problem": problem.name,
        "method": arguments.method.lower(),
        "mode": arguments.mode.lower(),
        "x": result.x.tolist(),
        "variables": problem.variables,
        "units": problem.units,
        "best_known": problem.best_known,
        **{
            key: result[key]
            for key in ("fun", "feasible", "violation", "nfev", "success", "message")
        },
    }
    title = f"{problem.name}, by {data['method']} in {data['mode']} mode. {result.message}"
    if problem.n_objectives > 1:
        return _front_report(problem, result, data, title)
    known = "" if problem.best_known is None else f" (best known {problem.best_known:.10g})"
    feasibility = "feasible" if result.feasible else "infeasible"
    lines = [
        title,
        f"Best value {result.fun:.10g}{known}, {feasibility}, at:",
    ]
    for name, value, unit in zip(problem.variables, result.x, problem.units, strict=True):
        lines.append(f"  {name:<22}{value:.10g} {unit}".rstrip())
    return data, "\n".join(lines)


def suggest(arguments: Namespace) -> Report:
    from optuna_spiders._cli import lab  # it loads openpyxl, which takes a while

    return lab.suggest(arguments)


def report(arguments: Namespace) -> Report:
    from optuna_spiders._cli import report  # it loads SQLAlchemy and openpyxl

    return report.report(arguments)


def tune(arguments: Namespace) -> Report:
    from optuna.exceptions import OptunaError
    from optuna.storages import get_storage
    from sqlalchemy.exc import SQLAlchemyError

    from optuna_spiders._tuning.tune import tune_algorithm

    search = read_search_arguments(arguments)
    names = arguments.problems
    if (
        len(names) > 1 and names[0].lower() in ALGORITHMS
    ):  # in the order of tune_algorithm's arguments
        search["method"], names = names[0], names[1:]
    tasks = [_problem(name, arguments) for name in names]
    try:
        storage = get_storage(arguments.storage)
    except (SQLAlchemyError, OptunaError) as error:
        raise ValueError(
            f"--storage must be the URL of a database that can be opened, such as "
            f"sqlite:///tuning.db ({str(error).splitlines()[0]})"
        ) from error
    tuned = tune_algorithm(
        problems=tasks,
        n_trials=arguments.trials,
        runs=arguments.runs,
        timeout=arguments.timeout,
        storage=storage,
        study_name=arguments.study_name,
        n_jobs=arguments.jobs,
        **search,
    )
    validation = tuned.validation
    verdict = ("improved", "p_value", "gain", "interval", "message")
    data = {
        "method": search["method"].lower(),
        "mode": arguments.mode.lower(),
        "recommended": tuned.recommended,
        # vars() avoids the warning, which the report's verdict already gives.
        "best_params": vars(tuned)["best_params"],
        "validation": {
            **{name: getattr(validation, name) for name in verdict},
            "problems": validation.table.to_dict("index"),
        },
    }
    return data, str(tuned)
