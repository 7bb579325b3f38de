"""Checks the `prior=` argument, and reduces it to plain data that a pickle can hold."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
from optuna.study import Study, StudyDirection
from optuna.trial import TrialState

from optuna_spiders._base import checks
from optuna_spiders._base.fronts import is_nondominated
from optuna_spiders._base.optuna_versions import check_feasibility
from optuna_spiders._models.catalogue import MODELS, find_model
from optuna_spiders._models.networks import NETWORK
from optuna_spiders._samplers.priors.beliefs import Belief, Distributed, NearValues, is_number

AUTO = "auto"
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
BestTrials: TypeAlias = list[list[dict[str, Any]]]  # each earlier study's best parameters
# Parameters whose models are known for certain, as `SpiderSearchCV` knows them. Each has its name
# in the study, its model, its usual name, and the values that it indexes, if it is an index.
KnownParameters: TypeAlias = tuple[tuple[str, str, str, list[Any] | None], ...]
CheckedPrior: TypeAlias = str | dict[str, Any] | BestTrials | KnownParameters | None


def check_prior(prior: object, adaptive: bool) -> CheckedPrior:
    """Return "auto", a model's name, a dict of beliefs, earlier studies' best trials or None."""
    checked: CheckedPrior
    if prior is None:
        return None
    if isinstance(prior, str):
        checked = find_model(prior) or checks.one_of("prior", prior, [AUTO, *MODELS, NETWORK])
    elif isinstance(prior, Mapping):
        checked = {name: _copy(given) for name, given in prior.items()}
        for name, given in checked.items():
            to_belief(name, given)
    else:
        studies = [prior] if isinstance(prior, Study) else prior
        if not (isinstance(studies, Sequence) and all(isinstance(s, Study) for s in studies)):
            raise TypeError(
                'prior must be "auto", the name of a model, a dict of beliefs, a study, a list of '
                f"studies or None; got {prior!r}"
            )
        checked = [_find_best_params(study) for study in studies]
    if checked and checked != AUTO and not adaptive:
        raise ValueError("paper mode has no prior, as the papers have none; use mode='adaptive'")
    return checked or None


def _copy(given: Any) -> Any:
    """Return a copy that the caller cannot change later, with NumPy's scalars made native."""
    if isinstance(given, Mapping):
        return {_copy(value): weight for value, weight in given.items()}
    return given.item() if isinstance(given, np.generic) else given


def to_belief(name: str, given: Any) -> Belief:
    """Return the belief that one entry of the user's dict stands for."""
    if not isinstance(name, str):
        raise TypeError(f"prior's keys must be the names of parameters, got {name!r}")
    if isinstance(given, Mapping):
        weights = [checks.real_number(f"prior[{name!r}][{v!r}]", w, 0) for v, w in given.items()]
        if not sum(weights):
            raise ValueError(f"prior[{name!r}] must have a positive weight, got {given!r}")
        return NearValues(list(given), weights)
    if hasattr(given, "cdf"):
        try:
            valid = not math.isnan(given.cdf(0.5)) and (hasattr(given, "ppf") or given.icdf)
        except (TypeError, ValueError, AttributeError):
            valid = False
        if not valid:
            raise ValueError(
                f"prior[{name!r}] must be a distribution of one variable, with valid arguments, "
                "such as scipy.stats.beta(2, 8)"
            )
        return Distributed(given)
    if not (is_number(given) or isinstance(given, str | bool | None)):
        raise (ValueError if isinstance(given, float) else TypeError)(
            f"prior[{name!r}] must be a finite number, a choice, a scipy.stats distribution, or a "
            f"dict from values to weights; got {given!r}"
        )
    return NearValues([given], [1.0])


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


def format_prior(prior: CheckedPrior) -> str:
    """Format a checked prior for a `repr`."""
    if isinstance(prior, tuple):
        return f"<built-in, for {', '.join(name for name, *_ in prior)}>"
    return f"<{len(prior)} earlier studies>" if isinstance(prior, list) else repr(prior)
