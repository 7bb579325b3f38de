"""Converts one entry of scikit-learn's `param_distributions` to an Optuna parameter."""

from __future__ import annotations

import bisect
import math
import numbers
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from optuna_spiders._samplers.distributions import to_param, to_range
from optuna_spiders._samplers.folds import to_plain_value

_TAIL = 1e-3  # an unbounded distribution is cut at its 0.1% and 99.9% quantiles
# This share is cut from each end of a range. scipy never draws the ends, and estimators often
# refuse them.
_OPEN_END = 1e-6
_ROUNDING = 1e-4  # the relative tolerance for matching a value to an end that was cut
_LONG = 10_000  # a list with more values than this is not copied or checked value by value
_DRAWS = 256  # samples that represent a distribution which has no quantile function


class EstimatorParameter(NamedTuple):
    """One of the estimator's parameters, and the study's parameter that represents it."""

    suffix: str  # added to the name if the study holds an index or a quantile, not the value
    distribution: BaseDistribution
    to_value: Callable[[Any], Any] = lambda value: value
    values: Sequence[Any] | None = None  # those that the study's parameter chooses among
    from_value: Callable[[Any], Any] | None = None  # the inverse of `to_value`, if that is needed
    listed: bool = False  # the user gave a list

    @property
    def size(self) -> float:
        """The number of values, which is infinite for a continuous parameter."""
        distribution = self.distribution
        if isinstance(distribution, CategoricalDistribution):
            return len(distribution.choices)
        assert isinstance(distribution, IntDistribution | FloatDistribution)
        if distribution.single() or not distribution.step:
            return 1 if distribution.single() else math.inf
        return 1 + round((distribution.high - distribution.low) / distribution.step)

    def holds(self, value: Any) -> bool:
        """Return whether a study's value is within the bounds. Choices never change."""
        if isinstance(self.distribution, IntDistribution | FloatDistribution):
            return bool(self.distribution.low <= value <= self.distribution.high)
        return True

    def pick(self, share: float) -> Any:
        """Return the study's value at this share of the way through a grid, or the lowest."""
        low, _, step = to_range(self.distribution)
        return to_param(self.distribution, low + (int(share * self.size) * step if step else 0))

    def find_matching(self, value: Any) -> list[Any]:
        """Return a list with the study's value for this value, or an empty list if none fits."""
        distribution = self.distribution
        if isinstance(distribution, CategoricalDistribution):
            at = _find_index([self.to_value(each) for each in distribution.choices], value)
            return [] if at is None else [distribution.choices[at]]
        if self.values is not None:
            at = _find_index(self.values, value)
            return [] if at is None else [at]
        assert isinstance(distribution, IntDistribution | FloatDistribution)
        if not _is_number(value):
            return []
        if value == 1 and _is_another_one(distribution, value):
            return []
        found: Any = self.from_value(value) if self.from_value else value
        if math.isnan(found):
            return []
        # A value at an end that was cut matches the new end.
        inside = min(max(found, distribution.low), distribution.high)
        slack = 2 * _OPEN_END * (distribution.high - distribution.low) * (distribution.step is None)
        near = math.isclose(
            inside, found, rel_tol=_ROUNDING, abs_tol=0 if distribution.log else slack
        )
        steps = (inside - distribution.low) / distribution.step if distribution.step else 0
        matching = (
            near
            and math.isclose(steps, round(steps))
            and (distribution.step is None or inside == found)
        )
        return [type(distribution.low)(inside)] if matching else []

    def find_nearest(self, value: Any, clip: bool) -> list[Any]:
        """Like `find_matching`, but a value may be its text, and a number goes to the nearest.

        Without `clip`, a number that lies outside the range has no nearest.
        """
        if not self.suffix:
            known = self.distribution
            is_foreign = isinstance(known, CategoricalDistribution) and value not in known.choices
            return [] if is_foreign and not _is_number(value) else [value]
        if matching := self.find_matching(value):
            return matching
        if self.values is None:  # the study holds a quantile
            is_low = _is_number(value) and value < self.to_value(_TAIL)
            return [_TAIL if is_low else 1 - _TAIL] if clip and _is_number(value) else []
        return [
            found
            for near in _list_nearest(self.values, value, clip)
            for found in self.find_matching(near)
        ]


def _list_nearest(values: Sequence[Any], value: Any, clip: bool) -> list[Any]:
    """Return a list with the value that has this text, or that is nearest to this number."""
    if not _is_number(value):
        return [each for each in values[:_LONG] if to_plain_value(each) == value][:1]
    if len(values) > _LONG and _is_number(values[0]):  # they are in order
        at = bisect.bisect(values, value) if values[0] < values[-1] else 0
        values = values[max(at - 1, 0) : at + 1]
    numbers = [each for each in values if _is_number(each)]
    if not numbers or not (clip or min(numbers) <= value <= max(numbers)):
        return []
    scale = math.log if min(value, *numbers) > 0 else float
    return [min(numbers, key=lambda each: abs(scale(each) - scale(value)))]


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and value == value


def _is_another_one(distribution: IntDistribution | FloatDistribution, value: Any) -> bool:
    """Return whether a 1 is a count where the range has shares, or the reverse."""
    if isinstance(distribution, IntDistribution):
        return not isinstance(value, numbers.Integral)
    return isinstance(value, numbers.Integral) and distribution.high <= 1


def is_same(value: Any, other: Any) -> bool:
    """Return whether two values are equal, or differ only by the cut at the end of a range."""
    if isinstance(value, float) and _is_number(other):
        return math.isclose(value, other, rel_tol=_ROUNDING, abs_tol=_ROUNDING * (other == 0))
    return _find_index([value], other) is not None


def _find_index(values: Sequence[Any], value: Any) -> int | None:
    """Return where the value is in a list, or None.

    An integer is matched with an equal float only if no integer is equal, and the reverse. To
    scikit-learn, `max_features=1` is one feature and `max_features=1.0` is all of them.
    """
    if isinstance(values, range):
        return values.index(value) if isinstance(value, int) and value in values else None
    if _is_number(value):
        equal = [at for at, each in enumerate(values) if _is_number(each) and each == value]
        whole = isinstance(value, numbers.Integral)
        equal.sort(key=lambda at: isinstance(values[at], numbers.Integral) != whole)
    else:
        equal = [at for at, each in enumerate(values) if each is value] or [
            at
            for at, each in enumerate(values)
            if type(each) is type(value) and repr(each) == repr(value)
        ]
    return equal[0] if equal else None


def _by_index(values: Any) -> EstimatorParameter:
    """Represent ordered values by their index.

    Under a timeout the sampler starts integers low, as sizes that cost time. Fractions are no
    sizes, so their index is a float.
    """
    last, sample = len(values) - 1, values[:_LONG]
    fractions = any(_is_number(v) and not isinstance(v, numbers.Integral) for v in sample)
    distribution = FloatDistribution(0, last, step=1) if fractions else IntDistribution(0, last)
    return EstimatorParameter(" (index)", distribution, lambda at: values[round(at)], values)


def _from_list(name: str, given: Iterable[Any], unlimited: bool = False) -> EstimatorParameter:
    if isinstance(given, Sequence | np.ndarray) and len(given) > _LONG:
        # Sort numbers. A range is sorted already, and may be too long to copy.
        sortable = isinstance(given[0], numbers.Real) and not isinstance(given, range)
        if sortable and np.asarray(given).dtype.kind in "iuf":
            given = np.unique(given)
        elif isinstance(given[0], str) and all(isinstance(each, str) for each in given):
            given = list(dict.fromkeys(given))  # a repeated value would look like a new candidate
        return _by_index(given)
    values = list(given)
    if not values:
        raise ValueError(f"param_distributions[{name!r}] is empty; expected at least one value")
    # Numbers keep their order, which categories would lose. A few other values come after them,
    # which suits None, since it usually means no limit.
    others = [value for value in values if not _is_number(value)]
    if len(values) - len(others) > max(2, 2 * len(others)):
        ordered = sorted(filter(_is_number, values), key=lambda v: (unlimited and v <= 0, v))
        return _by_index(ordered + others)
    native = all(type(value) in (str, int, float, bool, type(None)) for value in values)
    if native and len(set(values)) == len(values):
        return EstimatorParameter("", CategoricalDistribution(values))
    labels = {f"{index}: {str(value)[:60]}": value for index, value in enumerate(values)}
    return EstimatorParameter(
        " (choice)", CategoricalDistribution(list(labels)), labels.__getitem__, values
    )


def _from_draws(name: str, given: Any, random_state: np.random.RandomState) -> EstimatorParameter:
    """Represent a distribution by a list of its samples."""
    try:
        draws = [given.rvs(random_state=random_state) for _ in range(_DRAWS)]
    except ValueError as error:
        message = f"param_distributions[{name!r}] is a distribution with invalid arguments"
        raise ValueError(message) from error
    distinct = {repr(draw): draw.item() if isinstance(draw, np.generic) else draw for draw in draws}
    return _from_list(name, list(distinct.values()))


def _from_discrete(name: str, given: Any) -> EstimatorParameter:
    """Represent a discrete distribution by its values, since many quantiles share a value."""
    low, high = map(float, given.ppf([_TAIL, 1 - _TAIL]))
    if high - low > _LONG and not hasattr(given, "xk"):
        skewed = low >= 1 and given.median() < (low + high) / 4
        return EstimatorParameter("", IntDistribution(int(low), int(high), log=bool(skewed)))
    listed = getattr(getattr(given, "dist", given), "xk", None)
    values = (
        np.arange(low, high + 1)
        if listed is None
        else np.unique(given.ppf(np.linspace(0, 1, _LONG)[1:]))
    )
    found = [int(v) if float(v).is_integer() else v for v in values[given.pmf(values) > 0].tolist()]
    return _from_list(name, found)


def _from_scipy(name: str, given: Any, random_state: np.random.RandomState) -> EstimatorParameter:
    low, high = given.support() if hasattr(given, "support") else (-math.inf, math.inf)
    # It cannot be inverted, draws arrays, or has a single value.
    if not hasattr(given, "ppf") or np.ndim(low) or not low < high:
        return _from_draws(name, given, random_state)
    low, high = float(low), float(high)
    family = getattr(getattr(given, "dist", None), "name", "")
    if family == "uniform":
        inset = _OPEN_END * (high - low)
        return EstimatorParameter("", FloatDistribution(low + inset, high - inset))
    if family == "randint":
        return EstimatorParameter("", IntDistribution(int(low), int(high)))
    if family in ("loguniform", "reciprocal") and math.isclose(given.median() ** 2, low * high):
        factor = (high / low) ** _OPEN_END
        return EstimatorParameter("", FloatDistribution(low * factor, high / factor, log=True))
    if hasattr(given, "pmf"):
        return _from_discrete(name, given)
    return EstimatorParameter(
        " (quantile)",
        FloatDistribution(_TAIL, 1 - _TAIL),
        lambda share: float(given.ppf(share)),
        None,
        given.cdf,
    )


def convert(
    name: str, given: Any, random_state: np.random.RandomState, unlimited: bool = False
) -> EstimatorParameter:
    """Return the parameter for a list, a scipy distribution or an Optuna distribution.

    With `unlimited`, a listed number of 0 or less means no limit, and so counts as the largest.
    """
    if isinstance(given, BaseDistribution):
        return EstimatorParameter("", given)
    if hasattr(given, "rvs"):
        return _from_scipy(name, given, random_state)
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise TypeError(
            f"param_distributions[{name!r}] is not iterable or a distribution: expected a list, "
            f"a scipy.stats distribution or an Optuna distribution, got {given!r}"
        )
    values = sorted(given, key=repr) if isinstance(given, set | frozenset) else given
    return _from_list(name, values, unlimited)._replace(listed=True)


def suggest(trial: optuna.Trial, name: str, distribution: BaseDistribution) -> Any:
    """Ask a trial for a value from a distribution."""
    if isinstance(distribution, FloatDistribution):
        return trial.suggest_float(
            name, distribution.low, distribution.high, step=distribution.step, log=distribution.log
        )
    if isinstance(distribution, IntDistribution):
        return trial.suggest_int(
            name, distribution.low, distribution.high, step=distribution.step, log=distribution.log
        )
    assert isinstance(distribution, CategoricalDistribution)
    return trial.suggest_categorical(name, distribution.choices)
