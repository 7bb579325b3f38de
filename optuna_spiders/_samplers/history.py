"""One study's search: a fold over its finished trials."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.fronts import rank_by_fronts
from optuna_spiders._base.scores import OUT_OF_RANGE
from optuna_spiders._samplers import storage
from optuna_spiders._samplers.distributions import Numeric, range_of
from optuna_spiders._samplers.layout import Layout
from optuna_spiders._samplers.outcomes import Outcome, Outcomes
from optuna_spiders._samplers.reader import Reader
from optuna_spiders._search.experience.scope import Range
from optuna_spiders._search.proposer import Proposer
from optuna_spiders._search.search import NO_PARENT, Results
from optuna_spiders._search.settings import Settings

_CARRIED_OVER = 100  # the best and the latest trials, each, when the parameters change


class Finished(NamedTuple):
    number: int
    params: dict[str, Any]
    distributions: Mapping[str, BaseDistribution]
    outcome: Outcome
    complete: bool
    tag: storage.Tag | None


class History:
    def __init__(self, settings: Settings, study: Study) -> None:
        self.settings = settings
        self.label = f"{settings.algorithm.name}/{settings.mode}"
        self._signs = [-1.0 if d == StudyDirection.MAXIMIZE else 1.0 for d in study.directions]
        self._begin()

    def _begin(self) -> None:
        self.layout, self.reader = Layout(), Reader()
        self.finished: list[Finished] = []
        self.usable = 0  # completed or pruned trials, which are what `n_startup_trials` counts
        self.overruled: dict[str, Any] = {}  # held in the last trial, and so perhaps in the next
        self._outcomes = Outcomes(self._signs)
        self._proposer: Proposer | None = None
        self._revision = 0
        self._inherited = 0  # the trials that had finished when the layout last changed
        self._observed = 0

    def catch_up(self, study: Study, current: FrozenTrial) -> None:
        trials = self.reader.newly_finished(study, current)
        if self.finished and any(self._waited(trial) for trial in trials):
            self._begin()  # in order of number, as a sampler that joins later would read them
            trials = self.reader.newly_finished(study, current)
        for trial in trials:
            self._fold(trial)
        for number, trial in self.reader.unfinished.items():
            if number != current.number:
                self.layout.add_new(trial.distributions, number)
        self._note_revision()

    def _tag(self, trial: FrozenTrial) -> storage.Tag | None:
        return storage.read_tag(trial, self.label, self.settings.algorithm.memo_size)

    def _waited(self, trial: FrozenTrial) -> bool:
        """Was it in the queue, with no other trial running, while later ones were added?"""
        late = storage.enqueued_params(trial) and trial.number < self.finished[-1].number
        tag = self._tag(trial) if late else None
        return tag is not None and not tag.open_asks

    def make_room(self, name: str, distribution: BaseDistribution, number: int) -> None:
        self.layout.make_room(name, distribution, number)
        self._note_revision()

    def _note_revision(self) -> None:
        if self._revision != self.layout.revision:
            self._revision, self._proposer = self.layout.revision, None
            self._inherited = len(self.finished)

    def _fold(self, trial: FrozenTrial) -> None:
        tag, layout = self._tag(trial), self.layout
        self.usable += trial.state != TrialState.FAIL
        if not trial.params:
            return  # it says nothing about any point
        if trial.distributions != layout.distributions:
            for name, distribution in trial.distributions.items():
                self.make_room(name, distribution, trial.number)
            layout.add_new(trial.distributions, trial.number)
        layout.follow(trial.distributions, trial.params, tag.held if tag else None)
        if tag is not None:
            held = trial.params.keys() & set(tag.held) - storage.enqueued_params(trial).keys()
            self.overruled = {name: trial.params[name] for name in held}
        self.finished.append(
            Finished(
                trial.number,
                trial.params,
                trial.distributions,
                self._outcomes.judge(trial),
                trial.state == TrialState.COMPLETE,
                tag,
            )
        )
        self._note_revision()

    @property
    def proposer(self) -> Proposer:
        """Brought up to date only now, so that a run of changes to the layout costs one start."""
        if self._proposer is None:
            self._proposer, self._observed = self._inherit(), self._inherited
        for trial in self.finished[self._observed :]:
            self._observe(self._proposer, [trial], carried=False)
        self._observed = len(self.finished)
        return self._proposer

    def _inherit(self) -> Proposer:
        """A search on the new layout, started from the best and the latest trials."""
        space = self.layout.space(unit=self.settings.adaptive)
        proposer, trials = Proposer(self.settings, space, True), self.finished[: self._inherited]
        if len(trials) > 2 * _CARRIED_OVER:
            earlier, latest = trials[:-_CARRIED_OVER], trials[-_CARRIED_OVER:]
            results = self._results(proposer, earlier)
            proposer.seen.add(results.points)
            scores = results.scores
            if results.values.size:
                scores = rank_by_fronts(scores, results.values, _CARRIED_OVER)
            best = np.argsort(scores, kind="stable")[:_CARRIED_OVER]
            trials = [earlier[index] for index in np.sort(best)] + latest
            proposer.search.told = self._inherited - len(trials)
        if trials:
            self._observe(proposer, trials, carried=True)
        return proposer

    def encode(self, proposer: Proposer, params: Sequence[Mapping[str, Any]]) -> Floats:
        space = proposer.space
        values = np.array([self.layout.values(each) for each in params]).reshape(-1, space.dim)
        points = space.encode(values)
        if space.has_grid:
            inside = (points >= space.lower) & (points <= space.upper)
            points = np.where(inside, space.snap(points), points)
        return points

    def _results(self, proposer: Proposer, trials: Sequence[Finished]) -> Results:
        space, layout = proposer.space, self.layout
        points = self.encode(proposer, [trial.params for trial in trials])
        scores = np.array([trial.outcome.score for trial in trials])
        outside = ((points < space.lower) | (points > space.upper)).any(axis=1)
        if layout.pinned or np.isnan(points.sum()):
            had = np.array([[name in t.params for name in layout.distributions] for t in trials])
            pinned = self.encode(proposer, [layout.pinned])
            outside |= (had & (np.isnan(points) | (np.abs(points - pinned) > 0))).any(axis=1)
        if outside.any():
            scores.real[outside] = np.maximum(scores.real[outside], OUT_OF_RANGE)
            points = points.clip(space.lower - 3 * space.width, space.upper + 3 * space.width)
        constraints = np.full((len(trials), len(trials[-1].outcome.constraints)), np.nan)
        for row, trial in zip(constraints, trials, strict=True):
            row[: len(trial.outcome.constraints)] = trial.outcome.constraints
        memos = np.full((len(trials), self.settings.algorithm.memo_size), NO_PARENT)
        values = np.array([trial.outcome.values for trial in trials], dtype=float)
        numbers = np.array([trial.number for trial in trials])
        doubts = np.array([trial.outcome.doubt for trial in trials])
        return Results(numbers, points, memos, scores, constraints, values, doubts=doubts)

    def _observe(self, proposer: Proposer, trials: Sequence[Finished], carried: bool) -> None:
        results, experience = self._results(proposer, trials), proposer.experience
        tag = None if carried else trials[0].tag
        if tag is not None and results.scores[0].real != OUT_OF_RANGE:
            results.memos[0] = tag.memo
        complete = np.array([trial.complete for trial in trials])
        if complete.any():
            experience.conditions.learn(results.points[complete])
        experience.exits.learn(results.points, complete)
        if varying := self.layout.varying:
            bounds = {
                column: np.array([_bounds(trial.distributions.get(name)) for trial in trials])
                for column, name in enumerate(self.layout.distributions)
                if name in varying
            }
            experience.ranges.learn(proposer.space.decode(results.points), bounds)
        proposer.observe(results._replace(open_asks=tag.open_asks if tag else 0, carried=carried))


def _bounds(distribution: BaseDistribution | None) -> Range:
    if isinstance(distribution, Numeric):
        return range_of(distribution)
    return Range(math.nan, math.nan)
