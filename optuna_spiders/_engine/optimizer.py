"""The ask/tell engine that every algorithm's class is built on."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from optuna_spiders._algorithms.algorithm import Algorithm, Offspring
from optuna_spiders._base import checks
from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.checks import Seed
from optuna_spiders._base.fronts import score_all
from optuna_spiders._base.scores import FAILED, score
from optuna_spiders._base.state import Keys, check_version, flatten, restore
from optuna_spiders._engine import checkpoint, migrations
from optuna_spiders._engine.box import Box
from optuna_spiders._engine.open_asks import OpenAsks
from optuna_spiders._engine.record import Front, Record
from optuna_spiders._search.proposer import Proposer, guided_share
from optuna_spiders._search.search import NO_PARENT, Results
from optuna_spiders._search.settings import MAX_BATCH_NUMBERS, check_settings

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_LEAST_GUIDED = 30  # fewer evaluations with the surrogate are not worth a start of their own
_MAX_SEEN = 1_000_000
_PICKLED = "optuna_spiders"  # the key of our state in a pickle


def _any_succeeded(values: Floats) -> bool:
    finite = values < np.inf
    return bool((finite if values.ndim == 1 else finite.all(axis=1)).any())


class Optimizer:
    _algorithm: ClassVar[type[Algorithm]]
    stored: ClassVar[Keys] = {
        "asked": "_asked",
        "tells": "_tells",
        "constraint_count": "_constraint_count",
        "record": "_record",
        "fronts": "_fronts",
        "proposer": "_proposer",
    }

    def __init__(
        self,
        bounds: Any,
        max_evals: int | None,
        seed: Seed,
        mode: str,
        surrogate: bool | None,
        population_size: int | None,
        integrality: ArrayLike | None,
        options: Mapping[str, object],
        n_objectives: int = 1,
        rng: Seed = None,
    ) -> None:
        budget = None if max_evals is None else checks.whole_number("max_evals", max_evals, 1)
        self._settings = check_settings(
            self._algorithm,
            seed=checks.seed_or_rng(seed, rng),
            mode=mode,
            budget=budget,
            surrogate=surrogate,
            surrogate_if_adaptive=budget is not None,
            population_size=population_size,
            options=options,
        ).with_objectives("n_objectives", n_objectives)
        self._box = Box(bounds, integrality, unit=self._settings.adaptive)
        self._check_batch("population_size", self._settings.population_size or 0)
        space = self._box.space
        handover = -1
        if surrogate is None and budget is not None and self._settings.surrogate:
            handover = guided_share(budget, space)
            self._settings.surrogate = handover >= min(budget, _LEAST_GUIDED)
        self._proposer = Proposer(self._settings, space, False, handover)
        self._open = OpenAsks(self._box.dim, 1 + space.dim + self._algorithm.memo_size)
        self._record = Record(self._box.dim)
        # A list, so that a run with one objective stores no front.
        self._fronts = [Front(self._box.dim, n) for n in [self._settings.value_columns] if n]
        self._asked = 0
        self._tells = 0
        self._constraint_count = -1  # unknown until a tell

    def __repr__(self) -> str:
        told = self._proposer.search.told
        state = f"{told:,} evaluations, {self._best_in_words()}" if told else "no evaluation yet"
        settings = self._settings.shown("max_evals")
        return f"<{type(self).__name__} of {self._box.dim} variables ({settings}): {state}>"

    def _check_batch(self, name: str, rows: int) -> None:
        if rows * self._box.dim > MAX_BATCH_NUMBERS:
            raise ValueError(
                f"{name} times the number of variables is {rows:,} x {self._box.dim:,}; "
                f"the limit is {MAX_BATCH_NUMBERS:,}"
            )

    @property
    def max_evals(self) -> int | None:
        """The budget. Assign to it to carry a run further; None means no limit."""
        return self._settings.budget

    @max_evals.setter
    def max_evals(self, value: int | None) -> None:
        if value is not None:
            value = checks.whole_number("max_evals", value, max(self._asked, 1))
        if value != self._settings.budget:
            self._settings.budget = value
            self._proposer.search.replan()

    @property
    def done(self) -> bool:
        """Whether the whole budget has been handed out. Open asks can still be told."""
        return self.max_evals is not None and self._asked >= self.max_evals

    @property
    def open_asks(self) -> Floats:
        """The rows that were asked for and not yet told, oldest first."""
        return self._open.rows

    def ask(self, n: int | None = None) -> Floats:
        """An (n, d) array of points to evaluate; by default the algorithm's natural batch.

        There are fewer rows only at the budget's end, and none after it.
        """
        count = self._natural_batch() if n is None else checks.whole_number("n", n, 0)
        if self.max_evals is not None:
            count = min(count, self.max_evals - self._asked)
        if count <= 0:
            return np.empty((0, self._box.dim))
        self._check_batch("n", count)
        dim = self._box.space.dim
        running = np.empty((0, dim))
        if self._proposer.distinct:
            running = self._open.records[:, 1 : 1 + dim]
        points, memos = self._proposer.propose(self._asked, count, running)
        rows = self._box.to_rows(points)
        self._open_rows(rows, Offspring(points, memos))
        return rows.copy()

    def _natural_batch(self) -> int:
        return self._proposer.search.natural_batch(self._asked)

    def _population(self) -> Floats:
        return self._box.to_rows(self._proposer.search.population)

    def _open_rows(self, rows: Floats, offspring: Offspring) -> None:
        numbers = np.arange(self._asked, self._asked + len(rows))[:, None]
        self._open.add(rows, np.concatenate([numbers, *offspring], axis=1))
        self._asked += len(rows)

    def _amend(self, asked: Floats, rows: Floats) -> None:
        """Put other rows in the place of the batch that was just asked for."""
        records = self._open.take_latest(asked)
        assert records is not None
        moved = (rows != asked).any(axis=1)
        records[moved, 1 : 1 + self._box.space.dim] = self._box.to_points(rows[moved])
        self._open.add(rows, records)

    def _hand_out(self, rows: Floats) -> None:
        """Open the user's own starting points as if they had been asked for."""
        self._open_rows(rows, self._proposer.search.parentless(self._box.to_points(rows)))

    def tell(self, X: ArrayLike, values: ArrayLike, constraints: ArrayLike | None = None) -> None:
        """Report results for any rows, in any order. A row never asked for is a warm start.

        Args:
            X: The points, (n, d), or one point, (d,).
            values: One for each point, or (n, n_objectives). NaN or +inf marks a failed evaluation.
            constraints: (n, m), feasible where <= 0. Give them in every tell or in none;
                only a tell of nothing but failures may leave them out.
        """
        rows, observed, limits = self._check_results(X, values, constraints)
        if not len(rows):
            return
        search, dim = self._proposer.search, self._box.space.dim
        records = self._open.take_latest(rows)
        if records is None:
            self._box.check_inside("X", rows)
            records, strangers = self._open.take(rows)
            records[strangers, 0] = max(self._asked, search.told + len(rows)) - 1
            records[strangers, 1 : 1 + dim] = self._box.to_points(rows[strangers])
            records[strangers, 1 + dim :] = NO_PARENT
        if constraints is not None or _any_succeeded(observed):
            self._constraint_count = limits.shape[1]
        if self._fronts:
            scores, several = score_all(observed, limits), observed
            self._fronts[0].update(rows, observed, scores)
        else:
            scores, several = score(observed, limits), np.empty((len(rows), 0))
        self._record.update(rows, scores, search.told)
        if len(self._proposer.seen.keys) > _MAX_SEEN:
            self._proposer.seen.keys.clear()
        numbers, points = records[:, 0].astype(np.int64), records[:, 1 : 1 + dim]
        self._proposer.observe(
            Results(
                numbers, points, records[:, 1 + dim :], scores, limits, several, len(self._open)
            )
        )
        self._asked = max(self._asked, search.told)
        self._tells += 1

    def _check_results(
        self, X: ArrayLike, values: ArrayLike, constraints: ArrayLike | None
    ) -> tuple[Floats, Floats, Floats]:
        rows, observed = checks.float_array("X", X), checks.float_array("values", values)
        dim = self._box.dim
        if rows.ndim < 2 and (rows.size in (0, dim) or dim == 1):
            rows = rows.reshape(-1, dim)
        if rows.ndim != 2 or rows.shape[1] != dim:
            raise ValueError(f"X must have shape (n, {dim}), got {rows.shape}")
        count = len(rows)
        objectives = self._settings.objectives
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
        observed = observed.reshape((count, objectives) if objectives > 1 else count)
        limits = np.empty((count, 0))
        if constraints is not None and count:
            limits = checks.float_array("constraints", constraints)
            if limits.ndim < 2 and (count == 1 or limits.size == count):
                limits = limits.reshape(count, -1)
            if limits.ndim != 2 or len(limits) != count:
                raise ValueError(f"constraints must have shape ({count}, m), got {limits.shape}")
        if self._constraint_count not in (-1, limits.shape[1]) and (
            limits.size or _any_succeeded(observed)
        ):
            raise ValueError(
                f"constraints must have {self._constraint_count} columns, as in earlier tells, "
                f"got {limits.shape[1] or None}"
            )
        return rows, observed, limits

    @property
    def result(self) -> OptimizeResult:
        """The best so far.

        It has `x`, `fun`, `feasible`, `violation`, `nfev`, `nit` (the tells), `success` and
        `message`. `history` holds the best feasible value each time that it improved, and
        `history_nfev` the evaluations used by then. Until an evaluation succeeds, `x` is NaN
        and `fun` is inf.

        With several objectives, `x` (k, d) and `fun` (k, m) are the feasible front, of at most 500
        points in order of the first objective, and there is no history.
        """
        from scipy.optimize import OptimizeResult

        record, told = self._record, self._proposer.search.told
        best = complex(record.score[0])
        if not self.done:
            message = f"Running: {told} evaluations so far."
        elif told < self._asked:
            message = f"Handed out the budget of {self.max_evals} evaluations; {told} were told."
        else:
            message = f"Used the budget of {self.max_evals} evaluations."
        steps = record.steps[: record.length]
        fields: dict[str, Any] = {
            "x": record.row.copy(),
            "fun": best.imag,
            "feasible": best.real == 0,
            "violation": best.real,
            "nfev": told,
            "nit": self._tells,
            "success": best.real == 0,
            "message": self._explain(message) if told else message,
            "history": steps[:, 1].copy(),
            "history_nfev": steps[:, 0].astype(int),
        }
        for front in self._fronts:
            fields |= {"x": front.rows.copy(), "fun": front.values.copy()}
            del fields["history"], fields["history_nfev"]
        result = OptimizeResult()
        result.update(fields)
        return result

    def _explain(self, reason: str) -> str:
        best = self._record.score[0]
        if best == FAILED:
            return f"{reason} Every evaluation failed."
        if best.real:
            return f"{reason} No feasible point was found; the least violation is {best.real:g}."
        return reason

    def _best_in_words(self) -> str:
        best = self._record.score[0]
        if best.real:
            return f"violation {best.real:.3g}"
        return f"front of {len(self._fronts[0].rows)}" if self._fronts else f"best {best.imag:.8g}"

    def _arguments(self) -> dict[str, Any]:
        settings = self._settings
        return {
            "bounds": self._box.bounds.tolist(),
            "integrality": self._box.integrality.tolist(),
            "max_evals": settings.budget,
            "seed": settings.seed,
            "mode": settings.mode,
            "surrogate": settings.surrogate,
            "population_size": settings.population_size,
            **settings.options,
            **({"n_objectives": settings.objectives} if self._fronts else {}),
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state, open asks included. The file is replaced in one step.

        A file already there must be a checkpoint of this algorithm and these bounds.
        """
        checkpoint.write(path, self._algorithm.name, self._arguments(), self._state())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """The engine that `save` wrote. It goes on exactly as that one would have."""
        stored = checkpoint.read(path, cls._algorithm.name)
        with checkpoint.blaming(path):
            arguments, state = migrations.migrate(*stored)
            optimizer = cls(**arguments)
            optimizer._restore(state)
        return optimizer

    def _state(self) -> dict[str, Any]:
        return flatten(self) | flatten(self._open, "open.")

    def _restore(self, state: Mapping[str, Any]) -> None:
        restore(self, state)
        self._open.add(state["open.rows"], state["open.records"])

    def __getstate__(self) -> dict[str, Any]:
        """What a checkpoint holds, beside any attributes of the user's own."""
        ours = {"_settings", "_box", "_open", *self.stored.values()}
        theirs = {name: value for name, value in vars(self).items() if name not in ours}
        return {**theirs, _PICKLED: (migrations.VERSION, self._arguments(), self._state())}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        attributes = dict(attributes)
        stored = attributes.pop(_PICKLED, None) or (1, *migrations.from_first_pickle(attributes))
        check_version("this pickled engine", stored[0], migrations.VERSION)
        arguments, state = migrations.migrate(*stored)
        common = {k: v for k, v in arguments.items() if k not in self._algorithm.parameters}
        options = {k: v for k, v in arguments.items() if k not in common}
        Optimizer.__init__(self, **common, options=options)
        self._restore(state)
        vars(self).update(attributes)
