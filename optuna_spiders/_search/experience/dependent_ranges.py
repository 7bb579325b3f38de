"""The range that a variable will have at a point, where that depends on the other variables."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np

from optuna_spiders._base.arrays import Floats, Indices
from optuna_spiders._base.space import Space
from optuna_spiders._search.experience.seen import fingerprints

_HISTORY = 200
_LIKELY_CAUSES = 3  # the most correlated variables, each tried as a bound's only cause
_MOST_TERMS = 20  # in a linear rule
_USEFUL = 0.3  # a rule's error, as a share of the bound's own spread

_Rule = Callable[[Floats], Floats]


class DependentRanges:
    """Each bound is a function of one variable or a linear one of several, if either fits.

    In a discrete space the ranges that were met are also remembered one by one, whatever rule
    made them. All is in the user's values, not in coordinates.
    """

    def __init__(self, space: Space) -> None:
        self._space = space
        self._values: Floats = np.empty((0, space.dim))
        self._bounds: dict[int, Floats] = {}  # a row of low and high for each row of values
        self._rules: dict[tuple[int, int], _Rule] = {}
        self.steps = space.step.copy()  # a range may be coarser than the axis that covers all
        self._met: dict[tuple[int, int], Floats] = {}

    @property
    def columns(self) -> list[int]:
        return sorted(self._bounds)

    def learn(self, values: Floats, bounds: dict[int, Floats]) -> None:
        """`bounds` always has the same columns, with rows of low, high and step, or NaN."""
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
                self._explain(column, side)
            if self._space.all_discrete:
                keys = self._keys(values[present], column)
                self._met.update(zip(keys, new[present], strict=True))

    def relearn(self) -> None:
        for column, side in itertools.product(self._bounds, (0, 1)):
            self._explain(column, side)

    def predict(self, values: Floats, column: int) -> Floats:
        """A row of low and high for each point."""
        space = self._space
        bounds = np.tile([space.low[column], space.high[column]], (len(values), 1))
        for side in (0, 1):
            if rule := self._rules.get((column, side)):
                bounds[:, side] = rule(np.nan_to_num(values))
        if step := space.step[column]:
            bounds = space.low[column] + np.rint((bounds - space.low[column]) / step) * step
        for row, key in enumerate(self._keys(values, column) if self._met else ()):
            bounds[row] = self._met.get(key, bounds[row])
        return bounds.clip(space.low[column], space.high[column])

    def _keys(self, values: Floats, column: int) -> list[tuple[int, int]]:
        return [(column, key) for key in fingerprints(np.delete(values, column, axis=1))]

    def _explain(self, column: int, side: int) -> None:
        """Take the rule that best predicts each row from the others."""
        self._rules.pop((column, side), None)
        present = ~np.isnan(self._bounds[column][:, side])
        values, bound = self._values[present], self._bounds[column][present, side]
        spread = values.std(axis=0)
        spread[column] = 0
        causes = np.flatnonzero(spread)
        if len(bound) < 3 or not np.ptp(bound) or not len(causes):
            return
        pulls = np.abs((bound - bound.mean()) @ values[:, causes]) / spread[causes]
        causes = causes[np.argsort(-pulls, kind="stable")]
        rules = [_curve(values, cause, bound) for cause in causes[:_LIKELY_CAUSES]]
        rules += [
            _linear(values, causes[:count], bound)
            for count in {1, min(len(causes), _MOST_TERMS)}
            if len(bound) > count + 1
        ]
        error, rule = min(rules, key=lambda each: each[0])
        if error < _USEFUL * np.abs(bound - bound.mean()).mean():
            self._rules[column, side] = rule


def _curve(values: Floats, cause: int, bound: Floats) -> tuple[float, _Rule]:
    order = values[:, cause].argsort(kind="stable")
    x, y = values[order, cause], bound[order]
    span = x[2:] - x[:-2]
    between = y[:-2] + (y[2:] - y[:-2]) * (x[1:-1] - x[:-2]) / np.where(span, span, 1)
    return float(np.abs(between - y[1:-1]).mean()), partial(_interpolate, cause, x, y)


def _interpolate(cause: int, x: Floats, y: Floats, values: Floats) -> Floats:
    return np.interp(values[:, cause], x, y)


def _linear(values: Floats, causes: Indices, bound: Floats) -> tuple[float, _Rule]:
    centre, spread = values[:, causes].mean(axis=0), values[:, causes].std(axis=0)
    terms = (values[:, causes] - centre) / spread
    inverse = np.linalg.pinv(terms)
    weights, level = inverse @ (bound - bound.mean()), bound.mean()
    leverage = 1 / len(bound) + np.einsum("ij,ji->i", terms, inverse)
    errors = np.abs(level + terms @ weights - bound) / np.maximum(1 - leverage, 1e-6)
    return float(errors.mean()), lambda rows: level + (rows[:, causes] - centre) / spread @ weights
