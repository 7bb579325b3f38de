"""Estimates the final value that a pruned trial would have reached. All values are minimized."""

from __future__ import annotations

import math
import statistics
from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

Curve = Mapping[int, float]  # the intermediate value at each step

_REMEMBERED = 20  # the number of recent completed curves that are kept, beside the best one
# The uncertainty after a single report, which is large as a slow start may recover.
_MAX_DEVIATION = 3
# The share of that uncertainty which remains for a trial pruned at the end.
_MIN_DEVIATION_SHARE = 0.1


class Estimate(NamedTuple):
    """A final value, and its standard deviation relative to that of the surrogate's signal."""

    mean: float
    deviation: float


class _Completed(NamedTuple):
    value: float
    curve: Curve


class CurveModel:
    """Estimates a pruned trial's final value from the learning curves of completed trials.

    If a pruned trial was 0.1 worse than the best trial at the step where it stopped, its final
    value is estimated as 0.1 worse too. Reports may be in other units than the value, so that gap
    is scaled by a factor learnt from the completed trials.

    Args:
        ordered: False if the steps name problem instances, as under `WilcoxonPruner`. Curves are
            then compared by their means over the same steps.
    """

    def __init__(self, ordered: bool = True) -> None:
        self._ordered = ordered
        self._latest: deque[_Completed] = deque(maxlen=_REMEMBERED)
        self._best: _Completed | None = None

    def learn(self, curve: Curve, value: float, feasible: bool = True) -> None:
        """Remember a completed trial's curve and final value."""
        if curve and math.isfinite(value):
            self._latest.append(_Completed(value, curve))
            if feasible and (self._best is None or value < self._best.value):
                self._best = self._latest[-1]

    def get_level(self, curve: Curve, stopped: Curve | None = None) -> float:
        """Return a curve's value at the step where `stopped` ends, or else at its own last step."""
        steps = curve if stopped is None else stopped
        if self._ordered:
            return curve.get(max(steps), math.nan)
        return sum(curve.get(step, math.nan) for step in sorted(steps)) / len(steps)

    def estimate(self, curve: Curve) -> Estimate | None:
        """Return a pruned trial's estimated final value.

        Return None if it was behind no completed trial, since it was then pruned for another
        reason.
        """
        if not curve or self._best is None:
            return None
        level = self.get_level(curve)
        gap = level - self.get_level(self._best.curve, curve)
        if not gap > 0:
            gaps = (level - self.get_level(other.curve, curve) for other in self._latest)
            gap = max((each for each in gaps if each > 0), default=math.nan)
        if not gap < math.inf:
            return None
        seen = math.log(len(curve)) / math.log(max(len(self._best.curve), 2))
        deviation = _MAX_DEVIATION * max(1 - seen, _MIN_DEVIATION_SHARE)
        return Estimate(self._best.value + self._estimate_scale(self._best) * gap, deviation)

    def _estimate_scale(self, best: _Completed) -> float:
        """Return the change in the final value for each unit of change in the reports."""
        end = self.get_level(best.curve)
        pairs = [
            (each.value - best.value, self.get_level(each.curve) - end) for each in self._latest
        ]
        # With a single completed trial, fall back on the ratio of its value to its last report.
        for tried in (pairs, [(best.value, end)]):
            rates = [abs(rise / run) for rise, run in tried if rise and 0 < abs(run) < math.inf]
            if rates:
                return statistics.median(rates)
        return 1.0
