"""A finished trial's place in the ranking."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from optuna_spiders._base.scores import FAILED, UNFINISHED, score

_WITHOUT_A_VALUE = complex(4 * UNFINISHED, 0)


class Outcome(NamedTuple):
    score: complex
    constraints: list[float]  # in the order in which they first appeared in the study
    values: Sequence[float] = ()  # of several objectives, to be minimized


class Outcomes:
    """Scores trials, in the order in which they finish.

    A pruned trial counts as the best completed trial's value, plus the gap by which it trailed
    that trial at its last step. Where there is no such gap it ranks behind all completed
    trials: by the step that it reached, and then by its last value.
    """

    def __init__(self, signs: Sequence[float]) -> None:
        self._signs, self._sign = signs, signs[0]
        self._constraint_columns: dict[str, int] = {}
        self._best = FAILED
        self._best_curve: dict[int, float] = {}

    def judge(self, trial: FrozenTrial) -> Outcome:
        if len(self._signs) == 1:
            return Outcome(*self._judge(trial))
        given, constraints = self._constraints(trial)
        if trial.state != TrialState.COMPLETE:
            rank = _WITHOUT_A_VALUE if trial.state == TrialState.PRUNED else FAILED
            return Outcome(rank, constraints, [math.nan] * len(self._signs))
        values = [sign * value for sign, value in zip(self._signs, trial.values, strict=True)]
        failed = not all(value < math.inf for value in values)
        return Outcome(_score(math.nan if failed else 0, list(given.values())), constraints, values)

    def _constraints(self, trial: FrozenTrial) -> tuple[dict[str, float], list[float]]:
        given = trial.constraints
        for name in sorted(given):
            self._constraint_columns.setdefault(name, len(self._constraint_columns))
        return given, [float(given.get(name, math.nan)) for name in self._constraint_columns]

    def _judge(self, trial: FrozenTrial) -> tuple[complex, list[float]]:
        given, constraints = self._constraints(trial)
        if trial.state == TrialState.COMPLETE and trial.value is not None:
            outcome = _score(self._sign * trial.value, list(given.values()))
            if outcome < self._best and math.isfinite(outcome.imag):
                self._best, self._best_curve = outcome, trial.intermediate_values
            return outcome, constraints
        if trial.state != TrialState.PRUNED:
            return FAILED, constraints
        step = trial.last_step
        last = math.nan if step is None else trial.intermediate_values[step]
        if step is None or not math.isfinite(last):
            return _WITHOUT_A_VALUE, constraints
        gap = self._sign * (last - self._best_curve.get(step, math.nan))
        if gap > 0:
            estimate = _score(self._best.imag + gap, list(given.values()))
            return (estimate if given else complex(self._best.real, estimate.imag)), constraints
        return complex(UNFINISHED * (1 + 1 / (1 + step)), self._sign * last), constraints


def _score(value: float, constraints: list[float]) -> np.complex128:
    if not constraints and value < math.inf:
        return np.complex128(complex(0, value))
    scores = score(np.array([value]), np.array([constraints], dtype=float))
    return np.complex128(scores[0])
