"""Keeps the runs of the race and of validation on the study, so that resuming repeats none."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import optuna

from optuna_spiders._base import attributes, identity
from optuna_spiders._base.arrays import Floats
from optuna_spiders._older_formats import tuning as older
from optuna_spiders._tuning import setup
from optuna_spiders._tuning.trials import Runner

_KEY = "optuna_spiders:runs"


class RunCache:
    """Stores the outcomes of one setting, on consecutive seeds, as one attribute of the study."""

    def __init__(self, study: optuna.Study, runner: Runner) -> None:
        self._study, self._runner = study, runner
        self._attributes = dict(study.user_attrs)

    def _make_key(self, params: Mapping[str, Any], seeds: Sequence[int]) -> str:
        return f"{_KEY}-{identity.digest((sorted(params.items()), seeds[0]))}"

    def _read(self, params: Mapping[str, Any], seeds: Sequence[int]) -> list[Any]:
        """Return the stored outcomes of as many of the first seeds as there are."""
        found = attributes.decode(self._attributes, self._make_key(params, seeds))
        if found is None:
            found = older.read_runs(self._attributes, params, seeds)
        return (found or [])[: len(seeds)]

    def count_done(self, params: Mapping[str, Any], seeds: Sequence[int]) -> int:
        return len(self._read(params, seeds))

    def run(self, params: Mapping[str, Any], seeds: Sequence[int]) -> Floats:
        """Return a setting's outcomes on these seeds, and run only those that are not stored."""
        outcomes = self._read(params, seeds)
        if missing := seeds[len(outcomes) :]:
            outcomes += self._runner.run(params, missing).clip(-1e308, 1e308).tolist()
            key = self._make_key(params, seeds)
            setup.write(self._study, key, outcomes)
            self._attributes |= attributes.encode(key, outcomes)
        return np.array(outcomes)
