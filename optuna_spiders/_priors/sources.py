"""The three sources of a prior: a built-in model, earlier studies, and the user's beliefs."""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from optuna_spiders._base.log import logger
from optuna_spiders._base.prior import Prior
from optuna_spiders._base.space import Space
from optuna_spiders._base.variables import Variable, Variables
from optuna_spiders._models.catalogue import ROUNDS
from optuna_spiders._models.networks import NETWORK, SIZES
from optuna_spiders._models.recognition import NameMatch, recognise
from optuna_spiders._priors.beliefs import Belief, Cells, Learnt, Marginal, NearValues
from optuna_spiders._priors.networks import build_network_belief
from optuna_spiders._priors.option import (
    AUTO,
    BestSettings,
    CheckedPrior,
    GivenBeliefs,
    KnownParameters,
    to_belief,
)

_MAX_STARTS = 6  # so that a long list of earlier studies leaves a short study time to search
_REMEMBERED = 256  # sets of names; a space with many optional parameters has very many

Start = dict[str, float]  # a value, or a choice's index, by name


class Source(ABC):
    """Beliefs about one study's parameters, by name."""

    def __init__(self) -> None:
        self.beliefs: dict[str, Belief] = {}
        self._marginals: dict[str, tuple[Belief, Variable, Marginal | None]] = {}
        self._prior: Prior | None = None
        self._space: Space | None = None  # the space that `_prior` was built for

    def note_parameters(self, variables: Variables) -> None:
        """Take note that a trial has these parameters."""

    def cut_new(self, name: str, variable: Variable, earlier: Variables) -> Marginal | None:
        """Like `cut`, for a new parameter that follows the `earlier` ones in its trial."""
        return self.cut(name, variable)

    def cut(self, name: str, variable: Variable) -> Marginal | None:
        """Return the belief about a parameter within a range, or None if there is none."""
        if (belief := self.beliefs.get(name)) is None:
            return None
        if self._marginals.get(name, ())[:2] != (belief, variable):
            self._marginals[name] = belief, variable, belief.cut_to(variable)
        return self._marginals[name][2]

    @abstractmethod
    def _list_starts(self, marginals: Mapping[str, Marginal], variables: Variables) -> list[Start]:
        """Return the points to try first."""

    def build_prior(self, variables: Variables, space: Space) -> Prior | None:
        """Return the density on the space of these variables, or None if it is uniform."""
        if space is not self._space:
            cuts = {name: self.cut(name, each) for name, each in variables.items()}
            marginals = {name: each for name, each in cuts.items() if each is not None}
            self._space, self._prior = space, None
            if marginals:
                columns = {name: column for column, name in enumerate(variables)}
                starts = self._list_starts(marginals, variables)
                self._prior = Prior(
                    space,
                    {columns[name]: each.histogram for name, each in marginals.items()},
                    [{columns[name]: value for name, value in start.items()} for start in starts],
                )
        return self._prior


class UsersBeliefs(Source):
    """The beliefs in the user's dict. Each parameter's best guess is tried once."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        super().__init__()
        self.beliefs = {name: to_belief(name, each) for name, each in given.items()}

    def _list_starts(self, marginals: Mapping[str, Marginal], variables: Variables) -> list[Start]:
        return [{name: each.start} for name, each in marginals.items()]


class EarlierStudies(Source):
    """The best trials of earlier studies. Each study has the same weight."""

    def __init__(self, studies: list[list[dict[str, Any]]]) -> None:
        super().__init__()
        # Every study's best trial comes before any study's second best.
        ranked = [p for rank in itertools.zip_longest(*studies) for p in rank if p is not None]
        self._first = ranked[: min(len(studies), _MAX_STARTS)]
        for name in dict.fromkeys(name for params in ranked for name in params):
            pairs = [(p[name], 1 / len(best)) for best in studies for p in best if name in p]
            values, weights = zip(*pairs, strict=True)
            self.beliefs[name] = NearValues(values, weights, clip=True)

    def _list_starts(self, marginals: Mapping[str, Marginal], variables: Variables) -> list[Start]:
        def locate(name: str, value: Any) -> float:
            return float(NearValues([value], [1], clip=True).locate(Cells(variables[name]))[0])

        starts = [{n: locate(n, v) for n, v in p.items() if n in marginals} for p in self._first]
        return [{n: v for n, v in start.items() if not np.isnan(v)} for start in starts]


class BuiltIn(Source):
    """The learnt priors of the models that the names point to, or of the one that is given.

    They were learnt without regard to cost. So if cost matters, they leave out the number of
    rounds and a network's sizes, which they would raise too early.
    """

    def __init__(self, model: str | None, cost_aware: bool) -> None:
        super().__init__()
        self._ignored = {*ROUNDS, *SIZES} if cost_aware else set()
        self._model = model
        self._matches: dict[str, NameMatch] = {}
        self._noted: set[frozenset[str]] = set()
        self._logged: set[str] = set()

    def _recognise(self, names: Collection[str]) -> dict[str, NameMatch]:
        matches = recognise(names, self._model).items()
        return {n: m for n, m in matches if self._ignored.isdisjoint(m.parameters.values())}

    def note_parameters(self, variables: Variables) -> None:
        if (key := frozenset(variables)) in self._noted:
            return
        self._noted = {key} if len(self._noted) >= _REMEMBERED else self._noted | {key}
        for name, match in self._recognise(variables).items():
            # A trial that stopped early, or is still running, may show only some of the names.
            if name not in self._matches or match.evidence > self._matches[name].evidence:
                self._matches[name], self._space = match, None
                self.beliefs[name] = _build_belief(name, match, variables)

    def cut_new(self, name: str, variable: Variable, earlier: Variables) -> Marginal | None:
        match = self._recognise([*earlier, name]).get(name)
        return None if match is None else _build_belief(name, match, earlier).cut_to(variable)

    def _list_starts(self, marginals: Mapping[str, Marginal], variables: Variables) -> list[Start]:
        """Return each model's median or its first settings, and log the models that are new."""
        starts: dict[str, Start] = {}
        for name, marginal in marginals.items():
            title = " or ".join(self._matches[name].parameters)
            start = starts.setdefault(title, {})
            start[name] = marginal.start
        if new := [title for title in starts if title not in self._logged]:
            self._logged.update(new)
            described = (f"{title} ({', '.join(starts[title])})" for title in new)
            logger.info("Using the built-in prior for %s", " and for ".join(described))
        later = [each for start in starts.values() for each in _list_later(start, marginals)]
        return [*starts.values(), *later]


def _list_later(start: Start, marginals: Mapping[str, Marginal]) -> list[Start]:
    """Return the settings that follow a model's start. A parameter without any keeps its value."""
    later = {name: marginals[name].later for name in start if marginals[name].later}
    rows = zip(*later.values(), strict=True)
    return [start | dict(zip(later, row, strict=True)) for row in rows]


def _build_belief(name: str, match: NameMatch, variables: Variables) -> Belief:
    if NETWORK in match.parameters:
        return build_network_belief(name, match.parameters[NETWORK], variables)
    return Learnt(match.parameters)


class KnownModels(BuiltIn):
    """The learnt priors of parameters whose models need not be guessed from their names."""

    def __init__(self, known: KnownParameters, cost_aware: bool) -> None:
        super().__init__(None, cost_aware)
        for name, model, parameter, listed in known.parameters:
            if parameter not in self._ignored:
                self._matches[name] = NameMatch({model: parameter}, len(known.parameters))
                self.beliefs[name] = Learnt({model: parameter}, listed)

    def note_parameters(self, variables: Variables) -> None:
        """Do nothing, since there is nothing to recognise."""

    cut_new = Source.cut_new


def open_source(prior: CheckedPrior, cost_aware: bool) -> Source:
    """Return a new source for one study."""
    if isinstance(prior, str):
        return BuiltIn(None if prior == AUTO else prior, cost_aware)
    if isinstance(prior, KnownParameters):
        return KnownModels(prior, cost_aware)
    if isinstance(prior, BestSettings):
        return EarlierStudies(prior.by_study)
    if isinstance(prior, GivenBeliefs):
        return UsersBeliefs(prior.by_name)
    return UsersBeliefs({})
