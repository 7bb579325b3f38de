"""The base class of the six engines: ask, tell, save, load and pickle."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

from optuna_spiders._algorithms.algorithm import Algorithm
from optuna_spiders._base.arrays import Floats, Indices
from optuna_spiders._base.protocols import AllowedLike, PointsLike, ResultsLike
from optuna_spiders._base.state import check_version
from optuna_spiders._engine import checkpoint, frames
from optuna_spiders._engine.allowed import Allowed
from optuna_spiders._engine.core import Core
from optuna_spiders._engine.results import build_result, describe, tabulate_evaluations
from optuna_spiders._older_formats import engine_state
from optuna_spiders._search.settings import UNUSED_OPTIONS

if TYPE_CHECKING:
    import pandas as pd
    from scipy.optimize import OptimizeResult

_PICKLED = "optuna_spiders"  # the key of our state in a pickle
_FUNCTIONS = "optuna_spiders.allowed"  # and that of the user's functions in `allowed`


class Optimizer:
    """The methods that all six engines share."""

    _algorithm: ClassVar[type[Algorithm]]

    def __init__(self, arguments: Mapping[str, Any]) -> None:
        self._core = Core(self._algorithm, arguments)
        self._core.warn_of_unused_options(stacklevel=5)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {describe(self._core)}>"

    @property
    def max_evals(self) -> int | None:
        """The budget of evaluations, or None for no limit. Assign to it to extend a run."""
        return self._core.settings.budget

    @max_evals.setter
    def max_evals(self, value: int | None) -> None:
        self._core.set_budget(value)

    @property
    def done(self) -> bool:
        """Whether the whole budget has been handed out. Open asks can still be told."""
        return self._core.done

    @property
    def open_asks(self) -> Any:
        """The points that were asked for and not yet told, oldest first, in the form of `ask`."""
        return self._present(self._core.open.rows, self._core.ids.to_ids(self._core.open.numbers))

    @property
    def evaluations(self) -> pd.DataFrame:
        """A new DataFrame of the results that were told, in that order, indexed by id.

        It has a column for each variable, then "value" (or "value_0" and so on), "constraint_0" and
        so on, and "state", which is "complete", "infeasible" or "failed". With `outputs`, their own
        columns stand for the values and constraints. It holds a whole budget, up to 20 million
        values of variables, or without one 50,000 rows. Past that, the older half is dropped.
        """
        return tabulate_evaluations(self._core)

    def _present(self, rows: Floats, ids: Indices) -> Any:
        variables = self._core.box.variables
        return rows if variables is None else frames.to_frame(variables, rows, ids)

    def ask(self, n: int | None = None) -> Any:
        """Return points to evaluate.

        Args:
            n: The number of points. By default, as many as the search can use at once.

        Returns:
            An (n, d) array, or with named variables a DataFrame whose index has each ask's id. It
            has fewer rows at the end of the budget, and none after that.
        """
        rows = self._core.ask(n)
        return self._present(rows, self._core.list_latest_ids(len(rows)))

    def tell(
        self, X: PointsLike, values: ResultsLike, constraints: ResultsLike | None = None
    ) -> None:
        """Report results, for any points and in any order.

        A DataFrame is matched by its index. Its values count as told, so give those that you really
        ran. Telling an id again corrects its result, and uses no budget. Other points are matched
        by their values, which may be rounded. A point that was never asked for is a warm start.
        Labelled results are matched by id and by column, and refused if that is ambiguous.

        If the call is interrupted, as by Ctrl-C, nothing is recorded, and it can be made again.

        Args:
            X: The points, with shape (n, d), or one point with shape (d,). With named variables, a
                DataFrame, one of its rows, a dict or a list of dicts.
            values: One value for each point, or shape (n, n_objectives). NaN or +inf marks a failed
                evaluation. With `outputs`, a DataFrame, a dict or a list of dicts that has them.
            constraints: Shape (n, m), feasible where <= 0. Give them in every call or in none. A
                call that reports only failures may leave them out.

        Raises:
            ValueError: A shape is wrong, or a point is out of bounds. Nothing is recorded then.
        """
        rows: Any = X
        labels = None
        if (variables := self._core.box.variables) is not None:
            rows, labels = frames.read_columns(variables, X, "X"), frames.read_labels(variables, X)
        self._core.tell(rows, values, constraints, labels)

    @property
    def result(self) -> OptimizeResult:
        """The best result so far, as a scipy `OptimizeResult`.

        Its fields are `x`, `fun`, `feasible`, `violation`, `nfev`, `nit` (the number of tells),
        `success` and `message`. `history` holds the best feasible value after each improvement, and
        `history_nfev` the evaluations used by then. Until an evaluation succeeds, `x` is NaN and
        `fun` is inf.

        With named variables, `params` is the best point as a dict, or None until there is one. With
        several objectives it is a list of dicts.

        With `outputs`, the field of that name has the best point's, as a dict or a list of dicts.
        `fun` and `history` then have your own sign, or are the distance from a target.

        With several objectives, `x` (k, d) and `fun` (k, m) hold the feasible Pareto front, sorted
        by the first objective. It has at most 500 points, and there is no history.
        """
        return build_result(self._core)

    def _population(self) -> Floats:
        return self._core.population()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Save the whole state, including the open asks. The file is replaced atomically.

        Args:
            path: The checkpoint file.

        Raises:
            ValueError: The file exists, and is not a checkpoint of this algorithm and these bounds.
        """
        self._core.save(path)

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, allowed: AllowedLike | None = None) -> Self:
        """Load an engine, which continues exactly as the saved one would have.

        Args:
            path: A checkpoint that `save` or `minimize` wrote.
            allowed: Replaces the saved one. A checkpoint holds no function, so if `allowed` had
                one, give all of it again before you ask.

        Returns:
            The engine.

        Raises:
            ValueError: The file is damaged, is for another algorithm, or needs a newer release.
        """
        core = Core.load(cls._algorithm, path)
        if allowed is not None:
            core.restrict(Allowed.read(allowed, core.box))
        core.tell_finished()  # in case `minimize` was stopped in the middle of a batch
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", UNUSED_OPTIONS)  # the saved engine has warned
            optimizer = cls(**core.get_arguments())
        optimizer._core = core
        return optimizer

    def __getstate__(self) -> dict[str, Any]:
        """Return a checkpoint's contents, and any attributes that the user has added."""
        users_own = {name: value for name, value in vars(self).items() if name != "_core"}
        return {
            **users_own,
            **({_FUNCTIONS: functions} if (functions := self._core.allowed.functions) else {}),
            _PICKLED: (checkpoint.VERSION, self._core.get_arguments(), self._core.state()),
        }

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        attributes = dict(attributes)
        stored = attributes.pop(_PICKLED, None) or (1, *engine_state.read_first_pickle(attributes))
        check_version("this pickled engine", stored[0], checkpoint.VERSION)
        core = Core.from_state(self._algorithm, *stored)
        if functions := attributes.pop(_FUNCTIONS, None):
            core.restrict(core.allowed._replace(functions=functions))
        vars(self).update(attributes, _core=core)
