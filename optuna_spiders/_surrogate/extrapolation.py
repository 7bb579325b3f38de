"""Estimates where stopped learning curves would have ended, from curves that ran to their end.

All values and reports are to be minimized. Reports may be in other units than the values.
"""

from __future__ import annotations

import statistics
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from optuna_spiders._base.arrays import Floats


class Curve(NamedTuple):
    """A trial's finite reports, in order of their steps, and the value that it was told with.

    Attributes:
        level: Where it ended, in the reports' units.
    """

    steps: Floats
    reports: Floats
    level: float
    value: float

    def interpolate(self, steps: Floats) -> Floats:
        """Return the reports at any steps. Before and after its own, a curve is taken as flat."""
        return np.interp(steps, self.steps, self.reports)


def measure_slope(references: Sequence[Curve], best: Curve) -> float:
    """Return the change in the value for each unit of change in the reports."""
    changes = [(each.value - best.value, each.level - best.level) for each in references]
    # With a single finished curve, fall back on the ratio of its value to its level.
    for pairs in (changes, [(best.value, best.level)]):
        if slopes := [abs(rise / run) for rise, run in pairs if rise and run]:
            return statistics.median(slopes)
    return 1.0


def extrapolate(
    steps: Floats, levels: Floats, references: Sequence[Curve], best: Curve, other_levels: Floats
) -> Floats:
    """Return the final values of curves that stopped at these steps and levels.

    A curve is expected to keep its rank. If it stopped between the second and the third of the
    references, it ends between their second and third best values (equipercentile equating).

    Behind all of them, a rank says nothing, and nor does the gap: curves that start at chance are
    all close at first. The estimate then runs from a curve that gains as much as the worst
    reference did, to one that gains nothing more. Its place between the two is its rank among the
    other curves that stopped so far behind, whose levels are among `other_levels`.

    The estimate is NaN for a curve that was behind no reference.
    """
    finals = np.sort([each.value for each in references])
    then = np.sort([each.interpolate(steps) for each in references], axis=0)
    ranks, columns = np.count_nonzero(then < levels, axis=0), np.arange(len(steps))
    ahead, behind = np.maximum(ranks - 1, 0), np.minimum(ranks, len(finals) - 1)
    widths = then[behind, columns] - then[ahead, columns]
    shares = (levels - then[ahead, columns]) / np.where(widths > 0, widths, np.inf)
    by_rank = finals[ahead] + shares * (finals[behind] - finals[ahead])

    slope = measure_slope(references, best)
    with_gain = finals[-1] + slope * (levels - then[-1])
    without_gain = np.maximum(best.value + slope * (levels - best.level), with_gain)
    others = np.sort(other_levels)
    first = others.searchsorted(then[-1], side="right")
    better = (others.searchsorted(levels, side="left") - first).clip(0)
    worse = len(others) - others.searchsorted(levels, side="right")
    beyond = with_gain + (better + 1) / (better + worse + 1) * (without_gain - with_gain)
    return np.select([ranks == 0, ranks == len(finals)], [np.nan, beyond], by_rank)


def measure_paired_gap(curve: Curve, best: Curve) -> float:
    """Return a curve's mean difference from the best one, on the instances that both have run."""
    _, own, theirs = np.intersect1d(curve.steps, best.steps, return_indices=True)
    return float(np.mean(curve.reports[own] - best.reports[theirs])) if len(own) else np.nan
