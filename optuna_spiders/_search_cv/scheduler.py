"""The search's loop: it keeps the workers busy with folds, and decides which candidates go on."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np

from optuna_spiders._base.log import logger
from optuna_spiders._search_cv import text_columns
from optuna_spiders._search_cv.budget import Budget, StopReason
from optuna_spiders._search_cv.candidate import Candidate
from optuna_spiders._search_cv.cross_validation import CrossValidation, FoldResult
from optuna_spiders._search_cv.evaluation import Assignment, Outcome
from optuna_spiders._search_cv.pacer import Pacer, Rules
from optuna_spiders._search_cv.preprocessing import FoldCache
from optuna_spiders._search_cv.progress import Progress
from optuna_spiders._search_cv.racing import Leaders, estimate_mean
from optuna_spiders._search_cv.record import Record
from optuna_spiders._search_cv.sklearn_versions import CallbackTask
from optuna_spiders._search_cv.standings import Standings
from optuna_spiders._search_cv.workers import FoldWorkers

_WORTH_SAVING = 0.5  # seconds; a quicker fold is stored only with its finished candidate


class Scheduler:
    """Runs the candidates of one `fit`.

    Without a timeout, the results do not depend on which worker is quicker. Candidates are then
    told to the study in order, each is asked for as soon as the window has room, and each races
    against the leaders of that moment. With a timeout, a candidate is asked for whenever a worker
    is idle, and is told as soon as it has finished.

    Attributes:
        standings: The best candidates of the present stage.
    """

    def __init__(
        self,
        cv: CrossValidation,
        record: Record,
        budget: Budget,
        rules: Rules,
        workers: FoldWorkers,
        progress: Progress,
        task: CallbackTask,
    ) -> None:
        self._cv, self._record, self._budget, self._rules = cv, record, budget, rules
        self._workers, self._progress, self._task = workers, progress, task
        self._in_order = budget.timeout is None
        self._pacer = Pacer(cv, budget, rules, record.read_finished())
        self._cache = FoldCache(cv.untuned_steps > 0)
        self.standings = Standings(cv, self._pacer.stage)
        self._open: dict[Candidate, Leaders] = {}  # with the leaders when each was asked for
        self._any_complete = False
        self._exempt: Candidate | None = None  # it may run past the deadline
        record.enqueue_again(cv, self._pacer.stage)
        for candidate in record.read_finished():
            budget.asked += not candidate.retried
            if candidate.can_win or not candidate.retried:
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
                    if not self._start_finale(reason):
                        return reason
                elif any(candidate.ending for candidate in self._open):
                    continue
                elif self._pacer.is_settled:
                    self._exempt_nearest_to_completion()
                else:
                    self._pacer.settle()
                    self._follow_stage()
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
        if self._sampler_has_stopped():
            return "sampler"
        return self._budget.find_stop_reason(self._pacer.allow_new())

    def _start_finale(self, reason: StopReason) -> bool:
        """Decide on the last candidate, if one is due. Return whether the search may go on."""
        finale = self._pacer.finale
        if finale is None or not (finale.is_promotion or reason == "timeout"):
            return False
        if candidate := self._pacer.start_finale(self._record.reopen):
            self._follow_stage()
            self._open[candidate] = self.standings.leaders
        return True

    def _follow_stage(self) -> None:
        """Move the open candidates to the pacer's stage."""
        stage, earlier = self._pacer.stage, self.standings.stage
        if stage.share != earlier.share:
            self._cache = FoldCache(self._cv.untuned_steps > 0)
        if stage != earlier:
            self.standings, self._progress.best = Standings(self._cv, stage), math.nan
        for candidate in [each for each in self._open if not each.ending]:
            candidate.move_to(stage)
            self._review(candidate)  # it may need no more folds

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
        candidate = self._record.ask(self._pacer.stage)
        self._pacer.choose_rows(
            functools.partial(self._time_sample, candidate), self._record.space.chooses_rounds
        )
        self._open[candidate] = self.standings.leaders
        self._follow_stage()
        return True

    def _time_sample(self, candidate: Candidate, fold: int, share: float) -> FoldResult:
        assignment = Assignment(self._record.space.limit_rounds(candidate.params), fold, share)
        try:
            return self._workers.run_all(self._cv, [(None, assignment)])[0].result
        except Exception as error:  # with error_score="raise"; the sample may be the cause
            return FoldResult(0.0, error=repr(error))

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
        if any(map(self._pacer.is_last, self._open)):
            return False  # another one could run into the time of its refit
        active = sum(bool(each.running) for each in self._open)
        # If the user's own settings and one other are all too slow, so are the rest, probably.
        too_slow = 0 if self._any_complete else len(self._open) - active
        return active < self._rules.window and too_slow <= max(len(self._record.own_settings), 1)

    def _start_one(self, speculative: bool) -> bool:
        """Start the oldest candidate's next fold. Racing may make a speculative one needless."""
        for candidate in self._open:
            taken = candidate.results.keys() | candidate.running
            left = [fold for fold in candidate.stage.folds if fold not in taken]
            if not left or self._must_wait(candidate, speculative):
                continue
            if not self._cache.is_ready(left[0]):
                continue
            if (seconds := self._find_time(candidate, len(left))) is not None:
                self._start(candidate, left[0], seconds)
                return True
        return False

    def _must_wait(self, candidate: Candidate, speculative: bool) -> bool:
        if candidate.ending:
            return True
        if not self._pacer.is_settled:
            return bool(candidate.results or candidate.running)
        if candidate.chooses_rounds and not candidate.results:
            return bool(candidate.running)  # the first fold shows the others how far to go
        return bool(candidate.running) and self._races(candidate) and not speculative

    def _start(self, candidate: Candidate, fold: int, seconds: float) -> None:
        first = candidate.results.get(candidate.stage.folds[0])
        assignment = Assignment(
            candidate.params,
            fold,
            candidate.stage.share,
            seconds,
            guide=self._cv.get_curve(first) if first else None,
            task=self._task.add("candidate-split-evaluation"),
        )
        candidate.running.add(fold)
        self._workers.submit((candidate, fold), self._cv, *self._cache.take(fold), assignment)

    def _find_time(self, candidate: Candidate, folds_left: int) -> float | None:
        """Return the seconds for the candidate's next fold. If it has none, it usually ends.

        While no candidate is complete, one that has begun only waits, as it may be the quickest.
        """
        # Where candidates may stop early, one stops as soon as it cannot complete in time.
        must_complete = self._pacer.is_settled and (self._rules.racing or not self._any_complete)
        allowed = self._pacer.allow(candidate, folds_left if must_complete else 1)
        limit = self._pacer.limit(candidate)
        if candidate is self._exempt or self._pacer.is_last(candidate):
            return allowed if candidate.chooses_rounds else math.inf
        if self._in_order or min(self._budget.predict(candidate), limit / 2) < allowed:
            return min(allowed, limit)
        has_begun = candidate.results or candidate.running or candidate.needed_seconds
        if self._any_complete or not (has_begun or candidate.number == 0):
            candidate.ending = "late"
        return None

    def _exempt_nearest_to_completion(self) -> None:
        """Let one candidate pass the deadline, because a search must have a winner."""

        def predict_seconds_left(candidate: Candidate) -> float:
            if not (candidate.results or candidate.needed_seconds):
                return math.inf
            folds_left = len(candidate.stage.folds) - len(candidate.results)
            return self._budget.predict(candidate) * folds_left

        self._exempt = min(self._open, key=predict_seconds_left)
        logger.warning("No candidate could be completed within the timeout, so one runs over")

    def _get_leaders(self, candidate: Candidate) -> Leaders:
        return self._open[candidate] if self._in_order else self.standings.leaders

    def _races(self, candidate: Candidate) -> bool:
        has_leaders = len(self._get_leaders(candidate).scores) > 0
        return self._rules.racing and has_leaders and len(candidate.stage.folds) > 1

    def _take(self, candidate: Candidate, fold: int, outcome: Outcome) -> None:
        result = outcome.result
        candidate.running.remove(fold)
        self._cache.put(fold, outcome.preprocessed, result.killed)
        if candidate.ending and self._in_order:
            return  # it ran only because a worker was idle, so it must not count
        if outcome.is_given_up:
            candidate.needed_seconds = result.seconds
        else:
            candidate.results[fold] = result
            candidate.predictions[fold] = outcome.predictions or {}
            self._review(candidate)
            self._progress.show_fold(candidate, fold, result)
        if not self._pacer.is_settled and result.error is None:
            self._pacer.note_first_fold(result.seconds)
            self._follow_stage()
        if result.seconds > _WORTH_SAVING and not candidate.is_finished:
            self._record.save(candidate)

    def _review(self, candidate: Candidate) -> None:
        """End the candidate if it has run every fold, has hung, or is behind."""
        results, folds = candidate.results, candidate.stage.folds
        has_all = len(results) == len(folds)
        # Folds that ran on idle workers count under a timeout, and otherwise must change nothing.
        if self._races(candidate) and (self._in_order or not has_all):
            self._race(candidate)
        candidate.choose_rounds(self._cv)
        if len(candidate.results) == len(folds):
            fitted = any(each.error is None for each in results.values())
            candidate.ending = "complete" if fitted else "failed"
        elif any(each.killed for each in candidate.results.values()):
            candidate.ending = "failed"  # its other folds would probably hang too

    def _race(self, candidate: Candidate) -> None:
        curves, folds = candidate.get_curves(self._cv), candidate.stage.folds
        by_place = {place: curves[fold] for place, fold in enumerate(folds) if fold in curves}
        if count := self._get_leaders(candidate).find_stop(by_place):
            candidate.ending = "failed" if np.isnan(by_place[count - 1]).all() else "behind"
            if self._in_order:
                candidate.results = {fold: candidate.results[fold] for fold in folds[:count]}

    def _tell(self, candidate: Candidate) -> None:
        self._record.tell(candidate, score := self._find_score(candidate))
        del self._open[candidate]
        self._learn(candidate)
        self._progress.show_candidate(candidate, score)
        if candidate.ending == "failed" and self._budget.is_first_failure:
            text_columns.check(self._cv, self._record.space, candidate.params)

    def _find_score(self, candidate: Candidate) -> float:
        """Return the mean score, an estimate of it for a stopped candidate, or NaN."""
        scores = candidate.get_scores(self._cv)
        if candidate.ending == "complete":
            return float(np.mean([scores[fold] for fold in sorted(scores)]))
        if candidate.ending == "failed":
            return math.nan
        return estimate_mean(scores, self.standings.best_scores, candidate.ending == "behind")

    def _learn(self, candidate: Candidate) -> None:
        self._budget.learn(candidate, self._pacer.stage.share)
        is_present = candidate.stage.rank == self._pacer.stage.rank
        self._any_complete |= candidate.ending == "complete" and is_present
        self.standings.add(candidate)
        if candidate.can_win and (ranked := self.standings.ranked):
            self._progress.best = float(self.standings.leaders.scores[0].mean())
            self._pacer.reserve(ranked, self._record.find_number)

    def complete_predictions(self, candidates: list[Candidate]) -> None:
        """Run again the folds of an earlier `fit`, since their predictions are not stored."""
        missing = [(c, f) for c in candidates for f in c.results if f not in c.predictions]
        fits = [
            (self._cache.get(f), Assignment(c.final_params, f, c.stage.share)) for c, f in missing
        ]
        outcomes = self._workers.run_all(self._cv, fits)
        for (candidate, fold), outcome in zip(missing, outcomes, strict=True):
            candidate.predictions[fold] = outcome.predictions or {}
