"""Every use of Optuna's private API, and the tag that we store on a trial."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from optuna.study import Study
from optuna.trial import FrozenTrial

TAG_KEY = "optuna_spiders"
TAG_VERSION = 1
_BULK_READ = 32  # past this many new trials, one query for all beats a query for each


class Tag(NamedTuple):
    memo: Sequence[float]
    open_asks: int


def identity(study: Study) -> tuple[object, tuple[int, str]]:
    """The study's storage and its key there. A pruner's wrapper around it has the same."""
    return study._storage, (study._study_id, study.study_name)


def read_trials(study: Study, numbers: Sequence[int]) -> list[FrozenTrial]:
    """The trials with these numbers, not copied, whichever Hyperband bracket they are in."""
    storage, study_id = study._storage, study._study_id
    if len(numbers) > _BULK_READ:
        trials = {trial.number: trial for trial in storage.get_all_trials(study_id, deepcopy=False)}
        return [trials[number] for number in numbers if number in trials]
    found = []
    for number in numbers:
        try:
            trial_id = storage.get_trial_id_from_study_id_trial_number(study_id, number)
        except KeyError:
            continue
        found.append(storage.get_trial(trial_id))
    return found


def count_trials(study: Study) -> int:
    return len(study._storage.get_all_trials(study._study_id, deepcopy=False))


def write_tag(study: Study, trial: FrozenTrial, algorithm: str, tag: Tag) -> None:
    stored: dict[str, Any] = {
        "version": TAG_VERSION,
        "by": algorithm,
        "trial": trial.number,
        "memo": list(tag.memo),
        "open": tag.open_asks,
    }
    study._storage.set_trial_system_attr(trial._trial_id, TAG_KEY, stored)


def read_tag(trial: FrozenTrial, algorithm: str, memo_size: int) -> Tag | None:
    """None for a trial that this algorithm did not breed, as with a retry's copy of a tag."""
    stored = trial.system_attrs.get(TAG_KEY)
    if stored is None:
        return None
    version = stored.get("version") if isinstance(stored, dict) else None
    if version != TAG_VERSION:
        raise ValueError(
            f"trial {trial.number} holds optuna-spiders state of version {version!r}, and this "
            f"release reads version {TAG_VERSION}; upgrade optuna-spiders to continue the study"
        )
    memo, open_asks = stored.get("memo"), stored.get("open")
    ours = stored.get("by") == algorithm and stored.get("trial") == trial.number
    if not (ours and isinstance(memo, list) and len(memo) == memo_size):
        return None
    if not all(isinstance(n, int | float) and abs(n) < 1e15 for n in [*memo, open_asks]):
        return None
    return Tag(memo, stored["open"])
