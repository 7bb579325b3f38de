"""Finds the first candidates: each family of models with the settings that the user gave it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from optuna_spiders._models.estimators import find_estimator
from optuna_spiders._search_cv.built_in import find_final_step
from optuna_spiders._search_cv.parameters import is_same
from optuna_spiders._search_cv.space import SearchSpace


class OwnSettings(NamedTuple):
    """One family's first candidate.

    Attributes:
        trial_params: The study's values for those settings that the space holds. The sampler
            chooses the others.
        exact: The estimator's parameters, if the candidate lies outside a built-in space. Its trial
            then has no parameters.
        share: The share of the dict's parameters that keep the user's settings.
    """

    trial_params: dict[str, Any]
    exact: dict[str, Any] | None
    share: float


def find_own_settings(space: SearchSpace) -> list[OwnSettings]:
    """Return each family's settings, from the dict that holds most of them, closest first."""
    found: dict[str, OwnSettings] = {}
    for place, branch in enumerate(space.branches):
        for estimator, choice in branch.families:
            family, own = (
                repr(find_final_step(estimator)[1]),
                _match(space, place, estimator, choice),
            )
            if own is not None and (family not in found or own.share > found[family].share):
                found[family] = own
    return sorted(found.values(), key=lambda own: -own.share)


def _match(
    space: SearchSpace, place: int, estimator: Any, choice: dict[str, Any]
) -> OwnSettings | None:
    branch, given = space.branches[place], estimator.get_params()
    current = given | _fill_in_defaults(estimator)
    held = {
        name: value
        for name, parameter in branch.parameters.items()
        if name in current
        for value in parameter.find_matching(current[name])
    } | choice
    outside = branch.parameters.keys() - held.keys()
    if outside and outside <= set(branch.built_in_names):
        exact = {name: given[name] for name in branch.parameters if name in given}
        exact |= {name: branch.parameters[name].to_value(value) for name, value in choice.items()}
        return OwnSettings({}, exact, 1.0)
    if outside and not held:
        return None
    share = (len(held) + 1) / (len(branch.parameters) + 1)
    return OwnSettings(space.to_trial_params(place, held), None, share)


def is_as_given(estimator: Any, params: Mapping[str, Any]) -> bool:
    """Return whether a candidate with these parameters is the estimator as the user gave it."""
    given = estimator.get_params()
    filled = given | _fill_in_defaults(estimator)
    return all(
        name in given and (is_same(value, given[name]) or is_same(value, filled[name]))
        for name, value in params.items()
    )


def _fill_in_defaults(estimator: Any) -> dict[str, Any]:
    """Return the values that the model's settings of None stand for, as XGBoost's do."""
    prefix, model = find_final_step(estimator)
    defaults = known.defaults if (known := find_estimator(model)) else {}
    own = model.get_params() if defaults else {}
    return {prefix + name: value for name, value in defaults.items() if own.get(name) is None}
