"""The public engine classes."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

from numpy.typing import ArrayLike

from optuna_spiders._algorithms.algorithm import Algorithm
from optuna_spiders._algorithms.esoa import Egrets
from optuna_spiders._algorithms.jsoa import JumpingSpiders
from optuna_spiders._algorithms.swo import SpiderWasps
from optuna_spiders._algorithms.widows import BlackWidows, ModifiedWidows, PooledWidows
from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.checks import Seed
from optuna_spiders._base.public import documented
from optuna_spiders._base.state import check_version
from optuna_spiders._engine import migrations
from optuna_spiders._engine.core import Core
from optuna_spiders._search.settings import Mode

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_PICKLED = "optuna_spiders"  # the key of our state in a pickle
_USAGE = """
        opt = NAME([(-5, 5)] * 3, max_evals=3000, seed=0)
        while not opt.done:
            X = opt.ask()
            opt.tell(X, (X**2).sum(axis=1))
        opt.result.x

    Adaptive mode chooses what is left as None.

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


class Optimizer:
    """What every engine offers."""

    _algorithm: ClassVar[type[Algorithm]]

    def __init__(self, arguments: Mapping[str, Any]) -> None:
        self._core = Core(self._algorithm, arguments)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self._core.describe()}>"

    @property
    def max_evals(self) -> int | None:
        """The budget. Assign to it to carry a run further; None means no limit."""
        return self._core.settings.budget

    @max_evals.setter
    def max_evals(self, value: int | None) -> None:
        self._core.set_budget(value)

    @property
    def done(self) -> bool:
        """Whether the whole budget has been handed out. Open asks can still be told."""
        return self._core.done

    @property
    def open_asks(self) -> Floats:
        """The rows that were asked for and not yet told, oldest first."""
        return self._core.open.rows

    def ask(self, n: int | None = None) -> Floats:
        """An (n, d) array of points to evaluate; by default the algorithm's natural batch.

        There are fewer rows only at the budget's end, and none after it.
        """
        return self._core.ask(n)

    def tell(self, X: ArrayLike, values: ArrayLike, constraints: ArrayLike | None = None) -> None:
        """Report results for any rows, in any order. A row never asked for is a warm start.

        Args:
            X: The points, (n, d), or one point, (d,).
            values: One for each point, or (n, n_objectives). NaN or +inf marks a failed evaluation.
            constraints: (n, m), feasible where <= 0. Give them in every tell or in none;
                only a tell of nothing but failures may leave them out.
        """
        self._core.tell(X, values, constraints)

    @property
    def result(self) -> OptimizeResult:
        """The best so far.

        It has `x`, `fun`, `feasible`, `violation`, `nfev`, `nit` (the tells), `success` and
        `message`. `history` holds the best feasible value each time that it improved, and
        `history_nfev` the evaluations used by then. Until an evaluation succeeds, `x` is NaN
        and `fun` is inf.

        With several objectives, `x` (k, d) and `fun` (k, m) are the feasible front, of at most 500
        points in order of the first objective, and there is no history.
        """
        return self._core.result

    def _population(self) -> Floats:
        return self._core.population()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state, open asks included. The file is replaced in one step.

        A file already there must be a checkpoint of this algorithm and these bounds.
        """
        self._core.save(path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """The engine that `save` wrote. It goes on exactly as that one would have."""
        core = Core.load(cls._algorithm, path)
        core.tell_finished()  # of a batch in which `minimize` was stopped
        optimizer = cls(**core.get_arguments())
        optimizer._core = core
        return optimizer

    def __getstate__(self) -> dict[str, Any]:
        """What a checkpoint holds, beside any attributes of the user's own."""
        theirs = {name: value for name, value in vars(self).items() if name != "_core"}
        return {
            **theirs,
            _PICKLED: (migrations.VERSION, self._core.get_arguments(), self._core.state()),
        }

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        attributes = dict(attributes)
        stored = attributes.pop(_PICKLED, None) or (1, *migrations.read_first_pickle(attributes))
        check_version("this pickled engine", stored[0], migrations.VERSION)
        vars(self).update(attributes, _core=Core.restored(self._algorithm, *stored))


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
        super().__init__(locals())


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
        super().__init__(locals())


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
        super().__init__(locals())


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
        super().__init__(locals())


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
        super().__init__(locals())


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
        super().__init__(locals())


ENGINES: dict[str, type[Optimizer]] = {
    engine._algorithm.name: engine for engine in (SWO, JSOA, ESOA, BWO, IBWO, MBWO)
}
ALGORITHMS = {name: engine._algorithm for name, engine in ENGINES.items()}
