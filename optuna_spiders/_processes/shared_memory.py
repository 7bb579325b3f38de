"""Sends a value to several processes, which then share one copy of its large arrays."""

from __future__ import annotations

import mmap
import os
import pickle
import tempfile
from collections.abc import Sequence
from typing import Any

import cloudpickle
from joblib.externals.loky.backend import resource_tracker

_LARGE = 2**20  # bytes; each process gets its own copy of a smaller array
_ALIGNMENT = 64  # bytes, as vector instructions prefer


class SharedValue:
    """Arrives in another process as the value itself, with its arrays mapped from one file.

    A process that writes to such an array changes only its own copy of those pages.
    """

    def __init__(self, value: Any) -> None:
        self._path: str | None = None
        self._spans: list[tuple[int, int]] = []
        buffers: list[memoryview] = []

        def keep_small(buffer: pickle.PickleBuffer) -> bool:
            is_small = buffer.raw().nbytes < _LARGE
            if not is_small:
                buffers.append(buffer.raw())
            return is_small

        self._pickled = cloudpickle.dumps(value, protocol=5, buffer_callback=keep_small)
        if buffers:
            self._write(buffers)

    def _write(self, buffers: Sequence[memoryview]) -> None:
        descriptor, self._path = tempfile.mkstemp(prefix="optuna_spiders_")
        resource_tracker.register(self._path, "file")  # it removes the file if we are killed
        with open(descriptor, "wb") as file:
            for buffer in buffers:
                start = file.seek(-(-file.tell() // _ALIGNMENT) * _ALIGNMENT)
                self._spans.append((start, start + file.write(buffer)))

    def __reduce__(self) -> tuple[Any, ...]:
        return _receive, (self._pickled, self._path, self._spans)

    def close(self) -> None:
        """Remove the file. Processes that have the value keep it."""
        path, self._path = self._path, None
        if path is None:
            return
        try:
            os.remove(path)
        except PermissionError:  # Windows keeps a mapped file, so the tracker removes it at exit
            return
        resource_tracker.unregister(path, "file")


def _receive(pickled: bytes, path: str | None, spans: Sequence[tuple[int, int]]) -> Any:
    if path is None:
        return pickle.loads(pickled)
    with open(path, "rb") as file:
        mapped = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
    return pickle.loads(pickled, buffers=[mapped[start:end] for start, end in spans])
