"""Records in a study which results the sampler found false or outdated, for the report."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from optuna.study import Study
from optuna.trial import FrozenTrial

from optuna_spiders._base import attributes
from optuna_spiders._base.state import check_version
from optuna_spiders._samplers import storage

KEY = "optuna_spiders:refuted"  # a system attribute of the trial that follows the finding
_VERSION = 1


def write(study: Study, trial: FrozenTrial, numbers: Iterable[int]) -> None:
    stored = {"version": _VERSION, "trial": trial.number, "refuted": sorted(set(numbers))}
    storage.write_trial_attribute(study, trial, KEY, stored)


def read(trials: Sequence[FrozenTrial]) -> set[int]:
    """Return the numbers of the refuted trials."""
    numbers: set[int] = set()
    for trial in trials:
        if (stored := attributes.decode(trial.system_attrs, KEY)) is not None:
            check_version(f"trial {trial.number}", stored.get("version"), _VERSION)
            # In another study that the trial was added to, the numbers may mean other trials.
            numbers.update(stored["refuted"] if stored["trial"] == trial.number else ())
    return numbers
