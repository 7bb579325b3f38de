"""Decides whether a search may start another candidate, and how long a fit may take."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Iterator
from typing import Literal

from optuna_spiders._search_cv.candidate import Candidate
from optuna_spiders._search_cv.fit_times import FitTimes

StopReason = Literal["n_iter", "timeout", "exhausted", "sampler", "interrupted", "error"]

# A search gives up once this many candidates have all failed: with the same error, which shows that
# their settings are not the cause, or with any errors.
_SAME_FAILURES, _ANY_FAILURES = 10, 25
_MAX_SKIPPED = 10  # candidates in a row that are too slow for the time left
# A fit whose rounds are still to be chosen can end early, and starts with this share of its time.
_WORTH_STARTING = 0.5


class Budget:
    """The limits of one `fit`, and what it has used of them.

    Args:
        count: The most candidates, including those of earlier calls.
        timeout: The seconds that the whole `fit` may take, or None.
        started: When it began, by `time.monotonic`.

    Attributes:
        reserved: The seconds that are kept for the last candidate and the refit.
        set_aside: Those that are kept, beyond that, for an ensemble's other members.
    """

    def __init__(self, count: float, timeout: float | None, started: float) -> None:
        self.count, self.timeout, self._started = count, timeout, started
        self.asked = self.finished = 0
        self.reserved = self.set_aside = 0.0
        self._times, self._skipped = FitTimes(), 0
        self._failures, self._errors, self._any_fitted = 0, set[str](), False

    @property
    def seconds_left(self) -> float:
        return self._started + (self.timeout or math.inf) - time.monotonic()

    @contextlib.contextmanager
    def pause(self) -> Iterator[None]:
        """Stop the clock within this context."""
        began = time.monotonic()
        yield
        self._started += time.monotonic() - began

    @property
    def is_first_failure(self) -> bool:
        """Whether one candidate has failed, and none has been fitted."""
        return self._failures == 1 and not self._any_fitted

    def learn(self, candidate: Candidate, share: float) -> None:
        """Take note of a finished candidate's failures, and of its times if it had this `share`."""
        results = list(candidate.results.values())
        self.finished += 1
        self._skipped = 0 if results else self._skipped + 1
        self._any_fitted |= any(each.error is None for each in results)
        if results and not self._any_fitted:
            self._failures += 1
            self._errors.add(str(results[0].error).strip().splitlines()[-1])
        timed = [each.seconds for each in results if each.error is None or each.killed]
        if candidate.needed_seconds is not None:
            timed.append(candidate.needed_seconds)
        if timed and candidate.stage.share == share:
            self._times.add(candidate.params, sum(timed) / len(timed))

    def release(self, reserved: float, slowdown: float = 1.0) -> None:
        """Keep only these seconds from now on, and expect fits to take so many times as long."""
        self.reserved, self._skipped = reserved, 0
        self._times.scale(slowdown)

    def find_stop_reason(self, allowed: float) -> StopReason | None:
        """Return why no candidate should start whose fits get `allowed` seconds, or else None."""
        limit = _SAME_FAILURES if len(self._errors) == 1 else _ANY_FAILURES
        if not self._any_fitted and self._failures >= limit:
            return "error"
        if self.asked >= self.count:
            return "n_iter"
        no_time = allowed <= self._times.quick
        return "timeout" if self.asked and (no_time or self._skipped >= _MAX_SKIPPED) else None

    def allow(self, fits: int, refit_ratio: float) -> float:
        """Return the seconds for each of a candidate's next fits, which run one after another.

        Afterwards there is time for what is reserved or, if the candidate wins, for its own refit.
        That takes `refit_ratio` times as long as one of the fits.
        """
        left = self.seconds_left - self.set_aside
        return min((left - self.reserved) / fits, left / (fits + refit_ratio))

    def predict(self, candidate: Candidate) -> float:
        """Return the seconds that the candidate's next fit needs to be of use."""
        if candidate.needed_seconds is not None:
            return candidate.needed_seconds
        if candidate.results:
            # The first fit may have had to warm up, or to preprocess its fold.
            seconds = min(result.useful_seconds for result in candidate.results.values())
        elif candidate.chooses_rounds:
            seconds = self._times.quick
        else:
            seconds = self._times.predict(candidate.params)
        return _WORTH_STARTING * seconds if candidate.chooses_rounds else seconds
