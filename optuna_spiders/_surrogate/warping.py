"""Prepares objective values for the model: finds penalty values, and warps the others."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from optuna_spiders._base.arrays import Floats, Mask

# The warps to choose from, from nearly linear to nearly logarithmic. See `Warp`.
_WARP_SHIFTS = np.array([1e3, 3.0, 0.5, 0.1, 0.02, 0.004])
# A penalty lies above a gap in the sorted values that is this many times the values below it.
_PENALTY_JUMP = 1e3
# True values can jump as much from near zero. So a penalty must also be huge, or be repeated
# to within this relative tolerance.
_HUGE, _SAME = 1e10, 1e-6
# A smooth function may grow with this power of the distance from the best point.
_STEEPEST_POWER = 4


def find_penalties(values: Floats, points: Floats) -> Mask:
    """Return a mask of the values, such as 1e30, that an objective returns to signal a failure.

    They lie above a jump in the sorted values that their distance from the best point cannot
    explain.
    """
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
    """A monotonic transform that makes the values easier for a Gaussian process to fit.

    It is log((value - best) / median gap + shift), where the median gap is that of the values from
    the best one. The shift is chosen by maximum likelihood, including the transform's Jacobian
    (Snelson, Rasmussen and Ghahramani, 2003).

    Args:
        values: The values to fit the warp to. `fitted` holds them in warped form.
        negative_log_likelihood: The model's loss for each column of warped values.
        linear_within: The warp stays nearly linear for values this close to the best.
        least_gap: The median gap is taken to be at least this.
    """

    def __init__(
        self,
        values: Floats,
        negative_log_likelihood: Callable[[Floats], Floats],
        linear_within: float = 0.0,
        least_gap: float = 0.0,
    ) -> None:
        finite = values[np.isfinite(values)]
        self._least = finite.min() if len(finite) else 0.0
        gaps = values.clip(self._least, finite.max(initial=self._least)) / 2 - self._least / 2
        positive = np.sort(gaps[gaps > 0])
        self._unit = max(positive[len(positive) // 2], least_gap / 2) if len(positive) else 1.0
        shifts = np.maximum(_WARP_SHIFTS, min(linear_within / 2 / self._unit, _WARP_SHIFTS[0]))
        warped = np.log(np.minimum(gaps / self._unit, 1e100)[:, None] + shifts)
        # The warp is steepest at the best value, so ties with it would favour the sharpest warp.
        # For those values, take the slope half way to the next value instead.
        nearest = positive[0] / 2 if len(positive) else 0.0
        log_inverse_slopes = np.log(
            np.minimum(gaps.clip(nearest) / self._unit, 1e100)[:, None] + shifts
        )
        best = int(np.argmin(negative_log_likelihood(warped) + log_inverse_slopes.sum(axis=0)))
        self._shift, self.fitted = shifts[best], warped[:, [best]]
        # Adding this to a log likelihood makes it comparable between different warps.
        self.log_jacobian = -float(self.fitted.sum())

    @property
    def is_logarithmic(self) -> bool:
        """Whether the values crowd at the best one so much that one of the sharpest warps fits."""
        return bool(self._shift <= _WARP_SHIFTS[-2])

    def __call__(self, values: Floats) -> Floats:
        gaps = (values / 2 - self._least / 2) / self._unit
        warped: Floats = np.log(np.maximum(gaps + self._shift, 1e-300))
        return warped

    def invert(self, warped: Floats) -> Floats:
        """Convert warped values back to the objective's units."""
        values: Floats = self._least + 2 * self._unit * (np.exp(warped) - self._shift)
        return values
