"""A finished trial's place in the ranking."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from optuna_spiders._base.optuna_versions import constraints_of
from optuna_spiders._base.scores import FAILED, UNFINISHED, score

_WITHOUT_A_VALUE = complex(4 * UNFINISHED, 0)
_CURVES = 20  # the latest completed trials, whose learning curves a pruned one is held against
_LEAST_DOUBT = 0.1


class Outcome(NamedTuple):
    score: complex
    constraints: list[float]  # in the order in which they first appeared in the study
    values: Sequence[float] = ()  # of several objectives, to be minimized
    doubt: float = 0.0  # above zero if the value is a guess; one if from a single report


class Outcomes:
    """Scores trials, in the order in which they finish.

    A pruned trial's value is guessed: the best completed trial's, plus the gap by which it trailed
    that trial at its last step. One that trailed no completed trial was pruned for some other
    reason. It ranks behind them all: by the step that it reached, then by its last value.
    """

    def __init__(self, signs: Sequence[float]) -> None:
        self._signs = signs
        self._constraint_columns: dict[str, int] = {}
        self._best = FAILED
        self._best_curve: dict[int, float] = {}
        self._curves: deque[dict[int, float]] = deque(maxlen=_CURVES)

    def judge(self, trial: FrozenTrial) -> Outcome:
        given = constraints_of(trial)
        for name in sorted(given):
            self._constraint_columns.setdefault(name, len(self._constraint_columns))
        constraints = [float(given.get(name, math.nan)) for name in self._constraint_columns]
        limits, several = list(given.values()), len(self._signs) > 1
        if trial.state == TrialState.COMPLETE:
            values = [sign * value for sign, value in zip(self._signs, trial.values, strict=True)]
            if not several:
                return Outcome(self._completed(trial, _score(values[0], limits)), constraints)
            failed = not all(value < math.inf for value in values)
            return Outcome(_score(math.nan if failed else 0, limits), constraints, values)
        if trial.state == TrialState.PRUNED and not several:
            guess, doubt = self._pruned(trial, limits)
            return Outcome(guess, constraints, doubt=doubt)
        rank = _WITHOUT_A_VALUE if trial.state == TrialState.PRUNED else FAILED
        return Outcome(rank, constraints, [math.nan] * len(self._signs) if several else ())

    def _completed(self, trial: FrozenTrial, outcome: complex) -> complex:
        if math.isfinite(outcome.imag):
            curve = {step: self._signs[0] * v for step, v in trial.intermediate_values.items()}
            self._curves.append(curve)
            if np.complex128(outcome) < self._best:
                self._best, self._best_curve = outcome, curve
        return outcome

    def _pruned(self, trial: FrozenTrial, limits: list[float]) -> tuple[complex, float]:
        step = trial.last_step
        last = math.nan if step is None else self._signs[0] * trial.intermediate_values[step]
        if step is None or not math.isfinite(last):
            return _WITHOUT_A_VALUE, 0.0
        gap = last - self._best_curve.get(step, math.nan)
        if not gap > 0:
            gap = last - min(curve.get(step, math.inf) for curve in (*self._curves, {}))
        if not 0 < gap < math.inf:
            return complex(UNFINISHED * (1 + 1 / (1 + step)), last), 0.0
        guess = _score(self._best.imag + gap, limits)
        seen = math.log(len(trial.intermediate_values)) / math.log(max(len(self._best_curve), 2))
        return guess if limits else complex(self._best.real, guess.imag), max(
            1 - seen, _LEAST_DOUBT
        )


def _score(value: float, constraints: list[float]) -> complex:
    if not constraints and value < math.inf:
        return complex(0, value)
    return complex(score(np.array([value]), np.array([constraints], dtype=float))[0])
