"""Presents the results of an engine, of `minimize` or of a sheet of runs to the report."""

from __future__ import annotations

import math

import numpy as np

from optuna_spiders._base.fronts import score_objectives
from optuna_spiders._base.scores import VIOLATION
from optuna_spiders._base.space import Axis
from optuna_spiders._base.variables import Variables
from optuna_spiders._diagnosis.source import ReportSource
from optuna_spiders._engine.told_table import ToldTable
from optuna_spiders._surrogate.outcomes import Evaluated, Outcomes

MAX_VARIABLES = 1000  # as for a study


def _name_objectives(table: ToldTable) -> list[str]:
    if table.outputs is None:
        return table.value_names
    targets = {name: table.outputs[name].target for name in table.outputs.objectives}
    return [n if t is None else f"the distance of {n} from {t:g}" for n, t in targets.items()]


def _name_constraints(table: ToldTable) -> list[str]:
    limits = [
        f"{name} {relation} {limit:g}"
        for name, goal in (table.outputs or {}).items()
        for relation, limit in ((">=", goal.low), ("<=", goal.high))
        if math.isfinite(limit)
    ]
    others = range(table.constraints.shape[1] - len(limits))
    return table.constraint_names or [*limits, *(f"constraint_{place}" for place in others)]


class TableSource(ReportSource):
    """A table of results.

    Raises:
        ValueError: No result is feasible, or there are too many variables.
    """

    def __init__(self, table: ToldTable, noun: str = "evaluation") -> None:
        variables = Variables(
            {n: v for n, v in table.variables.items() if v.axis.low < v.axis.high}
        )
        if len(variables) > MAX_VARIABLES:
            raise ValueError(f"a report takes {MAX_VARIABLES:,} variables, got {len(variables):,}")
        violations = score_objectives(table.values, table.constraints)[:, VIOLATION]
        if not (violations == 0).any():
            raise ValueError(f"there is no finished, feasible {noun} yet")
        kept = np.flatnonzero(violations < np.inf)
        numbers, rows = table.numbers[kept].tolist(), table.rows[kept]
        settings = map(table.variables.to_params, rows)
        signs = table.outputs.signs if table.outputs else np.ones(table.values.shape[1])
        outcomes = Outcomes(
            variables=variables,
            trials=list(map(Evaluated, numbers, settings)),
            rows=rows[:, [name in variables for name in table.variables]],
            values=table.values[kept],
            constraints=table.constraints[kept],
            constraint_names=_name_constraints(table),
            signs=signs.astype(int).tolist(),
            eligible=violations[kept] == 0,
            stopped=np.zeros(len(kept), dtype=bool),
            noise_factors=np.ones(len(kept)),
            unusable=len(violations) - len(kept),
        )
        super().__init__(outcomes, _name_objectives(table))
        self.noun = noun

    def get_axis(self, name: str) -> Axis | None:
        variable = self.outcomes.variables[name]
        return None if variable.choices else variable.axis
