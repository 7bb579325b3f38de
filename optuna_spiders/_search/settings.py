"""The options that engines and samplers share, and their checks."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from optuna_spiders._algorithms.algorithm import MIN_POPULATION, Algorithm, Parameter
from optuna_spiders._base import checks
from optuna_spiders._base.fronts import MAX_OBJECTIVES

MAX_POPULATION = 100_000
MAX_BATCH_NUMBERS = 20_000_000  # the limit on rows times variables in one generation or one ask
Mode = Literal["adaptive", "paper"]
UNUSED_OPTIONS = ".* will have no effect, because"  # matches `describe_unused_options`
MODES = ("adaptive", "paper")


@dataclass
class Settings:
    """The checked options of one engine or sampler."""

    algorithm: type[Algorithm]
    seed: int
    mode: str
    budget: int | None
    surrogate: bool
    population_size: int | None
    options: Mapping[str, Any]  # the algorithm's own options that the user gave
    objectives: int = 1
    startup: int | None = None  # n_startup_trials
    cost_aware: bool = False

    @property
    def adaptive(self) -> bool:
        return self.mode == "adaptive"

    @property
    def fixed_population(self) -> int | None:
        """The user's or the paper's population size, or None if adaptive mode chooses it."""
        return self.population_size or (None if self.adaptive else self.algorithm.paper_population)

    def get_arguments(self, budget_name: str) -> dict[str, Any]:
        """Return the arguments from which `check_settings` would build these settings."""
        return {
            "mode": self.mode,
            budget_name: self.budget,
            "surrogate": self.surrogate,
            "population_size": self.population_size,
            **({} if self.startup is None else {"n_startup_trials": self.startup}),
            **({"n_objectives": self.objectives} if self.objectives > 1 else {}),
            **self.options,
            "seed": self.seed,
        }

    def format_arguments(self, budget_name: str) -> str:
        """Format the arguments for a `repr`, without the seed and the defaults."""
        shown = self.get_arguments(budget_name) | {"seed": None}
        shown["surrogate"] = None if self.surrogate == self.adaptive else self.surrogate
        return ", ".join(f"{name}={value!r}" for name, value in shown.items() if value is not None)

    def describe_unused_options(self, always_guided: bool) -> str:
        """Return a warning if the user gave options that the search will never read."""
        parameters = self.algorithm.parameters
        names = [name for name in self.options if parameters[name].survival_only]
        if not names or not (always_guided or self.objectives > 1):
            return ""
        cause, remedy = "the surrogate replaces", 'Set surrogate=False or mode="paper"'
        if self.objectives > 1:
            cause, remedy = "Pareto ranking replaces", "Set surrogate=False, with one objective,"
        elif not self.adaptive:
            remedy = "Set surrogate=False"
        return (
            f"{' and '.join(names)} will have no effect, because {cause} the paper's survival "
            f"rule. {remedy} to use that rule."
        )

    def with_objectives(self, name: str, count: object) -> Settings:
        """Return a copy for `count` objectives. `name` is what an error calls that count."""
        count = checks.whole_number(name, count, 1, MAX_OBJECTIVES)
        if count > 1 and not self.adaptive:
            raise ValueError(
                f"paper mode optimizes one objective, as the papers do, and {name} is {count}; "
                "use mode='adaptive' for several"
            )
        return replace(self, objectives=count)


def check_settings(
    algorithm: type[Algorithm], arguments: Mapping[str, Any], budget_name: str
) -> Settings:
    """Build settings from a public class's arguments. Unknown arguments are ignored.

    `budget_name` is the argument that holds the budget: "n_trials" or "max_evals".
    """

    def count(name: str, low: int, high: float = math.inf) -> int | None:
        given = arguments.get(name)
        return None if given is None else checks.whole_number(name, given, low, high)

    mode, surrogate = checks.one_of("mode", arguments["mode"], MODES), arguments.get("surrogate")
    settings = Settings(
        algorithm=algorithm,
        seed=checks.seed_or_entropy(
            checks.seed_or_rng(arguments.get("seed"), arguments.get("rng"))
        ),
        mode=mode,
        budget=count(budget_name, 1),
        surrogate=mode == "adaptive" if surrogate is None else checks.flag("surrogate", surrogate),
        population_size=count("population_size", MIN_POPULATION, MAX_POPULATION),
        options={
            name: _check_option(name, arguments[name], parameter)
            for name, parameter in algorithm.parameters.items()
            if arguments.get(name) is not None
        },
        startup=count("n_startup_trials", 0, MAX_POPULATION),
    )
    algorithm.check_options(settings.options, settings.fixed_population)
    return settings.with_objectives("n_objectives", arguments.get("n_objectives", 1))


def _check_option(name: str, value: object, parameter: Parameter) -> Any:
    if isinstance(parameter.paper, bool):
        return checks.flag(name, value)
    if isinstance(parameter.paper, int):
        return checks.whole_number(name, value, int(parameter.low), int(parameter.high))
    return checks.real_number(name, value, parameter.low, parameter.high)
