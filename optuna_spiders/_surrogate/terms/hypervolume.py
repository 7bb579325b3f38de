"""Expected hypervolume improvement, estimated by Monte Carlo integration.

The improvement is the integral, over the region that the front does not dominate, of the
probability that the candidate dominates each point there. Sampling that region needs no box
decomposition, so it costs about the same for any number of objectives, and it works with warped
values too.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from optuna_spiders._base.arrays import Floats, Rng
from optuna_spiders._base.fronts import find_ideal_and_span, is_nondominated
from optuna_spiders._base.scores import clip_values
from optuna_spiders._surrogate.gaussian_process import GaussianProcess, Prediction
from optuna_spiders._surrogate.terms.term import Context, LogScore, Task, Term, TrainingData
from optuna_spiders._surrogate.warping import Warp

_LINEAR_RANGES = 3  # the warp is nearly linear over this many ranges of the front
_SAMPLES = 512
_MAX_RESOLVED = 40  # the samples resolve this many members; a denser front is sampled locally
_MIN_DEPTH = 3e-3  # the samples' least distance beyond the front, as a share of its range
# Each ask draws the reference point's margin beyond the front, as a share of its range.
_MARGINS = (0.1, 0.5)
_FARTHEST_REFERENCE = 0.75  # the margin may also extend to this quantile of all values
# A best value that several points share is probably a hard limit, such as zero errors. Each tie
# multiplies the weight of the samples beyond it by _WEIGHT_PER_TIE.
_TIE, _WEIGHT_PER_TIE, _MAX_TIES = 1e-6, 0.1, 8
_LOGISTIC = 1.702  # the logistic curve of this slope is within 0.01 of the normal one


class HypervolumeImprovement(Term):
    """Scores a candidate by log expected hypervolume improvement, with a model per objective."""

    def __init__(self, task: Task) -> None:
        self.kernel_count = task.objectives
        super().__init__(task)

    def fit(self, data: TrainingData) -> list[GaussianProcess]:
        observations, usable = data.observations, data.observations.measured
        if np.count_nonzero(usable) < 2:
            return []
        values, processes = clip_values(observations.values), []
        self._reference_values, self._focus = (
            values[data.reference_rows],
            values[data.sort_keys.argmin()],
        )
        good = self._reference_values if len(self._reference_values) else values[usable]
        spans, self._warps = find_ideal_and_span(good, good[is_nondominated(good)])[1], []
        for kernel, column, span in zip(self.kernels, values.T, spans, strict=True):
            process, rows = kernel.build_local_process(observations.points, usable, data.centre)
            self._warps.append(
                Warp(column[rows], process.negative_log_likelihood, _LINEAR_RANGES * span)
            )
            process.fit(self._warps[-1].fitted)
            processes.append(process)
        return processes

    def build_log_score(self, context: Context) -> LogScore | None:
        (running, region, rng, _), values = context, self._reference_values
        if not len(values):  # until a point is feasible, only feasibility counts
            return None
        if len(running):  # count the running points' predicted values as part of the front
            models = zip(self.processes, self._warps, strict=True)
            expected = np.hstack([warp.invert(each.predict(running).mean) for each, warp in models])
            values = np.concatenate([values, clip_values(np.nan_to_num(expected))])
        samples, volumes = _sample_undominated(
            values, values[is_nondominated(values)], self._focus, rng
        )
        warped = [warp(column) for warp, column in zip(self._warps, samples.T, strict=True)]

        def log_score(points: Floats) -> Floats:
            predictions = [process.predict(points, running) for process in self.processes]
            pairs = zip(self.processes, predictions, strict=True)
            penalty: Floats = np.min(
                [region.compute_penalty(*p, self.space.dim) for p in pairs], axis=0
            )
            return (
                _estimate_log_gain(warped, volumes, predictions, region.exploration_scale) - penalty
            )

        return log_score


def _sample_undominated(
    values: Floats, front: Floats, focus: Floats, rng: Rng
) -> tuple[Floats, Floats]:
    """Return points just beyond the front, near `focus`, and the volume that each represents.

    Each sample lies on a random ray from the reference point, a little past where the ray leaves
    the dominated region.
    """
    count, objectives = front.shape
    ideal, span = find_ideal_and_span(values, front)
    # The front may not have reached its ends yet, so some asks use a distant reference point.
    typical = (np.quantile(values, _FARTHEST_REFERENCE, axis=0) - ideal) / span - 1
    margin = _MARGINS[0] * (np.maximum(typical, _MARGINS[1]) / _MARGINS[0]) ** (rng.random() ** 2)
    span = (1 + margin) * span
    reference, fineness = ideal + span, _MIN_DEPTH / (1 + margin.max())
    gains = np.maximum((reference - front) / span, 0)
    share = min(1.0, _MAX_RESOLVED / count) ** (1 / (objectives - 1))
    toward = np.maximum((reference - focus) / span, 1e-3)
    rays = np.abs(rng.standard_normal((_SAMPLES, objectives))) + 1e-9
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    rays = share * rays + (1 - share) * toward / np.linalg.norm(toward)
    reached = np.full((_SAMPLES, count), np.inf)
    for column in range(objectives):
        np.minimum(reached, gains[:, column] / rays[:, column, None], out=reached)
    surface = np.maximum(reached.max(axis=1), _MIN_DEPTH)
    depth = (fineness * share) ** ((np.arange(_SAMPLES) + rng.random()) / _SAMPLES)
    radius = surface + depth
    samples = reference - span * radius[:, None] * rays
    ties = np.minimum((values <= ideal + _TIE * span).sum(axis=0) - 1, _MAX_TIES)
    return samples, depth * radius ** (objectives - 1) * _WEIGHT_PER_TIE ** (
        (samples < ideal) @ ties
    )


def _estimate_log_gain(
    samples: Sequence[Floats],
    volumes: Floats,
    predictions: Sequence[Prediction],
    exploration_scale: float,
) -> Floats:
    """Return log sum(volume * P(candidate dominates the sample)) for each candidate.

    `samples` and `predictions` have an entry for each objective, on that model's warped scale.
    """
    inverse_probabilities = np.ones((len(predictions[0].mean), len(volumes)))
    limit = 700 / len(samples)  # so that the product stays finite
    for warped, (mean, deviation, _, _) in zip(samples, predictions, strict=True):
        odds = (mean - warped) * (_LOGISTIC / (exploration_scale * deviation))
        np.exp(odds.clip(-limit, limit, out=odds), out=odds)
        odds += 1
        inverse_probabilities *= odds
    gain: Floats = np.log((1 / inverse_probabilities) @ volumes + 1e-308)
    return gain
