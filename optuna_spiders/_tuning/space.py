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

from optuna_spiders._base import checks
from optuna_spiders._engine.core import Core
from optuna_spiders._search.settings import Settings, check_settings

POPULATION = "population_size"
_POPULATIONS = IntDistribution(6, 200, log=True)
# These sizes are tried with the rates left adaptive. Every sampled trial fixes the rates.
_FIRST_POPULATIONS = (12, 60)
# The library's own time on a slow core. A tuning is sized by these constants and not by a clock, so
# that a seed always gives the same result.
_SECONDS_PER_EVALUATION = {"paper": 25e-6, "adaptive": 60e-6}
_SMALL_POPULATIONS = 2.5  # times paper mode's time, if its population is tuned: they often win
_SECONDS_PER_GUIDED_EVALUATION = 9e-3


def estimate_seconds(cores: Iterable[Core]) -> float:
    """Estimate the time of one run on each problem, without the problems' own time."""
    seconds = 0.0
    for core in cores:
        budget = core.settings.budget or 0
        handover = core.proposer.handover
        guided = (handover if handover > 0 else budget) * core.proposer.guided
        is_varied = not core.settings.adaptive and core.settings.population_size is None
        factor = _SMALL_POPULATIONS if is_varied else 1
        seconds += budget * factor * _SECONDS_PER_EVALUATION[core.settings.mode]
        seconds += guided * _SECONDS_PER_GUIDED_EVALUATION * core.settings.objectives
    return seconds


class SettingsSpace:
    """The settings to tune. `cores` holds a run with the defaults for each problem.

    `ranges` has the user's own (low, high) pairs, by name. Without `with_population`, paper
    mode keeps the paper's population unless that has a range.

    Attributes:
        names: The algorithm's parameters that the user has not fixed.
        unused: Those of them that have no effect in these runs.
        distributions: The parameters that the study varies.
        ranges: The user's ranges, as lists of two numbers.
    """

    def __init__(self, cores: list[Core], ranges: Mapping[str, Any], with_population: bool) -> None:
        self._settings = settings = cores[0].settings
        parameters = settings.algorithm.parameters
        self.names = [name for name in parameters if name not in settings.options]
        if not self.names and POPULATION not in ranges:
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
        if settings.population_size is None and (settings.adaptive or with_population):
            self.distributions[POPULATION] = _POPULATIONS
        self._usual = dict(self.distributions)
        self.ranges = {name: self._check_range(name, each) for name, each in ranges.items()}
        for name, (low, high) in self.ranges.items():
            usual = _POPULATIONS if name == POPULATION else self._usual[name]
            assert isinstance(usual, IntDistribution | FloatDistribution)
            self.distributions[name] = type(usual)(low, high, log=usual.log and low > 0)

    def _check_range(self, name: str, given: Any) -> list[Any]:
        """Return a range's bounds. Raise an error unless the algorithm takes both of them."""
        settings = self._settings
        numeric = [
            n for n, each in self._usual.items() if not isinstance(each, CategoricalDistribution)
        ]
        tunable = {*numeric, *([POPULATION] if settings.population_size is None else [])}
        if name not in tunable:
            raise ValueError(
                f"ranges has {name!r}, which is fixed, unknown or of no effect here; expected some "
                f"of {sorted(tunable)}"
            )
        if not (isinstance(given, tuple | list) and len(given) == 2):
            raise TypeError(f"ranges[{name!r}] must be a (low, high) pair, got {given!r}")
        is_whole = name == POPULATION or isinstance(self._usual[name], IntDistribution)
        check = checks.whole_number if is_whole else checks.real_number
        low, high = (check(f"ranges[{name!r}]", each, 0) for each in given)
        if not low < high:
            raise ValueError(f"ranges[{name!r}] must have low < high, got {given!r}")
        for value in (low, high):
            try:
                check_settings(
                    settings.algorithm, self._get_fixed() | self.repair({name: value}), ""
                )
            except ValueError as error:
                raise ValueError(f"ranges[{name!r}] is {given!r}, but {error}") from None
        return [low, high]

    def _get_fixed(self) -> dict[str, Any]:
        settings = self._settings
        return {"mode": settings.mode, POPULATION: settings.population_size, **settings.options}

    def holds(self, name: str, value: Any) -> bool:
        """Return whether the study varies this parameter, in a range that has this value."""
        return name in self.distributions and _clip(self.distributions[name], value) == value

    @property
    def defaults(self) -> dict[str, Any]:
        """The default settings: the paper's values, or in adaptive mode None."""
        parameters, adaptive = self._settings.algorithm.parameters, self._settings.adaptive
        usual = {n: _clip(self._usual.get(n), parameters[n].paper) for n in self.names}
        return dict.fromkeys(usual) if adaptive else usual

    @property
    def hand_settings(self) -> list[dict[str, Any]]:
        """A list of the setting that the paper used for its applications, if there is one."""
        chosen = self._settings.algorithm.hand_settings
        own = {n: _clip(self.distributions.get(n), chosen[n]) for n in self.names if n in chosen}
        return [own] if own else []

    @property
    def initial_settings(self) -> list[dict[str, Any]]:
        """The settings to try right after the defaults."""
        sizes = [size for size in _FIRST_POPULATIONS if self.holds(POPULATION, size)]
        # In paper mode they go with the best setting that is known.
        known = {} if self._settings.adaptive else next(iter(self.hand_settings), {})
        return [*self.hand_settings, *({**known, POPULATION: size} for size in sizes)]

    def repair(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """Return the nearest consistent settings, since each value was drawn separately."""
        repaired = self._settings.algorithm.repair_options(dict(params))
        if POPULATION in repaired:
            repaired[POPULATION] = max(repaired[POPULATION], self._settings.options.get("n_min", 0))
            if "n_min" in repaired:
                repaired["n_min"] = min(repaired["n_min"], repaired[POPULATION])
        return repaired


def _clip(distribution: BaseDistribution | None, value: Any) -> Any:
    if isinstance(distribution, IntDistribution | FloatDistribution):
        return min(max(value, distribution.low), distribution.high)
    return value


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
