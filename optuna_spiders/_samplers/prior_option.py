"""The samplers' `prior=` argument, which may hold studies, and its form in a pickle."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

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
from optuna_spiders._samplers import folds

_BEST_SHARE, _MAX_BEST = 0.1, 10  # an earlier study gives this share of its trials, up to so many


class ScipyDistribution(Protocol):
    @property
    def cdf(self) -> Any: ...


@runtime_checkable
class FittedSearch(Protocol):
    cv_results_: dict[str, Any]


Choice: TypeAlias = float | str | bool | None
PriorOption: TypeAlias = (
    str
    | Study
    | FittedSearch
    | Sequence[Study | FittedSearch]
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
    earlier = prior if isinstance(prior, Sequence) else [prior]
    if not all(isinstance(each, Study | FittedSearch) for each in earlier):
        raise TypeError(
            'prior must be "auto", the name of a model, a dict of beliefs, a study, a fitted '
            f"search, a list of studies and searches, or None; got {prior!r}"
        )
    best = [_find_best_params(e) if isinstance(e, Study) else _read_search(e) for e in earlier]
    return BestSettings(best) if best else None


def _count_best(count: int) -> int:
    return min(math.ceil(_BEST_SHARE * count), _MAX_BEST)


def _read_search(search: Any) -> list[dict[str, Any]]:
    """Return the best settings of a search such as `SpiderSearchCV`, its own choice first."""
    table = search.cv_results_
    metrics = [key.removeprefix("rank_test_") for key in table if key.startswith("rank_test_")]
    metric = search.refit if search.refit in metrics else metrics[0]
    rows = np.argsort(table[f"rank_test_{metric}"], kind="stable")
    usable = np.isfinite(table[f"mean_test_{metric}"]) & table.get("feasible", True)
    if not (ranked := rows[usable[rows]].tolist()):
        raise ValueError("prior has a search without a scored and feasible candidate")
    ranked.sort(key=lambda row: row != getattr(search, "best_index_", None))
    best = [table["params"][row] for row in ranked[: _count_best(len(ranked))]]
    return [{name: folds.to_plain_value(v) for name, v in each.items()} for each in best]


def _get_settings(trial: FrozenTrial) -> dict[str, Any]:
    """Return a trial's parameters. Those of a search's candidate are the estimator's own."""
    if folds.FOLDS in trial.system_attrs:
        return dict(trial.user_attrs.get(folds.VALUES, trial.params))
    return dict(trial.params)


def _find_best_params(study: Study) -> list[dict[str, Any]]:
    """Return the parameters of a study's best feasible trials, or of a part of its front."""
    trials = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
    signs = [-1 if each == StudyDirection.MAXIMIZE else 1 for each in study.directions]
    usable = [
        trial
        for trial, feasible in zip(trials, check_feasibility(trials), strict=True)
        if feasible and _get_settings(trial) and np.isfinite(trial.values).all()
    ]
    if not usable:
        raise ValueError(
            f"prior has the study {study.study_name!r}, which has no completed and feasible trial"
        )
    values = np.array([trial.values for trial in usable]) * signs
    rows = values[:, 0].argsort(kind="stable")
    if len(signs) == 1:
        rows = rows[: _count_best(len(rows))]
    else:
        front = rows[is_nondominated(values)[rows]]
        rows = front[np.linspace(0, len(front) - 1, min(len(front), _MAX_BEST)).round().astype(int)]
    return [_get_settings(usable[row]) for row in rows]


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
