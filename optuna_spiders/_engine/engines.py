"""The public engine classes."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from optuna_spiders._algorithms.esoa import Egrets
from optuna_spiders._algorithms.jsoa import JumpingSpiders
from optuna_spiders._algorithms.swo import SpiderWasps
from optuna_spiders._algorithms.widows import BlackWidows, ModifiedWidows, PooledWidows
from optuna_spiders._base.checks import Seed
from optuna_spiders._base.public import documented
from optuna_spiders._engine.optimizer import Optimizer
from optuna_spiders._search.settings import Mode

_USAGE = """
        opt = NAME([(-5, 5)] * 3, max_evals=3000, seed=0)
        while not opt.done:
            X = opt.ask()
            opt.tell(X, (X**2).sum(axis=1))
        opt.result.x

    Adaptive mode learns or sizes what is left as None.

    Args:
        bounds: A (low, high) pair for each variable, or a scipy `Bounds`.
        max_evals: The exact budget. With None the search goes on improving.
        seed: Makes the run repeatable. The global generators are never used.
        rng: scipy's name for `seed`. Either may be a NumPy generator.
        mode: "adaptive" for the best answer, or "paper" for the algorithm as published.
        surrogate: Rank candidates with a model. By default, in adaptive mode, for all of a
            small budget and a falling share of a larger one.
        population_size: By default the paper's in paper mode, and else sized to the task.
        integrality: True for each variable that takes whole numbers only.
        n_objectives: With several, all are minimized, and the result is their front.
    """


@documented(_USAGE)
class SWO(Optimizer):
    """The Spider Wasp Optimizer, as an ask/tell engine."""

    _algorithm = SpiderWasps

    def __init__(
        self,
        bounds: Any,
        *,
        max_evals: int | None = None,
        seed: Seed = None,
        mode: Mode = "adaptive",
        surrogate: bool | None = None,
        population_size: int | None = None,
        integrality: ArrayLike | None = None,
        n_objectives: int = 1,
        rng: Seed = None,
        tr: float | None = None,
        cr: float | None = None,
        n_min: int | None = None,
    ) -> None:
        options = {"tr": tr, "cr": cr, "n_min": n_min}
        super().__init__(
            bounds,
            max_evals,
            seed,
            mode,
            surrogate,
            population_size,
            integrality,
            options,
            n_objectives,
            rng,
        )


@documented(_USAGE)
class JSOA(Optimizer):
    """The Jumping Spider Optimization Algorithm, as an ask/tell engine."""

    _algorithm = JumpingSpiders

    def __init__(
        self,
        bounds: Any,
        *,
        max_evals: int | None = None,
        seed: Seed = None,
        mode: Mode = "adaptive",
        surrogate: bool | None = None,
        population_size: int | None = None,
        integrality: ArrayLike | None = None,
        n_objectives: int = 1,
        rng: Seed = None,
        pheromone_threshold: float | None = None,
    ) -> None:
        options = {"pheromone_threshold": pheromone_threshold}
        super().__init__(
            bounds,
            max_evals,
            seed,
            mode,
            surrogate,
            population_size,
            integrality,
            options,
            n_objectives,
            rng,
        )


@documented(_USAGE)
class ESOA(Optimizer):
    """The Egret Swarm Optimization Algorithm, as an ask/tell engine."""

    _algorithm = Egrets

    def __init__(
        self,
        bounds: Any,
        *,
        max_evals: int | None = None,
        seed: Seed = None,
        mode: Mode = "adaptive",
        surrogate: bool | None = None,
        population_size: int | None = None,
        integrality: ArrayLike | None = None,
        n_objectives: int = 1,
        rng: Seed = None,
        step_a: float | None = None,
        step_b: float | None = None,
        accept_worse: float | None = None,
    ) -> None:
        options = {"step_a": step_a, "step_b": step_b, "accept_worse": accept_worse}
        super().__init__(
            bounds,
            max_evals,
            seed,
            mode,
            surrogate,
            population_size,
            integrality,
            options,
            n_objectives,
            rng,
        )


@documented(_USAGE)
class BWO(Optimizer):
    """Black Widow Optimization, as an ask/tell engine."""

    _algorithm = BlackWidows

    def __init__(
        self,
        bounds: Any,
        *,
        max_evals: int | None = None,
        seed: Seed = None,
        mode: Mode = "adaptive",
        surrogate: bool | None = None,
        population_size: int | None = None,
        integrality: ArrayLike | None = None,
        n_objectives: int = 1,
        rng: Seed = None,
        procreation_rate: float | None = None,
        cannibalism_rate: float | None = None,
        mutation_rate: float | None = None,
    ) -> None:
        options = {
            "procreation_rate": procreation_rate,
            "cannibalism_rate": cannibalism_rate,
            "mutation_rate": mutation_rate,
        }
        super().__init__(
            bounds,
            max_evals,
            seed,
            mode,
            surrogate,
            population_size,
            integrality,
            options,
            n_objectives,
            rng,
        )


@documented(_USAGE)
class IBWO(Optimizer):
    """Improved Black Widow Optimization, as an ask/tell engine."""

    _algorithm = PooledWidows

    def __init__(
        self,
        bounds: Any,
        *,
        max_evals: int | None = None,
        seed: Seed = None,
        mode: Mode = "adaptive",
        surrogate: bool | None = None,
        population_size: int | None = None,
        integrality: ArrayLike | None = None,
        n_objectives: int = 1,
        rng: Seed = None,
        procreation_rate: float | None = None,
        cannibalism_rate: float | None = None,
        mutation_rate: float | None = None,
    ) -> None:
        options = {
            "procreation_rate": procreation_rate,
            "cannibalism_rate": cannibalism_rate,
            "mutation_rate": mutation_rate,
        }
        super().__init__(
            bounds,
            max_evals,
            seed,
            mode,
            surrogate,
            population_size,
            integrality,
            options,
            n_objectives,
            rng,
        )


@documented(_USAGE)
class MBWO(Optimizer):
    """Modified Black Widow Optimization, as an ask/tell engine."""

    _algorithm = ModifiedWidows

    def __init__(
        self,
        bounds: Any,
        *,
        max_evals: int | None = None,
        seed: Seed = None,
        mode: Mode = "adaptive",
        surrogate: bool | None = None,
        population_size: int | None = None,
        integrality: ArrayLike | None = None,
        n_objectives: int = 1,
        rng: Seed = None,
        procreation_min: float | None = None,
        procreation_max: float | None = None,
        mutation_min: float | None = None,
        mutation_max: float | None = None,
        cannibalism_rate: float | None = None,
        opposition_start: bool | None = None,
        save_fathers: bool | None = None,
        adaptive_rates: bool | None = None,
    ) -> None:
        options = {
            "procreation_min": procreation_min,
            "procreation_max": procreation_max,
            "mutation_min": mutation_min,
            "mutation_max": mutation_max,
            "cannibalism_rate": cannibalism_rate,
            "opposition_start": opposition_start,
            "save_fathers": save_fathers,
            "adaptive_rates": adaptive_rates,
        }
        super().__init__(
            bounds,
            max_evals,
            seed,
            mode,
            surrogate,
            population_size,
            integrality,
            options,
            n_objectives,
            rng,
        )


ENGINES: dict[str, type[Optimizer]] = {
    engine._algorithm.name: engine for engine in (SWO, JSOA, ESOA, BWO, IBWO, MBWO)
}
