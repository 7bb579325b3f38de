"""Keeps a study's learning curves, and decides which of its results are only partial."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optuna_spiders._base.arrays import Floats, Indices
from optuna_spiders._base.observations import Observations
from optuna_spiders._base.scores import compute_ranks
from optuna_spiders._surrogate import extrapolation
from optuna_spiders._surrogate.extrapolation import Curve

# The numbers of latest finished and stopped curves that estimates rest on, which bounds their time.
_FINISHED_KEPT, _STOPPED_KEPT = 30, 60
# A curve is still improving if its last report gained this share of the longest curve's fall.
_MIN_GAIN = 0.01
# A scheduler stops only trials that are behind, whereas a time limit stops any. So short curves are
# taken for a scheduler's once there are this many, and while this share of them were behind.
_MIN_SHORT, _MIN_BEHIND_SHARE = 3, 0.75
# Reports run against the objective if this many finished curves have a rank correlation this low.
_MIN_OPPOSED, _OPPOSED_CORRELATION = 4, -0.75


class Reports(NamedTuple):
    """What a trial reported while it ran, to be minimized.

    Attributes:
        by_step: The reports.
        pruned: It was told as pruned, and so has no value of its own.
        planned: One of its parameters set the number of reports, as a number of epochs does.
    """

    by_step: Mapping[int, float]
    pruned: bool = False
    planned: bool = False


class FinalValues(NamedTuple):
    """Some results' rows, and their values and work as in `Observations`."""

    rows: Indices
    values: Floats
    work: Floats


class _KeptCurve(NamedTuple):
    curve: Curve
    violation: float
    pruned: bool
    may_be_stopped: bool  # it is pruned, or nothing in it shows that it ended by itself


class CurveModel:
    """Estimates the final values of stopped trials. Each new curve may revise all the estimates.

    A trial counts as stopped if it was pruned, or if it was told as complete but a scheduler seems
    to have cut it short. Estimates depend only on the curves so far, so nothing needs saving.

    Args:
        ordered: False if the steps name problem instances, as under `WilcoxonPruner`.
    """

    def __init__(self, ordered: bool = True) -> None:
        self.ordered = ordered
        self._suspects: dict[int, _KeptCurve] = {}  # by number, the trials that may be stopped
        self._finished: list[_KeptCurve] = []
        self._best: Curve | None = None
        self._longest: Curve | None = None
        self._stopped_levels: deque[float] = deque(maxlen=_STOPPED_KEPT)
        self._short_count = self._behind_count = 0
        self._paired_gaps: dict[int, float] = {}  # by number, from the present best curve

    def add(self, number: int, reports: Reports, value: float, violation: float) -> None:
        """Take a finished trial's reports, with its value and violation as in `Observations`."""
        if not reports.by_step or not (reports.pruned or math.isfinite(value)):
            return
        curve = self._build_curve(reports, value)
        if reports.pruned:
            self._suspects[number] = _KeptCurve(curve, violation, True, True)
            if math.isfinite(curve.level):
                self._stopped_levels.append(curve.level)
        elif math.isfinite(curve.level):
            if self._longest is None or len(curve.steps) > len(self._longest.steps):
                self._longest = curve
            may_be_stopped = not reports.planned and self._is_unfinished(curve, self._longest)
            self._add_completed(number, _KeptCurve(curve, violation, False, may_be_stopped))

    def _build_curve(self, reports: Reports, value: float) -> Curve:
        steps, values = np.array(sorted(reports.by_step.items()), dtype=float).T
        if not self.ordered:
            level = float(values.mean())
        elif not reports.pruned and value in values:  # such as the best epoch's
            level = value
        else:
            level = float(values[-1])
        finite = np.isfinite(values)
        return Curve(steps[finite], values[finite], level, value)

    def _is_unfinished(self, curve: Curve, longest: Curve) -> bool:
        """Return False if the curve shows that the trial stopped itself, for lack of progress."""
        if not self.ordered:
            return True
        gain = curve.reports[:-1].min(initial=np.inf) - curve.reports[-1]
        return bool(curve.value == curve.reports[-1] and gain > _MIN_GAIN * np.ptp(longest.reports))

    def _add_completed(self, number: int, entry: _KeptCurve) -> None:
        curve = entry.curve
        if entry.may_be_stopped:
            self._suspects[number] = entry
            longer = [each.curve for each in self._finished if self._is_shorter(curve, each.curve)]
            if longer and self.ordered:
                then = [each.interpolate(curve.steps[-1:]) for each in longer]
                self._short_count += 1
                self._behind_count += bool(curve.level > np.median(then))
                self._stopped_levels.append(curve.level)
        finished = [each for each in [*self._finished, entry] if not self._is_stopped(each)]
        best = min(finished, key=lambda each: (each.violation, each.curve.value)).curve
        self._finished = [
            each
            for age, each in enumerate(reversed(finished))
            if age < _FINISHED_KEPT or each.curve is best or each.curve is self._longest
        ][::-1]
        if best is not self._best:
            self._best, self._paired_gaps = best, {}

    def _is_shorter(self, curve: Curve, other: Curve) -> bool:
        """Return whether a curve did less work. Steps may count updates, so both must be fewer."""
        fewer = len(curve.steps) < len(other.steps)
        return fewer and (not self.ordered or bool(curve.steps[-1] < other.steps[-1]))

    def _is_stopped(self, entry: _KeptCurve) -> bool:
        if entry.pruned:
            return True
        if not (entry.may_be_stopped and self._longest):
            return False
        if not self.ordered:
            return self._is_shorter(entry.curve, self._longest)
        has_scheduler = (
            self._short_count >= _MIN_SHORT
            and self._behind_count >= _MIN_BEHIND_SHARE * self._short_count
        )
        # Training for longer may also do harm, so a value that beats the best one stands.
        is_beaten = self._best is not None and entry.curve.value > self._best.value
        return has_scheduler and is_beaten and self._is_shorter(entry.curve, self._longest)

    def estimate(self, numbers: Sequence[int]) -> FinalValues:
        """Return the values and the work of those of these trials that may have been stopped.

        A pruned trial that diverged, or that was behind no finished one, has no estimate. Its work
        is then 0, and its value serves only to rank it among other such trials.
        """
        rows = [row for row, number in enumerate(numbers) if number in self._suspects]
        entries = {numbers[row]: self._suspects[numbers[row]] for row in rows}
        values = np.array([entry.curve.value for entry in entries.values()])
        work = np.array([0.0 if entry.pruned else 1.0 for entry in entries.values()])
        stopped = {
            number: entry.curve
            for number, entry in entries.items()
            if math.isfinite(entry.curve.level) and self._is_stopped(entry)
        }
        if stopped and self._best is not None:
            finals = self._extrapolate(stopped, self._best)
            known = np.isfinite(finals)
            places = np.flatnonzero([number in stopped for number in entries])[known]
            # A stopped trial cannot be the answer, so its estimate stays behind the best value.
            values[places] = np.maximum(finals[known], np.nextafter(self._best.value, np.inf))
            counts = np.array([len(curve.steps) for curve in stopped.values()])[known]
            typical = np.median([len(each.curve.steps) for each in self._finished])
            work[places] = counts / np.maximum(typical, counts + 1)
        return FinalValues(np.array(rows, dtype=np.intp), values, work)

    def _extrapolate(self, stopped: Mapping[int, Curve], best: Curve) -> Floats:
        references = [each.curve for each in self._finished]
        with np.errstate(all="ignore"):
            if self.ordered:
                steps, levels = np.array([(c.steps[-1], c.level) for c in stopped.values()]).T
                others = np.array(self._stopped_levels)
                return extrapolation.extrapolate(steps, levels, references, best, others)
            for number in stopped.keys() - self._paired_gaps.keys():
                self._paired_gaps[number] = extrapolation.measure_paired_gap(stopped[number], best)
            gaps = np.array([self._paired_gaps[number] for number in stopped])
            return np.asarray(best.value + extrapolation.measure_slope(references, best) * gaps)

    def revise(self, table: Observations) -> Observations:
        """Return the table with the present estimates in the rows of stopped trials."""
        if not self._suspects:
            return table
        rows, estimates, shares = self.estimate(table.numbers.tolist())
        values, work, violations = table.values.copy(), table.work.copy(), table.violations.copy()
        values[rows, 0], work[rows] = estimates, shares
        violations[rows] = [self._suspects[each].violation for each in table.numbers[rows].tolist()]
        violations[work == 0] = np.inf
        return replace(table, values=values, work=work, violations=violations)

    def is_opposed(self) -> bool:
        """Return whether the reports run against the objective.

        The trials with the better values then have the worse reports, and most curves get worse.
        """
        curves = [each.curve for each in self._finished]
        worsening = sum(each.reports[-1] > each.reports[0] for each in curves)
        if len(curves) < _MIN_OPPOSED or (self.ordered and worsening <= len(curves) / 2):
            return False
        levels = compute_ranks(np.array([each.level for each in curves]))
        values = compute_ranks(np.array([each.value for each in curves]))
        varied = levels.any() and values.any()
        return bool(varied and np.corrcoef(levels, values)[0, 1] < _OPPOSED_CORRELATION)
