"""All of a run's results with their names, as a report needs them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from optuna_spiders._base.arrays import Floats, Indices
from optuna_spiders._base.box import Box
from optuna_spiders._base.outputs import Outputs
from optuna_spiders._base.space import Axis
from optuna_spiders._base.state import check_version
from optuna_spiders._base.variables import Variable, Variables
from optuna_spiders._engine.core import Core

_VERSION, _ATTRIBUTE = 1, "optuna_spiders"
# The most values of anonymous variables that a result carries. People keep thousands of results.
MAX_CARRIED = 100_000


class ToldTable(NamedTuple):
    """Results in the order in which they were told.

    Attributes:
        numbers: What the user calls each row.
        values: To minimize, and NaN for a failure.
        constraints: Each is met if it is at most 0.
    """

    variables: Variables
    outputs: Outputs | None
    numbers: Indices
    rows: Floats
    values: Floats
    constraints: Floats
    value_names: list[str]
    constraint_names: list[str]

    @classmethod
    def from_core(cls, core: Core) -> ToldTable:
        """Read an engine's table. Anonymous variables are called x0, x1 and so on."""
        if dropped := core.evaluations.dropped:
            raise ValueError(
                f"the engine has dropped its first {dropped:,} results; give it max_evals, so "
                "that it keeps them all"
            )
        table, variables = core.evaluations.read(), core.box.variables or _name_variables(core.box)
        numbers = table.ids if (table.ids >= 0).all() else np.arange(len(table.ids))
        results = numbers, table.rows, table.values, table.constraints
        names = core.value_names.tolist(), core.constraint_names.tolist()
        return cls(variables, core.outputs, *results, *names)

    @classmethod
    def from_result(cls, result: Any) -> ToldTable:
        """Read the table that `attach_table` gave a result."""
        if (state := vars(result).get(_ATTRIBUTE)) is None:
            raise ValueError(
                "this result does not hold its evaluations. For an engine, pass the engine itself; "
                "for a long run of minimize, give its variables names"
            )
        check_version("the result", state["version"], _VERSION)
        fields = {name: state[name] for name in cls._fields}
        fields["variables"] = Variables.read(state["variables"])
        fields["outputs"] = state["outputs"] and Outputs.read(state["outputs"])
        return cls(**fields)


def _name_variables(box: Box) -> Variables:
    ends = zip(box.low.tolist(), box.high.tolist(), box.integrality.tolist(), strict=True)
    axes = [
        Axis(int(low), int(high), 1, integer=True) if is_whole else Axis(low, high, integer=False)
        for low, high, is_whole in ends
    ]
    return Variables({f"x{place}": Variable(axis) for place, axis in enumerate(axes)})


def attach_table(result: Any, core: Core) -> None:
    """Give a result its run's table, in built-in types and beside the fields that it prints."""
    is_small = len(core.evaluations) * core.box.dim <= MAX_CARRIED
    if not core.evaluations.dropped and (core.keeps_all or is_small):
        table = ToldTable.from_core(core)
        vars(result)[_ATTRIBUTE] = table._asdict() | {
            "version": _VERSION,
            "variables": table.variables.describe(),
            "outputs": table.outputs and table.outputs.describe(),
        }
