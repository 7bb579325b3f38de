"""The table of results, which both front ends write and the search and its models read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from optuna_spiders._base.arrays import Floats, Indices, Mask
from optuna_spiders._base.fronts import score_objectives
from optuna_spiders._base.scores import VALUE, VIOLATION, Scores
from optuna_spiders._base.state import Keys

COMPLETE, PRUNED, FAILED = range(3)  # values of `Observations.states`
# Values of `Observations.sources`. A result is imported if this search did not ask for it.
OWN, IMPORTED = range(2)


@dataclass
class Observations:
    """A table with a row for each result. Each attribute is a column."""

    numbers: Indices  # the trial's number, or in an engine the count of earlier asks
    points: Floats  # coordinates, with NaN for a conditional variable that is absent
    memos: Floats  # the algorithm's record of how it made the point: see `Offspring`
    values: Floats  # one column for each minimized objective; inf if there is no value
    constraints: Floats  # satisfied where <= 0; NaN where not given
    violations: Floats  # inf for a point that cannot be the answer
    states: Indices
    sources: Indices
    # The share of the epochs, folds or instances that the value rests on. It is 1 for a measured
    # value, less for an estimate, and 0 for a value that a model must ignore.
    work: Floats
    costs: Floats  # NaN where unknown

    stored: ClassVar[Keys]

    @classmethod
    def from_results(
        cls, numbers: Indices, points: Floats, memos: Floats, values: Floats, constraints: Floats
    ) -> Observations:
        """Build a table of measured results. NaN as a value or a constraint marks a failure."""
        count, violations = len(numbers), score_objectives(values, constraints)[:, VIOLATION]
        states, sources = np.zeros((2, count), dtype=np.intp)
        if np.count_nonzero(unusable := violations == np.inf):
            states[np.isnan(np.hstack([values, constraints])).any(axis=1)] = FAILED
            values = np.where(unusable[:, None], np.inf, values)
        work, unknown = np.ones(count), np.full(count, np.nan)
        return cls(
            numbers, points, memos, values, constraints, violations, states, sources, work, unknown
        )

    @classmethod
    def empty(cls, dim: int, memo_size: int, objectives: int) -> Observations:
        """Build a table with no rows."""
        columns = (np.empty((0, width)) for width in (dim, memo_size, objectives, 0))
        return cls.from_results(np.empty(0, dtype=np.intp), *columns)

    @classmethod
    def concatenate(cls, parts: Sequence[Observations]) -> Observations:
        """Join tables, one below the other."""
        if len(parts) == 1:
            return parts[0]
        return cls(*(stack_columns([getattr(part, name) for part in parts]) for name in cls.stored))

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, rows: Indices | Mask | slice) -> Observations:
        return Observations(*(column[rows] for column in vars(self).values()))

    @property
    def measured(self) -> Mask:
        """A mask of the rows whose values a model may learn from."""
        return np.asarray((self.values[:, 0] < np.inf) & (self.work > 0))

    @property
    def scores(self) -> Scores:
        """The rows' scores. With several objectives every value is 0: see `score_objectives`."""
        scores = np.empty((len(self), 2))
        scores[:, VIOLATION] = self.violations
        scores[:, VALUE] = self.values[:, 0] if self.values.shape[1] == 1 else 0
        return scores


Observations.stored = {field.name: field.name for field in fields(Observations)}


def stack_columns(columns: list[Any]) -> Any:
    """Concatenate arrays. Narrower ones are padded with NaN, as a study may gain constraints."""
    try:
        return np.concatenate(columns)
    except ValueError:
        width = max(part.shape[1] for part in columns)
        missing = [np.full((len(part), width - part.shape[1]), np.nan) for part in columns]
        return np.concatenate([np.hstack(pair) for pair in zip(columns, missing, strict=True)])
