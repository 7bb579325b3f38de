"""Values made easier to model: penalties are set apart, and the rest are warped."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from optuna_spiders._base.arrays import Floats, Mask

_WARP_SHIFTS = np.array([1e3, 3.0, 0.5, 0.1, 0.02, 0.004])  # in units of the median gap to the best
# Objectives do not jump by this factor of their own size, unless to say that a run went wrong,
_PENALTY_JUMP = 1e3
# or up from a zero. So what lies above must also be one repeated number, or be this huge.
_HUGE, _SAME = 1e10, 1e-6
_STEEPEST_POWER = 4  # of the distance from the best point, that a smooth valley's wall may follow


def penalties(values: Floats, points: Floats) -> Mask:
    """The values that stand for a failure: those above a jump that distance does not explain."""
    order = values.argsort(kind="stable")
    ordered = values[order].clip(-1e300, 1e300)
    size = np.maximum(np.abs(ordered[:-1]), ordered[:-1] - ordered[0])
    with np.errstate(over="ignore"):
        jumps = np.diff(ordered) / np.where(size > 0, size, np.inf)
    for last in np.flatnonzero(jumps > _PENALTY_JUMP):
        above = ordered[last + 1 :]
        if above[0] >= _HUGE or (
            len(above) > 1 and above[len(above) // 2] - above[0] <= _SAME * above[0]
        ):
            distances = np.linalg.norm(np.nan_to_num(points[order] - points[order[0]]), axis=1)
            farther = distances[last + 1 :].min() / (distances[: last + 1].max() + 1e-20)
            if jumps[last] > farther**_STEEPEST_POWER:
                return np.asarray(values > ordered[last])
    return np.zeros(len(values), dtype=bool)


class Warp:
    """An order-keeping transform of values, from linear to logarithmic, whichever fits best."""

    def __init__(
        self, values: Floats, misfit: Callable[[Floats], Floats], straight: float = 0.0
    ) -> None:
        """It stays close to linear for values within `straight` of the best."""
        finite = values[np.isfinite(values)]
        self._least = finite.min() if len(finite) else 0.0
        gaps = values.clip(self._least, finite.max(initial=self._least)) / 2 - self._least / 2
        positive = np.sort(gaps[gaps > 0])
        self._unit = positive[len(positive) // 2] if len(positive) else 1.0
        shifts = np.maximum(_WARP_SHIFTS, min(straight / 2 / self._unit, _WARP_SHIFTS[0]))
        warped = np.log(np.minimum(gaps / self._unit, 1e100)[:, None] + shifts)
        # The slope at the best value is steep by construction, so each tie with it would be a vote
        # for the sharpest warp. It is taken half way to the next value instead.
        nearest = positive[0] / 2 if len(positive) else 0.0
        flatness = np.log(np.minimum(gaps.clip(nearest) / self._unit, 1e100)[:, None] + shifts)
        best = int(np.argmin(misfit(warped) + flatness.sum(axis=0)))
        self._shift, self.fitted = shifts[best], warped[:, [best]]
        self.log_slope = -float(self.fitted.sum())  # which makes likelihoods under warps comparable

    def __call__(self, values: Floats) -> Floats:
        gaps = (values / 2 - self._least / 2) / self._unit
        warped: Floats = np.log(np.maximum(gaps + self._shift, 1e-300))
        return warped

    def undo(self, warped: Floats) -> Floats:
        values: Floats = self._least + 2 * self._unit * (np.exp(warped) - self._shift)
        return values
