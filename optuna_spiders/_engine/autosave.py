"""Saves a checkpoint as results arrive, but not so often that a cheap run slows down."""

from __future__ import annotations

import math
import threading
import time
import warnings
from collections.abc import Callable

_SAVE_INTERVAL, _LATE_SAVE_DELAY = 0.5, 0.7  # seconds


class Autosave:
    """Decides when to call `write`, which is None if the run has no checkpoint.

    Attributes:
        lock: Held during a save. Hold it while changing what is saved.
    """

    def __init__(self, write: Callable[[], None] | None) -> None:
        self._write, self._saved_at, self._has_failed = write, -math.inf, False
        self._timer: threading.Timer | None = None  # makes up for a save that came too early
        self.lock = threading.RLock()

    def request(self) -> None:
        """Save, unless the last save was less than `_SAVE_INTERVAL` ago.

        In that case a timer makes the save up, as this thread may enter a long evaluation next.
        """
        if self._write is None:
            return
        with self.lock:
            if time.monotonic() - self._saved_at >= _SAVE_INTERVAL:
                self.save()
            elif self._timer is None:
                self._timer = threading.Timer(_LATE_SAVE_DELAY, self._save_late)
                self._timer.daemon = True
                self._timer.start()

    def _save_late(self) -> None:
        with self.lock:
            if self._timer is threading.current_thread():  # otherwise it was cancelled meanwhile
                saved_at = self._saved_at
                self.save()
                self._saved_at = saved_at  # so that the slow evaluation's result is saved at once

    def save(self) -> None:
        """Save now.

        Only a failure of the first save is an error. A later one is a warning, so that the run
        keeps its evaluations.
        """
        if self._write is None:
            return
        timer, self._timer = self._timer, None
        if timer is not None:
            timer.cancel()
        try:
            self._write()
            self._has_failed = False
        except (OSError, ValueError) as error:
            if self._saved_at == -math.inf:
                raise
            if not self._has_failed:
                warnings.warn(
                    f"the checkpoint was not updated ({error}); the run goes on, and tries again",
                    stacklevel=4,
                )
            self._has_failed = True
        self._saved_at = time.monotonic()
