"""Predicts a variable's range where it depends on others, as in `suggest_int("b", 0, a)`."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np

from optuna_spiders._base.arrays import Floats, Indices
from optuna_spiders._base.space import Space
from optuna_spiders._search.structure.seen import hash_points

_HISTORY = 200
_LIKELY_CAUSES = 3  # the number of most correlated variables that are tried as a single cause
_MAX_TERMS = 20  # in a linear rule
_MAX_RELATIVE_ERROR = 0.3  # a rule is kept if its error is below this share of the bound's spread

_Rule = Callable[[Floats], Floats]


class DependentRanges:
    """Models each varying bound as a function of one variable, or a linear function of several.

    In a fully discrete space, each range that was seen is also remembered exactly. Everything here
    is in the user's values, not in coordinates.
    """

    def __init__(self, space: Space) -> None:
        self._space = space
        self._values: Floats = np.empty((0, space.dim))
        self._bounds: dict[int, Floats] = {}  # a row of low and high for each row of values
        self._rules: dict[tuple[int, int], _Rule] = {}
        self.steps = space.step.copy()  # a trial's step may be coarser than that of the axis
        self._seen_bounds: dict[tuple[int, int], Floats] = {}

    @property
    def columns(self) -> list[int]:
        """The variables whose ranges vary."""
        return sorted(self._bounds)

    def learn(self, values: Floats, bounds: dict[int, Floats]) -> None:
        """Learn from new points, and refit each rule that mispredicts them.

        `bounds` maps each varying column to a row of (low, high, step) for each point, with NaN
        where the point lacks that variable.
        """
        self._values = np.concatenate([self._values, np.nan_to_num(values)])[-_HISTORY:]
        for column, given in bounds.items():
            new = given[:, :2]
            for step in given[new[:, 0] < new[:, 1], 2][-1:]:
                self.steps[column] = step
            known = self._bounds.get(column, np.empty((0, 2)))
            self._bounds[column] = np.concatenate([known, new])[-_HISTORY:]
            present = ~np.isnan(new[:, 0])
            missed = ~np.isclose(self.predict(values, column), new, rtol=1e-9, atol=0)
            for side in np.flatnonzero(missed[present].any(axis=0)).tolist():
                self._fit_rule(column, side)
            if self._space.all_discrete:
                keys = self._make_keys(values[present], column)
                self._seen_bounds.update(zip(keys, new[present], strict=True))

    def relearn(self) -> None:
        """Fit every rule again to the stored points."""
        for column, side in itertools.product(self._bounds, (0, 1)):
            self._fit_rule(column, side)

    def predict(self, values: Floats, column: int) -> Floats:
        """Return the predicted (low, high) of one variable at each point."""
        space = self._space
        bounds = np.tile([space.low[column], space.high[column]], (len(values), 1))
        for side in (0, 1):
            if rule := self._rules.get((column, side)):
                bounds[:, side] = rule(np.nan_to_num(values))
        if step := space.step[column]:
            bounds = space.low[column] + np.rint((bounds - space.low[column]) / step) * step
        for row, key in enumerate(self._make_keys(values, column) if self._seen_bounds else ()):
            bounds[row] = self._seen_bounds.get(key, bounds[row])
        return bounds.clip(space.low[column], space.high[column])

    def _make_keys(self, values: Floats, column: int) -> list[tuple[int, int]]:
        return [(column, key) for key in hash_points(np.delete(values, column, axis=1))]

    def _fit_rule(self, column: int, side: int) -> None:
        """Fit the lower (0) or upper (1) bound with the rule of least leave-one-out error."""
        self._rules.pop((column, side), None)
        present = ~np.isnan(self._bounds[column][:, side])
        values, bound = self._values[present], self._bounds[column][present, side]
        spread = values.std(axis=0)
        spread[column] = 0
        causes = np.flatnonzero(spread)
        if len(bound) < 3 or not np.ptp(bound) or not len(causes):
            return
        correlations = np.abs((bound - bound.mean()) @ values[:, causes]) / spread[causes]
        causes = causes[np.argsort(-correlations, kind="stable")]
        rules = [_fit_interpolation(values, cause, bound) for cause in causes[:_LIKELY_CAUSES]]
        rules += [
            _fit_linear(values, causes[:count], bound)
            for count in {1, min(len(causes), _MAX_TERMS)}
            if len(bound) > count + 1
        ]
        error, rule = min(rules, key=lambda each: each[0])
        if error < _MAX_RELATIVE_ERROR * np.abs(bound - bound.mean()).mean():
            self._rules[column, side] = rule


def _fit_interpolation(values: Floats, cause: int, bound: Floats) -> tuple[float, _Rule]:
    """Return the leave-one-out error of interpolating along one variable, and that rule."""
    order = values[:, cause].argsort(kind="stable")
    x, y = values[order, cause], bound[order]
    span = x[2:] - x[:-2]
    between = y[:-2] + (y[2:] - y[:-2]) * (x[1:-1] - x[:-2]) / np.where(span, span, 1)
    return float(np.abs(between - y[1:-1]).mean()), partial(_interpolate, cause, x, y)


def _interpolate(cause: int, x: Floats, y: Floats, values: Floats) -> Floats:
    return np.interp(values[:, cause], x, y)


def _fit_linear(values: Floats, causes: Indices, bound: Floats) -> tuple[float, _Rule]:
    """Return the leave-one-out error of a least-squares fit, and that rule."""
    centre, spread = values[:, causes].mean(axis=0), values[:, causes].std(axis=0)
    terms = (values[:, causes] - centre) / spread
    inverse = np.linalg.pinv(terms)
    weights, intercept = inverse @ (bound - bound.mean()), bound.mean()
    leverage = 1 / len(bound) + np.einsum("ij,ji->i", terms, inverse)
    errors = np.abs(intercept + terms @ weights - bound) / np.maximum(1 - leverage, 1e-6)
    return float(
        errors.mean()
    ), lambda rows: intercept + (rows[:, causes] - centre) / spread @ weights
