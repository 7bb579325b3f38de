"""Tracks the rows that were handed out by `ask` and not yet told."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from optuna_spiders._base.arrays import Floats, Indices
from optuna_spiders._base.state import Keys

_MAX_ROWS = 20_000
_MAX_NUMBERS = 4_000_000


class OpenAsks:
    """The open rows, each with a record: one array of its number, its point and its memo.

    Past a limit the oldest rows are forgotten, so that memory stays bounded if asks are never told.
    A forgotten row that is told later counts as a warm start.
    """

    stored: ClassVar[Keys] = {"rows": "rows", "records": "records"}

    def __init__(self, dim: int, record_size: int) -> None:
        self._dim, self._record_size = dim, record_size
        self._limit = max(1000, min(_MAX_ROWS, _MAX_NUMBERS // dim))
        # The usual loop tells exactly the batch that it last asked for, so that batch is indexed
        # lazily.
        self._latest: tuple[Floats, Floats] | None = None
        self._by_number: dict[int, tuple[bytes, bytes]] = {}
        self._by_row: dict[bytes, list[int]] = {}

    def __len__(self) -> int:
        return len(self._by_number) + (len(self._latest[0]) if self._latest else 0)

    def add(self, rows: Floats, records: Floats) -> None:
        self._index()
        self._latest = rows, records

    def _index(self) -> None:
        """Index the latest batch, and forget the oldest rows if there are too many."""
        if self._latest is None:
            return
        (rows, records), self._latest = self._latest, None
        for row, record in zip(rows + 0.0, records, strict=True):  # turns -0.0 into 0.0
            key, number = row.tobytes(), int(record[0])
            self._by_number[number] = key, record.tobytes()
            self._by_row.setdefault(key, []).append(number)
        excess = len(self._by_number) - max(self._limit, len(rows))
        if excess > self._limit // 8:  # in bulk, because finding a dict's oldest key is slow
            for key, _ in list(self._by_number.values())[:excess]:
                self._pop(key)

    def _pop(self, key: bytes) -> bytes:
        numbers = self._by_row[key]
        if len(numbers) == 1:
            del self._by_row[key]
        return self._by_number.pop(numbers.pop(0))[1]

    def take_latest(self, rows: Floats) -> Floats | None:
        """Remove and return the records of `rows` if they are exactly the last batch, or None."""
        if self._latest is None or rows.tobytes() != self._latest[0].tobytes():
            return None
        records, self._latest = self._latest[1], None
        return records

    def take(self, rows: Floats) -> tuple[Floats, Indices]:
        """Remove and return the records of `rows`, and the indices of rows that were not open."""
        self._index()
        records, unasked = np.empty((len(rows), self._record_size)), []
        for index, row in enumerate(rows + 0.0):
            if (key := row.tobytes()) in self._by_row:
                records[index] = np.frombuffer(self._pop(key))
            else:
                unasked.append(index)
        return records, np.array(unasked, dtype=int)

    def _collect(self, part: int, width: int) -> Floats:
        self._index()
        joined = b"".join(entry[part] for entry in self._by_number.values())
        return np.frombuffer(joined).reshape(-1, width).copy()

    @property
    def rows(self) -> Floats:
        return self._collect(0, self._dim)

    @property
    def records(self) -> Floats:
        return self._collect(1, self._record_size)
