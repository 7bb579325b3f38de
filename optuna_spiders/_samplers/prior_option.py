"""The samplers' `prior=` argument, which may hold studies, and its form in a pickle."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
from optuna.study import Study, StudyDirection
from optuna.trial import TrialState

from optuna_spiders._base.fronts import is_nondominated
from optuna_spiders._base.optuna_versions import check_feasibility
from optuna_spiders._priors.option import (
    AUTO,
    BestSettings,
    CheckedPrior,
    GivenBeliefs,
    check_beliefs,
    check_name,
)

_BEST_SHARE, _MAX_BEST = 0.1, 10  # an earlier study gives this share of its trials, up to so many


class ScipyDistribution(Protocol):
    @property
    def cdf(self) -> Any: ...


Choice: TypeAlias = float | str | bool | None
PriorOption: TypeAlias = (
    str
    | Study
    | Sequence[Study]
    | Mapping[str, Choice | ScipyDistribution | Mapping[Any, float]]
    | None
)


def check_prior(prior: object, adaptive: bool) -> CheckedPrior:
    """Return the prior that the argument stands for. An empty dict or list stands for none."""
    checked = _read(prior)
    if checked not in (None, AUTO) and not adaptive:
        raise ValueError("paper mode has no prior, as the papers have none; use mode='adaptive'")
    return checked


def _read(prior: object) -> CheckedPrior:
    if prior is None:
        return None
    if isinstance(prior, str):
        return check_name(prior)
    if isinstance(prior, Mapping):
        return check_beliefs(prior) if prior else None
    studies = [prior] if isinstance(prior, Study) else prior
    if not (isinstance(studies, Sequence) and all(isinstance(s, Study) for s in studies)):
        raise TypeError(
            'prior must be "auto", the name of a model, a dict of beliefs, a study, a list of '
            f"studies or None; got {prior!r}"
        )
    return BestSettings([_find_best_params(study) for study in studies]) if studies else None


def _find_best_params(study: Study) -> list[dict[str, Any]]:
    """Return the parameters of a study's best feasible trials, or of a part of its front."""
    trials = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
    signs = [-1 if each == StudyDirection.MAXIMIZE else 1 for each in study.directions]
    usable = [
        trial
        for trial, feasible in zip(trials, check_feasibility(trials), strict=True)
        if feasible and trial.params and np.isfinite(trial.values).all()
    ]
    if not usable:
        raise ValueError(
            f"prior has the study {study.study_name!r}, which has no completed and feasible trial"
        )
    values = np.array([trial.values for trial in usable]) * signs
    rows = values[:, 0].argsort(kind="stable")
    if len(signs) == 1:
        rows = rows[: min(math.ceil(_BEST_SHARE * len(rows)), _MAX_BEST)]
    else:
        front = rows[is_nondominated(values)[rows]]
        rows = front[np.linspace(0, len(front) - 1, min(len(front), _MAX_BEST)).round().astype(int)]
    return [dict(usable[row].params) for row in rows]


def to_plain(prior: CheckedPrior) -> Any:
    """Return a prior in built-in types, so that a pickle names no class of ours."""
    if isinstance(prior, GivenBeliefs):
        return prior.by_name
    if isinstance(prior, BestSettings):
        return prior.by_study
    return prior


def from_plain(stored: Any) -> CheckedPrior:
    """Return the prior that `to_plain` converted."""
    if isinstance(stored, dict):
        return GivenBeliefs(stored)
    if isinstance(stored, list):
        return BestSettings(stored)
    return None if stored is None else str(stored)
