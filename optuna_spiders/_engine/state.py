"""All that one run knows, and its conversion to and from a checkpoint's arrays."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from optuna_spiders._algorithms.algorithm import Algorithm
from optuna_spiders._base.arrays import Floats, Indices
from optuna_spiders._base.box import Box
from optuna_spiders._base.incumbent import Front, Incumbent
from optuna_spiders._base.outputs import Outputs
from optuna_spiders._base.state import Keys, flatten, restore
from optuna_spiders._engine import checkpoint
from optuna_spiders._engine.allowed import Allowed, describe_emptiness
from optuna_spiders._engine.ask_ids import AskIds
from optuna_spiders._engine.beliefs import flatten_prior, read_prior, restore_prior
from optuna_spiders._engine.evaluations import Evaluations
from optuna_spiders._engine.open_asks import OpenAsks
from optuna_spiders._older_formats import engine_state
from optuna_spiders._search.proposer import Proposer, count_guided_evaluations
from optuna_spiders._search.settings import MAX_BATCH_NUMBERS, check_settings
from optuna_spiders._search.structure.region import Region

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
        "ids": "ids",
        "value_names": "value_names",
        "constraint_names": "constraint_names",
        "proposer": "proposer",
    }

    def __init__(self, algorithm: type[Algorithm], arguments: Mapping[str, Any]) -> None:
        """Take an engine's arguments, by name."""
        given = arguments.get("outputs")
        self.outputs = outputs = None if given is None else Outputs.read(given)
        if outputs is not None:
            count = len(outputs.objectives)
            if arguments.get("n_objectives", 1) not in (1, count):
                raise ValueError(f"outputs has {count} objectives, so leave out n_objectives")
            arguments = {**arguments, "n_objectives": count}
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
        self.prior = read_prior(arguments.get("prior"), box, settings.adaptive)
        self.allowed = Allowed.read(None, box)
        self.region: Region | None = None
        self.proposer = self.build_proposer(handover)
        if arguments.get("allowed") is not None:
            self.restrict(Allowed.read(arguments["allowed"], box))
        self.evaluations = Evaluations(box.dim, settings.objectives, len(outputs or ()))
        self.keeps_all = bool(arguments.get("keeps_all", True))  # of the budget's evaluations
        self.make_room()
        self.ids = AskIds()
        # The columns of the first labelled table of values, and of constraints.
        self.value_names, self.constraint_names = np.empty((2, 0), dtype=str)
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
        self.finished_results: Floats = np.empty((0, 0))  # as `Objective` gives them
        self.input_digests: dict[str, str] = {}  # of `minimize`'s fun, args and constraints

    def make_room(self) -> None:
        if self.keeps_all and self.settings.budget:
            self.evaluations.make_room(self.settings.budget)

    def restrict(self, allowed: Allowed) -> None:
        """Propose only allowed points from now on. Raise ValueError if there are none."""
        region = allowed.build_region(self.box, self.settings.seed)
        if region is not None and not len(region.examples):
            raise ValueError(describe_emptiness(region))
        self.set_region(allowed, region)

    def set_region(self, allowed: Allowed, region: Region | None) -> None:
        self.allowed, self.region = allowed, region
        self.proposer.restrict(region)

    def count_guided(self) -> int:
        """Return how many of the budget's evaluations the surrogate should choose."""
        return count_guided_evaluations(self.settings.budget, self.box.space, self._is_slow)

    def build_proposer(self, handover: int) -> Proposer:
        """Return a new search, whose surrogate stops after `handover` results, or never at -1."""
        # Trying each choice once relies on the check for duplicates.
        variables = list((self.box.variables or {}).values())
        listed = [
            c for c, column in enumerate(self.box.free) if variables and variables[column].choices
        ]
        proposer = Proposer(self.settings, self.box.space, bool(listed), handover)
        proposer.structure.balanced = listed if self.settings.adaptive else []
        proposer.restrict(self.region)
        return proposer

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
        return self.ids.to_ids(np.arange(self.asked - count, self.asked))

    def get_arguments(self) -> dict[str, Any]:
        outputs = {} if self.outputs is None else {"outputs": self.outputs.describe()}
        return self.box.get_arguments() | self.settings.get_arguments("max_evals") | outputs

    def state(self) -> dict[str, Any]:
        """Return a copy of everything that a checkpoint stores, as named arrays."""
        known = self.allowed.flatten() | flatten_prior(self.prior)
        return self._flatten_without_table() | self.evaluations.flatten(TABLE) | known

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
        core.prior, allowed = restore_prior(state, core.box), Allowed.restore(state, core.box)
        core.allowed = allowed
        if allowed.functions is not None:
            core.restrict(allowed)
        core.learn_choices()
        return core

    def save(self, path: checkpoint.PathLike) -> None:
        checkpoint.write(path, self.settings.algorithm.name, self.get_arguments(), self.state())

    @classmethod
    def load(
        cls, algorithm: type[Algorithm], path: checkpoint.PathLike, keeps_all: bool = True
    ) -> Self:
        version, arguments, state = checkpoint.read(path, algorithm.name)
        with checkpoint.report_damage(path):
            return cls.from_state(algorithm, version, arguments | {"keeps_all": keeps_all}, state)
