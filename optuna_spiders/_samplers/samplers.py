"""The public sampler classes."""

from __future__ import annotations

from optuna_spiders._algorithms.esoa import Egrets
from optuna_spiders._algorithms.jsoa import JumpingSpiders
from optuna_spiders._algorithms.swo import SpiderWasps
from optuna_spiders._algorithms.widows import BlackWidows, ModifiedWidows, PooledWidows
from optuna_spiders._base.public import public
from optuna_spiders._samplers.costs import CostOption
from optuna_spiders._samplers.hooks import ConstraintsFunc, Sampler
from optuna_spiders._samplers.prior_option import PriorOption
from optuna_spiders._samplers.tpe_arguments import explain_tpe_arguments
from optuna_spiders._search.settings import Mode


@public
class SWOSampler(Sampler):
    """An Optuna sampler that uses the Spider Wasp Optimizer.

    An algorithm parameter that is None has the paper's value in paper mode, and is chosen for you
    in adaptive mode.

    Args:
        n_trials: The planned number of trials, which sets the schedules. The study may run longer.
        seed: Makes the study repeatable. The global random generators are never used.
        mode: "adaptive" for the best result, or "paper" for the algorithm as published.
        surrogate: Let a Gaussian process rank the candidates. By default on in adaptive mode.
        population_size: By default the paper's in paper mode, and otherwise chosen for the task.
        n_startup_trials: As in `TPESampler`, results are not used until this many trials have
            completed or been pruned. By default a few.
        constraints_func: As in `TPESampler`, returns a finished trial's constraints, which are
            satisfied at or below zero.
        cost: What a trial costs, for a budget of time or money. "time" is its duration. A function
            gets the completed trial and returns a number. The search then starts with cheap points,
            and allows more expensive ones as the study goes on.
        prior: Where to start looking. "auto" recognises well-known models and neural networks from
            their parameters' names. You can also give a model's name such as "lightgbm" or
            "neural_network", earlier studies or searches, or None. A dict gives your beliefs by
            parameter: a value, a scipy distribution, or a dict of weights for choices. The prior
            fades as results arrive. Paper mode has none.
        tr: The trade-off rate, which is the probability of hunting instead of mating. Paper: 0.3.
        cr: The crossover rate, from 0 to 1. Paper: 0.2.
        n_min: The size that the population shrinks to. Paper: 20.

    Raises:
        TypeError: An argument has the wrong type.
        ValueError: An argument is out of range, or contradicts another.

    Examples:
        >>> import optuna
        >>> from optuna_spiders import SWOSampler
        >>> study = optuna.create_study(sampler=SWOSampler(seed=0))
        >>> study.optimize(lambda trial: (trial.suggest_float("x", -5, 5) - 2) ** 2, 30)
        >>> round(study.best_params["x"], 1)
        2.0
    """

    _algorithm = SpiderWasps

    @explain_tpe_arguments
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
        prior: PriorOption = "auto",
        tr: float | None = None,
        cr: float | None = None,
        n_min: int | None = None,
    ) -> None:
        super().__init__(locals())


@public
class JSOASampler(Sampler):
    """An Optuna sampler that uses the Jumping Spider Optimization Algorithm.

    An algorithm parameter that is None has the paper's value in paper mode, and is chosen for you
    in adaptive mode.

    Args:
        n_trials: The planned number of trials, which sets the schedules. The study may run longer.
        seed: Makes the study repeatable. The global random generators are never used.
        mode: "adaptive" for the best result, or "paper" for the algorithm as published.
        surrogate: Let a Gaussian process rank the candidates. By default on in adaptive mode.
        population_size: By default the paper's in paper mode, and otherwise chosen for the task.
        n_startup_trials: As in `TPESampler`, results are not used until this many trials have
            completed or been pruned. By default a few.
        constraints_func: As in `TPESampler`, returns a finished trial's constraints, which are
            satisfied at or below zero.
        cost: What a trial costs, for a budget of time or money. "time" is its duration. A function
            gets the completed trial and returns a number. The search then starts with cheap points,
            and allows more expensive ones as the study goes on.
        prior: Where to start looking. "auto" recognises well-known models and neural networks from
            their parameters' names. You can also give a model's name such as "lightgbm" or
            "neural_network", earlier studies or searches, or None. A dict gives your beliefs by
            parameter: a value, a scipy distribution, or a dict of weights for choices. The prior
            fades as results arrive. Paper mode has none.
        pheromone_threshold: A spider whose pheromone, from 0 to 1, is at most this is moved near
            the best one. Paper: 0.3.

    Raises:
        TypeError: An argument has the wrong type.
        ValueError: An argument is out of range, or contradicts another.

    Examples:
        >>> import optuna
        >>> from optuna_spiders import JSOASampler
        >>> study = optuna.create_study(sampler=JSOASampler(seed=0))
        >>> study.optimize(lambda trial: (trial.suggest_float("x", -5, 5) - 2) ** 2, 30)
        >>> round(study.best_params["x"], 1)
        2.0
    """

    _algorithm = JumpingSpiders

    @explain_tpe_arguments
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
        prior: PriorOption = "auto",
        pheromone_threshold: float | None = None,
    ) -> None:
        super().__init__(locals())


@public
class ESOASampler(Sampler):
    """An Optuna sampler that uses the Egret Swarm Optimization Algorithm.

    An algorithm parameter that is None has the paper's value in paper mode, and is chosen for you
    in adaptive mode.

    Args:
        n_trials: The planned number of trials, which sets the schedules. The study may run longer.
        seed: Makes the study repeatable. The global random generators are never used.
        mode: "adaptive" for the best result, or "paper" for the algorithm as published.
        surrogate: Let a Gaussian process rank the candidates. By default on in adaptive mode.
        population_size: By default the paper's in paper mode, and otherwise chosen for the task.
        n_startup_trials: As in `TPESampler`, results are not used until this many trials have
            completed or been pruned. By default a few.
        constraints_func: As in `TPESampler`, returns a finished trial's constraints, which are
            satisfied at or below zero.
        cost: What a trial costs, for a budget of time or money. "time" is its duration. A function
            gets the completed trial and returns a number. The search then starts with cheap points,
            and allows more expensive ones as the study goes on.
        prior: Where to start looking. "auto" recognises well-known models and neural networks from
            their parameters' names. You can also give a model's name such as "lightgbm" or
            "neural_network", earlier studies or searches, or None. A dict gives your beliefs by
            parameter: a value, a scipy distribution, or a dict of weights for choices. The prior
            fades as results arrive. Paper mode has none.
        step_a: The step factor of the egret that follows the gradient. Paper: 0.1.
        step_b: The step factor of the egret that wanders. Paper: 0.1.
        accept_worse: The probability that a squad moves to a worse point. It acts only without the
            surrogate. Paper: 0.3.

    Raises:
        TypeError: An argument has the wrong type.
        ValueError: An argument is out of range, or contradicts another.

    Examples:
        >>> import optuna
        >>> from optuna_spiders import ESOASampler
        >>> study = optuna.create_study(sampler=ESOASampler(seed=0))
        >>> study.optimize(lambda trial: (trial.suggest_float("x", -5, 5) - 2) ** 2, 30)
        >>> round(study.best_params["x"], 1)
        2.0
    """

    _algorithm = Egrets

    @explain_tpe_arguments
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
        prior: PriorOption = "auto",
        step_a: float | None = None,
        step_b: float | None = None,
        accept_worse: float | None = None,
    ) -> None:
        super().__init__(locals())


@public
class BWOSampler(Sampler):
    """An Optuna sampler that uses Black Widow Optimization.

    An algorithm parameter that is None has the paper's value in paper mode, and is chosen for you
    in adaptive mode.

    Args:
        n_trials: The planned number of trials, which sets the schedules. The study may run longer.
        seed: Makes the study repeatable. The global random generators are never used.
        mode: "adaptive" for the best result, or "paper" for the algorithm as published.
        surrogate: Let a Gaussian process rank the candidates. By default on in adaptive mode.
        population_size: By default the paper's in paper mode, and otherwise chosen for the task.
        n_startup_trials: As in `TPESampler`, results are not used until this many trials have
            completed or been pruned. By default a few.
        constraints_func: As in `TPESampler`, returns a finished trial's constraints, which are
            satisfied at or below zero.
        cost: What a trial costs, for a budget of time or money. "time" is its duration. A function
            gets the completed trial and returns a number. The search then starts with cheap points,
            and allows more expensive ones as the study goes on.
        prior: Where to start looking. "auto" recognises well-known models and neural networks from
            their parameters' names. You can also give a model's name such as "lightgbm" or
            "neural_network", earlier studies or searches, or None. A dict gives your beliefs by
            parameter: a value, a scipy distribution, or a dict of weights for choices. The prior
            fades as results arrive. Paper mode has none.
        procreation_rate: The share of the population that breeds. Paper: 0.6.
        cannibalism_rate: The share of each litter that survives. It acts only without the
            surrogate. Paper: 0.44.
        mutation_rate: The number of mutants, as a share of the population. Paper: 0.4.

    Raises:
        TypeError: An argument has the wrong type.
        ValueError: An argument is out of range, or contradicts another.

    Examples:
        >>> import optuna
        >>> from optuna_spiders import BWOSampler
        >>> study = optuna.create_study(sampler=BWOSampler(seed=0))
        >>> study.optimize(lambda trial: (trial.suggest_float("x", -5, 5) - 2) ** 2, 30)
        >>> round(study.best_params["x"], 1)
        2.0
    """

    _algorithm = BlackWidows

    @explain_tpe_arguments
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
        prior: PriorOption = "auto",
        procreation_rate: float | None = None,
        cannibalism_rate: float | None = None,
        mutation_rate: float | None = None,
    ) -> None:
        super().__init__(locals())


@public
class IBWOSampler(Sampler):
    """An Optuna sampler that uses Improved Black Widow Optimization.

    An algorithm parameter that is None has the paper's value in paper mode, and is chosen for you
    in adaptive mode.

    Args:
        n_trials: The planned number of trials, which sets the schedules. The study may run longer.
        seed: Makes the study repeatable. The global random generators are never used.
        mode: "adaptive" for the best result, or "paper" for the algorithm as published.
        surrogate: Let a Gaussian process rank the candidates. By default on in adaptive mode.
        population_size: By default the paper's in paper mode, and otherwise chosen for the task.
        n_startup_trials: As in `TPESampler`, results are not used until this many trials have
            completed or been pruned. By default a few.
        constraints_func: As in `TPESampler`, returns a finished trial's constraints, which are
            satisfied at or below zero.
        cost: What a trial costs, for a budget of time or money. "time" is its duration. A function
            gets the completed trial and returns a number. The search then starts with cheap points,
            and allows more expensive ones as the study goes on.
        prior: Where to start looking. "auto" recognises well-known models and neural networks from
            their parameters' names. You can also give a model's name such as "lightgbm" or
            "neural_network", earlier studies or searches, or None. A dict gives your beliefs by
            parameter: a value, a scipy distribution, or a dict of weights for choices. The prior
            fades as results arrive. Paper mode has none.
        procreation_rate: The share of the population that breeds. Paper: 0.6.
        cannibalism_rate: The share of each litter that survives. It acts only without the
            surrogate. Paper: 0.44.
        mutation_rate: The number of mutants, as a share of the population. Paper: 0.4.

    Raises:
        TypeError: An argument has the wrong type.
        ValueError: An argument is out of range, or contradicts another.

    Examples:
        >>> import optuna
        >>> from optuna_spiders import IBWOSampler
        >>> study = optuna.create_study(sampler=IBWOSampler(seed=0))
        >>> study.optimize(lambda trial: (trial.suggest_float("x", -5, 5) - 2) ** 2, 30)
        >>> round(study.best_params["x"], 1)
        2.0
    """

    _algorithm = PooledWidows

    @explain_tpe_arguments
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
        prior: PriorOption = "auto",
        procreation_rate: float | None = None,
        cannibalism_rate: float | None = None,
        mutation_rate: float | None = None,
    ) -> None:
        super().__init__(locals())


@public
class MBWOSampler(Sampler):
    """An Optuna sampler that uses Modified Black Widow Optimization.

    An algorithm parameter that is None has the paper's value in paper mode, and is chosen for you
    in adaptive mode.

    Args:
        n_trials: The planned number of trials, which sets the schedules. The study may run longer.
        seed: Makes the study repeatable. The global random generators are never used.
        mode: "adaptive" for the best result, or "paper" for the algorithm as published.
        surrogate: Let a Gaussian process rank the candidates. By default on in adaptive mode.
        population_size: By default the paper's in paper mode, and otherwise chosen for the task.
        n_startup_trials: As in `TPESampler`, results are not used until this many trials have
            completed or been pruned. By default a few.
        constraints_func: As in `TPESampler`, returns a finished trial's constraints, which are
            satisfied at or below zero.
        cost: What a trial costs, for a budget of time or money. "time" is its duration. A function
            gets the completed trial and returns a number. The search then starts with cheap points,
            and allows more expensive ones as the study goes on.
        prior: Where to start looking. "auto" recognises well-known models and neural networks from
            their parameters' names. You can also give a model's name such as "lightgbm" or
            "neural_network", earlier studies or searches, or None. A dict gives your beliefs by
            parameter: a value, a scipy distribution, or a dict of weights for choices. The prior
            fades as results arrive. Paper mode has none.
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
        >>> import optuna
        >>> from optuna_spiders import MBWOSampler
        >>> study = optuna.create_study(sampler=MBWOSampler(seed=0))
        >>> study.optimize(lambda trial: (trial.suggest_float("x", -5, 5) - 2) ** 2, 30)
        >>> round(study.best_params["x"], 1)
        2.0
    """

    _algorithm = ModifiedWidows

    @explain_tpe_arguments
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
        prior: PriorOption = "auto",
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
