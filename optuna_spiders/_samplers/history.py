"""Keeps one study's search up to date with its finished trials."""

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
from optuna_spiders._base.variables import to_variables
from optuna_spiders._priors.option import CheckedPrior
from optuna_spiders._priors.sources import open_source
from optuna_spiders._samplers import snapshots, storage
from optuna_spiders._samplers.costs import CostOption
from optuna_spiders._samplers.distributions import Numeric, to_range
from optuna_spiders._samplers.layout import Layout
from optuna_spiders._samplers.reader import TrialReader
from optuna_spiders._samplers.results import Result, TrialConverter, to_observations
from optuna_spiders._samplers.tags import Tags
from optuna_spiders._search.archive import score_overall
from optuna_spiders._search.proposer import Proposer
from optuna_spiders._search.search import NO_PARENT
from optuna_spiders._search.settings import Settings
from optuna_spiders._search.structure.scope import Range

# When the layout changes, this many best and this many latest trials go into the new search.
_CARRIED_OVER = 100
_SNAPSHOT_EVERY = 25  # results; replaying so many takes a few hundredths of a second


class History:
    """A study's results, its layout, and the search that has observed those results.

    All of it can be rebuilt from the study, which is how a new process joins or resumes one.
    """

    def __init__(
        self, settings: Settings, study: Study, cost: CostOption, prior: CheckedPrior
    ) -> None:
        self.settings, self._cost = settings, cost
        self.prior_source = open_source(prior, settings.cost_aware)
        self.tags = Tags(f"{settings.algorithm.name}/{settings.mode}", settings.algorithm.memo_size)
        self._reset(study)

    def _reset(self, study: Study) -> None:
        self.layout, self.reader, self._converter = (
            Layout(),
            TrialReader(),
            TrialConverter(study, self._cost),
        )
        self.results: list[Result] = []
        self.usable_count = 0  # completed or pruned trials, which `n_startup_trials` counts
        # The values fixed in the last trial, which the next will probably have too.
        self.last_fixed: dict[str, Any] = {}
        self._proposer: Proposer | None = None
        self._revision = 0
        self._rebuilt_at = 0  # the number of results when the layout last changed
        self._observed = 0
        self._snapshot: dict[str, Any] = {"trial": -1, "results": _SNAPSHOT_EVERY}

    def catch_up(self, study: Study, current: FrozenTrial) -> None:
        """Read the trials that have finished since the last call, and update the layout."""
        trials = self.reader.read_finished(study, current)
        if self.results and any(self._was_queued_behind(study, trial) for trial in trials):
            # Read all trials again in order of number, as a sampler that joins later would.
            self._reset(study)
            trials = self.reader.read_finished(study, current)
        for trial in trials:
            self._add_trial(study, trial)
            self._find_snapshot(study, trial)
        for number, trial in self.reader.unfinished.items():
            if number != current.number:
                self.layout.add_new(trial.distributions, number)
                self.prior_source.note_parameters(to_variables(trial.distributions))
                self._find_snapshot(study, trial)
        self._check_revision()

    def _was_queued_behind(self, study: Study, trial: FrozenTrial) -> bool:
        """Return whether an enqueued trial ran alone, after higher-numbered trials were added."""
        late = storage.get_enqueued_params(trial) and trial.number < self.results[-1].number
        tag = self.tags.read(study, trial) if late else None
        return tag is not None and not tag.open_asks

    def widen(self, name: str, distribution: BaseDistribution, number: int) -> None:
        """Widen the layout to cover a distribution that a trial is asking for."""
        self.layout.widen(name, distribution, number)
        self._check_revision()

    def _check_revision(self) -> None:
        """Discard the search if the layout has changed."""
        if self._revision != self.layout.revision:
            self._revision, self._proposer = self.layout.revision, None
            self._rebuilt_at = len(self.results)

    def _add_trial(self, study: Study, trial: FrozenTrial) -> None:
        tag, layout = self.tags.read(study, trial), self.layout
        result = self._converter.convert(trial, tag, not tag and self.tags.is_foreign(study, trial))
        self.usable_count += result.state != FAILED
        if not trial.params:
            return  # a trial without parameters says nothing about any point
        if trial.distributions != layout.distributions:
            for name, distribution in trial.distributions.items():
                self.widen(name, distribution, trial.number)
            layout.add_new(trial.distributions, trial.number)
        self.prior_source.note_parameters(to_variables(trial.distributions))
        layout.record_trial(trial.distributions, trial.params, tag.fixed if tag else None)
        if tag is not None:
            fixed = trial.params.keys() & set(tag.fixed) - storage.get_enqueued_params(trial).keys()
            self.last_fixed = {name: trial.params[name] for name in fixed}
        self.results.append(result)
        self._check_revision()

    @property
    def proposer(self) -> Proposer:
        """The search, after it has observed every result.

        It is updated lazily, so that several changes of the layout in a row cost one rebuild.
        """
        if self._proposer is None:
            self._proposer, new = self._restore_snapshot() or self._rebuild()
        else:
            new = self.results[self._observed :]
        proposer = self._proposer
        self._observed = len(self.results)
        for source, run in itertools.groupby(new, lambda result: result.source):
            results = list(run)
            table = self._make_table(proposer, results)
            # Imported trials have no meaningful order, so the model takes them in one batch.
            size = len(results) if source == IMPORTED and proposer.guided else 1
            for start in range(0, len(results), size):
                rows, tag = slice(start, start + size), results[start].tag
                self._learn_from_trials(proposer, results[rows], part := table[rows])
                proposer.observe(part, tag.open_asks if tag else 0)
        proposer.search.prior = self.prior_source.build_prior(self.layout.variables, proposer.space)
        return proposer

    def _find_snapshot(self, study: Study, trial: FrozenTrial) -> None:
        """Remember this trial's snapshot, if it has one that is the latest so far."""
        if snapshots.KEY in trial.system_attrs and trial.number > self._snapshot["trial"]:
            found = snapshots.read(trial)
            if found is not None and self.tags.read(study, trial) is not None:
                self._snapshot = found

    def save_snapshot_if_due(self, study: Study, trial: FrozenTrial) -> None:
        """Save the search's state every 25 results. Unfinished trials are listed, and left out."""
        due = len(self.results) >= self._snapshot["results"] + _SNAPSHOT_EVERY
        if due and self.settings.surrogate and max(r.number for r in self.results) < trial.number:
            self.proposer.structure.relearn()
            where = {"trial": trial.number, "unfinished": sorted(self.reader.unfinished)}
            what = {"results": len(self.results), "mode": self.settings.mode}
            self._snapshot = snapshots.take(self.proposer) | where | what
            snapshots.write(study, trial, self._snapshot)

    def _start(self, results: Sequence[Result]) -> tuple[Proposer, Observations]:
        """Return a new search, and the results' table. It knows their points, but not values."""
        proposer = Proposer(self.settings, self.layout.build_space(self.settings.adaptive), True)
        proposer.search.curves.ordered = self._converter.has_ordered_steps
        if not results:
            return proposer, proposer.search.make_empty_table()
        table = self._make_table(proposer, results)
        table.memos[:] = NO_PARENT
        self._learn_from_trials(proposer, results, table)
        proposer.seen.add(table.points)
        return proposer, proposer.search.curves.revise(table)

    def _restore_snapshot(self) -> tuple[Proposer, list[Result]] | None:
        """Return the latest snapshot's search and the results after it, or None if unusable."""
        snapshot = self._snapshot
        if snapshot.get("mode") != self.settings.mode or snapshot["results"] < self._rebuilt_at:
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

    def _rebuild(self) -> tuple[Proposer, list[Result]]:
        """Return a search for the current layout, and the results that it has yet to observe.

        It starts from the best and the latest of the trials from before the layout changed.
        """
        proposer, table = self._start(self.results[: self._rebuilt_at])
        if len(table):
            kept = np.arange(len(table)) >= len(table) - _CARRIED_OVER
            kept[order(make_sort_keys(score_overall(table[~kept])))[:_CARRIED_OVER]] = True
            proposer.search.told = int(np.count_nonzero(~kept))
            proposer.observe(table[kept])
        return proposer, self.results[self._rebuilt_at :]

    def _make_table(self, proposer: Proposer, results: Sequence[Result]) -> Observations:
        return to_observations(
            results, self.layout, proposer.space, self.settings.algorithm.memo_size
        )

    def _learn_from_trials(
        self, proposer: Proposer, results: Sequence[Result], new: Observations
    ) -> None:
        """Pass on what the trials show besides their rows: their ranges and their curves."""
        varying = self.layout.varying
        bounds = {
            column: np.array([_to_bounds(each.distributions.get(name)) for each in results])
            for column, name in enumerate(self.layout.distributions if varying else ())
            if name in varying
        }
        proposer.structure.learn(new, bounds)
        for result, value, violation in zip(results, new.values[:, 0], new.violations, strict=True):
            proposer.search.curves.add(result.number, result.reports, value, violation)


def _to_bounds(distribution: BaseDistribution | None) -> Range:
    if isinstance(distribution, Numeric):
        return to_range(distribution)
    return Range(math.nan, math.nan)
