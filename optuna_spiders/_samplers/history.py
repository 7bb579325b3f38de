"""One study's search: a fold over its finished trials."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.study import Study
from optuna.trial import FrozenTrial

from optuna_spiders._base.observations import FAILED, IMPORTED, Observations
from optuna_spiders._base.scores import make_sort_keys, order
from optuna_spiders._samplers import snapshots, storage
from optuna_spiders._samplers.costs import CostOption
from optuna_spiders._samplers.distributions import Numeric, range_of
from optuna_spiders._samplers.layout import Layout
from optuna_spiders._samplers.reader import Reader
from optuna_spiders._samplers.results import Judge, Result, observations
from optuna_spiders._search.archive import score_overall
from optuna_spiders._search.proposer import Proposer
from optuna_spiders._search.search import NO_PARENT
from optuna_spiders._search.settings import Settings
from optuna_spiders._search.structure.scope import Range

_CARRIED_OVER = 100  # the best and the latest trials, each, when the parameters change
_SNAPSHOT_EVERY = 25  # results, whose replay takes a few hundredths of a second


class History:
    def __init__(self, settings: Settings, study: Study, cost: CostOption) -> None:
        self.settings, self._cost = settings, cost
        self.label = f"{settings.algorithm.name}/{settings.mode}"
        self._begin(study)

    def _begin(self, study: Study) -> None:
        self.layout, self.reader, self._judge = Layout(), Reader(), Judge(study, self._cost)
        self.results: list[Result] = []
        self.usable = 0  # completed or pruned trials, which are what `n_startup_trials` counts
        self.last_fixed: dict[str, Any] = {}  # in the last trial, and so perhaps in the next
        self._proposer: Proposer | None = None
        self._revision = 0
        self._inherited = 0  # the results that there were when the layout last changed
        self._observed = 0
        self._snapshot: dict[str, Any] = {"trial": -1, "results": _SNAPSHOT_EVERY}  # the latest

    def catch_up(self, study: Study, current: FrozenTrial) -> None:
        trials = self.reader.newly_finished(study, current)
        if self.results and any(self._waited(trial) for trial in trials):
            self._begin(study)  # in order of number, as a sampler that joins later would read them
            trials = self.reader.newly_finished(study, current)
        for trial in trials:
            self._fold(trial)
            self._note_snapshot(trial)
        for number, trial in self.reader.unfinished.items():
            if number != current.number:
                self.layout.add_new(trial.distributions, number)
                self._note_snapshot(trial)
        self._note_revision()

    def _tag(self, trial: FrozenTrial) -> storage.Tag | None:
        return storage.read_tag(trial, self.label, self.settings.algorithm.memo_size)

    def _waited(self, trial: FrozenTrial) -> bool:
        """Was it in the queue, with no other trial running, while later ones were added?"""
        late = storage.enqueued_params(trial) and trial.number < self.results[-1].number
        tag = self._tag(trial) if late else None
        return tag is not None and not tag.open_asks

    def make_room(self, name: str, distribution: BaseDistribution, number: int) -> None:
        self.layout.make_room(name, distribution, number)
        self._note_revision()

    def _note_revision(self) -> None:
        if self._revision != self.layout.revision:
            self._revision, self._proposer = self.layout.revision, None
            self._inherited = len(self.results)

    def _fold(self, trial: FrozenTrial) -> None:
        tag, layout = self._tag(trial), self.layout
        result = self._judge.result(trial, tag)
        self.usable += result.state != FAILED
        if not trial.params:
            return  # it says nothing about any point
        if trial.distributions != layout.distributions:
            for name, distribution in trial.distributions.items():
                self.make_room(name, distribution, trial.number)
            layout.add_new(trial.distributions, trial.number)
        layout.update(trial.distributions, trial.params, tag.fixed if tag else None)
        if tag is not None:
            fixed = trial.params.keys() & set(tag.fixed) - storage.enqueued_params(trial).keys()
            self.last_fixed = {name: trial.params[name] for name in fixed}
        self.results.append(result)
        self._note_revision()

    @property
    def proposer(self) -> Proposer:
        """Brought up to date only now, so that a run of changes to the layout costs one start."""
        if self._proposer is None:
            self._proposer, new = self._from_the_snapshot() or self._inherit()
        else:
            new = self.results[self._observed :]
        proposer = self._proposer
        self._observed = len(self.results)
        for source, run in itertools.groupby(new, lambda result: result.source):
            results = list(run)
            table = self._observations(proposer, results)
            # Imported trials are evidence, and have no order for a model to follow.
            size = len(results) if source == IMPORTED and proposer.guided else 1
            for start in range(0, len(results), size):
                rows, tag = slice(start, start + size), results[start].tag
                self._structure(proposer, results[rows], part := table[rows])
                proposer.observe(part, tag.open_asks if tag else 0)
        return proposer

    def _note_snapshot(self, trial: FrozenTrial) -> None:
        found: Any = trial.system_attrs.get(storage.SNAPSHOT_KEY)
        if trial.number > self._snapshot["trial"] and snapshots.is_readable(found, trial.number):
            self._snapshot = found

    def keep_a_snapshot(self, study: Study, trial: FrozenTrial) -> None:
        """If one is due. It is of all the results but those of the trials that it names."""
        due = len(self.results) >= self._snapshot["results"] + _SNAPSHOT_EVERY
        if due and self.settings.surrogate and max(r.number for r in self.results) < trial.number:
            self.proposer.structure.relearn()
            where = {"trial": trial.number, "unfinished": sorted(self.reader.unfinished)}
            what = {"results": len(self.results), "mode": self.settings.mode}
            self._snapshot = snapshots.take(self.proposer) | where | what
            storage.write_snapshot(study, trial, self._snapshot)

    def _start(self, results: Sequence[Result]) -> tuple[Proposer, Observations]:
        """A search that knows which points these trials had, and nothing of their values."""
        proposer = Proposer(self.settings, self.layout.space(self.settings.adaptive), True)
        if not results:
            return proposer, proposer.search.make_empty_table()
        table = self._observations(proposer, results)
        table.memos[:] = NO_PARENT
        self._structure(proposer, results, table)
        proposer.seen.add(table.points)
        return proposer, table

    def _from_the_snapshot(self) -> tuple[Proposer, list[Result]] | None:
        snapshot = self._snapshot
        if snapshot.get("mode") != self.settings.mode or snapshot["results"] < self._inherited:
            return None
        later = {r.number for r in self.results if r.number >= snapshot["trial"]}
        later.update(snapshot["unfinished"])
        earlier = [result for result in self.results if result.number not in later]
        if len(earlier) != snapshot["results"] or not self.settings.surrogate:
            return None
        proposer, table = self._start(earlier)
        proposer.structure.relearn()
        if not snapshots.resume(proposer, snapshot, table):
            return None
        return proposer, [result for result in self.results if result.number in later]

    def _inherit(self) -> tuple[Proposer, list[Result]]:
        """A search on the new layout, started from the best and the latest trials."""
        proposer, table = self._start(self.results[: self._inherited])
        if len(table):
            kept = np.arange(len(table)) >= len(table) - _CARRIED_OVER
            kept[order(make_sort_keys(score_overall(table[~kept])))[:_CARRIED_OVER]] = True
            proposer.search.told = int(np.count_nonzero(~kept))
            proposer.observe(table[kept])
        return proposer, self.results[self._inherited :]

    def _observations(self, proposer: Proposer, results: Sequence[Result]) -> Observations:
        return observations(results, self.layout, proposer.space, self.settings.algorithm.memo_size)

    def _structure(self, proposer: Proposer, results: Sequence[Result], new: Observations) -> None:
        varying = self.layout.varying
        bounds = {
            column: np.array([_bounds(each.distributions.get(name)) for each in results])
            for column, name in enumerate(self.layout.distributions if varying else ())
            if name in varying
        }
        proposer.structure.learn(new, bounds)


def _bounds(distribution: BaseDistribution | None) -> Range:
    if isinstance(distribution, Numeric):
        return range_of(distribution)
    return Range(math.nan, math.nan)
