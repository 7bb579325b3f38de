"""The curve model: what a pruned evaluation would have reached. All values are minimized."""

from __future__ import annotations

import math
import statistics
from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

Curve = Mapping[int, float]  # a report for each step

_REMEMBERED = 20  # the latest completed curves, beside the best one
_FULL_DEVIATION = 3  # after one report: a slow starter's estimate is far out
_LEAST_SHARE = 0.1  # of that, however late it was pruned


class Estimate(NamedTuple):
    mean: float
    deviation: float  # in units of the deviation of the surrogate's signal


class _Completed(NamedTuple):
    value: float
    curve: Curve


class CurveModel:
    """A pruned run ends as far behind the best one as it trailed it.

    Reports may be in other units than the value, so the rate between them is taken from the
    completed runs. If not `ordered`, steps name instances, and a curve counts by its mean.
    """

    def __init__(self, ordered: bool = True) -> None:
        self._ordered = ordered
        self._latest: deque[_Completed] = deque(maxlen=_REMEMBERED)
        self._best: _Completed | None = None

    def learn(self, curve: Curve, value: float, feasible: bool = True) -> None:
        if curve and math.isfinite(value):
            self._latest.append(_Completed(value, curve))
            if feasible and (self._best is None or value < self._best.value):
                self._best = self._latest[-1]

    def level(self, curve: Curve, of: Curve | None = None) -> float:
        """How good a curve is by the point at which `of`, by default the same one, stopped."""
        steps = curve if of is None else of
        if self._ordered:
            return curve.get(max(steps), math.nan)
        return sum(curve.get(step, math.nan) for step in sorted(steps)) / len(steps)

    def estimate(self, curve: Curve) -> Estimate | None:
        """None if it trailed no completed run, and so was pruned for some other reason."""
        if not curve or self._best is None:
            return None
        level = self.level(curve)
        gap = level - self.level(self._best.curve, curve)
        if not gap > 0:
            gaps = (level - self.level(other.curve, curve) for other in self._latest)
            gap = max((each for each in gaps if each > 0), default=math.nan)
        if not gap < math.inf:
            return None
        seen = math.log(len(curve)) / math.log(max(len(self._best.curve), 2))
        deviation = _FULL_DEVIATION * max(1 - seen, _LEAST_SHARE)
        return Estimate(self._best.value + self._rate(self._best) * gap, deviation)

    def _rate(self, best: _Completed) -> float:
        """Units of the value for each unit of the reports."""
        end = self.level(best.curve)
        pairs = [(each.value - best.value, self.level(each.curve) - end) for each in self._latest]
        for tried in (pairs, [(best.value, end)]):  # a lone run can only show a ratio
            rates = [abs(rise / run) for rise, run in tried if rise and 0 < abs(run) < math.inf]
            if rates:
                return statistics.median(rates)
        return 1.0
