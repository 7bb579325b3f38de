"""The public engine classes, each with its arguments and their documentation."""

from __future__ import annotations

from collections.abc import Mapping

from numpy.typing import ArrayLike

from optuna_spiders._algorithms.esoa import Egrets
from optuna_spiders._algorithms.jsoa import JumpingSpiders
from optuna_spiders._algorithms.swo import SpiderWasps
from optuna_spiders._algorithms.widows import BlackWidows, ModifiedWidows, PooledWidows
from optuna_spiders._base.checks import Seed
from optuna_spiders._base.method_argument import accept_method
from optuna_spiders._base.protocols import AllowedLike, BoundsLike, NamedBounds, OutputsLike
from optuna_spiders._base.public import public
from optuna_spiders._engine.optimizer import Optimizer
from optuna_spiders._search.settings import Mode


@public
class SWO(Optimizer):
    """An ask/tell engine that minimizes with the Spider Wasp Optimizer.

    An algorithm parameter that is None has the paper's value in paper mode, and is chosen for you
    in adaptive mode.

    Args:
        bounds: A finite (low, high) pair for each variable, or a scipy `Bounds`. Or a dict of named
            variables, where a tuple is a range of floats, a list is a choice, and an Optuna
            distribution gives integers, steps or a log scale.
        max_evals: The exact number of evaluations, or None for no limit.
        seed: An integer or a NumPy generator, which makes the run repeatable.
        mode: "adaptive" for the best result, or "paper" for the algorithm as published.
        surrogate: Let a Gaussian process rank the candidates. By default, adaptive mode uses it for
            all of a small budget, and for a falling share of a larger one.
        population_size: By default the paper's in paper mode, and otherwise chosen for the task.
        integrality: True for each variable that takes whole numbers only.
        n_objectives: The number of objectives. With several, the result is their Pareto front.
        outputs: What is wanted of each named result: "minimize", "maximize", `{"target": 7.4}`, or
            limits such as `{"max": 250}`. `tell` then takes the results by name.
        allowed: What is known in advance to be possible; nothing else is proposed. A cheap function
            of a point that returns a bool, a scipy `LinearConstraint`, a table of the possible
            points, or a list of these.
        prior: Where to start looking, with named variables: a dict of beliefs or a model's name, as
            for the samplers.
        rng: scipy's name for `seed`.
        tr: The trade-off rate, which is the probability of hunting instead of mating. Paper: 0.3.
        cr: The crossover rate, from 0 to 1. Paper: 0.2.
        n_min: The size that the population shrinks to. Paper: 20.

    Raises:
        TypeError: An argument has the wrong type.
        ValueError: An argument is out of range, or contradicts another.

    Examples:
        >>> from optuna_spiders import SWO
        >>> opt = SWO([(-5, 5)] * 2, max_evals=50, seed=0)
        >>> while not opt.done:
        ...     X = opt.ask()
        ...     opt.tell(X, ((X - 1) ** 2).sum(axis=1))
        >>> opt.result.x.round(1)
        array([1., 1.])
    """

    _algorithm = SpiderWasps

    @accept_method
    def __init__(
        self,
        bounds: BoundsLike | NamedBounds,
        *,
        max_evals: int | None = None,
        seed: Seed = None,
        mode: Mode = "adaptive",
        surrogate: bool | None = None,
        population_size: int | None = None,
        integrality: ArrayLike | None = None,
        n_objectives: int = 1,
        outputs: OutputsLike | None = None,
        allowed: AllowedLike | None = None,
        prior: Mapping[str, object] | str | None = None,
        rng: Seed = None,
        tr: float | None = None,
        cr: float | None = None,
        n_min: int | None = None,
    ) -> None:
        super().__init__(locals())


@public
class JSOA(Optimizer):
    """An ask/tell engine that minimizes with the Jumping Spider Optimization Algorithm.

    An algorithm parameter that is None has the paper's value in paper mode, and is chosen for you
    in adaptive mode.

    Args:
        bounds: A finite (low, high) pair for each variable, or a scipy `Bounds`. Or a dict of named
            variables, where a tuple is a range of floats, a list is a choice, and an Optuna
            distribution gives integers, steps or a log scale.
        max_evals: The exact number of evaluations, or None for no limit.
        seed: An integer or a NumPy generator, which makes the run repeatable.
        mode: "adaptive" for the best result, or "paper" for the algorithm as published.
        surrogate: Let a Gaussian process rank the candidates. By default, adaptive mode uses it for
            all of a small budget, and for a falling share of a larger one.
        population_size: By default the paper's in paper mode, and otherwise chosen for the task.
        integrality: True for each variable that takes whole numbers only.
        n_objectives: The number of objectives. With several, the result is their Pareto front.
        outputs: What is wanted of each named result: "minimize", "maximize", `{"target": 7.4}`, or
            limits such as `{"max": 250}`. `tell` then takes the results by name.
        allowed: What is known in advance to be possible; nothing else is proposed. A cheap function
            of a point that returns a bool, a scipy `LinearConstraint`, a table of the possible
            points, or a list of these.
        prior: Where to start looking, with named variables: a dict of beliefs or a model's name, as
            for the samplers.
        rng: scipy's name for `seed`.
        pheromone_threshold: A spider whose pheromone, from 0 to 1, is at most this is moved near
            the best one. Paper: 0.3.

    Raises:
        TypeError: An argument has the wrong type.
        ValueError: An argument is out of range, or contradicts another.

    Examples:
        >>> from optuna_spiders import JSOA
        >>> opt = JSOA([(-5, 5)] * 2, max_evals=50, seed=0)
        >>> while not opt.done:
        ...     X = opt.ask()
        ...     opt.tell(X, ((X - 1) ** 2).sum(axis=1))
        >>> opt.result.x.round(1)
        array([1., 1.])
    """

    _algorithm = JumpingSpiders

    @accept_method
    def __init__(
        self,
        bounds: BoundsLike | NamedBounds,
        *,
        max_evals: int | None = None,
        seed: Seed = None,
        mode: Mode = "adaptive",
        surrogate: bool | None = None,
        population_size: int | None = None,
        integrality: ArrayLike | None = None,
        n_objectives: int = 1,
        outputs: OutputsLike | None = None,
        allowed: AllowedLike | None = None,
        prior: Mapping[str, object] | str | None = None,
        rng: Seed = None,
        pheromone_threshold: float | None = None,
    ) -> None:
        super().__init__(locals())


@public
class ESOA(Optimizer):
    """An ask/tell engine that minimizes with the Egret Swarm Optimization Algorithm.

    An algorithm parameter that is None has the paper's value in paper mode, and is chosen for you
    in adaptive mode.

    Args:
        bounds: A finite (low, high) pair for each variable, or a scipy `Bounds`. Or a dict of named
            variables, where a tuple is a range of floats, a list is a choice, and an Optuna
            distribution gives integers, steps or a log scale.
        max_evals: The exact number of evaluations, or None for no limit.
        seed: An integer or a NumPy generator, which makes the run repeatable.
        mode: "adaptive" for the best result, or "paper" for the algorithm as published.
        surrogate: Let a Gaussian process rank the candidates. By default, adaptive mode uses it for
            all of a small budget, and for a falling share of a larger one.
        population_size: By default the paper's in paper mode, and otherwise chosen for the task.
        integrality: True for each variable that takes whole numbers only.
        n_objectives: The number of objectives. With several, the result is their Pareto front.
        outputs: What is wanted of each named result: "minimize", "maximize", `{"target": 7.4}`, or
            limits such as `{"max": 250}`. `tell` then takes the results by name.
        allowed: What is known in advance to be possible; nothing else is proposed. A cheap function
            of a point that returns a bool, a scipy `LinearConstraint`, a table of the possible
            points, or a list of these.
        prior: Where to start looking, with named variables: a dict of beliefs or a model's name, as
            for the samplers.
        rng: scipy's name for `seed`.
        step_a: The step factor of the egret that follows the gradient. Paper: 0.1.
        step_b: The step factor of the egret that wanders. Paper: 0.1.
        accept_worse: The probability that a squad moves to a worse point. It acts only without the
            surrogate. Paper: 0.3.

    Raises:
        TypeError: An argument has the wrong type.
        ValueError: An argument is out of range, or contradicts another.

    Examples:
        >>> from optuna_spiders import ESOA
        >>> opt = ESOA([(-5, 5)] * 2, max_evals=50, seed=0)
        >>> while not opt.done:
        ...     X = opt.ask()
        ...     opt.tell(X, ((X - 1) ** 2).sum(axis=1))
        >>> opt.result.x.round(1)
        array([1., 1.])
    """

    _algorithm = Egrets

    @accept_method
    def __init__(
        self,
        bounds: BoundsLike | NamedBounds,
        *,
        max_evals: int | None = None,
        seed: Seed = None,
        mode: Mode = "adaptive",
        surrogate: bool | None = None,
        population_size: int | None = None,
        integrality: ArrayLike | None = None,
        n_objectives: int = 1,
        outputs: OutputsLike | None = None,
        allowed: AllowedLike | None = None,
        prior: Mapping[str, object] | str | None = None,
        rng: Seed = None,
        step_a: float | None = None,
        step_b: float | None = None,
        accept_worse: float | None = None,
    ) -> None:
        super().__init__(locals())


@public
class BWO(Optimizer):
    """An ask/tell engine that minimizes with Black Widow Optimization.

    An algorithm parameter that is None has the paper's value in paper mode, and is chosen for you
    in adaptive mode.

    Args:
        bounds: A finite (low, high) pair for each variable, or a scipy `Bounds`. Or a dict of named
            variables, where a tuple is a range of floats, a list is a choice, and an Optuna
            distribution gives integers, steps or a log scale.
        max_evals: The exact number of evaluations, or None for no limit.
        seed: An integer or a NumPy generator, which makes the run repeatable.
        mode: "adaptive" for the best result, or "paper" for the algorithm as published.
        surrogate: Let a Gaussian process rank the candidates. By default, adaptive mode uses it for
            all of a small budget, and for a falling share of a larger one.
        population_size: By default the paper's in paper mode, and otherwise chosen for the task.
        integrality: True for each variable that takes whole numbers only.
        n_objectives: The number of objectives. With several, the result is their Pareto front.
        outputs: What is wanted of each named result: "minimize", "maximize", `{"target": 7.4}`, or
            limits such as `{"max": 250}`. `tell` then takes the results by name.
        allowed: What is known in advance to be possible; nothing else is proposed. A cheap function
            of a point that returns a bool, a scipy `LinearConstraint`, a table of the possible
            points, or a list of these.
        prior: Where to start looking, with named variables: a dict of beliefs or a model's name, as
            for the samplers.
        rng: scipy's name for `seed`.
        procreation_rate: The share of the population that breeds. Paper: 0.6.
        cannibalism_rate: The share of each litter that survives. It acts only without the
            surrogate. Paper: 0.44.
        mutation_rate: The number of mutants, as a share of the population. Paper: 0.4.

    Raises:
        TypeError: An argument has the wrong type.
        ValueError: An argument is out of range, or contradicts another.

    Examples:
        >>> from optuna_spiders import BWO
        >>> opt = BWO([(-5, 5)] * 2, max_evals=50, seed=0)
        >>> while not opt.done:
        ...     X = opt.ask()
        ...     opt.tell(X, ((X - 1) ** 2).sum(axis=1))
        >>> opt.result.x.round(1)
        array([1., 1.])
    """

    _algorithm = BlackWidows

    @accept_method
    def __init__(
        self,
        bounds: BoundsLike | NamedBounds,
        *,
        max_evals: int | None = None,
        seed: Seed = None,
        mode: Mode = "adaptive",
        surrogate: bool | None = None,
        population_size: int | None = None,
        integrality: ArrayLike | None = None,
        n_objectives: int = 1,
        outputs: OutputsLike | None = None,
        allowed: AllowedLike | None = None,
        prior: Mapping[str, object] | str | None = None,
        rng: Seed = None,
        procreation_rate: float | None = None,
        cannibalism_rate: float | None = None,
        mutation_rate: float | None = None,
    ) -> None:
        super().__init__(locals())


@public
class IBWO(Optimizer):
    """An ask/tell engine that minimizes with Improved Black Widow Optimization.

    An algorithm parameter that is None has the paper's value in paper mode, and is chosen for you
    in adaptive mode.

    Args:
        bounds: A finite (low, high) pair for each variable, or a scipy `Bounds`. Or a dict of named
            variables, where a tuple is a range of floats, a list is a choice, and an Optuna
            distribution gives integers, steps or a log scale.
        max_evals: The exact number of evaluations, or None for no limit.
        seed: An integer or a NumPy generator, which makes the run repeatable.
        mode: "adaptive" for the best result, or "paper" for the algorithm as published.
        surrogate: Let a Gaussian process rank the candidates. By default, adaptive mode uses it for
            all of a small budget, and for a falling share of a larger one.
        population_size: By default the paper's in paper mode, and otherwise chosen for the task.
        integrality: True for each variable that takes whole numbers only.
        n_objectives: The number of objectives. With several, the result is their Pareto front.
        outputs: What is wanted of each named result: "minimize", "maximize", `{"target": 7.4}`, or
            limits such as `{"max": 250}`. `tell` then takes the results by name.
        allowed: What is known in advance to be possible; nothing else is proposed. A cheap function
            of a point that returns a bool, a scipy `LinearConstraint`, a table of the possible
            points, or a list of these.
        prior: Where to start looking, with named variables: a dict of beliefs or a model's name, as
            for the samplers.
        rng: scipy's name for `seed`.
        procreation_rate: The share of the population that breeds. Paper: 0.6.
        cannibalism_rate: The share of each litter that survives. It acts only without the
            surrogate. Paper: 0.44.
        mutation_rate: The number of mutants, as a share of the population. Paper: 0.4.

    Raises:
        TypeError: An argument has the wrong type.
        ValueError: An argument is out of range, or contradicts another.

    Examples:
        >>> from optuna_spiders import IBWO
        >>> opt = IBWO([(-5, 5)] * 2, max_evals=50, seed=0)
        >>> while not opt.done:
        ...     X = opt.ask()
        ...     opt.tell(X, ((X - 1) ** 2).sum(axis=1))
        >>> opt.result.x.round(1)
        array([1., 1.])
    """

    _algorithm = PooledWidows

    @accept_method
    def __init__(
        self,
        bounds: BoundsLike | NamedBounds,
        *,
        max_evals: int | None = None,
        seed: Seed = None,
        mode: Mode = "adaptive",
        surrogate: bool | None = None,
        population_size: int | None = None,
        integrality: ArrayLike | None = None,
        n_objectives: int = 1,
        outputs: OutputsLike | None = None,
        allowed: AllowedLike | None = None,
        prior: Mapping[str, object] | str | None = None,
        rng: Seed = None,
        procreation_rate: float | None = None,
        cannibalism_rate: float | None = None,
        mutation_rate: float | None = None,
    ) -> None:
        super().__init__(locals())


@public
class MBWO(Optimizer):
    """An ask/tell engine that minimizes with Modified Black Widow Optimization.

    An algorithm parameter that is None has the paper's value in paper mode, and is chosen for you
    in adaptive mode.

    Args:
        bounds: A finite (low, high) pair for each variable, or a scipy `Bounds`. Or a dict of named
            variables, where a tuple is a range of floats, a list is a choice, and an Optuna
            distribution gives integers, steps or a log scale.
        max_evals: The exact number of evaluations, or None for no limit.
        seed: An integer or a NumPy generator, which makes the run repeatable.
        mode: "adaptive" for the best result, or "paper" for the algorithm as published.
        surrogate: Let a Gaussian process rank the candidates. By default, adaptive mode uses it for
            all of a small budget, and for a falling share of a larger one.
        population_size: By default the paper's in paper mode, and otherwise chosen for the task.
        integrality: True for each variable that takes whole numbers only.
        n_objectives: The number of objectives. With several, the result is their Pareto front.
        outputs: What is wanted of each named result: "minimize", "maximize", `{"target": 7.4}`, or
            limits such as `{"max": 250}`. `tell` then takes the results by name.
        allowed: What is known in advance to be possible; nothing else is proposed. A cheap function
            of a point that returns a bool, a scipy `LinearConstraint`, a table of the possible
            points, or a list of these.
        prior: Where to start looking, with named variables: a dict of beliefs or a model's name, as
            for the samplers.
        rng: scipy's name for `seed`.
        procreation_min: The value that the procreation rate falls toward. Paper: 0.6.
        procreation_max: The initial procreation rate. Paper: 0.83.
        mutation_min: The initial mutation rate. Paper: 0.25.
        mutation_max: The value that the mutation rate rises toward. Paper: 0.5.
        cannibalism_rate: The share of each litter that survives. It acts only without the
            surrogate. Paper: 0.44.
        opposition_start: Also evaluate the opposite of each initial point. Paper: True.
        save_fathers: Keep a father who is fitter than all his children. It acts only without the
            surrogate. Paper: True.
        adaptive_rates: Let the two rates follow their schedules. Paper: True.

    Raises:
        TypeError: An argument has the wrong type.
        ValueError: An argument is out of range, or contradicts another.

    Examples:
        >>> from optuna_spiders import MBWO
        >>> opt = MBWO([(-5, 5)] * 2, max_evals=50, seed=0)
        >>> while not opt.done:
        ...     X = opt.ask()
        ...     opt.tell(X, ((X - 1) ** 2).sum(axis=1))
        >>> opt.result.x.round(1)
        array([1., 1.])
    """

    _algorithm = ModifiedWidows

    @accept_method
    def __init__(
        self,
        bounds: BoundsLike | NamedBounds,
        *,
        max_evals: int | None = None,
        seed: Seed = None,
        mode: Mode = "adaptive",
        surrogate: bool | None = None,
        population_size: int | None = None,
        integrality: ArrayLike | None = None,
        n_objectives: int = 1,
        outputs: OutputsLike | None = None,
        allowed: AllowedLike | None = None,
        prior: Mapping[str, object] | str | None = None,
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
        super().__init__(locals())


ENGINES: dict[str, type[Optimizer]] = {
    engine._algorithm.name: engine for engine in (SWO, JSOA, ESOA, BWO, IBWO, MBWO)
}
ALGORITHMS = {name: engine._algorithm for name, engine in ENGINES.items()}
