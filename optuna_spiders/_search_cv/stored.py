"""The format of a stored search: its setup on the study, and its folds on each trial."""

from __future__ import annotations

import dataclasses
from typing import Any, NamedTuple

import optuna
from optuna.trial import FrozenTrial

from optuna_spiders._base import attributes
from optuna_spiders._base.identity import list_changed
from optuna_spiders._base.state import check_version
from optuna_spiders._older_formats import searches
from optuna_spiders._samplers import storage
from optuna_spiders._samplers.folds import FOLDS
from optuna_spiders._search_cv.candidate import Candidate, Ending
from optuna_spiders._search_cv.cross_validation import FoldResult, RoundScores
from optuna_spiders._search_cv.fingerprint import is_harmless
from optuna_spiders._search_cv.stage import Stage

_VERSION = 2
_SETUP = "optuna_spiders:search"  # the study's attribute that describes the search's inputs


def read_setup(study: optuna.Study) -> dict[str, Any] | None:
    """Return what an earlier `fit` stored about its inputs, or None for an empty study."""
    setup = attributes.decode(study.user_attrs, _SETUP)
    if isinstance(setup, dict):
        check_version(f"the study {study.study_name!r}", setup.get("version"), _VERSION)
        return searches.upgrade_setup(setup)
    if study.get_trials(deepcopy=False):
        raise ValueError(
            f"study_name={study.study_name!r} is a study that SpiderSearchCV did not make; "
            "give another name"
        )
    return None


def check_or_write_setup(
    study: optuna.Study, inputs: dict[str, str], space: dict[str, str], choices: dict[str, Any]
) -> None:
    """Store the digests of the search's inputs, or raise an error if the stored ones differ.

    `choices` are what a later `fit` needs to build the same space.
    """
    stored = read_setup(study)
    if stored is None or not study.get_trials(deepcopy=False):
        setup = {"version": _VERSION, "inputs": inputs, "space": space, **choices}
        for name, text in attributes.encode(_SETUP, setup).items():
            study.set_user_attr(name, text)
        return
    old_inputs = searches.forget_code(stored, "inputs", inputs)
    old_space = searches.forget_code(stored, "space", space)
    changed = [each for each in list_changed(old_inputs, inputs) if not is_harmless(each)]
    moved = sorted({*list_changed(old_space, space), *list_changed(space, old_space)})
    changed += [f"param_distributions ({name})" for name in moved]
    if changed:
        hint = " A splitter that shuffles needs a random_state." if changed == ["folds"] else ""
        raise refuse(
            study,
            f"its scores were for other inputs. These differ: {', '.join(changed[:6])}.{hint}",
        )


def refuse(study: optuna.Study, cause: str) -> ValueError:
    return ValueError(
        f"The study {study.study_name!r} cannot be resumed, because {cause} To start afresh, give "
        "another study_name. This one is unchanged, and optuna.load_study has the old results."
    )


class StoredFolds(NamedTuple):
    """What a trial holds of its candidate.

    Attributes:
        has_companions: It ran with the further settings that `add_companions` gives.
    """

    stage: Stage
    results: dict[int, FoldResult]
    ending: Ending | None
    has_companions: bool


def write_folds(study: optuna.Study, trial: optuna.Trial, candidate: Candidate) -> None:
    folds = {fold: dataclasses.asdict(result) for fold, result in candidate.results.items()}
    stored = {"version": _VERSION, "ending": candidate.ending, "stage": candidate.stage}
    storage.write_trial_attribute(study, trial, FOLDS, stored | {"folds": folds})


def read_folds(trial: FrozenTrial, n_splits: int) -> StoredFolds | None:
    stored = attributes.decode(trial.system_attrs, FOLDS)
    if stored is None:
        return None
    check_version(f"trial {trial.number}", stored.get("version"), _VERSION)
    stored = searches.upgrade_folds(stored, n_splits)
    results = {int(fold): FoldResult(**each) for fold, each in stored["folds"].items()}
    for result in results.values():
        result.curve = [RoundScores(*each) for each in result.curve]
    folds, share = stored["stage"]
    stage = Stage(tuple(folds), share)
    return StoredFolds(stage, results, stored["ending"], stored.get("has_companions", True))
