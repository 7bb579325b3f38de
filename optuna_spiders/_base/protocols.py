"""The types of the public functions' arguments.

scipy's classes are described by protocols, because importing `scipy.optimize` is slow.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Protocol, TypeAlias, runtime_checkable

from numpy.typing import ArrayLike

from optuna_spiders._base.arrays import Floats


@runtime_checkable
class HasLimits(Protocol):
    """scipy's `Bounds`, `LinearConstraint` or `NonlinearConstraint`."""

    @property
    def lb(self) -> ArrayLike: ...

    @property
    def ub(self) -> ArrayLike: ...


BoundsLike: TypeAlias = ArrayLike | Iterable[Sequence[float]] | HasLimits
NamedBounds: TypeAlias = Mapping[str, object]  # tuples, lists or Optuna distributions
PointsLike: TypeAlias = ArrayLike | Mapping[str, object] | Sequence[Mapping[str, object]]
ConstraintLike: TypeAlias = Callable[..., ArrayLike] | HasLimits | Mapping[str, object]
ConstraintsLike: TypeAlias = ConstraintLike | Sequence[ConstraintLike]
ResultsLike: TypeAlias = ArrayLike | Mapping[str, object] | Sequence[Mapping[str, object] | None]
OutputsLike: TypeAlias = Mapping[str, str | Mapping[str, str | float]]
_Rule: TypeAlias = Callable[..., bool] | HasLimits | PointsLike
AllowedLike: TypeAlias = _Rule | Sequence[_Rule]
WorkersLike: TypeAlias = int | Executor | Callable[..., Iterable[object]]
Option: TypeAlias = bool | int | float | str | None  # the value of an algorithm's option


class ProblemLike(Protocol):
    """A `problems.Problem`, or any object with the same four attributes."""

    @property
    def bounds(self) -> BoundsLike: ...

    @property
    def integrality(self) -> ArrayLike | None: ...

    def fun(self, X: Floats, /) -> ArrayLike: ...

    def constraints(self, X: Floats, /) -> Floats: ...
