"""Finds the first candidates: each family of models with the settings that the user gave it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from optuna_spiders._models.estimators import find_estimator
from optuna_spiders._search_cv.boosters import find_booster
from optuna_spiders._search_cv.parameters import is_same
from optuna_spiders._search_cv.space import SearchSpace
from optuna_spiders._search_cv.wrappers import find_inner_model


class OwnSettings(NamedTuple):
    """One family's first candidate.

    Attributes:
        trial_params: The study's values for those settings that the space holds. The sampler
            chooses the others.
        exact: The candidate lies outside a built-in space. It is then the estimator as given, and
            its trial has no parameters.
        origin: The dict's place, and the family's place in that dict.
        share: The share of the dict's parameters that keep the user's settings.
    """

    trial_params: dict[str, Any]
    exact: bool
    origin: tuple[int, int]
    share: float


def find_own_settings(space: SearchSpace) -> list[OwnSettings]:
    """Return each family's settings, from the dict that holds most of them, closest first."""
    found: dict[str, OwnSettings] = {}
    for place, branch in enumerate(space.branches):
        for index, (estimator, _) in enumerate(branch.families):
            family = repr(find_inner_model(estimator)[1])
            own = _match(space, place, index)
            if own is not None and (family not in found or own.share > found[family].share):
                found[family] = own
    return sorted(found.values(), key=lambda own: -own.share)


def list_as_given(space: SearchSpace, place: int, index: int) -> dict[str, Any]:
    """Return a family's own values for the parameters of a dict, whatever their ranges are."""
    branch = space.branches[place]
    estimator, choice = branch.families[index]
    given = _read_settings(estimator)
    own = {name: given[name] for name in branch.parameters if name in given}
    return own | {name: branch.parameters[name].to_value(value) for name, value in choice.items()}


def _match(space: SearchSpace, place: int, index: int) -> OwnSettings | None:
    branch = space.branches[place]
    estimator, choice = branch.families[index]
    current = _read_settings(estimator) | _fill_in_defaults(estimator)
    held = {
        name: value
        for name, parameter in branch.parameters.items()
        if name in current
        for value in parameter.find_matching(current[name])
    } | choice
    outside = branch.parameters.keys() - held.keys()
    if outside and outside <= set(branch.built_in_names):
        return OwnSettings({}, True, (place, index), 1.0)
    if outside and not held:
        return None
    share = (len(held) + 1) / (len(branch.parameters) + 1)
    return OwnSettings(space.to_trial_params(place, held), False, (place, index), share)


def is_as_given(estimator: Any, params: Mapping[str, Any]) -> bool:
    """Return whether a candidate with these parameters is the estimator as the user gave it."""
    given = _read_settings(estimator)
    filled = given | _fill_in_defaults(estimator)
    return all(
        name in filled and (is_same(value, given.get(name)) or is_same(value, filled[name]))
        for name, value in params.items()
    )


def _read_settings(estimator: Any) -> dict[str, Any]:
    """Return the estimator's settings, with the value that is in force under each spelling."""
    prefix, model = find_inner_model(estimator)
    booster = find_booster(model)
    in_force = booster.read_settings() if booster else {}
    return {**estimator.get_params(), **{prefix + name: each for name, each in in_force.items()}}


def _fill_in_defaults(estimator: Any) -> dict[str, Any]:
    """Return the values that the model's settings of None stand for, as XGBoost's do."""
    prefix, model = find_inner_model(estimator)
    defaults = known.defaults if (known := find_estimator(model)) else {}
    own = _read_settings(model) if defaults else {}
    return {prefix + name: value for name, value in defaults.items() if own.get(name) is None}
