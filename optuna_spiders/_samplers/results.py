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
from optuna_spiders._samplers.folds import ESTIMATED, SHARE_OF_FOLDS
from optuna_spiders._samplers.layout import Layout
from optuna_spiders._samplers.tags import Tag
from optuna_spiders._search.search import NO_PARENT
from optuna_spiders._surrogate.curves import Reports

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
    work: float
    reports: Reports
    cost: float
    tag: Tag | None


class TrialConverter:
    """Converts a study's trials, in the order in which they finish."""

    def __init__(self, study: Study, cost: CostOption) -> None:
        self._cost = cost
        self._signs = [-1.0 if d == StudyDirection.MAXIMIZE else 1.0 for d in study.directions]
        self._constraint_columns: dict[str, None] = {}
        self.has_ordered_steps = not storage.prunes_by_instance(study)

    def convert(self, trial: FrozenTrial, tag: Tag | None, foreign: bool) -> Result:
        """Return a trial's result, with every objective turned into one to minimize.

        `foreign` says that the trial was made in another study.
        """
        work, reports = 1.0, self._read_reports(trial)
        if ESTIMATED in trial.system_attrs:
            trial, value = copy.copy(trial), attributes.decode(trial.system_attrs, ESTIMATED)
            trial.state, trial.value = TrialState.COMPLETE, value
            work, reports = trial.user_attrs.get(SHARE_OF_FOLDS, 1.0), Reports({})
        given, state, signs = get_constraints(trial), _STATES[trial.state], self._signs
        self._constraint_columns |= dict.fromkeys(sorted(given))
        constraints = [float(given.get(name, math.nan)) for name in self._constraint_columns]
        values = [math.inf] * len(signs)
        if state == COMPLETE and not any(map(math.isnan, given.values())):
            values = [sign * value for sign, value in zip(signs, trial.values, strict=True)]
        elif state == PRUNED and reports.by_step:
            values, work = [self._find_level(reports)], 0.0  # until `CurveModel` estimates it
        source = OWN if tag or (storage.get_enqueued_params(trial) and not foreign) else IMPORTED
        point = trial.number, trial.params, trial.distributions
        failed_early = ESTIMATED in trial.system_attrs and math.isinf(values[0])
        cost = math.nan if failed_early else get_cost(self._cost, trial)
        return Result(*point, values, constraints, state, source, work, reports, cost, tag)

    def _read_reports(self, trial: FrozenTrial) -> Reports:
        if len(self._signs) > 1:
            return Reports({})
        by_step = {step: self._signs[0] * each for step, each in trial.intermediate_values.items()}
        # A 1 is too common among a network's parameters to mean a single epoch.
        planned = (
            self.has_ordered_steps and len(by_step) > 1 and len(by_step) in _list_counts(trial)
        )
        return Reports(by_step, trial.state == TrialState.PRUNED, planned)

    def _find_level(self, reports: Reports) -> float:
        """Return the last report, or the mean if the steps name instances."""
        if self.has_ordered_steps:
            return reports.by_step[max(reports.by_step)]
        return sum(sorted(reports.by_step.values())) / len(reports.by_step)


def _list_counts(trial: FrozenTrial) -> list[int]:
    return [value for value in trial.params.values() if isinstance(value, int)]


def to_observations(
    results: Sequence[Result], layout: Layout, space: Space, memo_size: int
) -> Observations:
    """Build the table of these results, with their points in the layout's `space`."""
    points = layout.to_points(space, [result.params for result in results])
    constraints = np.full((len(results), len(results[-1].constraints)), np.nan)
    if constraints.size:
        for row, result in zip(constraints, results, strict=True):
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
    table.work, table.costs = np.array([(r.work, r.cost) for r in results]).T
    # A point outside the current ranges still informs the model, but cannot be the best or a
    # parent.
    outside = ((points < space.lower) | (points > space.upper)).any(axis=1)
    if layout.fixed or np.isnan(points.sum()):
        present = np.array([[name in r.params for name in layout.distributions] for r in results])
        other = np.abs(points - layout.to_points(space, [layout.fixed])) > 0
        outside |= (present & (np.isnan(points) | other)).any(axis=1)
    table.violations[outside] = np.inf
    table.memos[outside] = NO_PARENT
    return table
