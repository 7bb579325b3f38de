"""A density that says where in a space the best points are expected."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from optuna_spiders._base.arrays import Floats, Rng
from optuna_spiders._base.space import Space

# Each variable's density is mixed with this share of a uniform one. That limits how much a wrong
# prior can count against the true optimum.
_UNIFORM_SHARE = 0.15


class Histogram(NamedTuple):
    """One variable's density, which is constant within each cell.

    Attributes:
        edges: The cells' edges in unit coordinates, rising from 0 to 1.
        masses: The cells' probabilities, which sum to 1.
    """

    edges: Floats
    masses: Floats

    @property
    def median(self) -> float:
        """The coordinate that has half of the probability below it."""
        return float(np.interp(0.5, np.cumsum([0, *self.masses]), self.edges))


class Prior:
    """A product of independent densities, for some of a unit space's variables.

    Args:
        space: The space, whose coordinates must run from 0 to 1.
        histograms: The densities, by column. The other variables are uniform.
        starts: The points to try first, in order. Each maps some columns to the user's values.
    """

    def __init__(
        self,
        space: Space,
        histograms: Mapping[int, Histogram],
        starts: Sequence[Mapping[int, float]],
    ) -> None:
        self.space, self._columns = space, np.array(list(histograms))
        self.histograms, self.columns = dict(histograms), list(histograms)
        self.starts = np.full((len(starts), space.dim), np.nan)
        for row, start in zip(self.starts, starts, strict=True):
            row[list(start)] = list(start.values())
        # The variables' cells are laid out along one line, each variable 2 further on than the
        # last, so that one lookup serves them all.
        self._offsets = 2.0 * np.arange(len(histograms))
        edges, cumulative, log_densities, typical = [], [], [], []
        for offset, histogram in zip(self._offsets, histograms.values(), strict=True):
            widths = np.diff(histogram.edges)
            masses = (1 - _UNIFORM_SHARE) * histogram.masses + _UNIFORM_SHARE * widths
            log_density = np.log(masses / widths)
            typical.append(histogram.masses @ log_density)
            edges.append(offset + histogram.edges)
            cumulative.append(offset + np.cumsum([0, *masses]))
            log_densities.append([*log_density, log_density[-1]])  # the last is for the upper bound
        self._edges, self._cumulative = np.concatenate(edges), np.concatenate(cumulative)
        self._log_densities, self._typical = np.concatenate(log_densities), np.array(typical)

    def transform(self, uniform: Floats) -> Floats:
        """Turn uniform points into points from this density, by its quantile functions."""
        points, shares = uniform.copy(), uniform[:, self._columns] + self._offsets
        quantiles = np.interp(shares, self._cumulative, self._edges) - self._offsets
        points[:, self._columns] = quantiles.clip(0, 1)
        return points

    def sample(self, count: int, rng: Rng) -> Floats:
        """Draw `count` points."""
        return self.space.snap(self.transform(rng.random((count, self.space.dim))))

    def score(self, points: Floats) -> Floats:
        """Return how far each point's log density falls short of a typical draw's.

        A variable scores 0 anywhere in its likely region, which leaves the choice within that
        region to the results. An absent variable scores 0 too.
        """
        shortfalls = np.fmin(self._look_up(points) - self._typical, 0)
        scores: Floats = shortfalls.sum(axis=1)
        return scores

    def measure_trust(self, best: Floats) -> float:
        """Return how likely it is that this prior is better than none, given the best point so far.

        The log odds are the point's log density, divided by the root of the number of variables.
        That tempers them, since a point is best by only some of its variables.
        """
        log_density = np.nansum(self._look_up(best[None]))
        return float(expit(log_density / np.sqrt(len(self._columns))))

    def _look_up(self, points: Floats) -> Floats:
        """Return each variable's log density at these points, or NaN where it is absent."""
        coordinates = points[:, self._columns].clip(0, 1)
        cells = self._edges.searchsorted(coordinates + self._offsets, side="right") - 1
        return np.where(np.isnan(coordinates), np.nan, self._log_densities[cells])
