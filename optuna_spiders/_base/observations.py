"""The one record of results, which both front ends write and the search and its models read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from optuna_spiders._base.arrays import Floats, Indices, Mask
from optuna_spiders._base.fronts import score_all
from optuna_spiders._base.scores import VALUE, VIOLATION, Scores
from optuna_spiders._base.state import Keys

COMPLETE, PRUNED, FAILED = range(3)  # states
OWN, IMPORTED = range(2)  # sources: this run made it, or it was added, copied or told unasked


@dataclass
class Observations:
    """A table with a row for each result."""

    numbers: Indices  # the count of earlier asks, or the trial's number
    points: Floats  # NaN for a variable that a point lacks
    memos: Floats  # what the algorithm noted when it bred the point
    values: Floats  # a column for each objective, all minimized; infinite if there is none
    constraints: Floats  # met at or below zero; NaN where not given
    violations: Floats  # infinite for a point that cannot be the answer
    states: Indices
    sources: Indices
    variances: Floats  # of a value's own error, over the signal's; infinite if it has no weight
    costs: Floats  # NaN where unknown

    stored: ClassVar[Keys]

    @classmethod
    def of(
        cls, numbers: Indices, points: Floats, memos: Floats, values: Floats, constraints: Floats
    ) -> Observations:
        """This run's own, exact results. NaN as a value or a constraint is a failure."""
        count, violations = len(numbers), score_all(values, constraints)[:, VIOLATION]
        states, sources = np.zeros((2, count), dtype=np.intp)
        if np.count_nonzero(unusable := violations == np.inf):
            states[np.isnan(np.hstack([values, constraints])).any(axis=1)] = FAILED
            values = np.where(unusable[:, None], np.inf, values)
        exact, unknown = np.zeros(count), np.full(count, np.nan)
        return cls(
            numbers, points, memos, values, constraints, violations, states, sources, exact, unknown
        )

    @classmethod
    def none(cls, dim: int, memo_size: int, objectives: int) -> Observations:
        columns = (np.empty((0, width)) for width in (dim, memo_size, objectives, 0))
        return cls.of(np.empty(0, dtype=np.intp), *columns)

    @classmethod
    def joined(cls, parts: Sequence[Observations]) -> Observations:
        if len(parts) == 1:
            return parts[0]
        return cls(*(_stacked([getattr(part, name) for part in parts]) for name in cls.stored))

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, rows: Indices | Mask | slice) -> Observations:
        return Observations(*(column[rows] for column in vars(self).values()))

    @property
    def measured(self) -> Mask:
        """The rows whose values a model may learn from."""
        return np.asarray((self.values[:, 0] < np.inf) & (self.variances < np.inf))

    @property
    def scores(self) -> Scores:
        """With several objectives, all values are alike here: fronts tell them apart."""
        scores = np.empty((len(self), 2))
        scores[:, VIOLATION] = self.violations
        scores[:, VALUE] = self.values[:, 0] if self.values.shape[1] == 1 else 0
        return scores


Observations.stored = {field.name: field.name for field in fields(Observations)}


def _stacked(columns: list[Any]) -> Any:
    """A study's constraints may grow in number, so narrower parts are filled up with NaN."""
    try:
        return np.concatenate(columns)
    except ValueError:
        width = max(part.shape[1] for part in columns)
        missing = [np.full((len(part), width - part.shape[1]), np.nan) for part in columns]
        return np.concatenate([np.hstack(pair) for pair in zip(columns, missing, strict=True)])
