"""The study as the search's only record: it supplies the candidates, and stores their results."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import optuna
from optuna.trial import FrozenTrial, TrialState

from optuna_spiders._base.optuna_versions import check_feasibility
from optuna_spiders._older_formats import names
from optuna_spiders._samplers import storage
from optuna_spiders._samplers.folds import (
    AS_GIVEN,
    ESTIMATED,
    SECONDS,
    SHARE_OF_FOLDS,
    VALUES,
    to_plain_value,
)
from optuna_spiders._samplers.hooks import Sampler
from optuna_spiders._search_cv.candidate import Candidate, list_contenders
from optuna_spiders._search_cv.cross_validation import CrossValidation
from optuna_spiders._search_cv.own_settings import find_own_settings, list_as_given
from optuna_spiders._search_cv.space import SearchSpace, TunedNumber
from optuna_spiders._search_cv.stage import Stage
from optuna_spiders._search_cv.stored import read_folds, write_folds

_ORIGIN = "as_given_from"  # goes with `AS_GIVEN`, and says which family: see `OwnSettings.origin`
_RETRY_OF = "retry_of"  # a trial's user attribute: the number of the trial that it takes up again
_PROMOTED = 3  # the best earlier candidates, which run again in a search that has more folds
__getattr__ = names.build_lookup(__name__)


class Record:
    """Turns a study's trials into candidates, and candidates' results into finished trials.

    Args:
        study: The search's study.
        space: The search's space.
        n_splits: The number of folds.
        may_enqueue: False for a sampler that must choose every candidate itself.
    """

    def __init__(
        self, study: optuna.Study, space: SearchSpace, n_splits: int, may_enqueue: bool
    ) -> None:
        self.study, self.space, self._n_splits = study, space, n_splits
        self._may_enqueue = may_enqueue
        self.own_settings = find_own_settings(space)
        self._open: dict[int, optuna.Trial] = {}
        self._finished: dict[int, Candidate] = {}
        self._trial_params: dict[int, dict[str, Any]] = {}
        trials = study.get_trials(deepcopy=False)
        self._left_running = [each for each in trials if each.state == TrialState.RUNNING]
        self._distinct = {_to_key(trial.params) for trial in self._list_tried() if trial.params}
        self._to_retry = sum(
            _RETRY_OF in t.user_attrs and not t.state.is_finished() for t in trials
        )
        self.any_late = False  # the timeout has cut short one of this fit's candidates

    def _list_retried(self) -> set[int]:
        trials = self.study.get_trials(deepcopy=False)
        return {trial.user_attrs[_RETRY_OF] for trial in trials if _RETRY_OF in trial.user_attrs}

    def _list_tried(self) -> list[FrozenTrial]:
        """Return the finished trials that are within the space, and are not to be run again."""
        retried = self._list_retried()
        return [
            trial
            for trial in self.study.get_trials(deepcopy=False)
            if trial.state.is_finished()
            and trial.number not in retried
            and self.space.holds(trial.params)
        ]

    def enqueue_again(self, cv: CrossValidation, stage: Stage) -> None:
        """Enqueue again the candidates that an earlier `fit` could not judge in this stage.

        Those are all of them if all failed, since the cause may be mended by now. In a finite
        space they are also those that the timeout cut short, which the sampler would not repeat.
        If the earlier ones had fewer folds or rows, they are the best few of those.
        """
        finished = self.read_finished()
        unscored = {"late"} if self.space.size < math.inf and self._may_enqueue else set()
        if self._may_enqueue and not any(each.ending == "complete" for each in finished):
            unscored.add("failed")
        again = {each.number for each in finished if each.ending in unscored}
        lower = [each for each in list_contenders(finished) if each.stage.rank < stage.rank]
        lower.sort(key=lambda each: -np.fmax(np.mean([*each.get_scores(cv).values()]), -np.inf))
        again |= {each.number for each in lower[:_PROMOTED]}
        for trial in self._list_tried():
            if trial.number in again:
                self.study.enqueue_trial(trial.params, _mark_retry(trial))
                self._to_retry += 1

    @property
    def is_exhausted(self) -> bool:
        """Whether every point of the space has been a candidate."""
        return len(self._distinct) >= self.space.size and not self._to_retry

    def enqueue_first(self, count: float, at_once: int, rng: np.random.RandomState) -> None:
        """Enqueue each family's own settings, and in a finite space some points without repeats.

        Our samplers can avoid repeats only after finished trials have shown each dict's parameters.
        """
        space, first = self.space, self.own_settings[: int(min(count, len(self.own_settings)))]
        for place, own in enumerate(first):
            if not own.exact:
                self.study.enqueue_trial(own.trial_params)
            else:
                self.study.enqueue_trial({}, {AS_GIVEN: place, _ORIGIN: list(own.origin)})
        if at_once > 1 and space.size < math.inf and isinstance(self.study.sampler, Sampler):
            wanted = int(min(len(space.branches) + at_once - 1, count - len(first)))
            taken = [own.trial_params for own in first if not own.exact]
            for params in space.draw_distinct(wanted, taken, rng):
                self.study.enqueue_trial(params)

    def ask(self, stage: Stage) -> Candidate:
        """Return a new candidate in this stage, or one that an earlier `fit` left unfinished."""
        earlier = None
        if self._left_running:
            stored = self._left_running.pop(0)
            trial, earlier = storage.reopen(self.study, stored), read_folds(stored, self._n_splits)
        else:
            trial = self.study.ask()
        self._to_retry -= _RETRY_OF in trial.user_attrs
        candidate = self._start(trial, stage)
        if earlier:
            candidate.stage, candidate.results = earlier.stage, earlier.results
        return candidate

    def reopen(self, base: Candidate, changes: Mapping[str, Any], stage: Stage) -> Candidate:
        """Return a candidate that takes up a finished one again, with some parameters changed."""
        trials = self.study.get_trials(deepcopy=False)
        earlier = next(trial for trial in trials if trial.number == base.number)
        self.study.add_trial(
            optuna.trial.create_trial(
                state=TrialState.RUNNING,
                params={**earlier.params, **changes},
                distributions=self.space.get_distributions(earlier.params),
                user_attrs=_mark_retry(earlier),
            )
        )
        added = self.study.get_trials(deepcopy=False)[-1]
        return self._start(storage.reopen(self.study, added), stage)

    def _start(self, trial: optuna.Trial, stage: Stage) -> Candidate:
        self._open[trial.number] = trial
        exact = self._get_exact(trial)
        params = self.space.suggest(trial) if exact is None else exact
        self._trial_params[trial.number] = trial_params = trial.params
        if exact is None:
            self._distinct.add(_to_key(trial_params))
        # A parameter that the model would ignore is the user's mistake, and so no failed fit.
        params = self.space.add_companions(params)
        return Candidate(trial.number, params, stage, is_as_given=exact is not None)

    def find_number(self, candidate: Candidate, names: Collection[str]) -> TunedNumber | None:
        """Return a candidate's parameter of one of these names, if another value may be chosen."""
        if not self._may_enqueue:
            return None
        return self.space.find_number(self._trial_params[candidate.number], names)

    def read_params(self, trial: FrozenTrial) -> dict[str, Any]:
        """Return the estimator's parameters that a trial stands for."""
        exact = self._get_exact(trial)
        return self.space.to_params(trial.params) if exact is None else exact

    def _get_exact(self, trial: optuna.Trial | FrozenTrial) -> dict[str, Any] | None:
        if AS_GIVEN not in trial.user_attrs:
            return None
        origin = trial.user_attrs.get(_ORIGIN)
        if origin is None:  # release 0.4.0 stored only the place among the first candidates
            origin = self.own_settings[trial.user_attrs[AS_GIVEN]].origin
        return list_as_given(self.space, *origin)

    def save(self, candidate: Candidate) -> None:
        """Store the folds that a candidate has run so far."""
        write_folds(self.study, self._open[candidate.number], candidate)

    def tell(self, candidate: Candidate, score: float) -> None:
        """Finish a candidate's trial. `score` is its mean, or an estimate of that, or NaN."""
        trial, count = self._open[candidate.number], len(candidate.results)
        self.save(candidate)
        trial.set_user_attr(SECONDS, candidate.seconds)
        trial.set_user_attr(
            VALUES, {n: to_plain_value(v) for n, v in candidate.final_params.items()}
        )
        if 0 < count < len(candidate.stage.folds):
            trial.set_user_attr(SHARE_OF_FOLDS, count / len(candidate.stage.folds))
        self.any_late |= candidate.ending == "late"
        is_stopped = candidate.ending in ("behind", "late")
        if is_stopped or math.isnan(score):
            estimate = -math.inf if math.isnan(score) else score
            storage.write_trial_attribute(self.study, trial, ESTIMATED, estimate)
            if math.isfinite(estimate):
                trial.report(estimate, count)  # for other samplers, and for Optuna's plots
            self.study.tell(trial, state=TrialState.PRUNED if is_stopped else TrialState.FAIL)
        else:
            (candidate.feasible,) = check_feasibility([self.study.tell(trial, score)])
        del self._open[candidate.number]
        self._finished[candidate.number] = dataclasses.replace(candidate, predictions={})

    def list_running(self) -> set[int]:
        """Return the numbers of the trials that have not finished."""
        return {each.number for each in self.study.get_trials(False, [TrialState.RUNNING])}

    def read_finished(self) -> list[Candidate]:
        """Return the finished candidates, in order."""
        found, retried = [], self._list_retried()
        for trial in self.study.get_trials(deepcopy=False):
            if trial.number not in self._finished and trial.state.is_finished():
                self._read_finished(trial)
            if candidate := self._finished.get(trial.number):
                candidate.retried = trial.number in retried
                found.append(candidate)
        return found

    def _read_finished(self, trial: FrozenTrial) -> None:
        stored = read_folds(trial, self._n_splits)
        if stored is None or stored.ending is None:
            return
        params = self.read_params(trial)
        if stored.has_companions:
            params = self.space.add_companions(params)
        candidate = Candidate(trial.number, params, stored.stage, stored.results, stored.ending)
        candidate.is_as_given = AS_GIVEN in trial.user_attrs
        if trial.state == TrialState.COMPLETE:
            candidate.feasible = check_feasibility([trial])[0] and self.space.holds(trial.params)
        self._finished[trial.number], self._trial_params[trial.number] = candidate, trial.params


def _to_key(params: Mapping[str, Any]) -> str:
    return repr(sorted(params.items()))


def _mark_retry(trial: FrozenTrial) -> dict[str, Any]:
    """Return the user attributes of a trial that takes this one up again."""
    kept = {key: value for key, value in trial.user_attrs.items() if key in (AS_GIVEN, _ORIGIN)}
    return kept | {_RETRY_OF: trial.number}
