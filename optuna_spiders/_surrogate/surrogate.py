"""The surrogate: local models of the value, the constraints and failure, which rank candidates."""

from __future__ import annotations

from collections.abc import Callable
from typing import ClassVar

import numpy as np
from scipy.special import log_ndtr

from optuna_spiders._base.arrays import Floats, Indices, Mask
from optuna_spiders._base.scores import UNFINISHED, Scores, ranks
from optuna_spiders._base.space import Space
from optuna_spiders._base.state import Keys
from optuna_spiders._surrogate.acquisition import TrustRegion, improvement
from optuna_spiders._surrogate.failures import Failures
from optuna_spiders._surrogate.gaussian_process import GaussianProcess, Kernel
from optuna_spiders._surrogate.warping import penalties, squash, warps

_MAX_RUNNING = 48


def _trust(process: GaussianProcess, dim: int) -> float:
    """Spearman's correlation of the best values with their predictions from the other points."""
    count = max(6, min(len(process.targets) // 2, 4 * dim))
    predicted = process.held_out[process.targets[:, 0].argsort()[:count], 0]
    count = len(predicted)
    misses = predicted.argsort().argsort() - np.arange(count)
    return float(1 - 6 * misses.dot(misses) / (count * (count**2 - 1)))


class Surrogate:
    stored: ClassVar[Keys] = {
        "value_kernel": "value_kernel",
        "constraint_kernel": "constraint_kernel",
        "failure_kernel": "failure_kernel",
    }

    def __init__(self, space: Space) -> None:
        self.value_kernel, self.constraint_kernel, self.failure_kernel = (
            Kernel(space) for _ in range(3)
        )
        self.capacity = min(max(12 * space.dim, 60), 110)  # the points that a model is fitted to
        self.trust = 1.0
        self._value: GaussianProcess | None = None
        self._limits: list[
            GaussianProcess
        ] = []  # of the constraints and of failure: below zero is good
        self._failure: Failures | None = None
        self._target: float | None = None  # the value to improve on, if any point is feasible

    def fit(self, points: Floats, scores: Scores, constraints: Floats, centre: Floats) -> None:
        """Fit to the points nearest the centre."""
        self._value, self._limits, self._target, self.trust = None, [], None, 1.0
        usable, values, feasible = scores.real < UNFINISHED, scores.imag, scores.real == 0
        if usable.any():
            offsets = np.nan_to_num(points[usable] - points[usable][values[usable].argmin()])
            usable[usable] = ~penalties(values[usable], np.linalg.norm(offsets, axis=1))
        self._failure = None
        if usable.sum() < 4:  # too few values, but the ranking still tells better from worse
            usable = feasible = np.ones(len(scores), dtype=bool)
            values = ranks(scores).astype(float)

        def model(
            kernel: Kernel, rows: Mask, targets: Callable[[Indices, GaussianProcess], Floats]
        ) -> tuple[GaussianProcess, Indices]:
            near = np.flatnonzero(rows)[kernel.nearest(points[rows], centre, self.capacity)]
            process = GaussianProcess(kernel, points[near], centre)
            process.fit(targets(near, process))
            return process, near

        def best_warp(near: Indices, process: GaussianProcess) -> Floats:
            warped, log_slopes = warps(values[near])
            return warped[:, [int(np.argmin(process.misfit(warped) - log_slopes))]]

        def squashed(near: Indices, _: GaussianProcess) -> Floats:
            return squash(constraints[near][:, binding])

        binding = (constraints[usable] > 0).any(axis=0)
        try:
            value, near = model(self.value_kernel, usable, best_warp)
            if binding.any():
                self._limits.append(model(self.constraint_kernel, usable, squashed)[0])
            if not usable.all():
                self._failure = Failures(
                    self.failure_kernel, points, ~usable, centre, self.capacity
                )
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
            for process in (
                self._value,
                *self._limits,
                *([self._failure.process] if self._failure else []),
            ):
                process.learn()

    def acquisition(self, points: Floats, running: Floats, region: TrustRegion) -> Floats:
        """The log of expected improvement times the chance of a feasible result.

        With no model every point is as good as the next.
        """
        acquisition = np.zeros(len(points))
        if self._value is None:
            return acquisition
        try:
            if self._target is not None:
                running = running[-_MAX_RUNNING:]
                target = self._target
                if len(running) and not self._limits and not self._failure:
                    target = min(target, self._value.predict(running).mean.min())
                acquisition += improvement(self._value, target, points, running, region)
            for process in self._limits:
                mean, deviation, _, _ = process.predict(points)
                acquisition += log_ndtr(-mean / deviation).sum(axis=1)
            if self._failure:
                acquisition += self._failure.log_chance(points)
        except np.linalg.LinAlgError:
            return np.zeros(len(points))
        return np.where(np.isnan(acquisition), -np.inf, acquisition)
