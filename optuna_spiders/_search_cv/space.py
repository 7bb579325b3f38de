"""Converts scikit-learn's `param_distributions` to a study's parameters, and trials back again."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import optuna
from optuna.distributions import CategoricalDistribution
from sklearn.base import clone

from optuna_spiders._base.identity import digest
from optuna_spiders._base.variables import to_axis
from optuna_spiders._models.catalogue import MODELS
from optuna_spiders._models.estimators import find_estimator
from optuna_spiders._priors.option import KnownParameters
from optuna_spiders._search_cv import built_in
from optuna_spiders._search_cv.fingerprint import describe_value
from optuna_spiders._search_cv.parameters import EstimatorParameter, convert, suggest

_ATTEMPTS = 256  # random draws for each distinct point that is wanted
_MAX_LISTED = 1000  # a longer list gets no prior


def configure(estimator: Any, params: Mapping[str, Any]) -> Any:
    """Return a copy of the estimator with these parameters, which may be estimators themselves."""
    return clone(estimator).set_params(**clone(dict(params), safe=False))


class Branch:
    """One dict of distributions.

    Attributes:
        parameters: By the estimator's names for them.
        families: The estimators that the dict starts from, each with the study's values that choose
            it. There are several if the dict lists models for a step of a pipeline.
        built_in_names: The parameters that have their built-in ranges.
    """

    def __init__(
        self,
        estimator: Any,
        given: Mapping[str, Any],
        prefix: str,
        rows: int,
        random_state: np.random.RandomState,
    ) -> None:
        self._prefix = prefix
        self.parameters = {name: convert(name, given[name], random_state) for name in sorted(given)}
        # A misspelt name raises here, before a stored study can remember it.
        configure(estimator, {n: p.to_value(p.pick(0)) for n, p in self.parameters.items()})
        self.families = list(self._list_families(estimator))
        self.built_in_names = built_in.list_built_in_names(self.families[0][0], given)
        fitted = built_in.fit_to_rows(given, self.built_in_names, rows)
        self.parameters |= {n: convert(n, fitted[n], random_state) for n in self.built_in_names}

    def _list_families(self, estimator: Any) -> Iterator[tuple[Any, dict[str, Any]]]:
        final = built_in.find_final_step(estimator)[0].removesuffix("__")
        names = [name for name in self.parameters if f"{final}__".startswith(f"{name}__")]
        models = self.parameters[names[0]].values if names else None
        if models is None:
            yield estimator, {}
            return
        for model in models:
            choice = self.parameters[names[0]].find_matching(model)[0]
            yield configure(estimator, {names[0]: model}), {names[0]: choice}

    def name_in_study(self, name: str) -> str:
        """Return a parameter's label in the study, which needs another one for each dict."""
        return self._prefix + name + self.parameters[name].suffix

    def list_known(self) -> Iterator[tuple[str, str, str, list[Any] | None]]:
        """Yield the parameters that have a built-in prior, as `KnownParameters` lists them."""
        if len(self.families) > 1:
            return
        estimator = self.families[0][0]
        owners = {"": estimator, **estimator.get_params()}
        for name, parameter in self.parameters.items():
            path, _, own_name = name.rpartition("__")
            known = find_estimator(owners.get(path))
            indexed = parameter.suffix == " (index)" and parameter.size <= _MAX_LISTED
            if (
                known
                and own_name in MODELS[known.model].spellings
                and (indexed or not parameter.suffix)
            ):
                usual = MODELS[known.model].spellings[own_name]
                listed = list(parameter.values or ()) if indexed else None
                yield self.name_in_study(name), known.model, usual, listed


class SearchSpace:
    """One dict of distributions, or a list of them.

    With several dicts, the study's parameter "space" chooses one, and its index prefixes the names.

    Args:
        estimator: The estimator to tune.
        given: The user's `param_distributions`.
        rows: The size of the smallest training fold.
        random_state: Draws the values that stand in for a distribution without quantiles.
        named: The values that the sampler is limited to, by name. They stay as they are.
    """

    def __init__(
        self,
        estimator: Any,
        given: Any,
        rows: int,
        random_state: np.random.RandomState,
        named: Mapping[str, Any],
    ) -> None:
        given = built_in.search_space(estimator) if given is None else given
        dicts = [given] if isinstance(given, Mapping) else list(given)
        if not dicts or not all(isinstance(each, Mapping) for each in dicts):
            raise TypeError(f"param_distributions must be a dict or a list of dicts, got {given!r}")
        prefixes = [f"{place}: " if len(dicts) > 1 else "" for place in range(len(dicts))]
        self.branches = [
            Branch(estimator, each, prefix, rows, random_state)
            for each, prefix in zip(dicts, prefixes, strict=True)
        ]
        for branch, prefix in zip(self.branches, prefixes, strict=True):
            for name, parameter in branch.parameters.items():
                if parameter.suffix and (values := named.get(prefix + name)):
                    choices = CategoricalDistribution(values)
                    branch.parameters[name] = EstimatorParameter("", choices, listed=True)

    @property
    def size(self) -> float:
        """The number of distinct candidates, which is infinite with a continuous parameter."""
        return sum(math.prod(p.size for p in b.parameters.values()) for b in self.branches)

    @property
    def is_listed(self) -> bool:
        """Whether every parameter was given as a list."""
        return all(p.listed for branch in self.branches for p in branch.parameters.values())

    @property
    def is_built_in(self) -> bool:
        """Whether a dict is a built-in space, perhaps edited."""
        return any(branch.built_in_names for branch in self.branches)

    @property
    def names(self) -> set[str]:
        """The estimator's parameters that any candidate may set."""
        return {name for branch in self.branches for name in branch.parameters}

    def list_known(self) -> KnownParameters:
        """Return the parameters that have a built-in prior."""
        return KnownParameters(tuple(each for b in self.branches for each in b.list_known()))

    def list_meanings(self) -> dict[str, tuple[str, bool]]:
        """Return, by the study's names, the estimator's name and whether the values are its own.

        They are not if the study holds an index, a label or a quantile.
        """
        return {
            branch.name_in_study(name): (name, not parameter.suffix)
            for branch in self.branches
            for name, parameter in branch.parameters.items()
        }

    def describe(self) -> dict[str, str]:
        """Return for each of the study's parameters a digest of what its values stand for.

        A plain range of numbers stands for itself, so it may change when a search is resumed.
        """

        def describe_meaning(parameter: EstimatorParameter) -> str:
            if parameter.values is not None:
                return describe_value(parameter.values)
            if isinstance(parameter.distribution, CategoricalDistribution):
                return describe_value(parameter.distribution.choices)
            if parameter.suffix:
                return digest([f"{parameter.to_value(share):.9g}" for share in (0.1, 0.5, 0.9)])
            return digest(
                (type(parameter.distribution).__name__, to_axis(parameter.distribution).log)
            )

        return {
            branch.name_in_study(name): describe_meaning(parameter)
            for branch in self.branches
            for name, parameter in branch.parameters.items()
        }

    def to_trial_params(self, place: int, values: Mapping[str, Any]) -> dict[str, Any]:
        """Return a trial's parameters, from a dict's place and the study's values by plain name."""
        chosen = {"space": place} if len(self.branches) > 1 else {}
        return chosen | {self.branches[place].name_in_study(n): v for n, v in values.items()}

    def to_params(self, trial_params: Mapping[str, Any]) -> dict[str, Any]:
        """Return the estimator's parameters that a trial's parameters stand for."""
        branch = self.branches[trial_params["space"] if len(self.branches) > 1 else 0]
        return {
            name: parameter.to_value(trial_params[branch.name_in_study(name)])
            for name, parameter in branch.parameters.items()
        }

    def holds(self, trial_params: Mapping[str, Any]) -> bool:
        """Return whether a trial lies within the ranges, which may have moved since it ran."""
        return all(
            parameter.holds(trial_params[label])
            for branch in self.branches
            for name, parameter in branch.parameters.items()
            if (label := branch.name_in_study(name)) in trial_params
        )

    def suggest(self, trial: optuna.Trial) -> dict[str, Any]:
        """Ask a trial for its parameters, and return the estimator's."""
        count = len(self.branches)
        branch = self.branches[trial.suggest_categorical("space", range(count)) if count > 1 else 0]
        return {
            name: each.to_value(suggest(trial, branch.name_in_study(name), each.distribution))
            for name, each in branch.parameters.items()
        }

    def draw_distinct(
        self, count: int, taken: list[dict[str, Any]], rng: np.random.RandomState
    ) -> list[dict[str, Any]]:
        """Draw distinct trials from a finite space, taking the dicts in turn.

        None of them agrees with one of the `taken` trials, which may set only some parameters.
        """
        found: list[dict[str, Any]] = []
        for attempt in range(_ATTEMPTS * count):
            place = attempt % len(self.branches)
            parameters = self.branches[place].parameters.items()
            trial = self.to_trial_params(place, {n: p.pick(rng.random()) for n, p in parameters})
            if not any(other.items() <= trial.items() for other in (*taken, *found)):
                found.append(trial)
            if len(found) == count:
                break
        return found
