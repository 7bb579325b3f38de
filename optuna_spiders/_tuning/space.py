"""Which settings are tuned, which are tried first, and how many runs that is worth."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from optuna_spiders._engine.core import Core
from optuna_spiders._search.settings import Settings

POPULATION = "population_size"
_POPULATIONS = IntDistribution(6, 200, log=True)
_FIRST_POPULATIONS = (12, 60)  # tried beside learnt rates, which a trial that sets them gives up
# The library's own time on a slow core. Sizing by these, and not by a clock, keeps a seed's result.
_SECONDS_PER_EVALUATION = {"paper": 25e-6, "adaptive": 60e-6}
_SECONDS_PER_GUIDED_EVALUATION = 9e-3


def nominal_seconds(cores: Iterable[Core]) -> float:
    """Of one run on each of some problems, were they free."""
    seconds = 0.0
    for core in cores:
        budget = core.settings.budget or 0
        handover = core.proposer.handover
        guided = (handover if handover > 0 else budget) * core.proposer.guided
        seconds += budget * _SECONDS_PER_EVALUATION[core.settings.mode]
        seconds += guided * _SECONDS_PER_GUIDED_EVALUATION * core.settings.objectives
    return seconds


class SettingsSpace:
    """`cores` are runs with the defaults, one for each problem.

    Attributes:
        names: The algorithm's parameters that the user has not fixed.
        inert: Those of them that these runs never use.
        distributions: What the study varies.
    """

    def __init__(self, cores: list[Core]) -> None:
        self._settings = settings = cores[0].settings
        parameters = settings.algorithm.parameters
        self.names = [name for name in parameters if name not in settings.options]
        if not self.names:
            raise ValueError(
                f"options fix every parameter of {settings.algorithm.name}, so none is left to tune"
            )
        survives = any(map(_uses_the_papers_survival, cores))
        self.inert = [
            name for name in self.names if parameters[name].survival_only and not survives
        ]
        self.distributions = {
            name: _distribution(settings, name) for name in self.names if name not in self.inert
        }
        if settings.adaptive and settings.population_size is None:
            self.distributions[POPULATION] = _POPULATIONS

    @property
    def defaults(self) -> dict[str, Any]:
        """In adaptive mode None, which leaves a parameter to be learnt."""
        parameters, adaptive = self._settings.algorithm.parameters, self._settings.adaptive
        return {n: None if adaptive else self._inside(n, parameters[n].paper) for n in self.names}

    @property
    def by_hand(self) -> list[dict[str, Any]]:
        """What the paper's authors chose for their applications, if it can be had here."""
        chosen = self._settings.algorithm.hand_settings
        own = {name: self._inside(name, chosen[name]) for name in self.names if name in chosen}
        return [own] if own else []

    @property
    def first(self) -> list[dict[str, Any]]:
        sizes = _FIRST_POPULATIONS if POPULATION in self.distributions else ()
        return [*self.by_hand, *({POPULATION: size} for size in sizes)]

    def _inside(self, name: str, value: Any) -> Any:
        of = self.distributions.get(name)
        numeric = isinstance(of, IntDistribution | FloatDistribution)
        return min(max(value, of.low), of.high) if numeric else value  # type: ignore[union-attr]

    def mended(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """The nearest settings that go together, since each was drawn by itself."""
        mended = self._settings.algorithm.repair_options(dict(params))
        if POPULATION in mended:
            mended[POPULATION] = max(mended[POPULATION], self._settings.options.get("n_min", 0))
            if "n_min" in mended:
                mended["n_min"] = min(mended["n_min"], mended[POPULATION])
        return mended


def _uses_the_papers_survival(core: Core) -> bool:
    handed_over = 0 < core.proposer.handover < (core.settings.budget or 0)
    return core.settings.objectives == 1 and (handed_over or not core.proposer.guided)


def _distribution(settings: Settings, name: str) -> BaseDistribution:
    parameter = settings.algorithm.parameters[name]
    if isinstance(parameter.paper, bool):
        return CategoricalDistribution([True, False])
    if isinstance(parameter.paper, int):  # a number of members
        population = settings.population_size or settings.algorithm.paper_population
        return IntDistribution(int(parameter.low), min(int(parameter.high), population))
    return FloatDistribution(
        *settings.algorithm.get_option_range(name, settings.options), log=parameter.log
    )
