"""The tag that we store on each trial, and how we tell that it belongs to this study."""

from __future__ import annotations

import secrets
from collections.abc import Sequence
from typing import Any, NamedTuple

from optuna.study import Study
from optuna.trial import FrozenTrial

from optuna_spiders._base import attributes, identity
from optuna_spiders._samplers import storage

KEY = "optuna_spiders"
VERSION = 2
_STUDY_KEY = "optuna_spiders:study:"  # followed by an id


class Tag(NamedTuple):
    """What a trial needs beside its result, so that the search can be rebuilt from it."""

    memo: Sequence[float]  # see `Offspring`
    open_asks: int  # the number of other trials that were running
    fixed: Sequence[str] = ()  # the parameters that we did not choose; stored as "held"


class Tags:
    """Reads and writes the tags of one study.

    `add_trials` copies tags from another study, so a tag names its study by a random id. The id is
    also a system attribute of the study, which `copy_study` copies and `add_trials` does not.
    Workers that start together may each add an id, and all of those count. If a storage keeps no
    such attributes, the id is a hash of the study's name.

    Args:
        label: The algorithm's name and mode.
        memo_size: The length of the algorithm's memos.
    """

    def __init__(self, label: str, memo_size: int) -> None:
        self._label, self._memo_size = label, memo_size
        self._id: str | None = None
        self._is_ours: dict[str, bool] = {}  # for each id seen so far

    def _read_ids(self, study: Study) -> list[str]:
        keys = storage.read_study_attributes(study)
        return sorted(key.removeprefix(_STUDY_KEY) for key in keys if key.startswith(_STUDY_KEY))

    def _get_id(self, study: Study) -> str:
        if self._id is None:
            if not storage.keeps_study_attributes(study):
                self._id = _hash_name(study)
            elif ids := self._read_ids(study):
                self._id = ids[0]
            else:
                storage.write_study_attribute(study, _STUDY_KEY + (new := secrets.token_hex(6)), 1)
                self._id = new
            self._is_ours[self._id] = True
        return self._id

    def write(self, study: Study, trial: FrozenTrial, tag: Tag) -> None:
        stored: dict[str, Any] = {
            "version": VERSION,
            "by": self._label,
            "study": self._get_id(study),
            "trial": trial.number,
            "memo": list(tag.memo),
            "open": tag.open_asks,
        }
        if tag.fixed:
            stored["held"] = list(tag.fixed)
        storage.write_trial_attribute(study, trial, KEY, stored)

    def is_foreign(self, study: Study, trial: FrozenTrial) -> bool:
        """Return whether the trial was made in another study. Version 1's tags cannot tell."""
        stored = attributes.decode(trial.system_attrs, KEY)
        return isinstance(stored, dict) and self._names_another_study(study, stored)

    def _names_another_study(self, study: Study, stored: dict[str, Any]) -> bool:
        if not isinstance(found := stored.get("study"), str):
            return False
        if found not in self._is_ours:
            self._is_ours[found] = found == _hash_name(study) or found in self._read_ids(study)
        return not self._is_ours[found]

    def read(self, study: Study, trial: FrozenTrial) -> Tag | None:
        """Return a trial's tag, or None if this algorithm did not choose it in this study.

        A retried trial has a copy of another trial's tag, which does not count.
        """
        if KEY not in trial.system_attrs:
            return None
        stored = attributes.decode(trial.system_attrs, KEY)
        version = stored.get("version") if isinstance(stored, dict) else None
        if version not in range(1, VERSION + 1):
            raise ValueError(
                f"trial {trial.number} holds optuna-spiders state of version {version!r}, and this "
                f"release reads up to {VERSION}; upgrade optuna-spiders to continue the study"
            )
        memo, open_asks, fixed = stored.get("memo"), stored.get("open"), stored.get("held")
        if (
            (stored.get("by"), stored.get("trial")) != (self._label, trial.number)
            or not (isinstance(memo, list) and len(memo) == self._memo_size)
            or not all(isinstance(n, int | float) and abs(n) < 1e15 for n in [*memo, open_asks])
            or self._names_another_study(study, stored)
        ):
            return None
        return Tag(memo, open_asks, list(map(str, fixed)) if isinstance(fixed, list) else ())


def _hash_name(study: Study) -> str:
    return identity.digest(study.study_name)[:12]
