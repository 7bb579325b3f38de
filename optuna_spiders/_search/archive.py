"""The observations that the guided search remembers, and how they rank for one ask."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from optuna_spiders._base.arrays import Floats, Rng
from optuna_spiders._base.fronts import find_ideal_and_span, is_nondominated, rank_by_fronts
from optuna_spiders._base.observations import Observations
from optuna_spiders._base.scores import VALUE, Scores, clip_values, make_sort_keys, order
from optuna_spiders._surrogate.warping import find_penalties

SIZE = 400  # rows, past which it is thinned
_KEPT = ((100, 200), (250, 100))  # of the best and the latest: for one objective, and for a front
_TIE_BREAK = 0.01  # of the other objectives, so that no dominated point is ever the focus
_OVERSHOOT = 0.1  # of the front's range: the rays start beyond its best values, to reach its ends
_LEAVING_PER_TIE = 0.15  # the chance of looking past a best value, for each time that it recurs
_MOST_LEAVING = 0.7  # the other asks stay, since a lower step may lie just beside it


def overall_scores(known: Observations) -> Scores:
    """With several objectives, a row's value is its place, front by front."""
    if known.values.shape[1] == 1:
        return known.scores
    return rank_by_fronts(known.scores, known.values, SIZE)


def thinned(known: Observations) -> Observations:
    if len(known) <= SIZE:
        return known
    best, latest = _KEPT[known.values.shape[1] > 1]
    kept = np.arange(len(known)) >= len(known) - latest
    kept[order(make_sort_keys(overall_scores(known)))[:best]] = True
    return known[kept]


def is_flat(known: Observations) -> bool:
    """Does nothing yet tell one point from another?"""
    return not ((known.values != known.values[0]).any() or np.ptp(make_sort_keys(known.scores)))


def without_penalties(known: Observations) -> Observations:
    """Values that only say that a run went wrong become failures."""
    (rows,) = known.measured.nonzero()
    for column in known.values[rows].T if len(rows) else ():
        if len(wrong := rows[find_penalties(column, known.points[rows])]):
            known = replace(known, values=known.values.copy(), violations=known.violations.copy())
            known.values[wrong] = known.violations[wrong] = np.inf
    return known


def wants_another_basin(known: Observations, rng: Rng) -> bool:
    """A best value that keeps recurring draws the model back, to tie with it once more."""
    values = known.values[known.violations == 0]
    ties = np.count_nonzero(values == values.min(initial=np.inf)) - 1
    if values.shape[1] > 1 or not 0 < ties < len(values) - 2:
        return False
    return bool(rng.random() < min(_LEAVING_PER_TIE * ties, _MOST_LEAVING))


def without_the_plateau(known: Observations) -> Observations:
    """The points that tie for the best value become middling ones."""
    feasible = known.values[known.violations == 0]
    others = np.sort(feasible[feasible > feasible.min()])
    if not len(others):
        return known
    tied = (known.values == feasible.min()) & (known.violations == 0)[:, None]
    return replace(known, values=np.where(tied, others[len(others) // 2], known.values))


def scores_for(known: Observations, number: int) -> Scores:
    """With several objectives, a row's value is how far it lies along this ask's ray."""
    scores, (rows,) = known.scores, known.measured.nonzero()
    if known.values.shape[1] > 1 and len(rows):
        values, violations = clip_values(known.values[rows]), known.violations[rows]
        best = values[violations == violations.min()]
        ideal, span = find_ideal_and_span(values, best[is_nondominated(best)])
        shares, weights = (values - ideal) / span + _OVERSHOOT, _ray(number, len(ideal))
        scores[rows, VALUE] = (shares / weights).max(axis=1) + _TIE_BREAK * shares.sum(axis=1)
    return scores


def _ray(number: int, objectives: int) -> Floats:
    """Weights that sum to one. Those of consecutive asks lie far apart, so a batch spreads out."""
    root = 2.0
    for _ in range(20):  # of x^m = x + 1, whose powers give a Kronecker sequence of low discrepancy
        root = (1 + root) ** (1 / objectives)
    cuts = np.sort((0.5 + number / root ** np.arange(1, objectives)) % 1)
    return np.diff(cuts, prepend=0, append=1) + 1e-6
