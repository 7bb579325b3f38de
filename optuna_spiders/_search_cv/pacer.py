"""Keeps a search within its timeout, refit included."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from optuna_spiders._search_cv import pacing
from optuna_spiders._search_cv.budget import Budget
from optuna_spiders._search_cv.candidate import Candidate, list_contenders
from optuna_spiders._search_cv.cross_validation import CrossValidation, FoldResult
from optuna_spiders._search_cv.finale import Finale, FindNumber, choose_base, count_fits_in_turn
from optuna_spiders._search_cv.stage import Stage

# An ensemble is given the time of so many more refits of the leader, up to a share of the timeout.
_MEMBERS, _ENSEMBLE_SHARE = 4, 0.2
_LEAST_FITS = 12  # no fit that chooses its rounds may take more than one such part of the timeout
_FIRST_FOLDS_SHARE = 0.9  # of its time, so that slower folds can reach the same rounds


class Rules(NamedTuple):
    """How candidates are scheduled.

    Attributes:
        window: The most candidates that are open at once.
        racing: Whether a candidate that is clearly behind stops early.
        adapts: Whether the folds and the rows follow the timeout.
        refits: Whether the best candidate is refitted afterwards.
        workers: The number of fits that run at once.
    """

    window: int
    racing: bool
    adapts: bool
    refits: bool
    workers: int


class Pacer:
    """Chooses the stage, and gives each fit its time. Without a timeout it limits nothing.

    Attributes:
        stage: The stage of new candidates.
        is_settled: False until timed fits have decided the number of folds.
        finale: The last candidate as it would be now, until it has been decided on.
    """

    def __init__(
        self, cv: CrossValidation, budget: Budget, rules: Rules, earlier: Sequence[Candidate]
    ) -> None:
        self._cv, self._budget, self._rules = cv, budget, rules
        self.stage = Stage(pacing.order_folds(cv) if rules.adapts else tuple(range(len(cv.folds))))
        self._pace = pacing.assume_pace(cv, self.stage, rules.refits)
        self.is_settled, self._is_timed = not rules.adapts, False
        self._first_seconds: list[float] = []
        self.finale: Finale | None = None
        self._has_finale, self._refit_seconds = rules.adapts, 0.0
        self._last: Candidate | None = None
        if rules.adapts and (leaders := list_contenders(earlier)):
            self._resume(leaders)

    def _resume(self, leaders: Sequence[Candidate]) -> None:
        """Go on in the earlier candidates' stage, or on more folds if the time now allows."""
        earlier = leaders[0].stage
        self._enter(self.stage._replace(share=earlier.share))
        seconds = np.median([each.seconds / len(each.results) for each in leaders])
        self._keep_folds(max(len(earlier.folds), self._count_folds(float(seconds))))
        self._is_timed = True

    def _enter(self, stage: Stage) -> None:
        self.stage, self._pace = stage, pacing.assume_pace(self._cv, stage, self._rules.refits)

    def choose_rows(self, run: Callable[[int, float], FoldResult], chooses_rounds: bool) -> None:
        """Decide once whether to start on a sample. `run` fits a share of a fold."""
        if self.is_settled or self._is_timed:
            return
        self._is_timed, fold, budget = True, self.stage.folds[0], self._budget
        timeout = budget.timeout or math.inf
        found = pacing.choose_sample(
            self._cv, fold, timeout, budget.count, lambda s: run(fold, s), chooses_rounds
        )
        if found:
            share, pace = found
            self.stage = self.stage._replace(share=share)
            self._pace = pace if self._rules.refits else pace._replace(refit=0.0)

    def _count_folds(self, seconds: float) -> int:
        timeout = self._budget.timeout or math.inf
        fits = (timeout / max(seconds, 1e-9) - self._pace.refit) * self._rules.workers
        return pacing.count_folds(self._cv, self.stage, fits, self._budget.count)

    def _keep_folds(self, count: int) -> None:
        self.stage, self.is_settled = self.stage._replace(folds=self.stage.folds[:count]), True

    def note_first_fold(self, seconds: float) -> None:
        """Take note of a fit's time. The first alone cannot rule out folds, as it may be odd."""
        self._first_seconds.append(seconds)
        if len(self._first_seconds) > 1 or self._count_folds(seconds) == len(self.stage.folds):
            self.settle()

    def settle(self) -> None:
        """Decide the number of folds, by the latest fit."""
        times = self._first_seconds
        self._keep_folds(self._count_folds(times[-1]) if times else len(self.stage.folds))

    def allow_new(self) -> float:
        """Return the seconds for each fit of a further candidate."""
        folds = len(self.stage.folds) if self.is_settled and self._rules.racing else 1
        return self._budget.allow(math.ceil(folds / self._rules.workers), self._pace.refit)

    def allow(self, candidate: Candidate, folds_left: int) -> float:
        """Return the seconds for the candidate's next fit, if so many must run."""
        budget, workers = self._budget, self._rules.workers
        if budget.timeout is None:
            return math.inf
        if not candidate.chooses_rounds or candidate.results:
            return budget.allow(math.ceil(folds_left / workers), self._pace.refit)
        seconds = budget.allow(count_fits_in_turn(folds_left, workers), self._pace.refit)
        return seconds * _FIRST_FOLDS_SHARE if folds_left > 1 else seconds

    def limit(self, candidate: Candidate) -> float:
        """Return the most seconds for a first fold that chooses rounds, so that others get time."""
        if not candidate.chooses_rounds or candidate.results or candidate is self._last:
            return math.inf
        return (self._budget.timeout or math.inf) / min(_LEAST_FITS, self._budget.count)

    def reserve(self, ranked: Sequence[Candidate], find_number: FindNumber) -> None:
        """Keep time for what follows the search, given its complete candidates, best first."""
        budget = self._budget
        if budget.timeout is None:
            return
        budget.reserved = self._refit_seconds = ranked[0].useful_seconds * self._pace.refit
        if self._cv.keep_predictions:
            budget.set_aside = min(_MEMBERS * budget.reserved, _ENSEMBLE_SHARE * budget.timeout)
        if self._has_finale:
            base = choose_base(ranked)
            self.finale = Finale(self._cv, base, find_number, self._pace, self._rules.workers)
            budget.reserved = max(budget.reserved, self.finale.count_seconds(budget.timeout))

    def start_finale(self, reopen: Callable[..., Candidate]) -> Candidate | None:
        """Return the last candidate, or None if it is not worth it. Then free the time kept."""
        finale, budget = self.finale, self._budget
        assert finale is not None
        # The time of a promoted candidate is only guessed, so it may leave time for a slower fit.
        self.finale, self._has_finale = None, finale.is_promotion
        # A promoted candidate takes the leader's place whatever its score.
        budget.release(0.0 if finale.is_promotion else self._refit_seconds)
        seconds = budget.allow(finale.fits, finale.refit_ratio)
        if not finale.is_worth(seconds):
            budget.reserved, self._has_finale = self._refit_seconds, False
            return None
        if finale.is_promotion:
            budget.release(0.0, self._pace.full_fold)
            self.stage, self._pace = finale.stage, pacing.Pace(1.0, finale.refit_ratio)
        self._last = reopen(finale.base, finale.list_changes(seconds), self.stage)
        return self._last

    def is_last(self, candidate: Candidate) -> bool:
        return candidate is self._last
