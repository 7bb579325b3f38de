"""One study's search, rebuilt from its trials and kept up to date by reading only what is new."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.scores import OUT_OF_RANGE
from optuna_spiders._samplers import storage
from optuna_spiders._samplers.layout import Layout
from optuna_spiders._samplers.outcomes import Outcomes
from optuna_spiders._search.proposer import Proposer
from optuna_spiders._search.search import NO_PARENT, REDRAW, Results
from optuna_spiders._search.settings import Settings

_CARRIED_OVER = 100  # the best and the latest trials, each, when the parameters change


class _Finished(NamedTuple):
    number: int
    params: dict[str, Any]
    score: complex
    constraints: list[float]
    complete: bool


class History:
    def __init__(self, settings: Settings, study: Study) -> None:
        self.lock = threading.Lock()
        self.layout = Layout()
        self._settings = settings
        self._label = f"{settings.algorithm.name}/{settings.mode}"
        self._outcomes = Outcomes(-1.0 if study.direction == StudyDirection.MAXIMIZE else 1.0)
        self._proposer: Proposer | None = None
        self._finished: list[_Finished] = []
        self._unfinished: dict[int, FrozenTrial] = {}
        self._unread = 0  # the first trial number never read
        self._proposed: dict[int, dict[str, Any]] = {}  # for our own trials that still run

    def catch_up(self, study: Study, current: FrozenTrial) -> None:
        numbers = [number for number in self._unfinished if number != current.number]
        end = current.number
        if current.number < self._unread or current.system_attrs.get("fixed_params") is not None:
            end = storage.count_trials(study)  # later trials may have finished before this one
        numbers += range(self._unread, end)
        changed = False
        for trial in storage.read_trials(study, numbers):
            if trial.state.is_finished():
                self._fold(trial)
                self._unfinished.pop(trial.number, None)
                self._proposed.pop(trial.number, None)
            else:
                self._unfinished[trial.number] = trial
            self._unread = max(self._unread, trial.number + 1)
        for number, trial in self._unfinished.items():
            if number != current.number:
                changed |= self.layout.add_new(trial.distributions)
        if changed:
            self._rebuild()

    def _fold(self, trial: FrozenTrial) -> None:
        tag = storage.read_tag(trial, self._label, self._settings.algorithm.memo_size)
        if not trial.params:
            return  # it says nothing about any point
        score, constraints = self._outcomes.judge(trial)
        complete = trial.state == TrialState.COMPLETE
        finished = _Finished(trial.number, trial.params, score, constraints, complete)
        self._finished.append(finished)
        if self.layout.update(_in_stable_order(trial, self.layout)):
            self._rebuild()
        elif self._proposer is not None:
            self._observe(self._proposer, [finished], tag)

    def _rebuild(self) -> None:
        """Start a search on the new layout from the best and the latest trials."""
        space = self.layout.space(unit=self._settings.adaptive)
        proposer = self._proposer = Proposer(self._settings, space, distinct=True)
        carried = self._finished
        if len(carried) > 2 * _CARRIED_OVER:
            earlier, latest = carried[:-_CARRIED_OVER], carried[-_CARRIED_OVER:]
            best = np.argsort([trial.score for trial in earlier], kind="stable")[:_CARRIED_OVER]
            carried = [earlier[index] for index in np.sort(best)] + latest
            proposer.search.told = len(self._finished) - len(carried)
            if space.discrete.all():
                proposer.seen.add(self._encode(proposer, [trial.params for trial in earlier]))
        if carried:
            self._observe(proposer, carried, None)

    def _encode(self, proposer: Proposer, params: Sequence[dict[str, Any]]) -> Floats:
        if not params:
            return np.empty((0, proposer.space.dim))
        space = proposer.space
        values = np.concatenate([self.layout.values(each) for each in params])
        points = space.encode(values)
        if space.discrete.any():
            inside = (points >= space.lower) & (points <= space.upper)
            points = np.where(inside, space.snap(points), points)
        return points

    def _observe(
        self, proposer: Proposer, trials: Sequence[_Finished], tag: storage.Tag | None
    ) -> None:
        space = proposer.space
        points = self._encode(proposer, [trial.params for trial in trials])
        scores = np.array([trial.score for trial in trials])
        memos = np.full((len(trials), self._settings.algorithm.memo_size), NO_PARENT)
        outside = ((points < space.lower) | (points > space.upper)).any(axis=1)
        if outside.any():
            scores.real[outside] = np.maximum(scores.real[outside], OUT_OF_RANGE)
            points = points.clip(space.lower - 3 * space.width, space.upper + 3 * space.width)
        elif tag is not None:
            memos[0] = tag.memo
        constraints = np.full((len(trials), len(trials[-1].constraints)), np.nan)
        for row, trial in zip(constraints, trials, strict=True):
            row[: len(trial.constraints)] = trial.constraints
        if complete := [row for row, trial in enumerate(trials) if trial.complete]:
            proposer.conditions.learn(points[complete])
        numbers = np.array([trial.number for trial in trials])
        open_asks = tag.open_asks if tag else 0
        proposer.observe(Results(numbers, points, memos, scores, constraints, open_asks))

    def propose(self, study: Study, trial: FrozenTrial) -> dict[str, Any]:
        """A value for every known parameter. The trial is tagged with how they were bred."""
        proposer = self._proposer
        memo = [NO_PARENT] * self._settings.algorithm.memo_size
        others = [
            {**self._proposed.get(number, {}), **other.params}
            for number, other in self._unfinished.items()
            if number != trial.number and other.state == TrialState.RUNNING
        ]
        params: dict[str, Any] = {}
        if proposer is not None:
            running = self._encode(proposer, [other for other in others if other])
            points, memos = proposer.propose(trial.number, 1, proposer.conditions.mask(running))
            if not all(others):
                points = self._nudge(proposer, points, trial.number)
            memo = memos[0].tolist()
            params = self._proposed[trial.number] = self.layout.params(
                proposer.space.decode(points)[0]
            )
        storage.write_tag(study, trial, self._label, storage.Tag(memo, len(others)))
        return dict(params)

    def _nudge(self, proposer: Proposer, points: Floats, number: int) -> Floats:
        """Another worker is choosing at this moment, unseen, and might pick the same corner."""
        space = proposer.space
        share = 1e-7 * proposer.search.rng(REDRAW, number, 1).random(points.shape)
        inward = np.where(points < (space.lower + space.upper) / 2, space.width, -space.width)
        on_bound = (points <= space.lower) | (points >= space.upper)
        # Inside the box the nudge is far smaller still, so as not to blur a converged search.
        step = share * np.where(on_bound, 0.5, 1e-3) * inward
        return np.where(space.discrete, points, points + step)

    def proposal(self, number: int) -> dict[str, Any] | None:
        return self._proposed.get(number)

    def tried_with(self, params: dict[str, Any], name: str, current: int) -> list[Any]:
        """The values of `name` in the other trials that agree with `params`."""
        others = [trial.params for trial in self._finished[-1000:]]
        others += [trial.params for n, trial in self._unfinished.items() if n != current]
        return [
            other[name]
            for other in others
            if name in other and all(other.get(key) == value for key, value in params.items())
        ]


def _in_stable_order(trial: FrozenTrial, layout: Layout) -> dict[str, BaseDistribution]:
    """Storages differ in the order in which they give a trial's parameters."""
    if trial.distributions.keys() <= layout.distributions.keys():
        return trial.distributions
    return dict(sorted(trial.distributions.items()))
