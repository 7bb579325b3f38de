"""The public sampler classes."""

from __future__ import annotations

from optuna_spiders._algorithms.esoa import Egrets
from optuna_spiders._algorithms.jsoa import JumpingSpiders
from optuna_spiders._algorithms.swo import SpiderWasps
from optuna_spiders._algorithms.widows import BlackWidows, ModifiedWidows, PooledWidows
from optuna_spiders._base.public import documented
from optuna_spiders._samplers.costs import CostOption
from optuna_spiders._samplers.hooks import ConstraintsFunc, Sampler
from optuna_spiders._samplers.tpe_arguments import explaining_tpe_arguments
from optuna_spiders._search.settings import Mode

_USAGE = """
        study = optuna.create_study(sampler=NAME())

    Adaptive mode chooses what is left as None.

    Args:
        n_trials: The study's planned total, which drives the schedules. Without it, or past
            it, the search goes on improving.
        seed: Makes the run repeatable. The global generators are never used.
        mode: "adaptive" for the best answer, or "paper" for the algorithm as published.
        surrogate: Rank candidates with a model. By default on in adaptive mode.
        population_size: By default the paper's in paper mode, and else sized to the task.
        n_startup_trials: As in `TPESampler`: points are chosen blindly until this many trials
            have completed or been pruned. By default a few.
        constraints_func: As in `TPESampler`: gives a finished trial's constraints, which are met
            at or below zero.
        cost: For a budget of time or money. "time" is a trial's duration; a function gets a
            completed trial and gives a number above 0. The search then starts cheaply, and
            takes on dearer points as the study goes on.
    """


@documented(_USAGE)
class SWOSampler(Sampler):
    """The Spider Wasp Optimizer, as an Optuna sampler."""

    _algorithm = SpiderWasps

    @explaining_tpe_arguments
    def __init__(
        self,
        *,
        n_trials: int | None = None,
        seed: int | None = None,
        mode: Mode = "adaptive",
        surrogate: bool | None = None,
        population_size: int | None = None,
        n_startup_trials: int | None = None,
        constraints_func: ConstraintsFunc | None = None,
        cost: CostOption = None,
        tr: float | None = None,
        cr: float | None = None,
        n_min: int | None = None,
    ) -> None:
        super().__init__(locals())


@documented(_USAGE)
class JSOASampler(Sampler):
    """The Jumping Spider Optimization Algorithm, as an Optuna sampler."""

    _algorithm = JumpingSpiders

    @explaining_tpe_arguments
    def __init__(
        self,
        *,
        n_trials: int | None = None,
        seed: int | None = None,
        mode: Mode = "adaptive",
        surrogate: bool | None = None,
        population_size: int | None = None,
        n_startup_trials: int | None = None,
        constraints_func: ConstraintsFunc | None = None,
        cost: CostOption = None,
        pheromone_threshold: float | None = None,
    ) -> None:
        super().__init__(locals())


@documented(_USAGE)
class ESOASampler(Sampler):
    """The Egret Swarm Optimization Algorithm, as an Optuna sampler."""

    _algorithm = Egrets

    @explaining_tpe_arguments
    def __init__(
        self,
        *,
        n_trials: int | None = None,
        seed: int | None = None,
        mode: Mode = "adaptive",
        surrogate: bool | None = None,
        population_size: int | None = None,
        n_startup_trials: int | None = None,
        constraints_func: ConstraintsFunc | None = None,
        cost: CostOption = None,
        step_a: float | None = None,
        step_b: float | None = None,
        accept_worse: float | None = None,
    ) -> None:
        super().__init__(locals())


@documented(_USAGE)
class BWOSampler(Sampler):
    """Black Widow Optimization, as an Optuna sampler."""

    _algorithm = BlackWidows

    @explaining_tpe_arguments
    def __init__(
        self,
        *,
        n_trials: int | None = None,
        seed: int | None = None,
        mode: Mode = "adaptive",
        surrogate: bool | None = None,
        population_size: int | None = None,
        n_startup_trials: int | None = None,
        constraints_func: ConstraintsFunc | None = None,
        cost: CostOption = None,
        procreation_rate: float | None = None,
        cannibalism_rate: float | None = None,
        mutation_rate: float | None = None,
    ) -> None:
        super().__init__(locals())


@documented(_USAGE)
class IBWOSampler(Sampler):
    """Improved Black Widow Optimization, as an Optuna sampler."""

    _algorithm = PooledWidows

    @explaining_tpe_arguments
    def __init__(
        self,
        *,
        n_trials: int | None = None,
        seed: int | None = None,
        mode: Mode = "adaptive",
        surrogate: bool | None = None,
        population_size: int | None = None,
        n_startup_trials: int | None = None,
        constraints_func: ConstraintsFunc | None = None,
        cost: CostOption = None,
        procreation_rate: float | None = None,
        cannibalism_rate: float | None = None,
        mutation_rate: float | None = None,
    ) -> None:
        super().__init__(locals())


@documented(_USAGE)
class MBWOSampler(Sampler):
    """Modified Black Widow Optimization, as an Optuna sampler."""

    _algorithm = ModifiedWidows

    @explaining_tpe_arguments
    def __init__(
        self,
        *,
        n_trials: int | None = None,
        seed: int | None = None,
        mode: Mode = "adaptive",
        surrogate: bool | None = None,
        population_size: int | None = None,
        n_startup_trials: int | None = None,
        constraints_func: ConstraintsFunc | None = None,
        cost: CostOption = None,
        procreation_min: float | None = None,
        procreation_max: float | None = None,
        mutation_min: float | None = None,
        mutation_max: float | None = None,
        cannibalism_rate: float | None = None,
        opposition_start: bool | None = None,
        save_fathers: bool | None = None,
        adaptive_rates: bool | None = None,
    ) -> None:
        super().__init__(locals())
