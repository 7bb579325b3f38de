"""The kinds of prior that a front end can be given, and their checks."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from optuna_spiders._base import checks
from optuna_spiders._base.variables import is_finite_number
from optuna_spiders._models.catalogue import MODELS, find_model
from optuna_spiders._models.networks import NETWORK
from optuna_spiders._priors.beliefs import Belief, Distributed, NearValues

AUTO = "auto"


@dataclass(frozen=True)
class GivenBeliefs:
    """The user's own beliefs. `to_belief` reads each of them."""

    by_name: dict[str, Any]

    def __repr__(self) -> str:
        return repr(self.by_name)


@dataclass(frozen=True)
class BestSettings:
    """The best settings of each of some earlier searches, best first."""

    by_study: list[list[dict[str, Any]]]

    def __repr__(self) -> str:
        return f"<{len(self.by_study)} earlier studies>"


@dataclass(frozen=True)
class KnownParameters:
    """Parameters whose models are known for certain, as `SpiderSearchCV` knows them.

    Each has its name in the search, its model, its usual name, and the values that it indexes, if
    it is an index.
    """

    parameters: tuple[tuple[str, str, str, list[Any] | None], ...]


# A string is "auto" or a model's name.
CheckedPrior: TypeAlias = str | GivenBeliefs | BestSettings | KnownParameters | None


def check_name(name: str) -> str:
    """Return "auto" or a model's usual name. Raise ValueError for any other name."""
    return find_model(name) or checks.one_of("prior", name, [AUTO, *MODELS, NETWORK])


def check_beliefs(given: Mapping[str, Any]) -> GivenBeliefs:
    """Return a copy of the user's beliefs. Raise an error for one that is invalid."""
    by_name = {name: _copy(each) for name, each in given.items()}
    for name, each in by_name.items():
        to_belief(name, each)
    return GivenBeliefs(by_name)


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
    if not (is_finite_number(given) or isinstance(given, str | bool | None)):
        raise (ValueError if isinstance(given, float) else TypeError)(
            f"prior[{name!r}] must be a finite number, a choice, a scipy.stats distribution, or a "
            f"dict from values to weights; got {given!r}"
        )
    return NearValues([given], [1.0])
