"""Predicts how long a candidate's fit will take, from the candidates before it.

The model is a power law in the positive numbers. Any other value is a category.
"""

from __future__ import annotations

import math
import numbers
from collections import deque
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from optuna_spiders._surrogate.power_law import EXPONENT_DEVIATION, PowerLaw

_REMEMBERED = 100  # candidates
_NOISE = 0.4  # a standard deviation, in log seconds
_CAUTION = 0.5  # standard deviations that are added to an extrapolated prediction
_SHORTEST = 1e-3  # seconds; shorter times are mostly noise

_Features = dict[Hashable, float]


def _to_features(params: Mapping[str, Any]) -> _Features:
    features: _Features = {}
    for name, value in params.items():
        if (
            isinstance(value, numbers.Real)
            and not isinstance(value, bool)
            and 0 < float(value) < math.inf
        ):
            features[name] = math.log(value)
        else:
            plain = isinstance(value, str | numbers.Number | tuple | None)
            features[name, repr(value) if plain else id(value)] = 1.0
    return features


class FitTimes:
    """The time of a fit, for each recent candidate."""

    def __init__(self) -> None:
        self._features: deque[_Features] = deque(maxlen=_REMEMBERED)
        self._seconds: deque[float] = deque(maxlen=_REMEMBERED)

    def add(self, params: Mapping[str, Any], seconds: float) -> None:
        self._features.append(_to_features(params))
        self._seconds.append(max(seconds, _SHORTEST))

    def scale(self, factor: float) -> None:
        """Multiply all times, as for more rows."""
        self._seconds = deque((factor * each for each in self._seconds), _REMEMBERED)

    @property
    def quick(self) -> float:
        """The time of a quick fit: the lower quartile, or 0 until two are known."""
        return sorted(self._seconds)[len(self._seconds) // 4] if len(self._seconds) > 1 else 0.0

    def predict(self, params: Mapping[str, Any]) -> float:
        """Return the seconds for one fit. After a single candidate, it errs on the short side."""
        if not self._seconds:
            return 0.0
        rows = [*self._features, _to_features(params)]
        names = list(dict.fromkeys(name for row in self._features for name in row))
        # A number that a candidate lacks is taken at its mean, and a category as absent.
        table = np.array(
            [[row.get(n, np.nan if isinstance(n, str) else 0) for n in names] for row in rows]
        )
        # A whole number may be a size, whose time grows on. Other trends are not extrapolated.
        bounded = [not isinstance(params.get(str(n)), numbers.Integral) for n in names]
        seen = np.nanmin(table[:-1], axis=0), np.nanmax(table[:-1], axis=0)
        table[-1] = np.where(np.array(bounded) & (len(rows) > 2), table[-1].clip(*seen), table[-1])
        table = np.nan_to_num(table - np.nanmean(table[:-1], axis=0))
        known, new, logs = table[:-1], table[-1], np.log(self._seconds)
        law = PowerLaw.fit(known, logs, _NOISE, prior_mean=0)
        mean = logs.mean() + new @ law.exponents
        variance = new @ law.covariance @ new
        if len(logs) == 1:  # one slow candidate must not rule out all others
            unseen = len(rows[-1].keys() - names)
            mean -= math.sqrt(_NOISE**2 + variance + unseen * EXPONENT_DEVIATION**2)
        elif (table[-1] > table[:-1].max(axis=0)).any():  # a size beyond all others is a risk
            mean += _CAUTION * math.sqrt(variance)
        return math.exp(min(mean, 700))
