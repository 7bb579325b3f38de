"""Makes a change to an object atomic, so that Ctrl-C cannot leave it half updated."""

from __future__ import annotations

import time
from collections.abc import Callable
from types import TracebackType
from typing import Any, Generic, TypeVar

_Owner = TypeVar("_Owner")

# A new copy is taken once a replay would be slow, or the changes take much memory. Both limits
# grow with the copy, so that copying a large state stays a small share of the time.
_MAX_SECONDS, _SECONDS_PER_COPY = 0.25, 20
_MAX_NUMBERS, _NUMBERS_PER_COPY = 1_000_000, 2


class Journal(Generic[_Owner]):
    """Keeps a recent copy of an object's state, and the changes that were completed since.

    Copying the state before every change would be too slow. So an interrupted change is undone by
    restoring the copy and replaying the completed changes, which must be deterministic.

        with journal.transaction(owner) as commit:
            change(owner)
            commit(change, size)

    Args:
        copy_state: Returns a copy of the owner's state.
        restore_state: Puts the owner back into such a state.
    """

    def __init__(
        self,
        copy_state: Callable[[_Owner], dict[str, Any]],
        restore_state: Callable[[_Owner, dict[str, Any]], None],
    ) -> None:
        self._copy_state, self._restore_state = copy_state, restore_state
        self._backup: tuple[dict[str, Any], list[Callable[[_Owner], None]]] | None = None
        self._changing: _Owner | None = None  # the owner, while a change is incomplete
        self._started = self._seconds = self._copy_seconds = 0.0
        self._numbers = self._copy_numbers = 0

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle as an empty journal, because the changes cannot be pickled."""
        return type(self), (self._copy_state, self._restore_state)

    def restart(self) -> None:
        """Forget the copy. Call this after changing the owner outside a transaction."""
        self._backup = None

    def transaction(self, owner: _Owner) -> Journal[_Owner]:
        """Begin a change. It is undone unless it is committed before the `with` block ends."""
        if (
            self._backup is None
            or self._seconds > max(_MAX_SECONDS, _SECONDS_PER_COPY * self._copy_seconds)
            or self._numbers > max(_MAX_NUMBERS, _NUMBERS_PER_COPY * self._copy_numbers)
        ):
            started = time.perf_counter()
            self._backup = self._copy_state(owner), []
            self._copy_numbers = sum(getattr(each, "size", 0) for each in self._backup[0].values())
            self._copy_seconds, self._seconds, self._numbers = time.perf_counter() - started, 0.0, 0
        self._started, self._changing = time.perf_counter(), owner
        return self

    def __enter__(self) -> Callable[[Callable[[_Owner], None], int], None]:
        return self._commit

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        if self._changing is not None:
            self.recover(self._changing)

    def _commit(self, change: Callable[[_Owner], None], size: int) -> None:
        assert self._backup is not None
        self._backup[1].append(change)
        self._changing = None
        self._seconds += time.perf_counter() - self._started
        self._numbers += size

    def recover(self, owner: _Owner) -> None:
        """Undo an incomplete change, if there is one. This may be interrupted and called again."""
        if self._changing is not None and self._backup is not None:
            state, changes = self._backup
            self._restore_state(owner, state)
            for change in changes:
                change(owner)
            self._changing = None
