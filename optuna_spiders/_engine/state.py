"""All that one run knows, and its conversion to and from a checkpoint's arrays."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from optuna_spiders._algorithms.algorithm import Algorithm
from optuna_spiders._base.arrays import Floats, Indices
from optuna_spiders._base.box import Box
from optuna_spiders._base.incumbent import Front, Incumbent
from optuna_spiders._base.state import Keys, flatten, restore
from optuna_spiders._engine import checkpoint
from optuna_spiders._engine.evaluations import Evaluations
from optuna_spiders._engine.open_asks import OpenAsks
from optuna_spiders._older_formats import engine_state
from optuna_spiders._search.proposer import Proposer, count_guided_evaluations
from optuna_spiders._search.settings import MAX_BATCH_NUMBERS, check_settings

MIN_GUIDED = 30  # a guided phase shorter than this is skipped
TABLE = "evaluations."  # the prefix of its keys in a saved state


class EngineState:
    """A run's settings, search, open asks and results."""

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
        # Named variables, or a time limit in place of a budget, suggest slow evaluations.
        self._is_slow = box.variables is not None or bool(arguments.get("is_slow"))
        handover = -1  # never, because the user chose whether to use the surrogate
        if arguments.get("surrogate") is None and settings.surrogate:
            handover = self.count_guided()
            settings.surrogate = handover >= min(settings.budget or 1, MIN_GUIDED)
        self.proposer = self.build_proposer(handover)
        self.evaluations = Evaluations(box.dim, settings.objectives)
        self.open = OpenAsks(box.dim, 1 + box.space.dim + algorithm.memo_size)
        self.incumbent = Incumbent(box.dim)
        # A list of one front, or an empty one, so that a run with one objective saves no front.
        self.fronts = [Front(box.dim, settings.objectives)] if settings.objectives > 1 else []
        self.asked = 0
        self.tells = 0
        self.constraint_count = -1  # unknown until a tell
        self.best_constraints: Floats = np.empty(0)  # at the incumbent
        # Open asks that are evaluated already, and wait for the rest of their batch.
        self.finished_rows: Floats = np.empty((0, box.dim))
        self.finished_results: Floats = np.empty((0, 0))  # values, then constraints
        self.input_digests: dict[str, str] = {}  # of `minimize`'s fun, args and constraints

    def count_guided(self) -> int:
        """Return how many of the budget's evaluations the surrogate should choose."""
        return count_guided_evaluations(self.settings.budget, self.box.space, self._is_slow)

    def build_proposer(self, handover: int) -> Proposer:
        """Return a new search, whose surrogate stops after `handover` results, or never at -1."""
        # Trying each choice once relies on the check for duplicates.
        space = self.box.space
        return Proposer(self.settings, space, bool(space.categorical.any()), handover)

    def _check_batch(self, name: str, rows: int) -> None:
        if rows * self.box.dim > MAX_BATCH_NUMBERS:
            raise ValueError(
                f"{name} times the number of variables is {rows:,} x {self.box.dim:,}; "
                f"the limit is {MAX_BATCH_NUMBERS:,}"
            )

    def learn_choices(self) -> None:
        """Mark the table's choices as tried. That is not saved, since the table shows it."""
        if self.proposer.structure.choices:
            self.proposer.structure.choices.learn(self.box.to_points(self.evaluations.read().rows))

    def list_latest_ids(self, count: int) -> Indices:
        """Return the ids of the last `count` asks."""
        return np.arange(self.asked - count, self.asked)

    def get_arguments(self) -> dict[str, Any]:
        return self.box.get_arguments() | self.settings.get_arguments("max_evals")

    def state(self) -> dict[str, Any]:
        """Return a copy of everything that a checkpoint stores, as named arrays."""
        return self._flatten_without_table() | self.evaluations.flatten(TABLE)

    def _flatten_without_table(self) -> dict[str, Any]:
        digests = np.array(list(self.input_digests.items()), dtype=str).reshape(-1, 2)
        return flatten(self) | flatten(self.open, "open.") | {"inputs": digests}

    @classmethod
    def from_state(
        cls, algorithm: type[Algorithm], version: int, arguments: Any, state: dict[str, Any]
    ) -> Self:
        """Build a core from saved arguments and state, of this or an earlier format version."""
        core = cls(algorithm, arguments)
        state = engine_state.migrate(version, state, algorithm.memo_size, core.settings.objectives)
        restore(core, state, complete=version == checkpoint.VERSION)
        restore(core.evaluations, state, TABLE, complete=version == checkpoint.VERSION)
        core.open.add(state["open.rows"], state["open.records"])
        core.input_digests = dict(state["inputs"].tolist())
        core.learn_choices()
        return core

    def save(self, path: checkpoint.PathLike) -> None:
        checkpoint.write(path, self.settings.algorithm.name, self.get_arguments(), self.state())

    @classmethod
    def load(cls, algorithm: type[Algorithm], path: checkpoint.PathLike) -> Self:
        stored = checkpoint.read(path, algorithm.name)
        with checkpoint.report_damage(path):
            return cls.from_state(algorithm, *stored)
