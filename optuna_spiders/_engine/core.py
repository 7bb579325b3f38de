"""The state of one run, with ask and tell. The public engines and `minimize` are built on it."""

from __future__ import annotations

import logging
import math
import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from optuna_spiders._algorithms.algorithm import Algorithm, Offspring
from optuna_spiders._base import checks
from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.box import Box
from optuna_spiders._base.fronts import score_objectives
from optuna_spiders._base.incumbent import Front, Incumbent
from optuna_spiders._base.log import logger
from optuna_spiders._base.observations import IMPORTED, Observations
from optuna_spiders._base.state import Keys, flatten, restore
from optuna_spiders._engine import checkpoint, migrations
from optuna_spiders._engine.journal import Journal
from optuna_spiders._engine.open_asks import OpenAsks
from optuna_spiders._search.proposer import Proposer, count_guided_evaluations
from optuna_spiders._search.search import NO_PARENT
from optuna_spiders._search.settings import MAX_BATCH_NUMBERS, check_settings

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_MIN_GUIDED = 30  # a guided phase shorter than this is skipped
_MAX_SEEN = 1_000_000  # the set of tried points is cleared at this size, to bound its memory


def _any_succeeded(values: Floats) -> bool:
    return bool(np.count_nonzero((values < np.inf).all(axis=1)))


class Core:
    """Converts between the user's rows and the search's points. Tracks the budget and the best."""

    stored: ClassVar[Keys] = {
        "asked": "_asked",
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
        self._journal: Journal[Core] = Journal(Core.state, Core._reset_to)
        handover = -1  # never, because the user chose whether to use the surrogate
        if arguments.get("surrogate") is None and settings.surrogate:
            handover = (
                count_guided_evaluations(settings.budget, box.space) if settings.budget else 0
            )
            settings.surrogate = handover >= min(settings.budget or 1, _MIN_GUIDED)
        self.proposer = Proposer(settings, box.space, False, handover)
        self.open = OpenAsks(box.dim, 1 + box.space.dim + algorithm.memo_size)
        self.incumbent = Incumbent(box.dim)
        # A list of one front, or an empty one, so that a run with one objective saves no front.
        self.fronts = [Front(box.dim, n) for n in [settings.objectives] if n > 1]
        self._asked = 0
        self.tells = 0
        self.constraint_count = -1  # unknown until a tell
        self.best_constraints: Floats = np.empty(0)  # at the incumbent
        # Open asks that are evaluated already, and wait for the rest of their batch.
        self.finished_rows: Floats = np.empty((0, box.dim))
        self.finished_results: Floats = np.empty((0, 0))  # values, then constraints
        self.input_digests: dict[str, str] = {}  # of `minimize`'s fun, args and constraints

    def describe(self) -> str:
        told = self.proposer.search.told
        state = f"{told:,} evaluations, {self.describe_best()}" if told else "no evaluation yet"
        return f"{self.box.dim} variables ({self.settings.format_arguments('max_evals')}): {state}"

    def _check_batch(self, name: str, rows: int) -> None:
        if rows * self.box.dim > MAX_BATCH_NUMBERS:
            raise ValueError(
                f"{name} times the number of variables is {rows:,} x {self.box.dim:,}; "
                f"the limit is {MAX_BATCH_NUMBERS:,}"
            )

    def set_budget(self, value: int | None) -> None:
        if value is not None:
            value = checks.whole_number("max_evals", value, max(self._asked, 1))
        if value != self.settings.budget:
            self.settings.budget = value
            self.proposer.search.update_budget()
            if self.proposer.handover >= 0:
                self._replan_surrogate()
            self._journal.restart()

    def _replan_surrogate(self) -> None:
        """Give the surrogate the share that it would have had with this budget from the start."""
        proposer, budget, best = self.proposer, self.settings.budget, self.incumbent
        share = count_guided_evaluations(budget, self.box.space) if budget else 0
        proposer.handover = max(share, int(proposer.guided))
        if not proposer.guided and budget and share - self._asked >= min(budget, _MIN_GUIDED):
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

    def _reset_to(self, state: dict[str, Any]) -> None:
        """Go back to an earlier `state()`. What `minimize` stores between calls is kept."""
        earlier = Core.from_state(
            self.settings.algorithm, migrations.VERSION, self.get_arguments(), state
        )
        kept = ("_journal", "finished_rows", "finished_results", "input_digests")
        vars(self).update({k: v for k, v in vars(earlier).items() if k not in kept})

    @property
    def done(self) -> bool:
        return self.settings.budget is not None and self._asked >= self.settings.budget

    def ask(self, n: int | None = None, adjust: Callable[[Floats], Floats] | None = None) -> Floats:
        """Open new asks, and return their rows. `adjust` may replace the rows with others."""
        self._journal.recover(self)
        count = self.suggest_batch_size() if n is None else checks.whole_number("n", n, 0)
        if self.settings.budget is not None:
            count = min(count, self.settings.budget - self._asked)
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
        proposal = self.proposer.propose(self._asked, count, running)
        if logger.isEnabledFor(logging.DEBUG):
            for number, policy in enumerate(proposal.chosen_by, self._asked):
                logger.debug("Trial %d was chosen by %s", number, policy)
        points = proposal.points
        rows = proposed = self.box.to_rows(points)
        if adjust is not None:
            moved = ((rows := adjust(proposed)) != proposed).any(axis=1)
            points = np.where(moved[:, None], self.box.to_points(rows), points)
        return rows, Offspring(points, proposal.memos)

    def suggest_batch_size(self) -> int:
        return self.proposer.search.suggest_batch_size(self._asked)

    def population(self) -> Floats:
        return self.box.to_rows(self.proposer.search.population)

    def _open_rows(self, rows: Floats, offspring: Offspring) -> None:
        numbers = np.arange(self._asked, self._asked + len(rows))[:, None]
        self.open.add(rows, np.concatenate([numbers, *offspring], axis=1))
        self._asked += len(rows)

    def add_starting_rows(self, rows: Floats) -> None:
        """Register the user's starting points as open asks."""
        self._open_rows(rows, self.proposer.search.make_parentless(self.box.to_points(rows)))
        self._journal.restart()

    def tell(self, X: ArrayLike, values: ArrayLike, constraints: ArrayLike | None = None) -> None:
        """Record results. If this is interrupted or fails, it has no effect."""
        self._journal.recover(self)
        rows, observed, limits = self._check_results(X, values, constraints)
        if len(rows):
            arguments = rows, observed, limits, constraints is not None
            with self._journal.transaction(self) as commit:
                self._record(*arguments)
                commit(lambda core: core._record(*arguments), rows.size)

    def _record(self, rows: Floats, observed: Floats, limits: Floats, constrained: bool) -> None:
        search, dim = self.proposer.search, self.box.space.dim
        records, imported = self.open.take_latest(rows), None
        if records is None:
            self.box.check_inside("X", rows)
            records, unasked = self.open.take(rows)
            records[unasked, 0] = max(self._asked, search.told + len(rows)) - 1
            records[unasked, 1 : 1 + dim] = self.box.to_points(rows[unasked])
            records[unasked, 1 + dim :] = NO_PARENT
            # While asks are open, an unknown row may be one of them that the user has rounded.
            imported = None if len(self.open) else unasked
        if self.constraint_count < 0 and (constrained or _any_succeeded(observed)):
            self.constraint_count = limits.shape[1]
        numbers, points = records[:, 0].astype(np.intp), records[:, 1 : 1 + dim]
        new = Observations.from_results(numbers, points, records[:, 1 + dim :], observed, limits)
        if imported is not None:
            new.sources[imported] = IMPORTED
        scores = score_objectives(observed, limits) if self.fronts else new.scores
        for front in self.fronts:
            front.update(rows, observed, scores)
        if (best := self.incumbent.update(rows, scores, search.told)) is not None:
            self.best_constraints = limits[best].copy()
        if len(self.proposer.seen.keys) > _MAX_SEEN:
            self.proposer.seen.keys.clear()
        self.proposer.observe(new, len(self.open))
        self._asked = max(self._asked, search.told)
        self.tells += 1

    def tell_table(self, rows: Floats, table: Floats) -> None:
        """Tell a table whose rows hold the objectives' values and then the constraints."""
        count = self.settings.objectives
        self.tell(rows, table[:, :count], table[:, count:])

    def tell_finished(self) -> None:
        """Tell the finished part of a batch, without waiting for the rest."""
        rows, self.finished_rows = self.finished_rows, self.finished_rows[:0]
        table, self.finished_results = self.finished_results, self.finished_results[:0]
        if len(rows):
            self.tell_table(rows, table)

    def _check_results(
        self, X: ArrayLike, values: ArrayLike, constraints: ArrayLike | None
    ) -> tuple[Floats, Floats, Floats]:
        """Return the arguments of `tell` as 2-D arrays, after checking their shapes."""
        rows, observed = checks.float_array("X", X), checks.float_array("values", values)
        dim = self.box.dim
        if rows.ndim < 2 and (rows.size in (0, dim) or dim == 1):
            rows = rows.reshape(-1, dim)
        if rows.ndim != 2 or rows.shape[1] != dim:
            raise ValueError(f"X must have shape (n, {dim}), got {rows.shape}")
        count = len(rows)
        objectives = self.settings.objectives
        if objectives > 1:
            if observed.shape != (count, objectives) and not (
                observed.ndim == 1 and count < 2 and observed.size == count * objectives
            ):
                raise ValueError(
                    f"values must have shape ({count}, {objectives}), a row of n_objectives for "
                    f"each row of X, got {observed.shape}"
                )
        elif observed.size != count or observed.shape[1:] not in ((), (1,)):
            raise ValueError(
                f"values must have shape ({count},), one for each row of X, got {observed.shape}"
                + ("; for several objectives, set n_objectives" if observed.ndim == 2 else "")
            )
        observed = observed.reshape(count, objectives)
        limits = np.empty((count, 0))
        if constraints is not None and count:
            limits = checks.float_array("constraints", constraints)
            if limits.ndim < 2 and (count == 1 or limits.size == count):
                limits = limits.reshape(count, -1)
            if limits.ndim != 2 or len(limits) != count:
                raise ValueError(f"constraints must have shape ({count}, m), got {limits.shape}")
        if self.constraint_count not in (-1, limits.shape[1]) and (
            limits.size or _any_succeeded(observed)
        ):
            raise ValueError(
                f"constraints must have {self.constraint_count} columns, as in earlier tells, "
                f"got {limits.shape[1] or None}"
            )
        return rows, observed, limits

    @property
    def result(self) -> OptimizeResult:
        from scipy.optimize import OptimizeResult

        record, told = self.incumbent, self.proposer.search.told
        if not self.done:
            message = f"Running: {told} evaluations so far."
        elif told < self._asked:
            message = (
                f"Handed out the budget of {self.settings.budget} evaluations; {told} were told."
            )
        else:
            message = f"Used the budget of {self.settings.budget} evaluations."
        steps = record.steps[: record.length]
        fields: dict[str, Any] = {
            "x": record.row.copy(),
            "fun": record.value,
            "feasible": record.violation == 0,
            "violation": record.violation,
            "nfev": told,
            "nit": self.tells,
            "success": record.violation == 0,
            "message": self.explain(message) if told else message,
            "history": steps[:, 1].copy(),
            "history_nfev": steps[:, 0].astype(int),
        }
        for front in self.fronts:
            fields |= {"x": front.rows.copy(), "fun": front.values.copy()}
            del fields["history"], fields["history_nfev"]
        result = OptimizeResult()
        result.update(fields)
        return result

    def explain(self, reason: str) -> str:
        """Return `reason`, with a sentence added if no feasible point was found."""
        violation = self.incumbent.violation
        if violation == np.inf:
            return f"{reason} Every evaluation failed."
        if violation:
            return f"{reason} No feasible point was found; the least violation is {violation:g}."
        return reason

    def describe_best(self) -> str:
        if violation := self.incumbent.violation:
            return f"violation {violation:.3g}"
        return (
            f"front of {len(self.fronts[0].rows)}"
            if self.fronts
            else f"best {self.incumbent.value:.8g}"
        )

    def get_arguments(self) -> dict[str, Any]:
        box = {"bounds": self.box.bounds.tolist(), "integrality": self.box.integrality.tolist()}
        return box | self.settings.get_arguments("max_evals")

    def state(self) -> dict[str, Any]:
        """Return a copy of everything that a checkpoint stores, as named arrays."""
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
        core.open.add(state["open.rows"], state["open.records"])
        core.input_digests = dict(state["inputs"].tolist())
        return core

    def save(self, path: checkpoint.PathLike) -> None:
        checkpoint.write(path, self.settings.algorithm.name, self.get_arguments(), self.state())

    @classmethod
    def load(cls, algorithm: type[Algorithm], path: checkpoint.PathLike) -> Core:
        stored = checkpoint.read(path, algorithm.name)
        with checkpoint.report_damage(path):
            return cls.from_state(algorithm, *stored)
