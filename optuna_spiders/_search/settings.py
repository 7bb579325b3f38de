"""The options that engines and samplers share, checked once."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from optuna_spiders._algorithms.algorithm import MIN_POPULATION, Algorithm, Parameter
from optuna_spiders._base import checks
from optuna_spiders._base.fronts import MAX_OBJECTIVES
from optuna_spiders._search.policies import FOR_FRONTS, Policies

MAX_POPULATION = 100_000
MAX_BATCH_NUMBERS = 20_000_000  # rows times variables in one generation or one ask
Mode = Literal["adaptive", "paper"]
MODES = ("adaptive", "paper")


@dataclass
class Settings:
    algorithm: type[Algorithm]
    seed: int
    mode: str
    budget: int | None
    surrogate: bool
    population_size: int | None
    options: Mapping[str, Any]  # the algorithm's own, where the user gave one
    objectives: int = 1
    startup: int | None = None  # blind points before the first result is used
    policies: Policies = field(default_factory=Policies)

    @property
    def adaptive(self) -> bool:
        return self.mode == "adaptive"

    @property
    def value_columns(self) -> int:
        return self.objectives if self.objectives > 1 else 0

    def shown(self, budget_name: str) -> str:
        """The arguments, as a call would give them."""
        shown = {
            "mode": self.mode,
            budget_name: self.budget,
            "surrogate": None if self.surrogate == self.adaptive else self.surrogate,
            "population_size": self.population_size,
            "n_startup_trials": self.startup,
            "n_objectives": self.value_columns or None,
            **self.options,
        }
        return ", ".join(f"{name}={value!r}" for name, value in shown.items() if value is not None)

    def with_objectives(self, name: str, count: object) -> Settings:
        count = checks.whole_number(name, count, 1, MAX_OBJECTIVES)
        if count > 1 and not self.adaptive:
            raise ValueError(
                f"paper mode optimizes one objective, as the papers do, and {name} is {count}; "
                "use mode='adaptive' for several"
            )
        return replace(self, objectives=count, policies=FOR_FRONTS if count > 1 else self.policies)


def check_settings(
    algorithm: type[Algorithm],
    *,
    seed: object,
    mode: object,
    budget: int | None,
    surrogate: object,
    surrogate_if_adaptive: bool,
    population_size: object,
    options: Mapping[str, object],
    startup: object = None,
) -> Settings:
    mode = checks.one_of("mode", mode, MODES)
    if surrogate is None:
        surrogate = surrogate_if_adaptive and mode == "adaptive"
    size = None
    if population_size is not None:
        size = checks.whole_number(
            "population_size", population_size, MIN_POPULATION, MAX_POPULATION
        )
    given = {
        name: _check_option(name, value, algorithm.parameters[name])
        for name, value in options.items()
        if value is not None
    }
    algorithm.check_options(
        given, size or (None if mode == "adaptive" else algorithm.paper_population)
    )
    return Settings(
        algorithm,
        checks.seed_or_entropy(seed),
        mode,
        budget,
        checks.flag("surrogate", surrogate),
        size,
        given,
        1,
        None
        if startup is None
        else checks.whole_number("n_startup_trials", startup, 0, MAX_POPULATION),
    )


def _check_option(name: str, value: object, parameter: Parameter) -> Any:
    if isinstance(parameter.paper, bool):
        return checks.flag(name, value)
    if isinstance(parameter.paper, int):
        return checks.whole_number(name, value, int(parameter.low), int(parameter.high))
    return checks.real_number(name, value, parameter.low, parameter.high)
