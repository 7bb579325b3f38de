"""The state of one run, with ask and tell. The public engines and `minimize` are built on it."""

from __future__ import annotations

import copy
import logging
import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from optuna_spiders._algorithms.algorithm import Algorithm, Offspring
from optuna_spiders._base import checks
from optuna_spiders._base.arrays import Floats, Indices, Mask
from optuna_spiders._base.box import Box
from optuna_spiders._base.fronts import score_objectives
from optuna_spiders._base.incumbent import Front, Incumbent
from optuna_spiders._base.log import logger
from optuna_spiders._base.observations import IMPORTED, OWN, Observations
from optuna_spiders._base.state import Keys, flatten, restore
from optuna_spiders._engine import checkpoint, migrations
from optuna_spiders._engine.evaluations import Evaluations, Table
from optuna_spiders._engine.frames import Labels
from optuna_spiders._engine.journal import Journal
from optuna_spiders._engine.matching import Match, match_rows, warn_of_repeats
from optuna_spiders._engine.open_asks import NONE, OpenAsks
from optuna_spiders._engine.shapes import any_succeeded, check_results
from optuna_spiders._search import archive
from optuna_spiders._search.proposer import Proposer, count_guided_evaluations
from optuna_spiders._search.search import NO_PARENT
from optuna_spiders._search.settings import MAX_BATCH_NUMBERS, check_settings

_MIN_GUIDED = 30  # a guided phase shorter than this is skipped
_TABLE = "evaluations."  # the prefix of its keys in a saved state
_MAX_SEEN = 1_000_000  # the set of tried points is cleared at this size, to bound its memory


class Core:
    """Converts between the user's rows and the search's points. Tracks the budget and the best."""

    stored: ClassVar[Keys] = {
        "asked": "asked",
        "tells": "tells",
        "constraint_count": "constraint_count",
        "best_constraints": "best_constraints",
        "finished_rows": "finished_rows",
        "finished_results": "finished_results",
        "record": "incumbent",
        "fronts": "fronts",
        "proposer": "proposer",
    }

    def __init__(self, algorithm: type[Algorithm], arguments: Mapping[str, Any]) -> None:
        """Take an engine's arguments, by name."""
        self.settings = settings = check_settings(
            algorithm, {"mode": "adaptive", **arguments}, "max_evals"
        )
        self.box = box = Box(arguments["bounds"], arguments.get("integrality"), settings.adaptive)
        self._check_batch("population_size", settings.population_size or 0)
        self._journal: Journal[Core] = Journal(Core._back_up, Core._reset_to)
        # Named variables, or a time limit in place of a budget, suggest slow evaluations.
        self._is_slow = box.variables is not None or bool(arguments.get("is_slow"))
        handover = -1  # never, because the user chose whether to use the surrogate
        if arguments.get("surrogate") is None and settings.surrogate:
            handover = self._count_guided()
            settings.surrogate = handover >= min(settings.budget or 1, _MIN_GUIDED)
        self.proposer = self._build_proposer(handover)
        self.evaluations = Evaluations(box.dim, settings.objectives)
        self.open = OpenAsks(box.dim, 1 + box.space.dim + algorithm.memo_size)
        self.incumbent = Incumbent(box.dim)
        # A list of one front, or an empty one, so that a run with one objective saves no front.
        self.fronts = [Front(box.dim, n) for n in [settings.objectives] if n > 1]
        self.asked = 0
        self.tells = 0
        self.constraint_count = -1  # unknown until a tell
        self.best_constraints: Floats = np.empty(0)  # at the incumbent
        # Open asks that are evaluated already, and wait for the rest of their batch.
        self.finished_rows: Floats = np.empty((0, box.dim))
        self.finished_results: Floats = np.empty((0, 0))  # values, then constraints
        self.input_digests: dict[str, str] = {}  # of `minimize`'s fun, args and constraints

    def _count_guided(self) -> int:
        return count_guided_evaluations(self.settings.budget, self.box.space, self._is_slow)

    def _build_proposer(self, handover: int) -> Proposer:
        # Trying each choice once relies on the check for duplicates.
        space = self.box.space
        return Proposer(self.settings, space, bool(space.categorical.any()), handover)

    def _check_batch(self, name: str, rows: int) -> None:
        if rows * self.box.dim > MAX_BATCH_NUMBERS:
            raise ValueError(
                f"{name} times the number of variables is {rows:,} x {self.box.dim:,}; "
                f"the limit is {MAX_BATCH_NUMBERS:,}"
            )

    def set_budget(self, value: int | None) -> None:
        if value is not None:
            value = checks.whole_number("max_evals", value, max(self.asked, 1))
        if value != self.settings.budget:
            self.settings.budget = value
            self.proposer.search.update_budget()
            if self.proposer.handover >= 0:
                self._replan_surrogate()
            self._journal.restart()

    def _replan_surrogate(self) -> None:
        """Give the surrogate the share that it would have had with this budget from the start."""
        proposer, budget, best = self.proposer, self.settings.budget, self.incumbent
        share = self._count_guided()
        proposer.handover = max(share, int(proposer.guided))
        if not proposer.guided and budget and share - self.asked >= min(budget, _MIN_GUIDED):
            # The search by generations keeps no results to fit a model to, except for the best.
            start = proposer.search.make_empty_table()
            if not self.fronts and best.violation < np.inf:
                points, memos = proposer.search.make_parentless(self.box.to_points(best.row[None]))
                values, limits = best.score[:, 1:], self.best_constraints[None]
                start = Observations.from_results(np.zeros(1, int), points, memos, values, limits)
            proposer.resume_guided(start)

    def warn_of_unused_options(self, stacklevel: int) -> None:
        """Warn if the user gave an option that only the paper's survival rule reads."""
        if message := self.settings.describe_unused_options(self.always_guided):
            warnings.warn(message, stacklevel=stacklevel)

    @property
    def always_guided(self) -> bool:
        """Whether the surrogate will serve the whole budget."""
        handover = self.proposer.handover
        return self.proposer.guided and not 0 < handover < (self.settings.budget or math.inf)

    def _back_up(self) -> dict[str, Any]:
        """Like `state`, but the table of evaluations shares its arrays, which never change."""
        return self._flatten_without_table() | {"table": copy.copy(self.evaluations)}

    def _reset_to(self, backup: dict[str, Any]) -> None:
        """Go back to an earlier `_back_up()`. What `minimize` stores between calls is kept."""
        state = backup | backup["table"].flatten(_TABLE)
        earlier = Core.from_state(
            self.settings.algorithm, migrations.VERSION, self.get_arguments(), state
        )
        kept = ("_journal", "finished_rows", "finished_results", "input_digests", "_is_slow")
        vars(self).update({k: v for k, v in vars(earlier).items() if k not in kept})

    @property
    def done(self) -> bool:
        return self.settings.budget is not None and self.asked >= self.settings.budget

    def ask(self, n: int | None = None, adjust: Callable[[Floats], Floats] | None = None) -> Floats:
        """Open new asks, and return their rows. `adjust` may replace the rows with others."""
        self._journal.recover(self)
        count = self.suggest_batch_size() if n is None else checks.whole_number("n", n, 0)
        if self.settings.budget is not None:
            count = min(count, self.settings.budget - self.asked)
        if count <= 0:
            return np.empty((0, self.box.dim))
        self._check_batch("n", count)
        with self._journal.transaction(self) as commit:
            rows, offspring = self._propose(count, adjust)
            self._open_rows(rows, offspring)
            commit(lambda core: core._open_rows(rows, offspring), rows.size)
        return rows.copy()

    def _propose(
        self, count: int, adjust: Callable[[Floats], Floats] | None
    ) -> tuple[Floats, Offspring]:
        dim = self.box.space.dim
        running = np.empty((0, dim))
        if self.proposer.distinct:
            running = self.open.records[:, 1 : 1 + dim]
        proposal = self.proposer.propose(self.asked, count, running)
        if logger.isEnabledFor(logging.DEBUG):
            for number, policy in enumerate(proposal.chosen_by, self.asked):
                logger.debug("Trial %d was chosen by %s", number, policy)
        points = proposal.points
        rows = proposed = self.box.to_rows(points)
        if adjust is not None:
            moved = ((rows := adjust(proposed)) != proposed).any(axis=1)
            points = np.where(moved[:, None], self.box.to_points(rows), points)
        return rows, Offspring(points, proposal.memos)

    def suggest_batch_size(self) -> int:
        return self.proposer.search.suggest_batch_size(self.asked)

    def population(self) -> Floats:
        return self.box.to_rows(self.proposer.search.population)

    def _open_rows(self, rows: Floats, offspring: Offspring) -> None:
        numbers = np.arange(self.asked, self.asked + len(rows))[:, None]
        self.open.add(rows, np.concatenate([numbers, *offspring], axis=1))
        self.asked += len(rows)

    def add_starting_rows(self, rows: Floats) -> None:
        """Register the user's starting points as open asks."""
        self._open_rows(rows, self.proposer.search.make_parentless(self.box.to_points(rows)))
        self._journal.restart()

    def list_latest_ids(self, count: int) -> Indices:
        """Return the ids of the last `count` asks."""
        return np.arange(self.asked - count, self.asked)

    def tell(
        self,
        X: ArrayLike,
        values: ArrayLike,
        constraints: ArrayLike | None = None,
        labels: Labels | None = None,
        warn: bool = True,
    ) -> None:
        """Record results. If this is interrupted or fails, it has no effect."""
        self._journal.recover(self)
        sizes = self.box.dim, self.settings.objectives, self.constraint_count
        rows, observed, limits = check_results(X, values, constraints, *sizes)
        if not len(rows):
            return
        match = None
        if labels is not None or not self.open.is_latest(rows):
            self.box.check_inside("X", rows)
            rows = rows.clip(self.box.low, self.box.high)
            match = match_rows(rows, labels, self.box, self.open, self.evaluations)
            if warn and (new := (match.asks == NONE) & (match.corrected == NONE)).any():
                warn_of_repeats(rows, new, self.evaluations)
        arguments = rows, observed, limits, constraints is not None, match
        with self._journal.transaction(self) as commit:
            self._apply(*arguments)
            commit(lambda core: core._apply(*arguments), rows.size)

    def _apply(
        self, rows: Floats, observed: Floats, limits: Floats, constrained: bool, match: Match | None
    ) -> None:
        if self.constraint_count < 0 and (constrained or any_succeeded(observed)):
            self.constraint_count = limits.shape[1]
        if match is None:
            self._record(rows, observed, limits, None)
        else:
            old = match.corrected != NONE
            if old.any() and self.evaluations.correct(
                match.corrected[old], observed[old], limits[old]
            ):
                self._start_again()
            if not old.all():
                self._record(rows[~old], observed[~old], limits[~old], match.asks[~old])
        self.tells += 1

    def _record(self, rows: Floats, observed: Floats, limits: Floats, asks: Indices | None) -> None:
        """Record new results. `asks` has their asks' numbers, or is None for the last batch."""
        search, dim, records = self.proposer.search, self.box.space.dim, self.open.take(rows, asks)
        if asks is not None:
            unasked = asks == NONE
            moved = unasked | (
                self.box.to_rows(np.where(unasked[:, None], 0, records[:, 1 : 1 + dim])) != rows
            ).any(axis=1)
            records[moved, 1 : 1 + dim] = self.box.to_points(rows[moved])
            records[unasked, 1 + dim :] = NO_PARENT
            records[unasked, 0] = max(self.asked, search.told + len(rows)) - 1
        ids = numbers = records[:, 0].astype(np.intp)
        new = Observations.from_results(
            numbers, records[:, 1 : 1 + dim], records[:, 1 + dim :], observed, limits
        )
        if asks is not None and unasked.any():
            ids = self._assign_ids(numbers, unasked)
            # While asks are open, an unknown row may be one of them that the user has changed.
            new.sources[unasked] = OWN if len(self.open) else IMPORTED
        self.evaluations.add(Table(ids, rows, observed, limits))
        scores = score_objectives(observed, limits) if self.fronts else new.scores
        for front in self.fronts:
            front.update(rows, observed, scores)
        if (best := self.incumbent.update(rows, scores, search.told)) is not None:
            self.best_constraints = limits[best].copy()
        if len(self.proposer.seen.keys) > _MAX_SEEN:
            self.proposer.seen.keys.clear()
        if self.proposer.structure.choices:
            self.proposer.structure.choices.learn(new.points)
        self.proposer.observe(new, len(self.open))
        self.asked = max(self.asked, search.told)

    def _assign_ids(self, numbers: Indices, unasked: Mask) -> Indices:
        """Return ids for told rows, with new ones for those that no ask has given one.

        With arrays, those are negative, because the budget counts such a row only once all the
        open asks are told.
        """
        ids, places = numbers.copy(), np.flatnonzero(unasked)
        if self.box.variables is None:
            ids[places] = -1 - self.proposer.search.told - places
        else:
            self.asked += len(places)
            ids[places] = self.list_latest_ids(len(places))
        return ids

    def _start_again(self) -> None:
        """Find the best result again, and give a new search the table, after a correction."""
        old, table = self.proposer, self.evaluations.read()
        self.incumbent, self.fronts, best = self.evaluations.find_best()
        if best is not None:
            self.best_constraints = table.constraints[best].copy()
        self.proposer = proposer = self._build_proposer(old.handover)
        proposer.guided = old.guided
        points, memos = proposer.search.make_parentless(self.box.to_points(table.rows))
        results = Observations.from_results(
            table.ids, points, memos, table.values, table.constraints
        )
        kept = archive.thin(results)
        self._learn_choices()
        proposer.seen.add(points)
        proposer.search.told = old.search.told - len(kept)
        proposer.observe(kept)

    def _learn_choices(self) -> None:
        """Mark the table's choices as tried. That is not saved, since the table shows it."""
        if self.proposer.structure.choices:
            self.proposer.structure.choices.learn(self.box.to_points(self.evaluations.read().rows))

    def tell_table(self, rows: Floats, table: Floats) -> None:
        """Tell a table whose rows hold the objectives' values and then the constraints."""
        count = self.settings.objectives
        self.tell(rows, table[:, :count], table[:, count:], warn=False)

    def tell_finished(self) -> None:
        """Tell the finished part of a batch, without waiting for the rest."""
        rows, self.finished_rows = self.finished_rows, self.finished_rows[:0]
        table, self.finished_results = self.finished_results, self.finished_results[:0]
        if len(rows):
            self.tell_table(rows, table)

    def get_arguments(self) -> dict[str, Any]:
        return self.box.get_arguments() | self.settings.get_arguments("max_evals")

    def state(self) -> dict[str, Any]:
        """Return a copy of everything that a checkpoint stores, as named arrays."""
        return self._flatten_without_table() | self.evaluations.flatten(_TABLE)

    def _flatten_without_table(self) -> dict[str, Any]:
        self._journal.recover(self)
        digests = np.array(list(self.input_digests.items()), dtype=str).reshape(-1, 2)
        return flatten(self) | flatten(self.open, "open.") | {"inputs": digests}

    @classmethod
    def from_state(
        cls, algorithm: type[Algorithm], version: int, arguments: Any, state: dict[str, Any]
    ) -> Core:
        """Build a core from saved arguments and state, of this or an earlier format version."""
        core = cls(algorithm, arguments)
        state = migrations.migrate(version, state, algorithm.memo_size, core.settings.objectives)
        restore(core, state, complete=version == migrations.VERSION)
        restore(core.evaluations, state, _TABLE, complete=version == migrations.VERSION)
        core.open.add(state["open.rows"], state["open.records"])
        core.input_digests = dict(state["inputs"].tolist())
        core._learn_choices()
        return core

    def save(self, path: checkpoint.PathLike) -> None:
        checkpoint.write(path, self.settings.algorithm.name, self.get_arguments(), self.state())

    @classmethod
    def load(cls, algorithm: type[Algorithm], path: checkpoint.PathLike) -> Core:
        stored = checkpoint.read(path, algorithm.name)
        with checkpoint.report_damage(path):
            return cls.from_state(algorithm, *stored)
