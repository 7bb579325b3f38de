"""A worker process that can be killed by itself, so that one bad fit spoils no other."""

from __future__ import annotations

import contextlib
import math
import os
import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import joblib
from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor, process_executor
from joblib.externals.loky.process_executor import TerminatedWorkerError

from optuna_spiders._processes.cores import IDLE_SECONDS, exit_with_parent

# In a worker process:
_shared: dict[int, Any] = {}  # the large arguments that it has received, by their id in the parent
_next_call: list[Any] = []


class _Forgotten(Exception):
    """The worker lacks what it was sent. loky replaces one that was idle for long."""


def _start_worker(parent: int) -> None:
    exit_with_parent(parent)
    # loky would take the shared arguments for a leak, and replace the worker after each call.
    process_executor._MAX_MEMORY_LEAK_SIZE = math.inf


def _receive(new: Mapping[int, Any], keys: Sequence[int], filters: list[Any], *call: Any) -> None:
    """Store a call, whose first arguments are the shared ones of these keys."""
    _shared.update(new)
    if not all(key in _shared for key in keys):
        raise _Forgotten
    _next_call[:] = filters, call[0], [*(_shared[key] for key in keys), *call[1:]]


def _run_received() -> Any:
    if not _next_call:
        raise _Forgotten
    filters, function, arguments = _next_call
    _next_call.clear()
    # As in joblib's own workers, a model's parallel work uses threads, and not yet more processes.
    with warnings.catch_warnings(), joblib.parallel_config("threading"):
        warnings.resetwarnings()
        warnings.filters.extend(filters)  # type: ignore[attr-defined]
        return function(*arguments)


def _forget() -> None:
    _shared.clear()


class Process:
    """Runs one call at a time. It starts when first needed, and again after it was killed.

    Starting takes a second or more, so idle processes are kept for the next search.
    """

    _idle: list[Process] = []  # noqa: RUF012
    _idle_lock = threading.Lock()

    def __init__(self, environment: Mapping[str, str]) -> None:
        self._origin = os.getpid(), dict(environment)
        self._executor: Any = None
        self._sent: dict[int, Any] = {}  # holding the objects keeps their ids from being reused
        self._lock, self._busy, self._released = threading.Lock(), False, False

    @classmethod
    def acquire(cls, environment: Mapping[str, str]) -> Process:
        """Return an idle process that has these variables in its environment, or a new one."""
        with cls._idle_lock:
            for process in cls._idle:
                if process._origin == (os.getpid(), environment):
                    cls._idle.remove(process)
                    process._released = False
                    return process
        return cls(environment)

    def call(
        self,
        function: Callable[..., Any],
        shared: Sequence[Any],
        arguments: Sequence[Any],
        seconds: float | None,
    ) -> Any:
        """Return `function(*shared, *arguments)`. Each of `shared` is sent only the first time.

        Raises:
            Hung: The call took more than `seconds`, without the time to start and to send it.
            Crashed: The process died during the call.
        """
        try:
            try:
                return self._try_call(function, shared, arguments, seconds)
            except _Forgotten:
                self._sent = {}
                return self._try_call(function, shared, arguments, seconds)
        finally:
            self._busy = False

    def _try_call(
        self,
        function: Callable[..., Any],
        shared: Sequence[Any],
        arguments: Sequence[Any],
        seconds: float | None,
    ) -> Any:
        new = {id(each): each for each in shared if id(each) not in self._sent}
        keys, filters = list(map(id, shared)), list(warnings.filters)
        self._submit(_receive, new, keys, filters, function, *arguments).result()
        self._sent |= new
        future = self._submit(_run_received)
        try:
            error = future.exception(seconds)
        except TimeoutError:
            self._kill()
            raise Hung(f"The fit was ended after fit_timeout={seconds:g} seconds.") from None
        if isinstance(error, TerminatedWorkerError):
            self._kill()
            raise Crashed(f"The fit's worker process crashed. {error}")
        return future.result()

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with self._lock:
            if self._released:
                raise Crashed("The search has ended.")
            self._busy = True
            if self._executor is not None:
                with contextlib.suppress(BrokenProcessPool):  # it was killed while it was idle
                    return self._executor.submit(function, *arguments)
            self._executor = ProcessPoolExecutor(
                1,
                timeout=IDLE_SECONDS,
                initializer=_start_worker,
                initargs=(os.getpid(),),
                env=self._origin[1],
            )
            return self._executor.submit(function, *arguments)

    def _kill(self) -> None:
        executor, self._executor, self._sent = self._executor, None, {}
        if executor is not None:
            executor.shutdown(kill_workers=True)

    def release(self) -> None:
        """Keep the process for another search, or kill it if it is still in a call."""
        with self._lock:
            self._released, self._sent = True, {}
            if self._busy:
                self._kill()
            elif self._executor is not None:
                with contextlib.suppress(BrokenProcessPool), self._idle_lock:
                    self._executor.submit(_forget)
                    self._idle.append(self)


class Hung(TimeoutError):
    """A call took too long, and its process was killed."""


class Crashed(RuntimeError):
    """A call's process died."""
