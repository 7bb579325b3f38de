"""Every use of Optuna's private API, and the tag that we store on a trial."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from optuna.pruners import WilcoxonPruner
from optuna.samplers import BaseSampler, BruteForceSampler, GridSampler, PartialFixedSampler
from optuna.study import Study
from optuna.trial import FrozenTrial

TAG_KEY = "optuna_spiders"
TAG_VERSION = 1
SNAPSHOT_KEY = "optuna_spiders:snapshot"


class Tag(NamedTuple):
    memo: Sequence[float]
    open_asks: int
    fixed: Sequence[str] = ()  # the parameters that were not ours to choose; stored as "held"


def identity(study: Study) -> tuple[object, tuple[int, str]]:
    """The study's storage and its key there. A pruner's wrapper around it has the same."""
    return study._storage, (study._study_id, study.study_name)


def read_all(study: Study) -> list[FrozenTrial]:
    """Not copied, and whichever Hyperband bracket they are in."""
    return study._storage.get_all_trials(study._study_id, deepcopy=False)


def read_again(study: Study, trial: FrozenTrial) -> FrozenTrial:
    return study._storage.get_trial(trial._trial_id)


def enqueued_params(trial: FrozenTrial) -> Mapping[str, Any]:
    return trial.system_attrs.get("fixed_params") or {}


def fixed_params(study: Study) -> dict[str, Any]:
    """Those of any `PartialFixedSampler` around us, which does not pass them on."""
    fixed: dict[str, Any] = {}
    sampler = study.sampler
    while isinstance(sampler, PartialFixedSampler):
        fixed, sampler = {**sampler._fixed_params, **fixed}, sampler._base_sampler
    return fixed


def named_values(sampler: BaseSampler | None) -> dict[str, Any] | None:
    """The values that a sampler has been given, by name; None if it is free to choose any."""
    if isinstance(sampler, PartialFixedSampler):
        fixed = {name: [value] for name, value in sampler._fixed_params.items()}
        return (named_values(sampler._base_sampler) or {}) | fixed
    if isinstance(sampler, GridSampler):
        return dict(sampler._search_space)
    return {} if isinstance(sampler, BruteForceSampler) else None


@contextlib.contextmanager
def stoppable(study: Study) -> Iterator[Callable[[], bool]]:
    """Lets a sampler call `study.stop` in our ask/tell loops. It gives whether one has."""
    study._thread_local.in_optimize_loop, study._stop_flag = True, False
    try:
        yield lambda: study._stop_flag
    finally:
        study._thread_local.in_optimize_loop = False


def prunes_by_instance(study: Study) -> bool:
    """Do the steps of reports name instances, in any order? `PatientPruner` may hide that."""
    return isinstance(getattr(study.pruner, "_wrapped_pruner", study.pruner), WilcoxonPruner)


def write_snapshot(study: Study, trial: FrozenTrial, snapshot: Mapping[str, Any]) -> None:
    with contextlib.suppress(Exception):  # a storage may limit the size, and nothing depends on it
        study._storage.set_trial_system_attr(trial._trial_id, SNAPSHOT_KEY, snapshot)


def write_constraints(study: Study, trial: FrozenTrial, values: Sequence[float] | None) -> None:
    """Where Optuna's own samplers put the result of `constraints_func`."""
    study._storage.set_trial_system_attr(trial._trial_id, "constraints", values)


def write_tag(study: Study, trial: FrozenTrial, algorithm: str, tag: Tag) -> None:
    stored: dict[str, Any] = {
        "version": TAG_VERSION,
        "by": algorithm,
        "trial": trial.number,
        "memo": list(tag.memo),
        "open": tag.open_asks,
    }
    if tag.fixed:
        stored["held"] = list(tag.fixed)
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
    fixed = stored.get("held")
    return Tag(memo, stored["open"], list(map(str, fixed)) if isinstance(fixed, list) else ())
