"""Converts scikit-learn's `param_distributions` to a study's parameters, and trials back again."""

from __future__ import annotations

import functools
import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from optuna_spiders._base.identity import digest
from optuna_spiders._base.variables import to_axis
from optuna_spiders._models.catalogue import EARLY_STOPPING, LARGE, MODELS, WITH_PRIORS
from optuna_spiders._models.estimators import Estimator, find_estimator
from optuna_spiders._priors.option import KnownParameters
from optuna_spiders._search_cv import built_in
from optuna_spiders._search_cv.companions import add_companions
from optuna_spiders._search_cv.fingerprint import describe_value
from optuna_spiders._search_cv.parameters import EstimatorParameter, convert, suggest
from optuna_spiders._search_cv.rounds import fill_in_rounds
from optuna_spiders._search_cv.sklearn_versions import count_rows
from optuna_spiders._search_cv.wrappers import configure, find_inner_model

_ATTEMPTS = 256  # random draws for each distinct point that is wanted
_MAX_LISTED = 1000  # a longer list gets no prior
_USUAL_ROUNDS = 100  # of a boosting model that is fitted only to see how it behaves


class TableFacts(NamedTuple):
    """What a space depends on, besides the estimator and the user's distributions.

    Attributes:
        X: The table.
        fold_rows: The size of the smallest training fold.
        is_large: Whether the built-in ranges are those for large tables.
        unlimited_last: Whether a number that means no limit is ordered after the others.
    """

    X: Any
    fold_rows: int
    is_large: bool
    unlimited_last: bool


class TunedNumber(NamedTuple):
    """One of a candidate's parameters: its name in the study, its value, and its range."""

    label: str
    value: float
    low: float
    high: float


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
        table: TableFacts,
        random_state: np.random.RandomState,
    ) -> None:
        self._prefix = prefix
        self.parameters = {name: convert(name, given[name], random_state) for name in sorted(given)}
        # A misspelt name raises here, before a stored study can remember it.
        first = {name: each.to_value(each.pick(0)) for name, each in self.parameters.items()}
        add_companions(estimator, first, table.fold_rows)
        self.families = list(self._list_families(estimator))
        self.built_in_names = built_in.list_built_in_names(self.families[0][0], given)
        fitted = built_in.fit_to_rows(given, self.built_in_names, table.fold_rows)
        self.parameters |= {n: convert(n, fitted[n], random_state) for n in self.built_in_names}
        for name, known, own_name in self._list_models():
            is_limit = table.unlimited_last and own_name in known.unlimited
            if is_limit and isinstance(given[name], list | tuple | np.ndarray):
                self.parameters[name] = convert(name, given[name], random_state, unlimited=True)

    def _list_families(self, estimator: Any) -> Iterator[tuple[Any, dict[str, Any]]]:
        final = find_inner_model(estimator)[0].removesuffix("__")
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

    def _list_models(self) -> Iterator[tuple[str, Estimator, str]]:
        """Yield each parameter of a well-known model: its name, that model, and its name there."""
        if len(self.families) > 1:
            return
        estimator = self.families[0][0]
        owners = {"": estimator, **estimator.get_params()}
        for name in self.parameters:
            path, _, own_name = name.rpartition("__")
            if known := find_estimator(owners.get(path)):
                yield name, known, own_name

    def list_known(self, large: bool) -> Iterator[tuple[str, str, str, list[Any] | None]]:
        """Yield the parameters that have a built-in prior, as `KnownParameters` lists them."""
        for name, known, own_name in self._list_models():
            parameter, model = self.parameters[name], known.model
            usual = MODELS[model].spellings.get(own_name, own_name)
            if (
                large
                and model + LARGE in WITH_PRIORS
                and usual in WITH_PRIORS[model + LARGE].ranges
            ):
                model += LARGE
            indexed = parameter.suffix == " (index)" and parameter.size <= _MAX_LISTED
            if usual in WITH_PRIORS[model].spellings and (indexed or not parameter.suffix):
                listed = list(parameter.values or ()) if indexed else None
                yield self.name_in_study(name), model, usual, listed


class SearchSpace:
    """One dict of distributions, or a list of them.

    With several dicts, the study's parameter "space" chooses one, and its index prefixes the names.

    Args:
        estimator: The estimator to tune.
        given: The user's `param_distributions`.
        table: The table that the search runs on.
        random_state: Draws the values that stand in for a distribution without quantiles.
        named: The values that the sampler is limited to, by name. They stay as they are.
    """

    def __init__(
        self,
        estimator: Any,
        given: Any,
        table: TableFacts,
        random_state: np.random.RandomState,
        named: Mapping[str, Any],
    ) -> None:
        self._estimator, self._rows = estimator, count_rows(table.X)
        self._has_large_priors = built_in.is_large(table.X)
        if given is None:
            given = built_in.search_space(estimator, X=table.X if table.is_large else None)
        dicts = [given] if isinstance(given, Mapping) else list(given)
        if not dicts or not all(isinstance(each, Mapping) for each in dicts):
            raise TypeError(f"param_distributions must be a dict or a list of dicts, got {given!r}")
        prefixes = [f"{place}: " if len(dicts) > 1 else "" for place in range(len(dicts))]
        self.branches = [
            Branch(estimator, each, prefix, table, random_state)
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

    @functools.cached_property
    def chooses_rounds(self) -> bool:
        """Whether the folds may choose a candidate's boosting rounds."""
        parameters = (p for branch in self.branches for p in branch.parameters.values())
        return any(each.find_matching(EARLY_STOPPING) for each in parameters)

    @property
    def names(self) -> set[str]:
        """The estimator's parameters that any candidate may set."""
        return {name for branch in self.branches for name in branch.parameters}

    def list_known(self) -> KnownParameters:
        """Return the parameters that have a built-in prior."""
        large = self._has_large_priors
        return KnownParameters(tuple(each for b in self.branches for each in b.list_known(large)))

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

    def get_distributions(self, trial_params: Mapping[str, Any]) -> dict[str, BaseDistribution]:
        """Return the present ranges of a trial's parameters."""
        known: dict[str, BaseDistribution] = {
            "space": CategoricalDistribution(range(len(self.branches)))
        }
        for branch in self.branches:
            known |= {branch.name_in_study(n): p.distribution for n, p in branch.parameters.items()}
        return {label: known[label] for label in trial_params}

    def add_companions(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """Return the parameters, and the further settings without which they have no effect."""
        return add_companions(self._estimator, params, self._rows)

    def limit_rounds(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """Return a candidate's parameters, with usual rounds where the folds may choose them."""
        chosen = {
            name: _USUAL_ROUNDS
            for branch in self.branches
            for name, parameter in branch.parameters.items()
            if (name in params or len(self.branches) == 1)
            and parameter.find_matching(EARLY_STOPPING)
        }
        return self.add_companions(fill_in_rounds(params, _USUAL_ROUNDS) | chosen)

    def find_number(
        self, trial_params: Mapping[str, Any], names: Collection[str]
    ) -> TunedNumber | None:
        """Return a trial's parameter that has one of these names, if it has a plain range."""
        for branch in self.branches:
            for name, parameter in branch.parameters.items():
                label, known = branch.name_in_study(name), parameter.distribution
                if name.rpartition("__")[2] not in names or label not in trial_params:
                    continue
                is_numeric = isinstance(known, FloatDistribution | IntDistribution)
                if is_numeric and not parameter.suffix:
                    axis = to_axis(known)
                    if axis.step == axis.integer:  # it has no steps of its own
                        return TunedNumber(label, trial_params[label], axis.low, axis.high)
        return None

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
