"""The table of an engine's latest results. Its size is bounded, however long the run."""

from __future__ import annotations

import copy
from typing import Any, ClassVar, NamedTuple

import numpy as np

from optuna_spiders._base.arrays import Floats, Indices, Mask
from optuna_spiders._base.fronts import score_objectives
from optuna_spiders._base.incumbent import Front, Incumbent
from optuna_spiders._base.observations import stack_columns
from optuna_spiders._base.scores import beats, make_sort_keys
from optuna_spiders._base.state import Keys, flatten

# Past either limit, the older half of the table is dropped. It always has room for the fewest rows.
_MAX_ROWS, _MAX_NUMBERS, _MIN_ROWS = 50_000, 1_000_000, 1000
_MAX_BUDGETED_NUMBERS = 20_000_000  # the limit for a run with a budget, which keeps all that fit


class EvaluatedRows(NamedTuple):
    """Results, in the order in which they were told."""

    ids: Indices
    rows: Floats
    values: Floats
    constraints: Floats  # NaN where a failure was told without them
    measured: Floats  # the named outputs, if there are any

    def select(self, places: Mask) -> EvaluatedRows:
        return EvaluatedRows._make(column[places] for column in self)

    def cut(self, start: int, end: int) -> EvaluatedRows:
        """Return these places of the table."""
        return EvaluatedRows._make(column[start:end] for column in self)


class Evaluations:
    """The latest results, and the best among those that were dropped.

    Attributes:
        dropped: The number of results that were dropped.
    """

    stored: ClassVar[Keys] = {
        "ids": "ids",
        "rows": "rows",
        "values": "values",
        "constraints": "constraints",
        "measured": "measured",
        "dropped": "dropped",
        "dropped_best": "_dropped_best",
        "dropped_fronts": "_dropped_fronts",
    }

    def __init__(self, dim: int, objectives: int, outputs: int) -> None:
        self._limit = max(_MIN_ROWS, min(_MAX_ROWS, _MAX_NUMBERS // dim))
        self.measured: Floats = np.empty((0, outputs))
        self.ids: Indices = np.empty(0, dtype=np.intp)
        self.rows, self.values, self.constraints = (np.empty((0, n)) for n in (dim, objectives, 0))
        # New results wait here until the table is read, so that a tell copies nothing.
        self._new: list[EvaluatedRows] = []
        self._new_count = 0
        self.dropped = 0
        self._dropped_best = Incumbent(dim)
        self._dropped_fronts = [Front(dim, n) for n in [objectives] if n > 1]
        self._keys: set[int] = set()  # hashes of the first `_keyed` rows
        self._keyed = 0

    def make_room(self, budget: int) -> None:
        """Keep all the results of this budget, and some told beyond it, as far as memory allows."""
        wanted = min(budget + _MIN_ROWS, _MAX_BUDGETED_NUMBERS // self.rows.shape[1])
        self._limit = max(self._limit, wanted)

    def _get_joined(self) -> EvaluatedRows:
        return EvaluatedRows(self.ids, self.rows, self.values, self.constraints, self.measured)

    def __copy__(self) -> Evaluations:
        """Return an independent table. It can share the arrays, since no method changes one."""
        twin = object.__new__(Evaluations)
        vars(twin).update(vars(self), _new=list(self._new), _keys=set(), _keyed=0)
        return twin

    def flatten(self, prefix: str) -> dict[str, Any]:
        """Return the arrays that a checkpoint stores."""
        self.read()
        return flatten(self, prefix)

    def __len__(self) -> int:
        return len(self.ids) + self._new_count

    def add(self, new: EvaluatedRows) -> None:
        """Append results. Their arrays must not change afterwards."""
        self._new.append(new)
        self._new_count += len(new.ids)
        if len(self) > self._limit:
            self._drop_oldest(len(self) - self._limit // 2)

    def read(self) -> EvaluatedRows:
        """Return the whole table."""
        table = self._get_joined()
        if self._new:
            table = EvaluatedRows(
                *(stack_columns(list(parts)) for parts in zip(table, *self._new, strict=True))
            )
            self._set(table)
        return table

    def _set(self, table: EvaluatedRows) -> None:
        self.ids, self.rows, self.values, self.constraints, self.measured = table
        self._new, self._new_count = [], 0

    def _drop_oldest(self, count: int) -> None:
        parts = [self._get_joined(), *self._new]
        best, fronts = copy.deepcopy((self._dropped_best, self._dropped_fronts))
        left, kept = count, []
        for part in parts:  # one at a time, as joining them would copy every row
            old = part if left >= len(part.ids) else part.cut(0, left)
            if len(old.ids):
                _update_best(best, fronts, old, self.dropped + count - left)
            if left < len(part.ids):
                kept.append(part.cut(left, len(part.ids)))
            left -= len(old.ids)
        self._dropped_best, self._dropped_fronts, total = best, fronts, len(self)
        self._set(kept[0])
        self._new, self._new_count = kept[1:], total - count - len(kept[0].ids)
        self.dropped += count
        self._keys, self._keyed = set(), 0

    def contains(self, rows: Floats) -> Mask:
        """Return a mask of the rows that are in the table."""
        first = 0
        for part in (self.rows, *(each.rows for each in self._new)):
            if first + len(part) > self._keyed:
                self._keys.update(_hash_rows(part[max(self._keyed - first, 0) :]))
            first += len(part)
        self._keyed = first
        if len(self._new) > _MIN_ROWS:  # so that the loop above stays short
            self.read()
        return np.array([key in self._keys for key in _hash_rows(rows)], dtype=bool)

    def correct(self, places: Indices, new: EvaluatedRows) -> bool:
        """Replace the results at these places in the table. Return whether any has changed."""
        table = self.read()
        limits = stack_columns([table.constraints, new.constraints])
        corrected = table._replace(
            values=table.values.copy(),
            constraints=limits[: len(self)].copy(),
            measured=table.measured.copy(),
        )
        corrected.values[places], corrected.constraints[places] = new.values, limits[len(self) :]
        corrected.measured[places] = new.measured
        self._set(corrected)
        return not all(
            np.array_equal(a, b, equal_nan=True) for a, b in zip(table, corrected, strict=True)
        )

    def find_best(self) -> tuple[Incumbent, list[Front], int | None]:
        """Return the best of all results, any front, and the best one's place in the table."""
        incumbent, fronts = copy.deepcopy((self._dropped_best, self._dropped_fronts))
        return incumbent, fronts, _update_best(incumbent, fronts, self.read(), self.dropped)


def _hash_rows(rows: Floats) -> list[int]:
    return [hash(row.tobytes()) for row in rows + 0.0]  # adding 0.0 turns -0.0 into 0.0


def _update_best(
    incumbent: Incumbent, fronts: list[Front], table: EvaluatedRows, before: int
) -> int | None:
    """Give them the table's results, which follow `before` others. Return a new best's place."""
    scores, best = score_objectives(table.values, table.constraints), None
    for front in fronts:
        front.update(table.rows, table.values, scores)
    ranks = make_sort_keys(scores)
    if not (len(ranks) and beats(scores[ranks.argmin()], incumbent.score[0])):
        return None
    earlier_best = np.minimum.accumulate(np.concatenate([[np.inf], ranks]))[:-1]
    for place in np.flatnonzero(ranks < earlier_best).tolist():
        row = slice(place, place + 1)
        if incumbent.update(table.rows[row], scores[row], before + place) is not None:
            best = place
    return best
