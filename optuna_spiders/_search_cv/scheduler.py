"""The search's loop: it keeps the workers busy with folds, and decides which candidates go on."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optuna_spiders._base.log import logger
from optuna_spiders._search_cv import early_stopping
from optuna_spiders._search_cv.budget import Budget, StopReason
from optuna_spiders._search_cv.candidate import Candidate
from optuna_spiders._search_cv.ensemble import Pool
from optuna_spiders._search_cv.evaluation import CrossValidation, Outcome
from optuna_spiders._search_cv.preprocessing import FoldCache
from optuna_spiders._search_cv.progress import Progress
from optuna_spiders._search_cv.racing import Leaders, estimate_mean
from optuna_spiders._search_cv.record import Record
from optuna_spiders._search_cv.sklearn_versions import CallbackTask
from optuna_spiders._search_cv.workers import FoldWorkers

_WORTH_SAVING = 0.5  # seconds; a quicker fold is stored only with its finished candidate


class Rules(NamedTuple):
    """How candidates are scheduled.

    Attributes:
        window: The most candidates that are open at once.
        racing: Whether a candidate that is clearly behind stops early.
    """

    window: int
    racing: bool


class Scheduler:
    """Runs the candidates of one `fit`.

    Without a timeout, the results do not depend on which worker is quicker. Candidates are then
    told to the study in order, each is asked for as soon as the window has room, and each races
    against the leaders of that moment. With a timeout, a candidate is asked for whenever a worker
    is idle, and is told as soon as it has finished.
    """

    def __init__(
        self,
        cv: CrossValidation,
        record: Record,
        budget: Budget,
        rules: Rules,
        workers: FoldWorkers,
        progress: Progress,
        pool: Pool | None,
        task: CallbackTask,
    ) -> None:
        self._cv, self._record, self._budget, self._rules = cv, record, budget, rules
        self._workers, self._progress, self._pool, self._task = workers, progress, pool, task
        self._n_splits, self._in_order = len(cv.folds), budget.timeout is None
        self._cache = FoldCache(cv.untuned_steps > 0)
        self._leaders = Leaders(np.empty((0, self._n_splits)))
        self._open: dict[Candidate, Leaders] = {}  # with the leaders when each was asked for
        self._any_complete = False
        self._exempt: Candidate | None = None  # it may run past the deadline
        for candidate in record.read_finished():
            if not candidate.retried:
                budget.asked += 1
                self._learn(candidate)

    def run(self, sampler_has_stopped: Callable[[], bool]) -> StopReason:
        """Run candidates until the search is over, and return why it is.

        If this raises, the study still gets every fold that has finished.
        """
        self._sampler_has_stopped = sampler_has_stopped
        try:
            while True:
                self._tell_and_ask()
                self._start_fits()
                if self._count_running():
                    for (candidate, fold), outcome in self._workers.collect():
                        self._take(candidate, fold, outcome)
                    self._progress.refresh()
                elif not self._open and (reason := self._find_stop_reason()):
                    return reason
                elif not any(candidate.ending for candidate in self._open):
                    self._exempt_nearest_to_completion()
        finally:
            running = self._record.list_running()  # an interrupt may have come during a tell
            for candidate in [each for each in self._open if each.number in running]:
                if candidate.ending:
                    self._tell(candidate)
                elif candidate.results:
                    self._record.save(candidate)

    def _count_running(self) -> int:
        return sum(len(candidate.running) for candidate in self._open)

    def _find_stop_reason(self) -> StopReason | None:
        if self._record.is_exhausted:
            return "timeout" if self._record.any_late else "exhausted"
        return "sampler" if self._sampler_has_stopped() else self._budget.find_stop_reason()

    def _tell_and_ask(self) -> None:
        if not self._in_order:
            for candidate in [each for each in self._open if each.is_finished]:
                self._tell(candidate)
            return
        while True:
            while len(self._open) < self._rules.window and self._ask():
                pass
            if not self._open or not (oldest := next(iter(self._open))).is_finished:
                return
            self._tell(oldest)

    def _ask(self) -> bool:
        """Open a new candidate, unless the search is to stop."""
        if self._find_stop_reason():
            return False
        self._budget.asked += 1
        candidate = self._record.ask()
        # A misspelt parameter is the user's mistake, so it raises here and is no failed fit.
        early_stopping.find_rounds(self._cv.build(candidate.params), candidate.params)
        self._open[candidate] = self._leaders
        self._review(candidate)  # a resumed candidate may need no more folds
        return True

    def _start_fits(self) -> None:
        """Give each idle worker a fold: one that must run, a new candidate's, or one that may."""
        while self._count_running() < self._workers.capacity:
            if self._start_one(speculative=False):
                continue
            if any(candidate.is_finished for candidate in self._open) and not self._in_order:
                return  # the sampler should know of it before it is asked again
            asked = not self._in_order and self._has_room() and self._ask()
            if not asked and not self._start_one(speculative=True):
                return

    def _has_room(self) -> bool:
        """Return whether a timed search should open another candidate."""
        active = sum(bool(each.running) for each in self._open)
        # If the user's own settings and one other are all too slow, so are the rest, probably.
        too_slow = 0 if self._any_complete else len(self._open) - active
        return active < self._rules.window and too_slow <= max(len(self._record.own_settings), 1)

    def _start_one(self, speculative: bool) -> bool:
        """Start the oldest candidate's next fold. Racing may make a speculative one needless."""
        for candidate in self._open:
            if candidate.ending or (
                candidate.running and self._races(candidate) and not speculative
            ):
                continue
            taken = candidate.results.keys() | candidate.running
            left = [fold for fold in range(self._n_splits) if fold not in taken]
            if left and self._cache.is_ready(left[0]) and self._check_time(candidate, len(left)):
                candidate.running.add(left[0])
                arguments = *self._cache.take(left[0]), candidate.params, left[0]
                task = self._task.add("candidate-split-evaluation")
                self._workers.submit((candidate, left[0]), self._cv, *arguments, task)
                return True
        return False

    def _check_time(self, candidate: Candidate, folds_left: int) -> bool:
        """Return whether the candidate has time for its next fold. If not, it usually ends.

        While no candidate is complete, one that has begun only waits, as it may be the quickest.
        """
        # Where candidates may stop early, one stops as soon as it cannot complete in time.
        must_complete = self._rules.racing or not self._any_complete
        fits = math.ceil(folds_left / self._workers.count) if must_complete else 1
        if candidate is self._exempt or self._budget.has_time_for(candidate, fits):
            return True
        if self._any_complete or not (
            candidate.results or candidate.running or candidate.number == 0
        ):
            candidate.ending = "late"
        return False

    def _exempt_nearest_to_completion(self) -> None:
        """Let one candidate pass the deadline, because a search must have a winner."""

        def predict_seconds_left(candidate: Candidate) -> float:
            done = len(candidate.results)
            return candidate.seconds / done * (self._n_splits - done) if done else math.inf

        self._exempt = min(self._open, key=predict_seconds_left)
        logger.warning("No candidate could run every fold within the timeout, so one runs over")

    def _get_leaders(self, candidate: Candidate) -> Leaders:
        return self._open[candidate] if self._in_order else self._leaders

    def _races(self, candidate: Candidate) -> bool:
        return self._rules.racing and len(self._get_leaders(candidate).scores) > 0

    def _take(self, candidate: Candidate, fold: int, outcome: Outcome) -> None:
        candidate.running.remove(fold)
        self._cache.put(fold, outcome.preprocessed, outcome.result.killed)
        self._progress.show_fold(candidate, fold, outcome.result)
        if candidate.ending and self._in_order:
            return  # it ran only because a worker was idle, so it must not count
        candidate.results[fold], candidate.predictions[fold] = outcome.result, outcome.predictions
        self._review(candidate)
        if outcome.result.seconds > _WORTH_SAVING and not candidate.is_finished:
            self._record.save(candidate)

    def _review(self, candidate: Candidate) -> None:
        """End the candidate if it has run every fold, has hung, or is behind."""
        results = candidate.results
        has_all = len(results) == self._n_splits
        # Folds that ran on idle workers count under a timeout, and otherwise must change nothing.
        if self._races(candidate) and (self._in_order or not has_all):
            scores = self._collect_scores(candidate)
            if count := self._get_leaders(candidate).find_stop(scores):
                candidate.ending = "failed" if math.isnan(scores[count - 1]) else "behind"
                if self._in_order:
                    candidate.results = {fold: results[fold] for fold in range(count)}
                return
        if has_all:
            fitted = any(each.error is None for each in results.values())
            candidate.ending = "complete" if fitted else "failed"
        elif any(each.killed for each in results.values()):
            candidate.ending = "failed"  # its other folds would probably hang too

    def _tell(self, candidate: Candidate) -> None:
        self._record.tell(candidate, score := self._find_score(candidate))
        del self._open[candidate]
        self._learn(candidate)
        self._progress.show_candidate(candidate, score)

    def _collect_scores(self, candidate: Candidate) -> dict[int, float]:
        return {fold: self._cv.get_score(each) for fold, each in candidate.results.items()}

    def _find_score(self, candidate: Candidate) -> float:
        """Return the mean score, an estimate of it for a stopped candidate, or NaN."""
        scores = self._collect_scores(candidate)
        if candidate.ending == "complete":
            return float(np.mean([scores[fold] for fold in sorted(scores)]))
        if candidate.ending == "failed" or not scores or not len(self._leaders.scores):
            return math.nan
        return estimate_mean(scores, self._leaders.scores[0])

    def _learn(self, candidate: Candidate) -> None:
        self._budget.learn(candidate)
        self._any_complete |= candidate.ending == "complete"
        if candidate.can_win:
            scores = np.array([self._cv.get_score(r) for _, r in sorted(candidate.results.items())])
            self._leaders = self._leaders.add(scores)
            self._progress.best = float(np.fmax(self._progress.best, scores.mean()))
            if self._pool is not None:
                self._pool.add(candidate, float(scores.mean()))

    def complete_predictions(self, candidates: list[Candidate]) -> None:
        """Run again the folds of an earlier `fit`, since their predictions are not stored."""
        missing = [(c, f) for c in candidates for f in c.results if f not in c.predictions]
        running = 0
        while missing or running:
            while missing and running < self._workers.capacity:
                (candidate, fold), running = missing.pop(), running + 1
                arguments = self._cache.get(fold), False, candidate.params, fold, CallbackTask()
                self._workers.submit((candidate, fold), self._cv, *arguments)
            for (candidate, fold), outcome in self._workers.collect():
                candidate.predictions[fold], running = outcome.predictions, running - 1
