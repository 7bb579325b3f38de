"""Reports a run's state, as a scipy `OptimizeResult` and in words."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from optuna_spiders._base.outputs import Outputs
from optuna_spiders._engine.core import Core
from optuna_spiders._engine.frames import tabulate

if TYPE_CHECKING:
    import pandas as pd
    from scipy.optimize import OptimizeResult


def build_result(core: Core) -> OptimizeResult:
    """Return the run's best result so far, with the fields that `Optimizer.result` describes."""
    from scipy.optimize import OptimizeResult

    record, told = core.incumbent, core.proposer.search.told
    if not core.done:
        message = f"Running: {told} evaluations so far."
    elif told < core.asked:
        message = f"Handed out the budget of {core.settings.budget} evaluations; {told} were told."
    else:
        message = f"Used the budget of {core.settings.budget} evaluations."
    steps = record.steps[: record.length]
    fields: dict[str, Any] = {
        "x": record.row.copy(),
        "fun": record.value,
        "feasible": record.violation == 0,
        "violation": record.violation,
        "nfev": told,
        "nit": core.tells,
        "success": record.violation == 0,
        "message": explain(core, message) if told else message,
        "history": steps[:, 1].copy(),
        "history_nfev": steps[:, 0].astype(int),
    }
    for front in core.fronts:
        fields |= {"x": front.rows.copy(), "fun": front.values.copy()}
        del fields["history"], fields["history_nfev"]
    if (variables := core.box.variables) is not None:
        rows = core.fronts[0].rows if core.fronts else record.row[None]
        found = [variables.to_params(row) for row in rows if not np.isnan(row).any()]
        fields["params"] = found if core.fronts else next(iter(found), None)
    if core.outputs is not None:
        fields |= _name_outputs(core, core.outputs, fields)
    result = OptimizeResult()
    result.update(fields)
    return result


def _name_outputs(core: Core, outputs: Outputs, fields: dict[str, Any]) -> dict[str, Any]:
    """Return the best points' outputs by name, and the values with the user's own signs."""
    table, found = core.evaluations.read(), []
    rows = np.atleast_2d(fields["x"])
    for row, values in zip(rows, np.reshape(fields["fun"], (-1, len(outputs.signs))), strict=True):
        places = np.flatnonzero((table.values == values).all(axis=1))
        places = places[(table.rows[places] == row).all(axis=1)]
        measured = table.measured[places[0]] if len(places) else outputs.recover(values)
        found.append(dict(zip(outputs, measured.tolist(), strict=True)))
    if core.fronts:
        return {"outputs": found, "fun": outputs.signs * fields["fun"] + 0.0}
    sign = float(outputs.signs[0])
    best = None if core.incumbent.violation == np.inf else found[0]
    return {"outputs": best, "fun": sign * fields["fun"] + 0.0, "history": sign * fields["history"]}


def tabulate_evaluations(core: Core) -> pd.DataFrame:
    return tabulate(core.box.variables, core.evaluations.read(), core.outputs)


def explain(core: Core, reason: str) -> str:
    """Return `reason`, with a sentence added if no feasible point was found."""
    violation = core.incumbent.violation
    if violation == np.inf:
        return f"{reason} Every evaluation failed."
    if violation:
        return f"{reason} No feasible point was found; the least violation is {violation:g}."
    return reason


def describe_best(core: Core) -> str:
    """Return a few words on the best result, for a progress bar or a `repr`."""
    if violation := core.incumbent.violation:
        return f"violation {violation:.3g}"
    if core.fronts:
        return f"front of {len(core.fronts[0].rows)}"
    sign = core.outputs.signs[0] if core.outputs else 1
    return f"best {sign * core.incumbent.value:.8g}"


def describe(core: Core) -> str:
    """Return the size, settings and progress of a run, for a `repr`."""
    told = core.proposer.search.told
    state = f"{told:,} evaluations, {describe_best(core)}" if told else "no evaluation yet"
    return f"{core.box.dim} variables ({core.settings.format_arguments('max_evals')}): {state}"
