"""Expected gain in hypervolume, as a sum over points that the front does not yet dominate.

The gain is the integral, over that region, of the chance that a candidate dominates each point.
The sum needs no division of the region into boxes, so its cost is alike for any number of
objectives, and it holds for warped values too.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from optuna_spiders._base.arrays import Floats, Rng
from optuna_spiders._base.fronts import find_ideal_and_span, is_nondominated
from optuna_spiders._base.scores import clip_values
from optuna_spiders._surrogate.gaussian_process import GaussianProcess, Prediction
from optuna_spiders._surrogate.terms.term import Ask, Evidence, LogScore, Term
from optuna_spiders._surrogate.warping import Warp

_STRAIGHT = 3  # ranges of the front, modelled on a linear scale since all its parts count
_SAMPLES = 512
_RESOLVED = 40  # front members that so many samples tell apart; a denser front is sampled locally
_LEAST_DEPTH = 3e-3  # beyond the front, as a share of its range
_MARGINS = (0.1, 0.5)  # of the reference point beyond the front's range; each ask draws its own
_FARTHEST_REFERENCE = 0.75  # as a quantile of all values, if that is further
_TIE, _PAST_A_FLOOR, _MOST_TIES = 1e-6, 0.1, 8  # each tie leaves this share of the hope to pass it
_LOGISTIC = 1.702  # the logistic curve of this slope is within 0.01 of the normal one


class FrontGain(Term):
    def fit(self, evidence: Evidence) -> list[GaussianProcess]:
        known, usable = evidence.observations, evidence.observations.measured
        if np.count_nonzero(usable) < 2:
            return []
        values, processes = clip_values(known.values), []
        self._attained, self._focus = values[evidence.attained], values[evidence.sort_keys.argmin()]
        good = self._attained if len(self._attained) else values[usable]
        spans, self._warps = find_ideal_and_span(good, good[is_nondominated(good)])[1], []
        for kernel, column, span in zip(self.kernels, values.T, spans, strict=True):
            process, rows = kernel.near(known.points, usable, evidence.centre, known.variances)
            self._warps.append(Warp(column[rows], process.misfit, _STRAIGHT * span))
            process.fit(self._warps[-1].fitted)
            processes.append(process)
        return processes

    def log_score(self, ask: Ask) -> LogScore | None:
        (running, region, rng), values = ask, self._attained
        if not len(values):  # until a point is feasible, only feasibility counts
            return None
        if len(running):  # what they are expected to give counts as won
            models = zip(self.processes, self._warps, strict=True)
            expected = np.hstack([warp.undo(each.predict(running).mean) for each, warp in models])
            values = np.concatenate([values, clip_values(np.nan_to_num(expected))])
        samples, volumes = _undominated_samples(
            values, values[is_nondominated(values)], self._focus, rng
        )
        wanted = [warp(column) for warp, column in zip(self._warps, samples.T, strict=True)]

        def log_score(points: Floats) -> Floats:
            predictions = [process.predict(points, running) for process in self.processes]
            pairs = zip(self.processes, predictions, strict=True)
            outside: Floats = np.min([region.penalty(*p, self.space.dim) for p in pairs], axis=0)
            return _log_gain(wanted, volumes, predictions, region.boldness) - outside

        return log_score


def _undominated_samples(
    values: Floats, front: Floats, focus: Floats, rng: Rng
) -> tuple[Floats, Floats]:
    """Points just beyond the front, around `focus`, and the volume that each stands for."""
    count, objectives = front.shape
    ideal, span = find_ideal_and_span(values, front)
    # A front that has not yet found its ends must sometimes be rewarded for growing far.
    typical = (np.quantile(values, _FARTHEST_REFERENCE, axis=0) - ideal) / span - 1
    margin = _MARGINS[0] * (np.maximum(typical, _MARGINS[1]) / _MARGINS[0]) ** (rng.random() ** 2)
    span = (1 + margin) * span
    reference, fineness = ideal + span, _LEAST_DEPTH / (1 + margin.max())
    gains = np.maximum((reference - front) / span, 0)
    share = min(1.0, _RESOLVED / count) ** (1 / (objectives - 1))
    toward = np.maximum((reference - focus) / span, 1e-3)
    rays = np.abs(rng.standard_normal((_SAMPLES, objectives))) + 1e-9
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    rays = share * rays + (1 - share) * toward / np.linalg.norm(toward)
    reached = np.full((_SAMPLES, count), np.inf)
    for column in range(objectives):
        np.minimum(reached, gains[:, column] / rays[:, column, None], out=reached)
    surface = np.maximum(reached.max(axis=1), _LEAST_DEPTH)
    depth = (fineness * share) ** ((np.arange(_SAMPLES) + rng.random()) / _SAMPLES)
    radius = surface + depth
    samples = reference - span * radius[:, None] * rays
    # A best value that several points share is probably a floor, which no model knows of.
    ties = np.minimum((values <= ideal + _TIE * span).sum(axis=0) - 1, _MOST_TIES)
    return samples, depth * radius ** (objectives - 1) * _PAST_A_FLOOR ** ((samples < ideal) @ ties)


def _log_gain(
    samples: Sequence[Floats], volumes: Floats, predictions: Sequence[Prediction], boldness: float
) -> Floats:
    """`samples` and `predictions` have an entry for each objective, in that model's own scale."""
    against = np.ones((len(predictions[0].mean), len(volumes)))
    limit = 700 / len(samples)  # so that the product stays finite
    for wanted, (mean, deviation, _, _) in zip(samples, predictions, strict=True):
        odds = (mean - wanted) * (_LOGISTIC / (boldness * deviation))
        np.exp(odds.clip(-limit, limit, out=odds), out=odds)
        odds += 1
        against *= odds
    gain: Floats = np.log((1 / against) @ volumes + 1e-308)
    return gain
