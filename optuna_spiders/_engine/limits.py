"""The two limits that can end `minimize` before its budget: a time and a target value."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Iterator

from optuna_spiders._base import checks
from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.incumbent import Incumbent


class Limits:
    """The checked `timeout` and `target`. The clock starts when this is built."""

    def __init__(self, timeout: float | None, target: float | None) -> None:
        self._timeout = math.inf if timeout is None else checks.real_number("timeout", timeout, 0)
        self._target = (
            math.nan if target is None else checks.real_number("target", target, -math.inf)
        )
        self.sign = 1.0  # -1 if the user maximizes, and so means the target as a least value
        self._deadline = time.monotonic() + self._timeout
        self.any = timeout is not None or target is not None

    @contextlib.contextmanager
    def pause(self) -> Iterator[None]:
        """Stop the clock within this context."""
        began = time.monotonic()
        yield
        self._deadline += time.monotonic() - began

    @property
    def is_out_of_time(self) -> bool:
        return time.monotonic() >= self._deadline

    def is_reached_by(self, best: Incumbent) -> bool:
        """Return whether the best result so far meets the target."""
        return best.violation == 0 and best.value <= self.sign * self._target

    def is_reached_in(self, results: Floats) -> bool:
        """Return whether a row of a value and its constraints meets the target."""
        is_feasible = (results[:, 1:] <= 0).all(axis=1)
        return bool((is_feasible & (results[:, 0] <= self.sign * self._target)).any())

    def explain(self, best: Incumbent) -> str:
        """Return the sentence that says which limit is reached, or "" if none is."""
        if not self.any:
            return ""
        if self.is_reached_by(best):
            return f"Reached the target of {self._target:g}."
        return (
            f"Stopped by the timeout of {self._timeout:g} seconds." if self.is_out_of_time else ""
        )
