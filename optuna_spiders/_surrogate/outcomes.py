"""A finished search's results, from any front end, as the model of its results takes them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from optuna_spiders._base.arrays import Floats, Indices, Mask
from optuna_spiders._base.space import Space
from optuna_spiders._base.variables import Variables
from optuna_spiders._surrogate.denoising import Measurements

# A point outside the current ranges is clipped, so that it cannot distort the model.
_LOWEST, _HIGHEST = -3, 4


class Evaluated(NamedTuple):
    """A setting that was tried, in the user's own names and values."""

    number: int
    params: dict[str, Any]


@dataclass(frozen=True)
class Outcomes:
    """The settings that have a value or an estimate, in order, with a row for each.

    Attributes:
        variables: Every variable that any of them has.
        trials: The settings.
        rows: The same as numbers, with NaN for an absent variable.
        values: To minimize, with a column for each objective.
        constraints: Above 0 where violated, with a column for each of `constraint_names`.
        signs: For each objective, -1 if it is maximized and otherwise 1.
        eligible: The rows that may be the best.
        stopped: The rows that were stopped early.
        noise_factors: As in `Measurements`.
        unusable: The number of further settings, which failed or are unfinished.
        refuted: The number of further results, which repeats have shown to be false or outdated.
        first_reports: As in `Measurements`.
    """

    variables: Variables
    trials: Sequence[Evaluated]
    rows: Floats
    values: Floats
    constraints: Floats
    constraint_names: Sequence[str]
    signs: Sequence[int]
    eligible: Mask
    stopped: Mask
    noise_factors: Floats
    unusable: int
    refuted: int = 0
    first_reports: Floats | None = None

    def measure(self, objective: int) -> Measurements:
        """Return the results for one objective."""
        space, points = None, np.empty((len(self.trials), 0))
        if self.variables:
            space = Space([variable.axis for variable in self.variables.values()], unit=True)
            points = space.encode(self.rows).clip(_LOWEST, _HIGHEST)
        values = self.values[:, objective]
        return Measurements(
            space, points, values, self.eligible, self.noise_factors, self.first_reports
        )

    def find_binding(self, objective: int) -> Indices:
        """Return each constraint that alone rules out a result better than every feasible one."""
        values, is_violated = self.values[:, objective], self.constraints > 0
        is_better = (values < values[self.eligible].min()) & ~self.stopped
        is_near_miss = is_better & (is_violated.sum(axis=1) == 1)
        return np.flatnonzero(is_violated[is_near_miss].any(axis=0))
