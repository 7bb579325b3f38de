"""Beliefs about one parameter, in its own units, and how each is cut to a variable's range."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.prior import Histogram
from optuna_spiders._base.space import Space
from optuna_spiders._base.variables import Variable, is_finite_number
from optuna_spiders._models.catalogue import WITH_PRIORS
from optuna_spiders._models.learnt import get_best_values, get_first_values

_CELLS = 200  # in a histogram, unless the parameter has fewer values
_NEAR = 0.1  # "near a value" has this standard deviation, as a share of the range
_NO_MASS = 1e-9  # a distribution with less probability in the range lies outside it
_ROUNDING = 1e-9  # a value this share of the range beyond a bound is on the bound
# A learnt density's bandwidth is this share of the values' standard deviation, and at least this
# share of the range that they were learnt on.
_BANDWIDTH, _MIN_BANDWIDTH = 0.35, 0.03


def _to_numbers(values: Sequence[Any]) -> Floats:
    return np.array(
        [value if is_finite_number(value) else math.nan for value in values], dtype=float
    )


def find_edges(ordered: Floats) -> Floats:
    """Return the edges half way between two or more ordered numbers, and as far beyond the ends."""
    padded = np.array([2 * ordered[0] - ordered[1], *ordered, 2 * ordered[-1] - ordered[-2]])
    edges: Floats = (padded[1:] + padded[:-1]) / 2
    return edges


class Cells:
    """A parameter's range, cut into cells. A choice or a point of a small grid has its own."""

    def __init__(self, variable: Variable) -> None:
        self.space = space = Space([variable.axis], unit=True)
        self.choices = variable.choices
        self.edges: Floats = np.linspace(0, 1, _CELLS + 1)
        if self.choices or 0 < space.levels[0] <= _CELLS:
            self.edges = self.encode(
                space.low + (np.arange(space.levels[0] + 1) - 0.5) * space.step
            )
            self.edges[[0, -1]] = 0, 1

    def encode(self, values: Floats) -> Floats:
        """Convert values to unit coordinates."""
        return self.space.encode(values[:, None])[:, 0]

    def decode(self, coordinates: Floats) -> Floats:
        """Convert unit coordinates to the nearest values that the parameter can take."""
        return self.space.decode(coordinates[:, None])[:, 0]


class Marginal(NamedTuple):
    """A belief within one range: its density, and the value to try first.

    For a categorical parameter, `start` is a choice's index. `later` are the values to try next.
    """

    histogram: Histogram
    start: float
    later: tuple[float, ...] = ()

    @classmethod
    def from_masses(cls, cells: Cells, masses: Floats) -> Marginal | None:
        """Start at the median or the likeliest choice. Return None if there is no mass."""
        if not masses.sum() > _NO_MASS:
            return None
        histogram = Histogram(cells.edges, masses / masses.sum())
        if cells.choices:
            return cls(histogram, float(masses.argmax()))
        return cls(histogram, float(cells.decode(np.array([histogram.median]))[0]))


class Belief(ABC):
    """Where one parameter's best value is expected."""

    @abstractmethod
    def cut_to(self, variable: Variable) -> Marginal | None:
        """Return the belief within this range, or None if it lies wholly outside."""


class NearValues(Belief):
    """The best value is one of these choices, or is near one of these numbers.

    Args:
        values: The values.
        weights: How likely each is, on any scale.
        clip: Move a number that is outside the range to the nearest bound, instead of dropping it.
    """

    def __init__(self, values: Sequence[Any], weights: Sequence[float], clip: bool = False) -> None:
        self.values, self._clip = list(values), clip
        self._weights = np.array(weights, dtype=float) / sum(weights)

    def locate(self, cells: Cells) -> Floats:
        """Return each value as a number or a choice's index, or NaN if it is outside the range."""
        if cells.choices:
            return np.array([self._find_choice(value, cells.choices) for value in self.values])
        given, (low,), (high,) = _to_numbers(self.values), cells.space.low, cells.space.high
        inside = given.clip(low, high)
        outside = np.abs(inside - given) > _ROUNDING * (inside if cells.space.log else high - low)
        return np.where(outside & (not self._clip), math.nan, inside)

    def _find_choice(self, value: Any, choices: Sequence[Any]) -> float:
        """Return the index of the equal choice, or of the nearest if it lies between numbers."""
        if value in choices:
            return float(choices.index(value))
        gaps = _to_numbers(choices) - _to_numbers([value])
        between = (gaps < 0).any() and (gaps > 0).any()
        near = between or (self._clip and not np.isnan(gaps).all())
        return float(np.nanargmin(np.abs(gaps))) if near else math.nan

    def cut_to(self, variable: Variable) -> Marginal | None:
        cells = Cells(variable)
        located = self.locate(cells)
        found = ~np.isnan(located)
        located, weights = located[found], self._weights[found]
        if cells.choices:
            masses = np.bincount(located.astype(int), weights, len(cells.choices)).astype(float)
        else:
            kernels = np.diff(ndtr((cells.edges - cells.encode(located)[:, None]) / _NEAR))
            masses = weights @ (kernels / kernels.sum(axis=1, keepdims=True))
        marginal = Marginal.from_masses(cells, masses)
        if marginal is None or cells.choices:
            return marginal
        return marginal._replace(start=float(located[weights.argmax()]))


class Distributed(Belief):
    """The best value follows a scipy distribution, in the parameter's own units."""

    def __init__(self, distribution: Any) -> None:
        self._distribution = distribution

    def cut_to(self, variable: Variable) -> Marginal | None:
        cells, cdf = Cells(variable), self._distribution.cdf
        if cells.choices:
            return Marginal.from_masses(cells, self._weigh_choices(_to_numbers(cells.choices)))
        space = cells.space
        if not 0 < space.levels[0] <= _CELLS:
            cells.edges = np.union1d(cells.edges, self._list_quantiles(cells))
        bounds = space.interpolate(0, cells.edges, space.low[0], space.high[0])
        return Marginal.from_masses(cells, np.diff(cdf(bounds)).clip(0))

    def _list_quantiles(self, cells: Cells) -> Floats:
        """Return further edges, so that a distribution narrower than a cell keeps its shape."""
        given = self._distribution
        invert = getattr(given, "ppf", None) or given.icdf  # scipy's newer classes have icdf
        quantiles = np.asarray(invert(np.linspace(0.005, 0.995, 45)), dtype=float)
        if cells.space.has_grid:  # an edge lies half way between two of its values
            on_grid, half = cells.decode(cells.encode(quantiles)), cells.space.step[0] / 2
            quantiles = np.concatenate([on_grid - half, on_grid + half])
        coordinates = cells.encode(quantiles).round(12)
        return coordinates[(coordinates > 0) & (coordinates < 1)]

    def _weigh_choices(self, choices: Floats) -> Floats:
        """Give each numeric choice the probability of the numbers that are nearest to it."""
        masses, rows = np.zeros(len(choices)), np.argsort(choices)[: np.isfinite(choices).sum()]
        if len(rows) > 1:
            masses[rows] = np.diff(self._distribution.cdf(find_edges(choices[rows])))
        return masses


class Learnt(Belief):
    """The best value lies where it did on public tables, for any of these models.

    The density of the learnt values says how good each value tends to be, whatever the scale of
    the user's range. Beyond the range that was learnt on, it stays as it is at the bound.

    Args:
        parameters: The parameter's usual name, by model.
        listed: The values, if the study's parameter is an index into a list.
    """

    def __init__(self, parameters: Mapping[str, str], listed: Sequence[Any] | None = None) -> None:
        self._listed = listed
        self._samples = [
            (WITH_PRIORS[model].ranges[name], get_best_values(model, name))
            for model, name in parameters.items()
            if name in WITH_PRIORS[model].ranges
        ]
        self._first = [value for pair in parameters.items() for value in get_first_values(*pair)]

    def cut_to(self, variable: Variable) -> Marginal | None:
        cells = Cells(variable)
        values = cells.choices or cells.decode((cells.edges[1:] + cells.edges[:-1]) / 2).tolist()
        if self._listed is not None:
            values = [self._listed[round(index)] for index in values]
        density, is_list = np.zeros(len(values)), bool(cells.choices or self._listed)
        for learnt_on, best in self._samples:
            if learnt_on.choices:
                rated = _rate_choices(learnt_on.choices, best, values)
            else:
                rated = _rate_numbers(Cells(learnt_on), best, values, is_list)
            if np.count_nonzero(known := ~np.isnan(rated)) > 1:
                # A choice that was not learnt on, such as None, is taken to be an average one.
                density += np.where(known, rated, rated[known].mean())
        marginal = Marginal.from_masses(cells, density * np.diff(cells.edges))
        if marginal is None or is_list or not self._first:
            return marginal
        inside = cells.decode(cells.encode(np.array(self._first, dtype=float)).clip(0, 1))
        return marginal._replace(start=float(inside[0]), later=tuple(inside[1:].tolist()))


def _rate_choices(learnt_on: Sequence[Any], best: list[Any], values: Sequence[Any]) -> Floats:
    """Return how often each value was among the best, or NaN if it was not learnt on."""
    counts = [best.count(value) if value in learnt_on else math.nan for value in values]
    shares: Floats = np.array(counts, dtype=float) / len(best)
    return shares


def _rate_numbers(learnt_on: Cells, best: list[Any], values: Sequence[Any], listed: bool) -> Floats:
    """Return the kernel density of the best values at each value, or NaN if it has other units."""
    given, (low,), (high,) = _to_numbers(values), learnt_on.space.low, learnt_on.space.high
    # A negative value is a code, such as -1 for no limit, or it shows a range of exponents.
    negative = (given < 0) & (low >= 0)
    # A range that does not overlap has other units, such as a count in place of a share.
    if not ((given < high).any() and (given > low).any()) or (negative.any() and not listed):
        return np.full(len(given), math.nan)
    centres = learnt_on.encode(np.array(best, dtype=float))
    bandwidth = max(_BANDWIDTH * centres.std(), _MIN_BANDWIDTH)
    reflected = np.concatenate([centres, -centres, 2 - centres])  # keeps the mass in the range
    gaps = (learnt_on.encode(given.clip(low, high))[:, None] - reflected) / bandwidth
    density = np.exp(-(gaps**2) / 2).sum(axis=1) / (len(centres) * bandwidth * math.sqrt(2 * np.pi))
    return np.where(negative, math.nan, density)
