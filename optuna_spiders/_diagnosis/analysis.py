"""Gathers the findings about one objective from the two models of its results."""

from __future__ import annotations

import contextlib
import math
import numbers

import numpy as np

from optuna_spiders._diagnosis.effects import Effects
from optuna_spiders._diagnosis.estimates import Estimates
from optuna_spiders._diagnosis.findings import Best, FamilyResult, Findings, NarrowRange, Point
from optuna_spiders._diagnosis.ranges import find_limits, suggest_range
from optuna_spiders._diagnosis.source import ReportSource
from optuna_spiders._search.structure.conditional_variables import ConditionalVariables
from optuna_spiders._surrogate.denoising import Denoiser

# An answer needs this many trials, and this many more than the best trial has parameters.
_MIN_TRIALS, _SPARE_TRIALS = 10, 4
_LATE_SHARE = 1 / 3
_MAX_RANGES = 50  # only so many of the most important parameters have their bounds checked
_MAX_FAMILY_ROWS = 300  # the conditions are learnt from at most this many, evenly spaced
# Under constraints, a bound holds a parameter back only if the best point is this close to it.
_FEASIBLE_NEAR_BOUND = 0.1


class Analysis:
    """Answers the report's questions for one objective."""

    def __init__(self, source: ReportSource, objective: int) -> None:
        self._source, self._objective = source, source.objectives[objective]
        self._trials, self._sign = source.outcomes.trials, source.outcomes.signs[objective]
        self._place, self._data = objective, source.outcomes.measure(objective)
        self._model = Denoiser(self._data)
        self._columns = list(source.outcomes.variables)
        active = int(np.isfinite(self._data.points[self._model.best]).sum())
        self._needed = max(_MIN_TRIALS, active + _SPARE_TRIALS)
        self._estimates = self._estimate()
        self._best = (self._estimates or self._model).best

    def _estimate(self) -> Estimates | None:
        data, fit = self._data, self._model.fit
        enough = data.find_measured().sum() >= self._needed
        if fit is None or not enough or math.isinf(data.values[self._model.best]):
            return None
        try:
            return Estimates(self._source, self._model, fit, self._sign)
        except np.linalg.LinAlgError:
            return None

    def run(self) -> Findings:
        """Return all the findings."""
        source, data, best = self._source, self._data, self._best
        values, luckiest = (self._sign * data.values).tolist(), data.find_best_observed()
        found = Findings(
            objective=self._objective,
            maximize=self._sign < 0,
            noun=source.noun,
            counts=source.count_trials(data.eligible),
            needed=self._needed,
            best=Best(self._trials[best].number, source.get_params(best), values[best]),
            luckiest=(self._trials[luckiest].number, values[luckiest]),
            notes=source.list_notes(best, self._place),
            late_count=round(_LATE_SHARE * len(self._trials)),
        )
        if self._estimates is not None:
            found = self._add_estimates(found, self._estimates)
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

    def _add_estimates(self, found: Findings, estimates: Estimates) -> Findings:
        data, measured = self._data, self._data.find_measured()
        # A penalty is no baseline, but the estimator as given is one even if it has no point.
        sound = np.isfinite(data.values) & (measured | np.isnan(data.points).all(axis=1))
        baseline = self._source.find_baseline(sound & data.eligible)
        early = estimates.find_best_before(len(self._trials) - found.late_count)
        return found._replace(
            best=estimates.describe_best(found.best),
            gain=estimates.measure_gain(*baseline),
            late_gain=None if early is None else estimates.measure_late_gain(early),
        )

    def _add_effects(self, found: Findings, conditions: ConditionalVariables) -> Findings:
        data, names = self._data, self._source.names
        usable = data.find_usable()
        if data.space is None or usable.sum() < self._needed or not data.eligible[usable].any():
            return found
        best = self._best if usable[self._best] else data.find_best_observed(usable)
        point = data.points[best]
        effects = Effects(data, data.space, np.nan_to_num(point, nan=0.5), conditions)
        shares = effects.compute_importances()
        ranked = np.argsort(-shares, kind="stable").tolist()
        ordered = ~data.space.categorical & ~np.isnan(point) & (data.space.levels != 2)
        checked = [column for column in ranked if ordered[column] and effects.any][:_MAX_RANGES]
        narrow = (self._check_range(effects, column, point[column]) for column in checked)
        return found._replace(
            importances={names[self._columns[column]]: float(shares[column]) for column in ranked},
            narrow_ranges=[each for each in narrow if each],
        )

    def _check_range(self, effects: Effects, column: int, best: float) -> NarrowRange | None:
        name, side = self._columns[column], effects.find_pressed_bound(column)
        if side is None or (axis := self._source.get_axis(name)) is None:
            return None
        is_constrained = "infeasible" in self._source.count_trials(self._data.eligible)
        if is_constrained and abs(best - (side == "high")) > _FEASIBLE_NEAR_BOUND:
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
        names, data = self._source.names, self._data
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
