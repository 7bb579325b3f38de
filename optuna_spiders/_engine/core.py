"""Ask and tell, each as a transaction. The public engines and `minimize` are built on it."""

from __future__ import annotations

import copy
import logging
import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optuna_spiders._algorithms.algorithm import Algorithm, Offspring
from optuna_spiders._base import checks
from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.log import logger
from optuna_spiders._engine import checkpoint
from optuna_spiders._engine.budget import replan_surrogate
from optuna_spiders._engine.evaluations import EvaluatedRows
from optuna_spiders._engine.frames import Labels
from optuna_spiders._engine.journal import Journal
from optuna_spiders._engine.matching import match_rows, warn_of_repeats
from optuna_spiders._engine.open_asks import NONE
from optuna_spiders._engine.recording import apply_results
from optuna_spiders._engine.shapes import check_results
from optuna_spiders._engine.state import TABLE, EngineState
from optuna_spiders._engine.told_results import align_columns, align_rows, to_table


class Core(EngineState):
    """A run that takes and gives the user's rows. An interrupted call leaves it as it was."""

    def __init__(self, algorithm: type[Algorithm], arguments: Mapping[str, Any]) -> None:
        super().__init__(algorithm, arguments)
        self._journal: Journal[Core] = Journal(Core._back_up, Core._reset_to)

    def set_budget(self, value: int | None) -> None:
        if value is not None:
            value = checks.whole_number("max_evals", value, max(self.asked, 1))
        if value != self.settings.budget:
            self.settings.budget = value
            self.make_room()
            self.proposer.search.update_budget()
            if self.proposer.handover >= 0:
                replan_surrogate(self)
            self._journal.restart()

    def warn_of_unused_options(self, stacklevel: int) -> None:
        """Warn if the user gave an option that only the paper's survival rule reads."""
        if message := self.settings.describe_unused_options(self.always_guided):
            warnings.warn(message, stacklevel=stacklevel)

    @property
    def always_guided(self) -> bool:
        """Whether the surrogate will serve the whole budget."""
        handover = self.proposer.handover
        return self.proposer.guided and not 0 < handover < (self.settings.budget or math.inf)

    def _flatten_without_table(self) -> dict[str, Any]:
        self._journal.recover(self)
        return super()._flatten_without_table()

    def _back_up(self) -> dict[str, Any]:
        """Like `state`, but the table of evaluations shares its arrays, which never change."""
        return self._flatten_without_table() | {"table": copy.copy(self.evaluations)}

    def _reset_to(self, backup: dict[str, Any]) -> None:
        """Go back to an earlier `_back_up()`. What `minimize` stores between calls is kept."""
        state = backup | backup["table"].flatten(TABLE)
        arguments = self.get_arguments() | {"keeps_all": self.keeps_all}
        earlier = Core.from_state(self.settings.algorithm, checkpoint.VERSION, arguments, state)
        kept = ("_journal", "finished_rows", "finished_results", "input_digests", "_is_slow")
        known = ("prior", "allowed", "region")
        vars(self).update({k: v for k, v in vars(earlier).items() if k not in (*kept, *known)})
        self.proposer.restrict(self.region)

    @property
    def done(self) -> bool:
        return self.settings.budget is not None and self.asked >= self.settings.budget

    def ask(self, n: int | None = None) -> Floats:
        """Open new asks, and return their rows."""
        if self.allowed.functions is None:
            raise ValueError(
                "this engine had a function as allowed, which a checkpoint cannot hold; give it "
                "again, as in load(path, allowed=...)"
            )
        self._journal.recover(self)
        count = self.suggest_batch_size() if n is None else checks.whole_number("n", n, 0)
        if self.settings.budget is not None:
            count = min(count, self.settings.budget - self.asked)
        if count <= 0:
            return np.empty((0, self.box.dim))
        self._check_batch("n", count)
        with self._journal.transaction(self) as commit:
            rows, offspring = self._propose(count)
            self._open_rows(rows, offspring)
            commit(lambda core: core._open_rows(rows, offspring), rows.size)
        return rows.copy()

    def _propose(self, count: int) -> tuple[Floats, Offspring]:
        dim = self.box.space.dim
        running = np.empty((0, dim))
        if self.proposer.distinct:
            running = self.open.records[:, 1 : 1 + dim]
        self.proposer.search.prior = self.prior
        proposal = self.proposer.propose(self.asked, count, running)
        if logger.isEnabledFor(logging.DEBUG):
            for number, policy in enumerate(proposal.chosen_by, self.asked):
                logger.debug("Trial %d was chosen by %s", number, policy)
        rows = (self.region or self.box).to_rows(proposal.points)
        return rows, Offspring(proposal.points, proposal.memos)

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

    def tell(
        self,
        X: ArrayLike,
        values: Any,
        constraints: Any = None,
        labels: Labels | None = None,
        warn: bool = True,
    ) -> None:
        """Record the user's results. If this is interrupted or fails, it has no effect."""
        self._journal.recover(self)
        values = align_rows("values", to_table(values), labels, self.outputs or ())
        constraints = align_rows("constraints", to_table(constraints), labels, ())
        measured, names = None, None
        if self.outputs is not None:
            if constraints is not None:
                raise ValueError("with outputs, a limit is one of them; leave out constraints")
            count = checks.float_array("X", X).size // self.box.dim
            if not count and not np.size(values):
                return
            measured = self.outputs.select(values, count, "values")
            values = self.outputs.to_values(measured)
            constraints = self.outputs.to_excesses(measured)
        elif hasattr(values, "columns") or hasattr(constraints, "columns"):
            values, first = align_columns("values", values, self.value_names.tolist())
            constraints, second = align_columns(
                "constraints", constraints, self.constraint_names.tolist()
            )
            names = np.array(first, dtype=str), np.array(second, dtype=str)
        self._record(X, values, constraints, measured, labels, names, warn)

    def tell_table(self, rows: Floats, table: Floats) -> None:
        """Tell a table whose rows hold the objectives, the constraints, and any named outputs."""
        self._journal.recover(self)
        count, end = self.settings.objectives, table.shape[1] - len(self.outputs or ())
        limits = table[:, count:end]
        # A call that raised has not shown how many constraints there are.
        is_unknown = np.isnan(table).all() and self.constraint_count != limits.shape[1]
        self._record(rows, table[:, :count], None if is_unknown else limits, table[:, end:])

    def _record(
        self,
        X: ArrayLike,
        values: ArrayLike,
        constraints: ArrayLike | None,
        measured: Floats | None,
        labels: Labels | None = None,
        names: tuple[Any, Any] | None = None,
        warn: bool = False,
    ) -> None:
        sizes = self.box.dim, self.settings.objectives, self.constraint_count
        rows, observed, limits = check_results(X, values, constraints, *sizes)
        if not len(rows):
            return
        match, ids = None, np.full(len(rows), NONE)
        if labels is not None or not self.open.is_latest(rows):
            self.box.check_inside("X", rows)
            rows = rows.clip(self.box.low, self.box.high)
            match = match_rows(rows, observed, labels, self)
            ids = match.ids
            if warn and match.is_free.any():
                warn_of_repeats(rows, match.is_free, self.evaluations)
        told = EvaluatedRows(
            ids, rows, observed, limits, rows[:, :0] if measured is None else measured
        )

        def change(core: Core) -> None:
            if names is not None:
                core.value_names, core.constraint_names = names
            apply_results(core, told, constraints is not None, match)

        with self._journal.transaction(self) as commit:
            change(self)
            commit(change, rows.size)

    def tell_finished(self) -> None:
        """Tell the finished part of a batch, without waiting for the rest."""
        rows, self.finished_rows = self.finished_rows, self.finished_rows[:0]
        table, self.finished_results = self.finished_results, self.finished_results[:0]
        if len(rows):
            self.tell_table(rows, table)
