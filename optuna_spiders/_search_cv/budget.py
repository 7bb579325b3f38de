"""Decides whether a search may start another candidate or another fit."""

from __future__ import annotations

import math
import time
from typing import Literal

from optuna_spiders._search_cv.candidate import Candidate
from optuna_spiders._search_cv.fit_times import FitTimes

StopReason = Literal["n_iter", "timeout", "exhausted", "sampler", "interrupted", "error"]

# A search gives up once this many candidates have all failed: with the same error, which shows that
# their settings are not the cause, or with any errors.
_SAME_FAILURES, _ANY_FAILURES = 10, 25
_MAX_SKIPPED = 10  # candidates in a row that are too slow for the time left


class Budget:
    """The limits of one `fit`, and what it has used of them.

    Args:
        count: The most candidates, including those of earlier calls.
        timeout: The seconds that the search may take, or None.
        started: When it began, by `time.monotonic`.
    """

    def __init__(self, count: float, timeout: float | None, started: float) -> None:
        self.count, self.timeout, self._started = count, timeout, started
        self.asked = self.finished = 0
        self._times, self._skipped = FitTimes(), 0
        self._failures, self._errors, self._any_fitted = 0, set[str](), False

    @property
    def seconds_left(self) -> float:
        return self._started + (self.timeout or math.inf) - time.monotonic()

    def learn(self, candidate: Candidate) -> None:
        """Take note of a finished candidate's times and failures."""
        results = list(candidate.results.values())
        self.finished += 1
        self._skipped = 0 if results else self._skipped + 1
        self._any_fitted |= any(each.error is None for each in results)
        if results and not self._any_fitted:
            self._failures += 1
            self._errors.add(str(results[0].error).strip().splitlines()[-1])
        if timed := [each.seconds for each in results if each.error is None or each.killed]:
            self._times.add(candidate.params, sum(timed) / len(timed))

    def find_stop_reason(self) -> StopReason | None:
        """Return why no further candidate should start, or None if one may."""
        limit = _SAME_FAILURES if len(self._errors) == 1 else _ANY_FAILURES
        if not self._any_fitted and self._failures >= limit:
            return "error"
        if self.asked >= self.count:
            return "n_iter"
        no_time = self.timeout is not None and self.seconds_left <= self._times.quick
        return "timeout" if self.asked and (no_time or self._skipped >= _MAX_SKIPPED) else None

    def has_time_for(self, candidate: Candidate, fits: int) -> bool:
        """Return whether so many of the candidate's fits, one after another, would end in time."""
        if self.timeout is None:
            return True
        if candidate.results:
            # The first fit may have had to warm up, or to preprocess its fold.
            each = min(result.seconds for result in candidate.results.values())
            return fits * each < self.seconds_left
        return self._times.predict(candidate.params) < self.seconds_left
