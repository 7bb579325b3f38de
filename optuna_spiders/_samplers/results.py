"""Converts finished trials to rows of the table of observations."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from optuna_spiders._base import attributes
from optuna_spiders._base.observations import COMPLETE, FAILED, IMPORTED, OWN, PRUNED, Observations
from optuna_spiders._base.optuna_versions import get_constraints
from optuna_spiders._base.space import Space
from optuna_spiders._samplers import storage
from optuna_spiders._samplers.costs import CostOption, get_cost
from optuna_spiders._samplers.layout import Layout
from optuna_spiders._samplers.tags import Tag
from optuna_spiders._search.search import NO_PARENT
from optuna_spiders._surrogate.curves import CurveModel

# A system attribute with the value that a pruned or failed trial should count as completed with.
# `SpiderSearchCV` sets it: a few folds predict the others well, and a failed fit would fail again.
ESTIMATED = "optuna_spiders:estimated_value"
# A user attribute that goes with it: the share of the folds that the estimate rests on.
SHARE_OF_FOLDS = "share_of_folds"
_STATES = {TrialState.COMPLETE: COMPLETE, TrialState.PRUNED: PRUNED, TrialState.FAIL: FAILED}
# A point outside the current ranges is clipped at this many ranges from them, so that it cannot
# distort the model.
_FARTHEST = 3


class Result(NamedTuple):
    """A finished trial's outcome, in a form that does not depend on the layout."""

    number: int
    params: dict[str, Any]
    distributions: Mapping[str, BaseDistribution]
    values: Sequence[float]
    constraints: list[float]  # in the order in which they first appeared in the study
    state: int
    source: int
    variance: float
    cost: float
    tag: Tag | None


class TrialConverter:
    """Converts a study's trials, in the order in which they finish.

    The order matters because a pruned trial's value is estimated from earlier learning curves.
    """

    def __init__(self, study: Study, cost: CostOption) -> None:
        self._cost = cost
        self._signs = [-1.0 if d == StudyDirection.MAXIMIZE else 1.0 for d in study.directions]
        self._constraint_columns: dict[str, None] = {}
        self._curves = CurveModel(ordered=not storage.prunes_by_instance(study))

    def convert(self, trial: FrozenTrial, tag: Tag | None, foreign: bool) -> Result:
        """Return a trial's result, with every objective turned into one to minimize.

        `foreign` says that the trial was made in another study.
        """
        if ESTIMATED in trial.system_attrs:
            trial, value = copy.copy(trial), attributes.decode(trial.system_attrs, ESTIMATED)
            trial.state, trial.value = TrialState.COMPLETE, value
        given, state, signs = get_constraints(trial), _STATES[trial.state], self._signs
        self._constraint_columns |= dict.fromkeys(sorted(given))
        constraints = [float(given.get(name, math.nan)) for name in self._constraint_columns]
        curve = {step: signs[0] * value for step, value in trial.intermediate_values.items()}
        values, variance = [math.inf] * len(signs), 0.0
        if state == COMPLETE and not any(map(math.isnan, given.values())):
            values = [sign * value for sign, value in zip(signs, trial.values, strict=True)]
            self._curves.learn(curve, values[0], all(each <= 0 for each in given.values()))
        elif state == PRUNED and curve and len(signs) == 1:
            # Without an estimate, the last report is kept only to rank it among other such trials.
            mean, deviation = self._curves.estimate(curve) or (
                self._curves.get_level(curve),
                math.inf,
            )
            values, variance = [mean], deviation**2
        source = OWN if tag or (storage.get_enqueued_params(trial) and not foreign) else IMPORTED
        point = trial.number, trial.params, trial.distributions
        failed_early = ESTIMATED in trial.system_attrs and math.isinf(values[0])
        cost = math.nan if failed_early else get_cost(self._cost, trial)
        return Result(*point, values, constraints, state, source, variance, cost, tag)


def to_observations(
    results: Sequence[Result], layout: Layout, space: Space, memo_size: int
) -> Observations:
    """Build the table of these results, with their points in the layout's `space`."""
    points = layout.to_points(space, [result.params for result in results])
    constraints = np.full((len(results), len(results[-1].constraints)), np.nan)
    for row, result in zip(constraints, results, strict=True) if constraints.size else ():
        row[: len(result.constraints)] = result.constraints
    table = Observations.from_results(
        np.array([result.number for result in results]),
        points.clip(space.lower - _FARTHEST * space.width, space.upper + _FARTHEST * space.width),
        np.array([r.tag.memo if r.tag else [NO_PARENT] * memo_size for r in results], dtype=float),
        np.array([result.values for result in results], dtype=float),
        np.where(np.isnan(constraints), 0, constraints),
    )
    table.constraints = constraints
    table.states, table.sources = np.array([(r.state, r.source) for r in results]).T
    table.variances, table.costs = np.array([(r.variance, r.cost) for r in results]).T
    # A point outside the current ranges still informs the model, but cannot be the best or a
    # parent.
    outside = ((points < space.lower) | (points > space.upper)).any(axis=1)
    if layout.fixed or np.isnan(points.sum()):
        present = np.array([[name in r.params for name in layout.distributions] for r in results])
        other = np.abs(points - layout.to_points(space, [layout.fixed])) > 0
        outside |= (present & (np.isnan(points) | other)).any(axis=1)
    table.violations[outside | (table.variances == np.inf)] = np.inf
    table.memos[outside] = NO_PARENT
    return table
