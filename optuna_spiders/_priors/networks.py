"""The built-in beliefs about a neural network's parameters."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtr

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.variables import Variable, is_finite_number
from optuna_spiders._models import network_settings as known
from optuna_spiders._models.networks import COMPLEMENT, OPTIMIZER, RATE, find_parameter, split_words
from optuna_spiders._priors.beliefs import Belief, Cells, Marginal, find_edges

# How likely each kind of training is, before the range of its rate is seen.
_ANY_TRAINING = {known.ADAPTIVE: 0.6, known.SGD: 0.2, known.FINE_TUNING: 0.2}
_BY_ADAM = {known.ADAPTIVE: 0.75, known.FINE_TUNING: 0.25}
_BY_SGD = {known.SGD: 0.85, known.ADAPTIVE: 0.15}  # SGD fine-tunes at about Adam's usual rate
# People put a rate's range around the value that they expect, and a search's short trainings favour
# a higher one. These are the mean and the standard deviation of its place in the range.
_USUAL_PLACE, _PLACE_DEVIATION = 0.6, 0.3
# No belief is sharper than this share of the range. On a linear range of weight decays, it would
# otherwise allow nothing but the very smallest.
_MIN_WIDTH = 0.05
_MIN_MASS = 1e-3  # a range with less of the probability is in other units
_SMALLEST = 1e-30  # stands for 0 on a log scale


def build_network_belief(name: str, parameter: str, variables: Mapping[str, Variable]) -> Belief:
    """Return the belief about one of a network's parameters.

    Args:
        name: Its name in the study.
        parameter: Its usual name.
        variables: All of the trial's parameters, which show how the network is trained.
    """
    setting = parameter.removeprefix(COMPLEMENT)
    if parameter == RATE:
        return _GoodValues(_weigh_trainings(name, variables), uses_range=True)
    if setting in known.SETTINGS:
        return _GoodValues({setting: 1.0}, is_complement=setting != parameter)
    return _UsualChoices(known.ODDS.get(parameter, {}))


def _weigh_trainings(name: str, variables: Mapping[str, Variable]) -> dict[str, float]:
    """Return how likely each kind of training is, from what the names say of the optimizer."""
    parameters = {(find_parameter(n) or "").removeprefix(COMPLEMENT): n for n in variables}
    choices = variables[parameters[OPTIMIZER]].choices if OPTIMIZER in parameters else ()
    # The rate's own name says most, as in "sgd_lr". Among the choices, the search starts with Adam.
    for words in (split_words(name), " ".join(map(str, choices)).lower()):
        if re.search("adam|rmsprop", words):
            return _BY_ADAM
        if "sgd" in words:
            return _BY_SGD
    if parameters.keys() & {"beta1", "beta2", "epsilon"}:
        return _BY_ADAM
    return _BY_SGD if "momentum" in parameters else _ANY_TRAINING


class _UsualChoices(Belief):
    """Some choices, such as Adam, are likelier than the rest, however they are spelt."""

    def __init__(self, odds: Mapping[str, float]) -> None:
        self._odds = odds

    def cut_to(self, variable: Variable) -> Marginal | None:
        cells = Cells(variable)
        odds = [
            self._odds.get(re.sub(r"[\W_]", "", str(each)).lower(), 1) for each in cells.choices
        ]
        return Marginal.from_masses(cells, np.array(odds, float)) if len(set(odds)) > 1 else None


class _GoodValues(Belief):
    """A kernel density around the known good values of a setting, or of a mixture of settings."""

    def __init__(
        self, shares: Mapping[str, float], is_complement: bool = False, uses_range: bool = False
    ) -> None:
        self._shares, self._is_complement = shares, is_complement
        self._uses_range = uses_range
        self._scale = known.SETTINGS[next(iter(shares))].scale

    def cut_to(self, variable: Variable) -> Marginal | None:
        cells = Cells(variable)
        if not self._has_usual_units(cells):
            return None
        if cells.choices:
            return self._cut_to_choices(cells)
        space = cells.space
        edges = cells.edges
        if self._scale != "position":
            edges = self._to_scale(space.interpolate(0, edges, space.low[0], space.high[0]))
        masses = self._integrate(edges)
        if masses.sum() < _MIN_MASS:
            return None
        middles = (cells.edges[1:] + cells.edges[:-1]) / 2
        blur = np.exp(-(((middles[:, None] - middles) / _MIN_WIDTH) ** 2) / 2) * np.diff(
            cells.edges
        )
        masses = masses @ (blur / blur.sum(axis=1, keepdims=True))
        return Marginal.from_masses(cells, masses * self._weigh_by_place(middles))

    def _cut_to_choices(self, cells: Cells) -> Marginal | None:
        """Give each listed number the probability of the values that are nearest to it."""
        values = np.array(cells.choices, dtype=float)
        rows = values.argsort()
        places = (np.arange(len(rows)) + 0.5) / len(rows)
        centres = places if self._scale == "position" else self._to_scale(values[rows])
        masses = np.empty(len(rows))
        masses[rows] = self._integrate(find_edges(centres))
        if masses.sum() < _MIN_MASS:
            return None
        masses[rows] *= self._weigh_by_place(places)
        return Marginal.from_masses(cells, masses)

    def _has_usual_units(self, cells: Cells) -> bool:
        """Return False for a range of exponents, say, or for a count in place of a share."""
        values: Any = cells.choices or [cells.space.low[0], cells.space.high[0]]
        if len(values) < 2 or not all(map(is_finite_number, values)) or min(values) < 0:
            return False
        return self._scale in ("log", "position") or max(values) <= 1

    def _to_scale(self, values: Floats) -> Floats:
        if self._scale == "share":
            return values
        if self._scale == "near one" and not self._is_complement:
            values = 1 - values
        return np.log10(np.maximum(values, _SMALLEST))

    def _integrate(self, edges: Floats) -> Floats:
        """Return the probability between each two edges, which may rise or fall."""
        below = np.zeros(len(edges))
        for name, share in self._shares.items():
            values, weights = map(np.array, known.list_good_values(name))
            centres = np.log10(values) if self._scale in ("log", "near one") else values
            bandwidth = known.SETTINGS[name].bandwidth
            below += share * ndtr((edges[:, None] - centres) / bandwidth) @ weights
        return np.abs(np.diff(below))

    def _weigh_by_place(self, places: Floats) -> Floats | float:
        if not self._uses_range:
            return 1.0
        return np.exp(-(((places - _USUAL_PLACE) / _PLACE_DEVIATION) ** 2) / 2)
