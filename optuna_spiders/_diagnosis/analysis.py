"""Gathers the findings about one objective from its true values and its effects."""

from __future__ import annotations

import contextlib
import math
import numbers

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._diagnosis.effects import Effects
from optuna_spiders._diagnosis.estimates import Estimates
from optuna_spiders._diagnosis.findings import (
    Best,
    FamilyResult,
    Findings,
    NarrowRange,
    Point,
    Side,
)
from optuna_spiders._diagnosis.ranges import find_limits, suggest_range
from optuna_spiders._diagnosis.source import ReportSource
from optuna_spiders._search.structure.conditional_variables import ConditionalVariables
from optuna_spiders._surrogate.true_values import MIN_RESULTS, count_needed

_LATE_SHARE = 1 / 3
_MAX_RANGES = 50  # only so many of the most important parameters have their bounds checked
_MAX_FAMILY_ROWS = 300  # the conditions are learnt from at most this many, evenly spaced
# If a constraint binds, a bound holds a parameter back only if the best point is this close to it.
_ON_BOUND = 0.02
_MAX_BINDING = 3  # constraints, since each takes a model of its own


def _find_pressed(
    effects: Effects, point: Floats, columns: list[int], reach: float
) -> dict[int, Side]:
    """Return the bounds within `reach` of a point, towards which the values still fall."""
    sides = {column: effects.find_pressed_bound(column) for column in columns if effects.any}
    return {
        c: side for c, side in sides.items() if side and abs(point[c] - (side == "high")) <= reach
    }


class Analysis:
    """Answers the report's questions for one objective."""

    def __init__(self, source: ReportSource, objective: int) -> None:
        self._source, self._objective = source, source.objectives[objective]
        self._trials, self._sign = source.outcomes.trials, source.outcomes.signs[objective]
        self._place, self._told = objective, source.outcomes.measure(objective)
        self._binding = source.outcomes.find_binding(objective)
        self._columns = list(source.outcomes.variables)
        self._estimates = Estimates(source, self._told, self._sign)
        self._data, self._best = self._estimates.truth.data, self._estimates.truth.best

    def run(self) -> Findings:
        """Return all the findings."""
        source, data, best = self._source, self._told, self._best
        values, luckiest = (self._sign * data.values).tolist(), data.find_best_observed()
        found = Findings(
            objective=self._objective,
            maximize=self._sign < 0,
            noun=source.noun,
            counts=source.count_trials(data.eligible),
            needed=MIN_RESULTS,
            best=Best(self._trials[best].number, source.get_params(best), values[best]),
            luckiest=(self._trials[luckiest].number, values[luckiest]),
            notes=source.list_notes(best, self._place),
            late_count=round(_LATE_SHARE * len(self._trials)),
        )
        has_enough = data.find_usable().sum() >= MIN_RESULTS
        # Folds show the noise, so with them two results already tell of a value and a gain.
        has_folds = self._estimates.known_noise is not None and data.eligible.sum() > 1
        if (has_enough or has_folds) and math.isfinite(values[best]):
            found = self._add_estimates(found)
        if has_enough and math.isfinite(values[best]):
            found = self._add_late_gain(found)
        choices = []
        if (conditions := self._learn_conditions()) is not None:
            choices = [self._columns[each] for each in conditions.branching_columns]
            with contextlib.suppress(np.linalg.LinAlgError):  # the other answers still stand
                found = self._add_effects(found, conditions)
        return self._add_points(found._replace(families=self._list_families(choices)))

    def _learn_conditions(self) -> ConditionalVariables | None:
        if self._data.space is None:
            return None
        points = self._data.points[~np.isnan(self._data.points).all(axis=1)]
        conditions = ConditionalVariables(self._data.space)
        conditions.learn(points[:: math.ceil(len(points) / _MAX_FAMILY_ROWS)])
        return conditions

    def _add_estimates(self, found: Findings) -> Findings:
        data, measured, estimates = self._data, self._data.find_measured(), self._estimates
        # A penalty is no baseline, but the estimator as given is one even if it has no point.
        sound = np.isfinite(data.values) & (measured | np.isnan(data.points).all(axis=1))
        baseline = self._source.find_baseline(sound & data.eligible)
        return found._replace(
            best=estimates.describe_best(found.best),
            gain=estimates.measure_gain(*baseline),
        )

    def _add_late_gain(self, found: Findings) -> Findings:
        early = self._estimates.truth.find_best_before(len(self._trials) - found.late_count)
        if early is None:
            return found
        return found._replace(late_gain=self._estimates.measure_late_gain(early))

    def _add_effects(self, found: Findings, conditions: ConditionalVariables) -> Findings:
        data, names = self._data, self._source.names
        usable = data.find_usable()
        if usable.sum() < count_needed(data) or not data.eligible[usable].any():
            return found
        best = self._best if usable[self._best] else data.find_best_observed(usable)
        point = data.points[best]
        effects = Effects(data, point, conditions)
        shares = effects.compute_importances()
        ranked = np.argsort(-shares, kind="stable").tolist()
        checked = [column for column in ranked if effects.ordered[column]][:_MAX_RANGES]
        pressed = self._find_pressed_by_constraints(point, checked, conditions)
        reach = _ON_BOUND if len(self._binding) else math.inf
        pressed |= _find_pressed(effects, point, checked, reach)
        narrow = (self._suggest_range(each, pressed[each]) for each in checked if each in pressed)
        return found._replace(
            importances={names[self._columns[column]]: float(shares[column]) for column in ranked},
            narrow_ranges=[each for each in narrow if each],
        )

    def _find_pressed_by_constraints(
        self, point: Floats, columns: list[int], conditions: ConditionalVariables
    ) -> dict[int, Side]:
        """Return the bounds at the best point, towards which a binding constraint still eases."""
        pressed: dict[int, Side] = {}
        columns = [each for each in columns if min(point[each], 1 - point[each]) <= _ON_BOUND]
        for place in self._binding[:_MAX_BINDING] if columns else ():
            data = self._data._replace(values=self._source.outcomes.constraints[:, place])
            if data.find_usable().sum() >= count_needed(self._data):
                pressed |= _find_pressed(
                    Effects(data, point, conditions), point, columns, _ON_BOUND
                )
        return pressed

    def _suggest_range(self, column: int, side: Side) -> NarrowRange | None:
        name = self._columns[column]
        if (axis := self._source.get_axis(name)) is None:
            return None
        return suggest_range(self._source.names[name], axis, side, find_limits(name, self._columns))

    def _list_families(self, choices: list[str]) -> list[FamilyResult]:
        """Return the families, the best first, or nothing if there is only one."""
        labels = np.array(self._source.list_families(choices), dtype=object)
        values, families = np.where(self._data.eligible, self._data.values, np.inf), []
        for label in filter(None, dict.fromkeys(labels[values.argsort(kind="stable")])):
            best = values[labels == label].min()
            shown = float(self._sign * best) if best < np.inf else math.nan
            families.append(FamilyResult(label, int((labels == label).sum()), shown))
        return families if len(families) > 1 else []

    def _add_points(self, found: Findings) -> Findings:
        """Add the trials for the figure, with a parameter that is too narrow or matters most."""
        names, data = self._source.names, self._told
        shown = next(iter([*(each.name for each in found.narrow_ranges), *found.importances]), None)
        column = next((name for name in names if names[name] == shown), None)

        def get_setting(row: int) -> float | str | None:
            if column not in self._trials[row].params:
                return None
            value = self._source.get_setting(row, column)
            is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
            return float(value) if is_number else str(value)

        points = [
            Point(
                trial.number,
                float(self._sign * data.values[row]),
                bool(data.eligible[row]),
                get_setting(row),
            )
            for row, trial in enumerate(self._trials)
        ]
        return found._replace(shown=shown, points=points)
