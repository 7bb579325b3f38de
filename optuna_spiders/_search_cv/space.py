"""Converts scikit-learn's `param_distributions` to Optuna parameters."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

_TAIL = 1e-3  # an unbounded distribution is cut at its 0.1% and 99.9% quantiles
# This share is cut from each end of a range. scipy never draws the ends, and estimators often
# refuse them.
_OPEN_END = 1e-6
_ROUNDING = 1e-4  # the relative tolerance for matching a value to an end that was cut
_LONG = 10_000  # a list with more values than this is not copied or checked value by value
_DRAWS = 256  # samples that represent a distribution which has no quantile function


class _Parameter(NamedTuple):
    """One of the estimator's parameters, and the study's parameter that represents it."""

    suffix: str  # added to the name if the study holds an index or a quantile, not the value
    distribution: BaseDistribution
    to_value: Callable[[Any], Any] = lambda value: value
    listed: int | None = None  # how many values a list has
    from_value: Callable[[Any], Any] | None = None  # the inverse of `to_value`, if that is needed

    def find_matching(self, value: Any) -> list[Any]:
        """Return a list with the study's value for this value, or an empty list if none fits."""
        distribution = self.distribution
        if isinstance(distribution, CategoricalDistribution):
            return [each for each in distribution.choices if _is_same(self.to_value(each), value)][
                :1
            ]
        assert isinstance(distribution, IntDistribution | FloatDistribution)
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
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


def _is_same(first: Any, second: Any) -> bool:
    if all(isinstance(v, numbers.Real) and not isinstance(v, bool) for v in (first, second)):
        return bool(first == second)
    return first is second or (type(first) is type(second) and repr(first) == repr(second))


def _by_index(values: Any) -> _Parameter:
    def index(value: Any) -> float:
        if isinstance(values, range):
            return values.index(value) if isinstance(value, int) and value in values else math.nan
        return next((at for at, each in enumerate(values) if _is_same(each, value)), math.nan)

    count = len(values)
    return _Parameter(" (index)", IntDistribution(0, count - 1), values.__getitem__, count, index)


def _from_list(name: str, given: Iterable[Any]) -> _Parameter:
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
    numeric = all(
        isinstance(v, numbers.Real) and not isinstance(v, bool) and v == v for v in values
    )
    if numeric and len(values) > 2:  # keep the numbers' order, which categories would lose
        return _by_index(sorted(values))
    native = all(type(value) in (str, int, float, bool, type(None)) for value in values)
    if native and len(set(values)) == len(values):
        return _Parameter("", CategoricalDistribution(values), listed=len(values))
    labels = {f"{index}: {str(value)[:60]}": value for index, value in enumerate(values)}
    return _Parameter(
        " (choice)", CategoricalDistribution(list(labels)), labels.__getitem__, len(values)
    )


def _from_draws(name: str, given: Any, random_state: np.random.RandomState) -> _Parameter:
    """Represent a distribution by a list of its samples."""
    try:
        draws = [given.rvs(random_state=random_state) for _ in range(_DRAWS)]
    except ValueError as error:
        message = f"param_distributions[{name!r}] is a distribution with invalid arguments"
        raise ValueError(message) from error
    distinct = {repr(draw): draw.item() if isinstance(draw, np.generic) else draw for draw in draws}
    return _from_list(name, list(distinct.values()))._replace(listed=None)


def _from_discrete(name: str, given: Any) -> _Parameter:
    """Represent a discrete distribution by its values, since many quantiles share a value."""
    low, high = map(float, given.ppf([_TAIL, 1 - _TAIL]))
    if high - low > _LONG and not hasattr(given, "xk"):
        skewed = low >= 1 and given.median() < (low + high) / 4
        return _Parameter("", IntDistribution(int(low), int(high), log=bool(skewed)))
    listed = getattr(getattr(given, "dist", given), "xk", None)
    values = (
        np.arange(low, high + 1)
        if listed is None
        else np.unique(given.ppf(np.linspace(0, 1, _LONG)[1:]))
    )
    found = [int(v) if float(v).is_integer() else v for v in values[given.pmf(values) > 0].tolist()]
    return _from_list(name, found)._replace(listed=None)


def _from_scipy(name: str, given: Any, random_state: np.random.RandomState) -> _Parameter:
    low, high = map(float, given.support()) if hasattr(given, "support") else (-math.inf, math.inf)
    if not hasattr(given, "ppf") or not low < high:  # it cannot be inverted, or has a single value
        return _from_draws(name, given, random_state)
    family = getattr(getattr(given, "dist", None), "name", "")
    if family == "uniform":
        inset = _OPEN_END * (high - low)
        return _Parameter("", FloatDistribution(low + inset, high - inset))
    if family == "randint":
        return _Parameter("", IntDistribution(int(low), int(high)))
    if family in ("loguniform", "reciprocal") and math.isclose(given.median() ** 2, low * high):
        factor = (high / low) ** _OPEN_END
        return _Parameter("", FloatDistribution(low * factor, high / factor, log=True))
    if hasattr(given, "pmf"):
        return _from_discrete(name, given)
    return _Parameter(
        " (quantile)",
        FloatDistribution(_TAIL, 1 - _TAIL),
        lambda share: float(given.ppf(share)),
        None,
        given.cdf,
    )


def _convert(name: str, given: Any, random_state: np.random.RandomState) -> _Parameter:
    if isinstance(given, BaseDistribution):
        return _Parameter("", given)
    if hasattr(given, "rvs"):
        return _from_scipy(name, given, random_state)
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise TypeError(
            f"param_distributions[{name!r}] is not iterable or a distribution: expected a list, "
            f"a scipy.stats distribution or an Optuna distribution, got {given!r}"
        )
    return _from_list(
        name, sorted(given, key=repr) if isinstance(given, set | frozenset) else given
    )


class SearchSpace:
    """One dict of distributions, or a list of them.

    With several dicts, the study's parameter "space" chooses one, and its index prefixes the names.
    """

    def __init__(
        self, given: Any, random_state: np.random.RandomState, named: Mapping[str, Any]
    ) -> None:
        """Convert the distributions. The values in `named`, a sampler's own, stay as they are."""
        dicts = [given] if isinstance(given, Mapping) else list(given)
        if not dicts or not all(isinstance(each, Mapping) for each in dicts):
            raise TypeError(f"param_distributions must be a dict or a list of dicts, got {given!r}")
        self._spaces = [
            {name: _convert(name, each[name], random_state) for name in sorted(each)}
            for each in dicts
        ]
        for place, space in enumerate(self._spaces):
            for name, parameter in space.items():
                if parameter.suffix and (values := named.get(self._prefix(place) + name)):
                    space[name] = _Parameter(
                        "", CategoricalDistribution(values), listed=len(values)
                    )

    def _prefix(self, place: int) -> str:
        return f"{place}: " if len(self._spaces) > 1 else ""

    def _to_trial_params(self, place: int, params: Mapping[str, Any]) -> dict[str, Any]:
        prefix, space = self._prefix(place), self._spaces[place]
        chosen = {"space": place} if prefix else {}
        return chosen | {prefix + name + space[name].suffix: v for name, v in params.items()}

    def find_matching(self, current: Mapping[str, Any]) -> dict[str, Any]:
        """Return trial parameters for the estimator's own settings, from the best-matching dict."""
        matching = [
            {n: v for n, p in space.items() if n in current for v in p.find_matching(current[n])}
            for space in self._spaces
        ]
        shares = [(len(h) + 1) / (len(s) + 1) for h, s in zip(matching, self._spaces, strict=True)]
        place = shares.index(max(shares))
        return (
            self._to_trial_params(place, matching[place])
            if matching[place] or max(shares) == 1
            else {}
        )

    def draw_distinct(
        self, count: int, first: Mapping[str, Any], rng: np.random.RandomState
    ) -> list[Any]:
        """Draw distinct trials from a finite grid, taking the dicts in turn.

        None of them agrees with `first`, which may set only some of the parameters.
        """
        found: list[dict[str, Any]] = []
        for attempt in range(_DRAWS * count):
            place, params = attempt % len(self._spaces), {}
            for name, parameter in self._spaces[place].items():
                index, distribution = (
                    int(rng.random() * (parameter.listed or 1)),
                    parameter.distribution,
                )
                params[name] = (
                    distribution.choices[index]
                    if isinstance(distribution, CategoricalDistribution)
                    else index
                )
            trial = self._to_trial_params(place, params)
            if trial not in found and not (first and first.items() <= trial.items()):
                found.append(trial)
            if len(found) == count:
                break
        return found

    @property
    def branches(self) -> int:
        return len(self._spaces)

    @property
    def size(self) -> float:
        """The number of candidates if every parameter is a list, and otherwise infinity."""
        return sum(
            math.prod(p.listed or math.inf for p in space.values()) for space in self._spaces
        )

    def suggest(self, trial: optuna.Trial) -> dict[str, Any]:
        """Return the estimator's parameters for a trial."""
        count = len(self._spaces)
        chosen = trial.suggest_categorical("space", range(count)) if count > 1 else 0
        prefix = self._prefix(chosen)
        return {
            name: parameter.to_value(
                _suggest(trial, prefix + name + parameter.suffix, parameter.distribution)
            )
            for name, parameter in self._spaces[chosen].items()
        }


def _suggest(trial: optuna.Trial, name: str, distribution: BaseDistribution) -> Any:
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
