"""The surrogate: local models of the values, the constraints and failure, which rank candidates."""

from __future__ import annotations

from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import log_ndtr

from optuna_spiders._base.arrays import Floats, Indices, Mask, Rng
from optuna_spiders._base.fronts import bounded, extent, on_front
from optuna_spiders._base.scores import UNFINISHED, Scores, ranks
from optuna_spiders._base.space import Space
from optuna_spiders._base.state import Keys
from optuna_spiders._surrogate.acquisition import TrustRegion, improvement, trespass
from optuna_spiders._surrogate.failures import Failures
from optuna_spiders._surrogate.front_gain import log_gain, undominated_samples
from optuna_spiders._surrogate.gaussian_process import GaussianProcess, Kernel, Prediction
from optuna_spiders._surrogate.warping import Warp, squash

_MAX_RUNNING = 48
_NOISY_CAPACITY = 130  # where the nearest points show only noise, the signal lies further out
_STRAIGHT = 3  # ranges of a front, within which its objectives are modelled on a linear scale
_GUESS_ERROR = 3  # of the kernel's deviations, at full doubt: a slow starter's guess is far out
_LEAST_VALUES = 4  # with fewer, and some failures, the ranking is modelled in their place

Acquisition = Callable[[Floats], Floats]


class _ValueModel(NamedTuple):
    process: GaussianProcess
    warp: Warp
    rows: Indices


def _trust(process: GaussianProcess, dim: int) -> float:
    """Spearman's correlation of the best values with their predictions from the other points."""
    count = max(6, min(len(process.targets) // 2, 4 * dim))
    predicted = process.held_out[process.targets[:, 0].argsort()[:count], 0]
    count = len(predicted)
    misses = predicted.argsort().argsort() - np.arange(count)
    return float(1 - 6 * misses.dot(misses) / max(count * (count**2 - 1), 1))


class Surrogate:
    stored: ClassVar[Keys] = {
        "value_kernel": "value_kernel",
        "further_kernels": "further_kernels",
        "constraint_kernel": "constraint_kernel",
        "failure_kernel": "failure_kernel",
    }

    def __init__(self, space: Space, objectives: int = 1) -> None:
        self.value_kernel, self.constraint_kernel, self.failure_kernel, *self.further_kernels = (
            Kernel(space) for _ in range(objectives + 2)
        )
        self.capacity = min(max(12 * space.dim, 60), 110)  # the points that a model is fitted to
        self._dim = space.dim
        self._forget()

    def _forget(self) -> None:
        self.trust = 1.0
        self._models: list[_ValueModel] = []
        self._limits: GaussianProcess | None = None
        self._failures: Failures | None = None

    def fit(
        self,
        points: Floats,
        scores: Scores,
        constraints: Floats,
        centre: Floats,
        values: Floats | None = None,
        doubts: Floats | None = None,
    ) -> None:
        """Fit to the points nearest the centre. `values` is for several objectives.

        A value with a doubt is the guess for a pruned evaluation. It counts for less, and is no
        target to improve on.
        """
        self._forget()
        usable, feasible = scores.real < UNFINISHED, scores.real == 0
        values = scores.imag[:, None] if values is None else bounded(values)
        if usable.sum() < _LEAST_VALUES and not usable.all():
            usable = feasible = np.ones(len(scores), dtype=bool)
            values = ranks(scores).astype(float)[:, None]
        binding = (constraints[usable] > 0).any(axis=0)
        self._feasible = feasible if binding.any() or feasible.any() else usable
        if doubts is not None and (self._feasible & (doubts == 0)).any():
            self._feasible = self._feasible & (doubts == 0)
        self._values, self._focus = values, values[scores.argmin()]
        kernels = [self.value_kernel, *self.further_kernels]
        straight = np.zeros(values.shape[1])
        if len(straight) > 1:  # every part of a front counts, not only each objective's best
            good = values[self._feasible if self._feasible.any() else usable]
            straight = _STRAIGHT * extent(good, good[on_front(good)])[1]
        try:
            for kernel, column, reach in zip(kernels, values.T, straight, strict=False):
                process, rows = self._near(kernel, points, usable, centre, doubts)
                warp = Warp(column[rows], process.misfit, reach)
                process.fit(warp.fitted)
                self._models.append(_ValueModel(process, warp, rows))
            if binding.any():
                self._limits, rows = self._near(self.constraint_kernel, points, usable, centre)
                self._limits.fit(squash(constraints[rows][:, binding]))
            if not usable.all():
                self._failures = Failures(
                    self.failure_kernel, points, ~usable, centre, self.capacity
                )
        except np.linalg.LinAlgError:
            self._forget()
            return
        self.trust = sum(_trust(m.process, self._dim) for m in self._models) / len(self._models)

    def _near(
        self,
        kernel: Kernel,
        points: Floats,
        usable: Mask,
        centre: Floats,
        doubts: Floats | None = None,
    ) -> tuple[GaussianProcess, Indices]:
        count = _NOISY_CAPACITY if kernel.is_noisy else self.capacity
        rows = np.flatnonzero(usable)[kernel.nearest(points[usable], centre, count)]
        errors = 0.0 if doubts is None else _GUESS_ERROR * doubts[rows]
        return GaussianProcess(kernel, points[rows], centre, errors), rows

    def learn(self) -> None:
        """Move each kernel one step toward the last fit's points. That fit is then stale."""
        for model in self._models:
            model.process.learn()
        if self._limits:
            self._limits.learn()
        if self._failures:
            self._failures.process.learn()

    def acquisition(self, running: Floats, region: TrustRegion, rng: Rng) -> Acquisition:
        """The log of expected gain times the chance of a feasible result, for any points.

        With no model every point is as good as the next.
        """
        running, models = running[-_MAX_RUNNING:], self._models
        gain = None
        if len(models) > 1 and self._feasible.any():
            gain = self._front_gain(running, region, rng)
        elif models and self._feasible[models[0].rows].any():
            gain = self._improvement(running, region)
        radii = [model.process.radius(int(1.3 * self._dim) + 2) + 1e-300 for model in models]

        def worth(points: Floats) -> Floats:
            total = np.zeros(len(points))
            try:
                if gain:
                    predictions = [model.process.predict(points, running) for model in models]
                    total += gain(predictions)
                    pairs = zip(predictions, radii, strict=True)
                    total -= np.min([trespass(*pair, region) for pair in pairs], axis=0)
                if self._limits:
                    mean, deviation, _, _ = self._limits.predict(points)
                    total += log_ndtr(-mean / deviation).sum(axis=1)
                if self._failures:
                    total += self._failures.log_chance(points)
            except np.linalg.LinAlgError:
                return np.zeros(len(points))
            return np.where(np.isnan(total), -np.inf, total)

        return worth

    def _improvement(
        self, running: Floats, region: TrustRegion
    ) -> Callable[[list[Prediction]], Floats]:
        process, _, rows = self._models[0]
        target = float(process.smoothed[self._feasible[rows]].min())
        if len(running) and not (self._limits or self._failures):
            target = min(target, process.predict(running).mean.min())
        noise = process.noise_variance[0]
        return lambda predicted: improvement(target, predicted[0], noise, region.boldness)

    def _front_gain(
        self, running: Floats, region: TrustRegion, rng: Rng
    ) -> Callable[[list[Prediction]], Floats]:
        values = self._values[self._feasible]
        if len(running):  # what they are expected to give counts as won
            expected = np.hstack(
                [m.warp.undo(m.process.predict(running).mean) for m in self._models]
            )
            values = np.concatenate([values, bounded(np.nan_to_num(expected))])
        samples, volumes = undominated_samples(values, values[on_front(values)], self._focus, rng)
        wanted = [model.warp(column) for model, column in zip(self._models, samples.T, strict=True)]
        return lambda predicted: log_gain(wanted, volumes, predicted, region.boldness)
