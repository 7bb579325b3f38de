"""What a report needs to know of a search besides its numbers: names, settings and families."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from optuna_spiders._base.arrays import Floats, Mask
from optuna_spiders._base.space import Axis
from optuna_spiders._surrogate.outcomes import Outcomes


class ReportSource:
    """A search as its user knows it. A row is one of `outcomes.trials`.

    Attributes:
        objectives: The objectives' names.
        names: The user's name for each of the parameters.
        ceiling: The highest value that is possible.
    """

    noun, pruned, ceiling = "trial", "pruned", np.inf

    def __init__(self, outcomes: Outcomes, objectives: Sequence[str] | None) -> None:
        self.outcomes, count = outcomes, len(outcomes.signs)
        unnamed = [f"objective {place}" for place in range(count)] if count > 1 else ["value"]
        self.objectives = list(objectives or unnamed)
        self.names = {name: name for name in self.outcomes.variables}

    def count_trials(self, eligible: Mask) -> dict[str, int]:
        """Return the numbers of trials by how they ended, without those that are zero."""
        stopped = self.outcomes.stopped
        counts = {
            "completed": int(eligible.sum()),
            "infeasible": int((~stopped & ~eligible).sum()),
            self.pruned: int(stopped.sum()),
            "failed or unfinished": self.outcomes.unusable,
            "left out as false or outdated": self.outcomes.refuted,
        }
        return {ending: count for ending, count in counts.items() if count}

    def get_params(self, row: int) -> dict[str, Any]:
        """Return a copy of a trial's parameters."""
        return copy.deepcopy(self.outcomes.trials[row].params)

    def get_setting(self, row: int, name: str) -> Any:
        """Return the user's value for one of the parameters, which the trial must have."""
        return self.outcomes.trials[row].params[name]

    def get_axis(self, name: str) -> Axis | None:
        """Return a numeric parameter's range in the user's units, or None if it has none."""
        return self.outcomes.variables[name].axis

    def find_baseline(self, allowed: Mask) -> tuple[int, str]:
        """Return the allowed row that the gain is measured from, and what to call it."""
        row = int(allowed.argmax())
        number = self.outcomes.trials[row].number
        return row, f"the first {self.noun}" if number == 0 else f"{self.noun} {number}"

    def list_families(self, choices: Sequence[str]) -> list[str]:
        """Return each row's family, given the parameters that decide which others a trial has."""
        return [
            ", ".join(f"{name}={trial.params[name]!r}" for name in choices if name in trial.params)
            for trial in self.outcomes.trials
        ]

    def measure_noise(self) -> float | None:
        """Return the noise, if more than the trials' values shows it."""
        return None

    def draw_sampling_error(self, row: int, other: int | None = None) -> Floats:
        """Return draws of an error that the trials do not show, in a value or a difference."""
        return np.zeros(1)

    def list_notes(self, best: int, objective: int) -> list[str]:
        """Return what else the user should know about the likely best row."""
        binding = self.outcomes.find_binding(objective)
        if not len(binding):
            return []
        names = ", ".join(self.outcomes.constraint_names[place] for place in binding)
        return [f"These constraints bind, as each alone ruled out a better {self.noun}: {names}."]
