"""Every use of Optuna's private API."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from optuna.pruners import WilcoxonPruner
from optuna.samplers import BaseSampler, BruteForceSampler, GridSampler, PartialFixedSampler
from optuna.storages import BaseStorage, InMemoryStorage
from optuna.study import Study, copy_study
from optuna.trial import FrozenTrial, Trial

from optuna_spiders._base import attributes

# Optuna's own storages keep a study's system attributes. Others may support only what TPE needs.
_OPTUNAS_STORAGES = "optuna.storages."


def identify(study: Study) -> tuple[object, tuple[int, str]]:
    """Return the study's storage and its key there, which a pruner's wrapper shares."""
    return study._storage, (study._study_id, study.study_name)


def copy_to_memory(study: Study) -> Study:
    """Return the study if it is in memory, and otherwise a copy that is."""
    if isinstance(study._storage, InMemoryStorage):
        return study
    memory, name = InMemoryStorage(), study.study_name
    copy_study(from_study_name=name, from_storage=study._storage, to_storage=memory)
    return Study(name, memory, study.sampler, study.pruner)


def read_all(study: Study) -> list[FrozenTrial]:
    """Return all trials without copying them, including those of other Hyperband brackets."""
    return study._storage.get_all_trials(study._study_id, deepcopy=False)


def read_again(study: Study, trial: FrozenTrial) -> FrozenTrial:
    """Return the current state of a trial."""
    return study._storage.get_trial(trial._trial_id)


def reopen(study: Study, trial: FrozenTrial) -> Trial:
    """Return a running trial in a form that can go on, after its process has ended."""
    return Trial(study, trial._trial_id)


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


@contextlib.contextmanager
def wrap_functions(sampler: BaseSampler, wrap: Callable[[Any], Any]) -> Iterator[None]:
    """Wrap a sampler's `constraints_func` and `cost` meanwhile, be it ours or one of Optuna's."""
    while isinstance(sampler, PartialFixedSampler):
        sampler = sampler._base_sampler
    given = {name: getattr(sampler, name, None) for name in ("_constraints_func", "_cost")}
    functions = {name: each for name, each in given.items() if callable(each)}
    vars(sampler).update({name: wrap(each) for name, each in functions.items()})
    try:
        yield
    finally:
        vars(sampler).update(functions)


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


def keeps_study_attributes(study: Study) -> bool:
    """Return whether the storage is one of Optuna's own, or a subclass of one."""
    classes = [each for each in type(study._storage).__mro__ if each is not BaseStorage]
    return any(
        each.__module__.startswith(_OPTUNAS_STORAGES) and issubclass(each, BaseStorage)
        for each in classes
    )


def read_study_attributes(study: Study) -> Mapping[str, Any]:
    """Return the study's system attributes, or none if its storage may not keep them."""
    if not keeps_study_attributes(study):
        return {}
    return study._storage.get_study_system_attrs(study._study_id)


def write_study_attribute(study: Study, key: str, value: int | str) -> None:
    study._storage.set_study_system_attr(study._study_id, key, value)


def write_trial_attribute(
    study: Study, trial: FrozenTrial | Trial, key: str, value: object
) -> None:
    """Store a JSON value as a system attribute. Read it with `attributes.decode`."""
    for name, text in attributes.encode(key, value).items():
        study._storage.set_trial_system_attr(trial._trial_id, name, text)


def write_constraints(study: Study, trial: FrozenTrial, values: Sequence[float] | None) -> None:
    """Store the result of `constraints_func` where Optuna's own samplers do."""
    study._storage.set_trial_system_attr(trial._trial_id, "constraints", values)
