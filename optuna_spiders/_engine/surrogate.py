"""The surrogate: local models of the value, the constraints and failure, which rank candidates."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtri

from optuna_spiders._algorithms.scores import UNFINISHED, Scores, ranks
from optuna_spiders._arrays import Floats, Indices, Mask
from optuna_spiders._engine.process import Kernel, Process
from optuna_spiders._engine.space import Space
from optuna_spiders._knobs import K

_MAX_RUNNING = 48


def _warps(values: Floats) -> tuple[Floats, Floats]:
    """Order-keeping transforms of the values, from linear to logarithmic, and their log slopes."""
    finite = values[np.isfinite(values)]
    values = values.clip(finite.min(), finite.max()) / 2 if len(finite) else np.zeros(len(values))
    gaps = values - values.min()
    positive = np.sort(gaps[gaps > 0])
    gaps = np.minimum(gaps / positive[len(positive) // 2], 1e100) if len(positive) else gaps
    shifted = gaps[:, None] + np.array([1e3, 3.0, 0.5, 0.1, 0.02, 0.004][: K("warps", 6)])
    warped = np.log(shifted)
    return warped, -warped.sum(axis=0) + K("jac", 0.0) * warped[gaps.argmin()]


def _log_expected_improvement(gain: Floats, deviation: Floats) -> Floats:
    z = (gain / deviation).clip(-1e4, 1e4)
    below = np.minimum(z, 5)
    # phi(z) + z * Phi(z), in a form that does not underflow far below zero.
    mills = np.sqrt(np.pi / 2) * erfcx(-below / np.sqrt(2))
    log_factor = np.log1p(below * mills) - below**2 / 2 - np.log(2 * np.pi) / 2
    return np.log(deviation) + np.where(z > 5, np.log(np.maximum(z, 5)), log_factor)


class Surrogate:
    stored = ("value_kernel", "constraint_kernel", "failure_kernel")

    def __init__(self, space: Space) -> None:
        self.value_kernel, self.constraint_kernel, self.failure_kernel = (
            Kernel(space) for _ in range(3)
        )
        self._size = int(
            min(max(K("ntrain", 12) * space.dim, K("ntrainmin", 60)), K("ntrainmax", 110))
        )
        self._value: Process | None = None
        self._limits: list[Process] = []
        self._target: float | None = None
        self.trust = 1.0
        self.rows: Indices = np.empty(0, dtype=int)

    def fit(
        self, points: Floats, scores: Scores, constraints: Floats, centre: Floats, steps: int
    ) -> None:
        """Take `steps` of learning, then fit to the points nearest the centre."""
        self._value, self._limits, self._target = None, [], None
        usable = scores.real < UNFINISHED
        values = scores.imag
        if usable.sum() < 4:
            usable, values = np.ones(len(scores), dtype=bool), ranks(scores).astype(float)
            scores = values * 1j

        def model(
            kernel: Kernel, rows: Mask, targets: Callable[[Indices, Process], Floats]
        ) -> tuple[Process, Indices]:
            near = np.flatnonzero(rows)[kernel.nearest(points[rows], centre, self._size)]
            for step in range(steps or 1):
                process = Process(kernel, points[near], centre)
                process.fit(targets(near, process))
                if steps:
                    process.learn(K("rate", 0.2))
            return process, near

        def best_warp(near: Indices, process: Process) -> Floats:
            warped, log_slopes = _warps(values[near])
            return warped[:, [int(np.argmin(process.misfit(warped) - log_slopes))]]

        try:
            self._value, self.rows = model(self.value_kernel, usable, best_warp)
            feasible = scores.real[self.rows] == 0
            top = np.argsort(self._value.targets[:, 0])[
                : max(6, min(len(self.rows) // 2, 4 * points.shape[1]))
            ]
            a, b = np.arange(len(top)), self._value.held_out[top, 0].argsort().argsort()
            self.trust = 1 - 6 * ((a - b) ** 2).sum() / (len(a) * (len(a) ** 2 - 1))
            self.smooth_best = self.rows[self._value.smoothed[:, 0].argmin()]
            if feasible.any():
                self._target = float(self._value.smoothed[feasible].min())
            elif not constraints.size:
                self._target = float(self._value.smoothed.min())
            binding = (constraints[usable] > 0).any(axis=0)
            if binding.any():
                self._limits.append(
                    model(
                        self.constraint_kernel,
                        usable,
                        lambda near, _: _squash(constraints[near][:, binding]),
                    )[0]
                )
            if not usable.all():
                failed = np.where(usable, -1.0, 1.0)[:, None]
                self._limits.append(
                    model(self.failure_kernel, np.ones_like(usable), lambda near, _: failed[near])[
                        0
                    ]
                )
        except np.linalg.LinAlgError:
            self._value = None

    def promise(
        self, points: Floats, running: Floats, boldness: float, near: float, far: float
    ) -> Floats:
        """The log of expected improvement times the chance of a feasible result.

        With no model every point is as promising as the next.
        """
        promise = np.zeros(len(points))
        if self._value is None:
            return promise
        running = running[-_MAX_RUNNING:]
        try:
            if self._target is not None:
                target = self._target
                if len(running) and not self._limits:
                    target = min(target, self._value.predict(running).mean.min())
                mean, deviation, gap, reach = self._value.predict(points, running)
                promise += _log_expected_improvement(
                    target - mean[:, 0], boldness * deviation[:, 0]
                )
                if K("aei", 1):
                    noise = self._value.noise_variance[0]
                    promise += np.log1p(-np.sqrt(noise / (noise + deviation[:, 0] ** 2)) * 0.999999)
                radius = self._value.radius(int(K("knear", 1.3) * points.shape[1]) + 2) + 1e-300
                promise -= 1e4 * np.maximum(0, 1 - gap / (near * radius + 1e-300))
                promise -= 1e4 * np.maximum(0, reach / (far * radius) - 1)
            for process in self._limits:
                mean, deviation, _, _ = process.predict(points)
                promise += log_ndtr(-mean / deviation).sum(axis=1)
        except np.linalg.LinAlgError:
            return np.zeros(len(points))
        return np.where(np.isnan(promise), -np.inf, promise)


def _squash(constraints: Floats) -> Floats:
    """Linear near the limit and logarithmic far from it. A constraint not given counts as met."""
    known = np.nan_to_num(constraints, nan=0.0, posinf=1e150, neginf=-1e150).clip(-1e150, 1e150)
    typical = np.median(np.abs(known), axis=0)
    typical = np.where(typical > 0, typical, np.abs(known).mean(axis=0) + 1e-300)
    squashed = np.arcsinh(known / (K("squash", 3.0) * typical))
    # A constraint that reports only its violation is exactly zero wherever it is met.
    return np.where(known == 0, -0.3, squashed)
