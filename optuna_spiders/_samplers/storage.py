"""Every use of Optuna's private API, including the tag that we store on each trial."""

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
    """What a trial needs beside its result, so that the search can be rebuilt from it."""

    memo: Sequence[float]  # see `Offspring`
    open_asks: int  # the number of other trials that were running
    fixed: Sequence[str] = ()  # the parameters that we did not choose; stored as "held"


def identify(study: Study) -> tuple[object, tuple[int, str]]:
    """Return the study's storage and its key there, which a pruner's wrapper shares."""
    return study._storage, (study._study_id, study.study_name)


def read_all(study: Study) -> list[FrozenTrial]:
    """Return all trials without copying them, including those of other Hyperband brackets."""
    return study._storage.get_all_trials(study._study_id, deepcopy=False)


def read_again(study: Study, trial: FrozenTrial) -> FrozenTrial:
    """Return the current state of a trial."""
    return study._storage.get_trial(trial._trial_id)


def get_enqueued_params(trial: FrozenTrial) -> Mapping[str, Any]:
    """Return the parameters that `enqueue_trial` set for this trial."""
    return trial.system_attrs.get("fixed_params") or {}


def get_fixed_params(study: Study) -> dict[str, Any]:
    """Return the values that a `PartialFixedSampler` around our sampler fixes."""
    fixed: dict[str, Any] = {}
    sampler = study.sampler
    while isinstance(sampler, PartialFixedSampler):
        fixed, sampler = {**sampler._fixed_params, **fixed}, sampler._base_sampler
    return fixed


def get_given_values(sampler: BaseSampler | None) -> dict[str, Any] | None:
    """Return by name the values that a sampler is limited to, or None if it has no limits."""
    if isinstance(sampler, PartialFixedSampler):
        fixed = {name: [value] for name, value in sampler._fixed_params.items()}
        return (get_given_values(sampler._base_sampler) or {}) | fixed
    if isinstance(sampler, GridSampler):
        return dict(sampler._search_space)
    return {} if isinstance(sampler, BruteForceSampler) else None


@contextlib.contextmanager
def allow_stop(study: Study) -> Iterator[Callable[[], bool]]:
    """Let a sampler call `study.stop` in an ask/tell loop. Yield a test of whether it has."""
    study._thread_local.in_optimize_loop, study._stop_flag = True, False
    try:
        yield lambda: study._stop_flag
    finally:
        study._thread_local.in_optimize_loop = False


def prunes_by_instance(study: Study) -> bool:
    """Return whether the pruner is a `WilcoxonPruner`, whose steps name instances."""
    return isinstance(getattr(study.pruner, "_wrapped_pruner", study.pruner), WilcoxonPruner)


def write_snapshot(study: Study, trial: FrozenTrial, snapshot: Mapping[str, Any]) -> None:
    """Store a snapshot on a trial."""
    # A storage may refuse a large value, and a snapshot is optional.
    with contextlib.suppress(Exception):
        study._storage.set_trial_system_attr(trial._trial_id, SNAPSHOT_KEY, snapshot)


def write_constraints(study: Study, trial: FrozenTrial, values: Sequence[float] | None) -> None:
    """Store the result of `constraints_func` where Optuna's own samplers do."""
    study._storage.set_trial_system_attr(trial._trial_id, "constraints", values)


def write_tag(study: Study, trial: FrozenTrial, algorithm: str, tag: Tag) -> None:
    """Store a trial's tag. `algorithm` is the algorithm's name and mode."""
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
    """Return a trial's tag, or None if this algorithm did not choose the trial.

    A retried trial has a copy of another trial's tag, which does not count.
    """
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
