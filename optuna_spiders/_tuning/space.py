"""The space of settings that a tuning searches, and the settings that it tries first."""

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
# These sizes are tried with the rates left adaptive. Every sampled trial fixes the rates.
_FIRST_POPULATIONS = (12, 60)
# The library's own time on a slow core. A tuning is sized by these constants and not by a clock, so
# that a seed always gives the same result.
_SECONDS_PER_EVALUATION = {"paper": 25e-6, "adaptive": 60e-6}
_SECONDS_PER_GUIDED_EVALUATION = 9e-3


def estimate_seconds(cores: Iterable[Core]) -> float:
    """Estimate the time of one run on each problem, without the problems' own time."""
    seconds = 0.0
    for core in cores:
        budget = core.settings.budget or 0
        handover = core.proposer.handover
        guided = (handover if handover > 0 else budget) * core.proposer.guided
        seconds += budget * _SECONDS_PER_EVALUATION[core.settings.mode]
        seconds += guided * _SECONDS_PER_GUIDED_EVALUATION * core.settings.objectives
    return seconds


class SettingsSpace:
    """The settings to tune. `cores` holds a run with the defaults for each problem.

    Attributes:
        names: The algorithm's parameters that the user has not fixed.
        unused: Those of them that have no effect in these runs.
        distributions: The parameters that the study varies.
    """

    def __init__(self, cores: list[Core]) -> None:
        self._settings = settings = cores[0].settings
        parameters = settings.algorithm.parameters
        self.names = [name for name in parameters if name not in settings.options]
        if not self.names:
            raise ValueError(
                f"options fix every parameter of {settings.algorithm.name}, so none is left to tune"
            )
        survives = any(map(_calls_survive, cores))
        self.unused = [
            name for name in self.names if parameters[name].survival_only and not survives
        ]
        self.distributions = {
            name: _make_distribution(settings, name)
            for name in self.names
            if name not in self.unused
        }
        if settings.adaptive and settings.population_size is None:
            self.distributions[POPULATION] = _POPULATIONS

    @property
    def defaults(self) -> dict[str, Any]:
        """The default settings: the paper's values, or in adaptive mode None."""
        parameters, adaptive = self._settings.algorithm.parameters, self._settings.adaptive
        return {n: None if adaptive else self._clip(n, parameters[n].paper) for n in self.names}

    @property
    def hand_settings(self) -> list[dict[str, Any]]:
        """A list of the setting that the paper used for its applications, if there is one."""
        chosen = self._settings.algorithm.hand_settings
        own = {name: self._clip(name, chosen[name]) for name in self.names if name in chosen}
        return [own] if own else []

    @property
    def initial_settings(self) -> list[dict[str, Any]]:
        """The settings to try right after the defaults."""
        sizes = _FIRST_POPULATIONS if POPULATION in self.distributions else ()
        return [*self.hand_settings, *({POPULATION: size} for size in sizes)]

    def _clip(self, name: str, value: Any) -> Any:
        distribution = self.distributions.get(name)
        numeric = isinstance(distribution, IntDistribution | FloatDistribution)
        return min(max(value, distribution.low), distribution.high) if numeric else value  # type: ignore[union-attr]

    def repair(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """Return the nearest consistent settings, since each value was drawn separately."""
        repaired = self._settings.algorithm.repair_options(dict(params))
        if POPULATION in repaired:
            repaired[POPULATION] = max(repaired[POPULATION], self._settings.options.get("n_min", 0))
            if "n_min" in repaired:
                repaired["n_min"] = min(repaired["n_min"], repaired[POPULATION])
        return repaired


def _calls_survive(core: Core) -> bool:
    return core.settings.objectives == 1 and not core.always_guided


def _make_distribution(settings: Settings, name: str) -> BaseDistribution:
    parameter = settings.algorithm.parameters[name]
    if isinstance(parameter.paper, bool):
        return CategoricalDistribution([True, False])
    if isinstance(parameter.paper, int):  # a number of members
        population = settings.population_size or settings.algorithm.paper_population
        return IntDistribution(int(parameter.low), min(int(parameter.high), population))
    return FloatDistribution(
        *settings.algorithm.get_option_range(name, settings.options), log=parameter.log
    )
