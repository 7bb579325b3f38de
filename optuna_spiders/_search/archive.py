"""Operations on the guided search's archive of results: thinning, cleaning and ranking."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from optuna_spiders._base.arrays import Floats, Rng
from optuna_spiders._base.fronts import find_ideal_and_span, is_nondominated, rank_by_fronts
from optuna_spiders._base.observations import Observations
from optuna_spiders._base.scores import VALUE, Scores, clip_values, make_sort_keys, order
from optuna_spiders._surrogate.warping import find_penalties

MAX_SIZE = 400  # a larger archive is thinned
# The numbers of best and of latest rows that thinning keeps, for one objective and for several.
_KEPT = ((100, 200), (250, 100))
_TIE_BREAK = 0.01  # weight of the objectives' sum, so that a dominated point never ranks first
# The weights aim from this share of the range beyond the ideal point, to reach the front's ends.
_OVERSHOOT = 0.1
# The probability that an ask looks for another basin grows with each tie for the best value.
_LEAVE_CHANCE_PER_TIE = 0.15
_MAX_LEAVE_CHANCE = 0.7  # the other asks stay, as a better value may lie beside the plateau


def score_overall(observations: Observations) -> Scores:
    """Return the scores. With several objectives, a row's value is its Pareto rank."""
    if observations.values.shape[1] == 1:
        return observations.scores
    return rank_by_fronts(observations.scores, observations.values, MAX_SIZE)


def thin(observations: Observations) -> Observations:
    """Return the observations, cut to the best and the latest if there are over `MAX_SIZE`."""
    if len(observations) <= MAX_SIZE:
        return observations
    best, latest = _KEPT[observations.values.shape[1] > 1]
    kept = np.arange(len(observations)) >= len(observations) - latest
    kept[order(make_sort_keys(score_overall(observations)))[:best]] = True
    return observations[kept]


def is_flat(observations: Observations) -> bool:
    """Return whether all results are equal, so that a model has nothing to learn."""
    return not (
        (observations.values != observations.values[0]).any()
        or np.ptp(make_sort_keys(observations.scores))
    )


def mark_penalties_as_failed(observations: Observations) -> Observations:
    """Return the observations, with penalty values such as 1e30 turned into failures."""
    (rows,) = observations.measured.nonzero()
    if not len(rows):
        return observations
    for column in observations.values[rows].T:
        if len(penalized := rows[find_penalties(column, observations.points[rows])]):
            observations = replace(
                observations,
                values=observations.values.copy(),
                violations=observations.violations.copy(),
            )
            observations.values[penalized] = observations.violations[penalized] = np.inf
    return observations


def should_leave_plateau(observations: Observations, rng: Rng) -> bool:
    """Decide at random whether this ask should look away from a best value that keeps recurring.

    Otherwise the model would keep proposing points on that plateau.
    """
    values = observations.values[observations.violations == 0]
    ties = np.count_nonzero(values == values.min(initial=np.inf)) - 1
    if values.shape[1] > 1 or not 0 < ties < len(values) - 2:
        return False
    return bool(rng.random() < min(_LEAVE_CHANCE_PER_TIE * ties, _MAX_LEAVE_CHANCE))


def demote_plateau(observations: Observations) -> Observations:
    """Return the observations, with the ties for the best value set to the others' median."""
    feasible = observations.values[observations.violations == 0]
    others = np.sort(feasible[feasible > feasible.min()])
    if not len(others):
        return observations
    tied = (observations.values == feasible.min()) & (observations.violations == 0)[:, None]
    return replace(
        observations, values=np.where(tied, others[len(others) // 2], observations.values)
    )


def score_for_ask(observations: Observations, number: int) -> Scores:
    """Return the scores that rank the rows for one ask.

    With several objectives, a row's value is its augmented Chebyshev scalarization. Each ask has
    other weights, and so works on another part of the front.
    """
    scores, (rows,) = observations.scores, observations.measured.nonzero()
    if observations.values.shape[1] > 1 and len(rows):
        values, violations = clip_values(observations.values[rows]), observations.violations[rows]
        best = values[violations == violations.min()]
        ideal, span = find_ideal_and_span(values, best[is_nondominated(best)])
        shares, weights = (values - ideal) / span + _OVERSHOOT, _make_weights(number, len(ideal))
        scores[rows, VALUE] = (shares / weights).max(axis=1) + _TIE_BREAK * shares.sum(axis=1)
    return scores


def _make_weights(number: int, objectives: int) -> Floats:
    """Return weights that sum to 1. Consecutive numbers give very different weights."""
    root = 2.0
    # Solve x^m = x + 1. The root's powers give a Kronecker sequence, which has low discrepancy.
    for _ in range(20):
        root = (1 + root) ** (1 / objectives)
    cuts = np.sort((0.5 + number / root ** np.arange(1, objectives)) % 1)
    return np.diff(cuts, prepend=0, append=1) + 1e-6
