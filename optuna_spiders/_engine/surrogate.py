"""The surrogate: local models of the value, the constraints and failure, which rank candidates."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import erfcx, log_ndtr

from optuna_spiders._algorithms.scores import UNFINISHED, Scores, ranks
from optuna_spiders._arrays import Floats, Indices, Mask
from optuna_spiders._engine.process import Kernel, Process
from optuna_spiders._engine.space import Space

_MAX_RUNNING = 48
_WARP_SHIFTS = np.array([1e3, 3.0, 0.5, 0.1, 0.02, 0.004])  # in units of the median gap to the best
_PENALTY = 1e4  # outweighs any difference in promise between reasonable candidates


class Attitude(NamedTuple):
    """Distances are in units of the radius that holds the best point's nearest neighbours."""

    boldness: float  # a factor on the model's uncertainty
    least_gap: float  # to any point that was tried
    most_reach: float  # from the best point


def _warps(values: Floats) -> tuple[Floats, Floats]:
    """Order-keeping transforms of the values, from linear to logarithmic, and their log slopes."""
    finite = values[np.isfinite(values)]
    values = values.clip(finite.min(), finite.max()) / 2 if len(finite) else np.zeros(len(values))
    gaps = values - values.min()
    positive = np.sort(gaps[gaps > 0])
    gaps = np.minimum(gaps / positive[len(positive) // 2], 1e100) if len(positive) else gaps
    warped = np.log(gaps[:, None] + _WARP_SHIFTS)
    return warped, -warped.sum(axis=0)


def _log_expected_improvement(gain: Floats, deviation: Floats) -> Floats:
    z = (gain / deviation).clip(-1e4, 1e4)
    below = np.minimum(z, 5)
    # phi(z) + z * Phi(z), in a form that does not underflow far below zero.
    mills = np.sqrt(np.pi / 2) * erfcx(-below / np.sqrt(2))
    log_factor = np.log1p(below * mills) - below**2 / 2 - np.log(2 * np.pi) / 2
    log_factor[z > 5] = np.log(z[z > 5])
    improvement: Floats = np.log(deviation) + log_factor
    return improvement


def _trust(process: Process, dim: int) -> float:
    """Spearman's correlation of the best values with their predictions from the other points."""
    count = max(6, min(len(process.targets) // 2, 4 * dim))
    predicted = process.held_out[process.targets[:, 0].argsort()[:count], 0]
    count = len(predicted)
    misses = predicted.argsort().argsort() - np.arange(count)
    return float(1 - 6 * misses.dot(misses) / (count * (count**2 - 1)))


class Surrogate:
    stored = ("value_kernel", "constraint_kernel", "failure_kernel")

    def __init__(self, space: Space) -> None:
        self.value_kernel, self.constraint_kernel, self.failure_kernel = (
            Kernel(space) for _ in range(3)
        )
        self.capacity = min(max(12 * space.dim, 60), 110)  # the points that a model is fitted to
        self.trust = 1.0
        self._value: Process | None = None
        self._limits: list[Process] = []  # of the constraints and of failure: below zero is good
        self._target: float | None = None  # the value to improve on, if any point is feasible

    def fit(self, points: Floats, scores: Scores, constraints: Floats, centre: Floats) -> None:
        """Fit to the points nearest the centre."""
        self._value, self._limits, self._target, self.trust = None, [], None, 1.0
        usable, values, feasible = scores.real < UNFINISHED, scores.imag, scores.real == 0
        if usable.sum() < 4:  # too few values, but the ranking still tells better from worse
            usable = feasible = np.ones(len(scores), dtype=bool)
            values = ranks(scores).astype(float)

        def model(
            kernel: Kernel, rows: Mask, targets: Callable[[Indices, Process], Floats]
        ) -> tuple[Process, Indices]:
            near = np.flatnonzero(rows)[kernel.nearest(points[rows], centre, self.capacity)]
            process = Process(kernel, points[near], centre)
            process.fit(targets(near, process))
            return process, near

        def best_warp(near: Indices, process: Process) -> Floats:
            warped, log_slopes = _warps(values[near])
            return warped[:, [int(np.argmin(process.misfit(warped) - log_slopes))]]

        def squashed(near: Indices, _: Process) -> Floats:
            return _squash(constraints[near][:, binding])

        def failed(near: Indices, _: Process) -> Floats:
            return np.where(usable[near, None], -1.0, 1.0)

        binding = (constraints[usable] > 0).any(axis=0)
        try:
            value, near = model(self.value_kernel, usable, best_warp)
            if binding.any():
                self._limits.append(model(self.constraint_kernel, usable, squashed)[0])
            if not usable.all():
                self._limits.append(model(self.failure_kernel, np.ones_like(usable), failed)[0])
        except np.linalg.LinAlgError:
            return
        self._value, self.trust = value, _trust(value, points.shape[1])
        if feasible[near].any():
            self._target = float(value.smoothed[feasible[near]].min())
        elif not constraints.size:
            self._target = float(value.smoothed.min())

    def learn(self) -> None:
        """Move each kernel one step toward the last fit's points. That fit is then stale."""
        if self._value is not None:
            for process in (self._value, *self._limits):
                process.learn()

    def promise(self, points: Floats, running: Floats, attitude: Attitude) -> Floats:
        """The log of expected improvement times the chance of a feasible result.

        With no model every point is as promising as the next.
        """
        promise = np.zeros(len(points))
        if self._value is None:
            return promise
        try:
            if self._target is not None:
                running = running[-_MAX_RUNNING:]
                promise += self._improvement(self._value, self._target, points, running, attitude)
            for process in self._limits:
                mean, deviation, _, _ = process.predict(points)
                promise += log_ndtr(-mean / deviation).sum(axis=1)
        except np.linalg.LinAlgError:
            return np.zeros(len(points))
        return np.where(np.isnan(promise), -np.inf, promise)

    def _improvement(
        self, value: Process, target: float, points: Floats, running: Floats, attitude: Attitude
    ) -> Floats:
        if len(running) and not self._limits:
            target = min(target, value.predict(running).mean.min())
        mean, deviation, gap, reach = value.predict(points, running)
        promise = _log_expected_improvement(
            target - mean[:, 0], attitude.boldness * deviation[:, 0]
        )
        # Where noise is most of the doubt, one more point teaches little (Huang et al., 2006).
        noise = value.noise_variance[0]
        promise += np.log1p(-0.999999 * np.sqrt(noise / (noise + deviation[:, 0] ** 2)))
        radius = value.radius(int(1.3 * points.shape[1]) + 2) + 1e-300
        promise -= _PENALTY * np.maximum(0, 1 - gap / (attitude.least_gap * radius + 1e-300))
        promise -= _PENALTY * np.maximum(0, reach / (attitude.most_reach * radius) - 1)
        return promise


def _squash(constraints: Floats) -> Floats:
    """Linear near the limit and logarithmic far from it. A constraint not given counts as met."""
    known = np.nan_to_num(constraints, nan=0.0, posinf=1e150, neginf=-1e150).clip(-1e150, 1e150)
    typical = np.median(np.abs(known), axis=0)
    typical = np.where(typical > 0, typical, np.abs(known).mean(axis=0) + 1e-300)
    squashed = np.arcsinh(known / (3 * typical))
    # A constraint that reports only its violation is exactly zero wherever it is met.
    return np.where(known == 0, -0.3, squashed)
