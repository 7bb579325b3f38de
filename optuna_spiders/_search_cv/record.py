"""The study as the search's only record: it supplies the candidates, and stores their results."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import optuna
from optuna.trial import FrozenTrial, TrialState

from optuna_spiders._base import attributes
from optuna_spiders._base.identity import list_changed
from optuna_spiders._base.optuna_versions import check_feasibility
from optuna_spiders._base.state import check_version
from optuna_spiders._older_formats import names
from optuna_spiders._samplers import storage
from optuna_spiders._samplers.folds import ESTIMATED, FOLDS, SECONDS, SHARE_OF_FOLDS
from optuna_spiders._samplers.hooks import Sampler
from optuna_spiders._search_cv.candidate import Candidate
from optuna_spiders._search_cv.evaluation import FoldResult
from optuna_spiders._search_cv.fingerprint import is_harmless
from optuna_spiders._search_cv.own_settings import find_own_settings, list_as_given
from optuna_spiders._search_cv.space import SearchSpace

_VERSION = 1
_SETUP = "optuna_spiders:search"  # the study's attribute that describes the search's inputs
# A trial's user attribute, present if the trial is a family's estimator exactly as it was given.
_AS_GIVEN = "as_given"
_ORIGIN = "as_given_from"  # goes with it, and says which family: see `OwnSettings.origin`
_RETRY_OF = "retry_of"  # a trial's user attribute: the number of the trial that it takes up again
__getattr__ = names.build_lookup(__name__)


def read_setup(study: optuna.Study) -> dict[str, Any] | None:
    """Return what an earlier `fit` stored about its inputs, or None for an empty study."""
    setup = attributes.decode(study.user_attrs, _SETUP)
    if isinstance(setup, dict):
        check_version(f"the study {study.study_name!r}", setup.get("version"), _VERSION)
        return setup
    if study.get_trials(deepcopy=False):
        raise ValueError(
            f"study_name={study.study_name!r} is a study that SpiderSearchCV did not make; "
            "give another name"
        )
    return None


def check_or_write_setup(
    study: optuna.Study, inputs: dict[str, str], space: dict[str, str], seed: int
) -> None:
    """Store the digests of the search's inputs, or raise an error if the stored ones differ."""
    stored = read_setup(study)
    if stored is None or not study.get_trials(deepcopy=False):
        setup = {"version": _VERSION, "inputs": inputs, "space": space, "seed": seed}
        for name, text in attributes.encode(_SETUP, setup).items():
            study.set_user_attr(name, text)
        return
    changed = [each for each in list_changed(stored["inputs"], inputs) if not is_harmless(each)]
    moved = sorted({*list_changed(stored["space"], space), *list_changed(space, stored["space"])})
    changed += [f"param_distributions ({name})" for name in moved]
    if changed:
        hint = " A splitter that shuffles needs a random_state." if changed == ["folds"] else ""
        raise ValueError(
            f"The study {study.study_name!r} cannot be resumed, because its scores were for other "
            f"inputs. These differ: {', '.join(changed[:6])}.{hint} Give another study_name."
        )


class Record:
    """Turns a study's trials into candidates, and candidates' results into finished trials."""

    def __init__(self, study: optuna.Study, space: SearchSpace, n_splits: int) -> None:
        self.study, self._space, self._n_splits = study, space, n_splits
        self.own_settings = find_own_settings(space)
        self._open: dict[int, optuna.Trial] = {}
        trials = study.get_trials(deepcopy=False)
        self._left_running = [each for each in trials if each.state == TrialState.RUNNING]
        self._distinct = {_to_key(trial.params) for trial in self._list_tried() if trial.params}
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
            and self._space.holds(trial.params)
        ]

    def enqueue_unscored(self) -> None:
        """Enqueue again the candidates that an earlier `fit` could not judge.

        Those are all of them if all failed, since the cause may be mended by now. In a finite
        space they are also those that the timeout cut short, which the sampler would not repeat.
        """
        endings = [(trial, _read_results(trial)[1]) for trial in self._list_tried()]
        unscored = {"late"} if self._space.size < math.inf else set()
        if not any(candidate.ending == "complete" for candidate in self.read_finished()):
            unscored.add("failed")
        for trial, ending in endings:
            if ending in unscored:
                kept = {k: v for k, v in trial.user_attrs.items() if k in (_AS_GIVEN, _ORIGIN)}
                self.study.enqueue_trial(trial.params, kept | {_RETRY_OF: trial.number})
                self._distinct.discard(_to_key(trial.params))

    @property
    def is_exhausted(self) -> bool:
        """Whether every point of the space has been a candidate."""
        return len(self._distinct) >= self._space.size

    def enqueue_first(self, count: float, at_once: int, rng: np.random.RandomState) -> None:
        """Enqueue each family's own settings, and in a finite space some points without repeats.

        Our samplers can avoid repeats only after finished trials have shown each dict's parameters.
        """
        space, first = self._space, self.own_settings[: int(min(count, len(self.own_settings)))]
        for place, own in enumerate(first):
            if not own.exact:
                self.study.enqueue_trial(own.trial_params)
            elif not storage.has_constraints(self.study.sampler):  # they need a trial's parameters
                self.study.enqueue_trial({}, {_AS_GIVEN: place, _ORIGIN: list(own.origin)})
        if at_once > 1 and space.size < math.inf and isinstance(self.study.sampler, Sampler):
            wanted = int(min(len(space.branches) + at_once - 1, count - len(first)))
            taken = [own.trial_params for own in first if not own.exact]
            for params in space.draw_distinct(wanted, taken, rng):
                self.study.enqueue_trial(params)

    def ask(self) -> Candidate:
        """Return a new candidate, or one that an earlier `fit` left unfinished."""
        if self._left_running:
            stored = self._left_running.pop(0)
            trial, results = storage.reopen(self.study, stored), _read_results(stored)[0]
        else:
            trial, results = self.study.ask(), {}
        self._open[trial.number] = trial
        if (params := self._get_exact(trial)) is None:
            params = self._space.suggest(trial)
            self._distinct.add(_to_key(trial.params))
        return Candidate(trial.number, params, results)

    def _get_exact(self, trial: optuna.Trial | FrozenTrial) -> dict[str, Any] | None:
        if _AS_GIVEN not in trial.user_attrs:
            return None
        origin = trial.user_attrs.get(_ORIGIN)
        if origin is None:  # release 0.4.0 stored only the place among the first candidates
            origin = self.own_settings[trial.user_attrs[_AS_GIVEN]].origin
        return list_as_given(self._space, *origin)

    def save(self, candidate: Candidate) -> None:
        """Store the folds that a candidate has run so far."""
        folds = {fold: dataclasses.asdict(result) for fold, result in candidate.results.items()}
        stored = {"version": _VERSION, "ending": candidate.ending, "folds": folds}
        storage.write_trial_attribute(self.study, self._open[candidate.number], FOLDS, stored)

    def tell(self, candidate: Candidate, score: float) -> None:
        """Finish a candidate's trial. `score` is its mean, or an estimate of that, or NaN."""
        trial, count = self._open[candidate.number], len(candidate.results)
        self.save(candidate)
        trial.set_user_attr(SECONDS, candidate.seconds)
        if 0 < count < self._n_splits:
            trial.set_user_attr(SHARE_OF_FOLDS, count / self._n_splits)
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

    def list_running(self) -> set[int]:
        """Return the numbers of the trials that have not finished."""
        return {each.number for each in self.study.get_trials(False, [TrialState.RUNNING])}

    def read_finished(self) -> list[Candidate]:
        """Return the finished candidates, in order."""
        found, retried = [], self._list_retried()
        for trial in self.study.get_trials(deepcopy=False):
            results, ending = _read_results(trial)
            if trial.state.is_finished() and ending is not None:
                params = self._get_exact(trial) or self._space.to_params(trial.params)
                candidate = Candidate(trial.number, params, results, ending)
                candidate.retried = trial.number in retried
                if trial.state == TrialState.COMPLETE:
                    (candidate.feasible,) = check_feasibility([trial])
                found.append(candidate)
        return found


def _to_key(params: Mapping[str, Any]) -> str:
    return repr(sorted(params.items()))


def _read_results(trial: FrozenTrial) -> tuple[dict[int, FoldResult], Any]:
    """Return a trial's results by fold, and its ending."""
    stored: Mapping[str, Any] | None = attributes.decode(trial.system_attrs, FOLDS)
    if stored is None:
        return {}, None
    check_version(f"trial {trial.number}", stored.get("version"), _VERSION)
    return {int(f): FoldResult(**each) for f, each in stored["folds"].items()}, stored["ending"]
