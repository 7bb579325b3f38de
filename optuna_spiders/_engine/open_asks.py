"""Tracks the rows that were handed out by `ask` and not yet told."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from optuna_spiders._base.arrays import Floats, Indices
from optuna_spiders._base.state import Keys

NONE = -1  # in place of an ask's number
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
            for number in list(self._by_number)[:excess]:
                self._pop(number)

    def _pop(self, number: int) -> bytes:
        key, record = self._by_number.pop(number)
        self._by_row[key].remove(number)
        if not self._by_row[key]:
            del self._by_row[key]
        return record

    def is_latest(self, rows: Floats) -> bool:
        """Return whether `rows` are exactly the last batch, and that is not indexed yet."""
        return self._latest is not None and rows.tobytes() == self._latest[0].tobytes()

    def find(self, rows: Floats, taken: set[int]) -> list[int]:
        """Return the number of an open ask that equals each row, or `NONE`. Add them to `taken`."""
        self._index()
        found = []
        for row in rows + 0.0:
            numbers = self._by_row.get(row.tobytes(), ())
            found.append(next((number for number in numbers if number not in taken), NONE))
            taken.add(found[-1])
        return found

    def get_row(self, number: int) -> Floats:
        """Return the row of an open ask."""
        self._index()
        return np.frombuffer(self._by_number[number][0])

    def take(self, rows: Floats, numbers: Indices | None) -> Floats:
        """Remove these asks, and return their records. That of `NONE` is left empty.

        Without `numbers`, the rows must be the last batch.
        """
        if numbers is None and self._latest is not None:
            records, self._latest = self._latest[1], None
            return records
        self._index()
        # The last batch is indexed by now if the state was saved since it was asked for.
        listed = list(self._by_number)[-len(rows) :] if numbers is None else numbers.tolist()
        records = np.empty((len(rows), self._record_size))
        for index, number in enumerate(listed):
            if number != NONE:
                records[index] = np.frombuffer(self._pop(number))
        return records

    def _collect(self, part: int, width: int) -> Floats:
        self._index()
        joined = b"".join(entry[part] for entry in self._by_number.values())
        return np.frombuffer(joined).reshape(-1, width).copy()

    @property
    def rows(self) -> Floats:
        return self._collect(0, self._dim)

    @property
    def numbers(self) -> Indices:
        self._index()
        return np.array(list(self._by_number), dtype=np.intp)

    @property
    def records(self) -> Floats:
        return self._collect(1, self._record_size)
