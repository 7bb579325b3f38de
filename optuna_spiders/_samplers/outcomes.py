"""Reads a finished study, from any sampler, as the arrays that the model of its results takes."""

from __future__ import annotations

import math

import numpy as np
from optuna.study import Study, StudyDirection
from optuna.trial import TrialState

from optuna_spiders._base.optuna_versions import check_feasibility
from optuna_spiders._samplers.layout import Layout
from optuna_spiders._samplers.results import Result, TrialConverter
from optuna_spiders._surrogate.curves import CurveModel
from optuna_spiders._surrogate.denoising import Measurements

# A point outside the current ranges is clipped, so that it cannot distort the model.
_LOWEST, _HIGHEST = -3, 4


class Outcomes:
    """A study's completed and pruned trials, in order.

    Attributes:
        trials: One for each row of the arrays.
        layout: Their parameters.
        signs: For each objective, -1 if it is maximized and otherwise 1.
        stopped: A mask of the trials that were pruned, or were cut short but told as complete.
        unusable: The number of trials that failed or are unfinished.

    Raises:
        ValueError: The study has no completed, feasible trial.
    """

    def __init__(self, study: Study) -> None:
        every = sorted(study.get_trials(deepcopy=False), key=lambda trial: trial.number)
        self.trials = [t for t in every if t.state in (TrialState.COMPLETE, TrialState.PRUNED)]
        self.unusable = len(every) - len(self.trials)
        self._eligible = np.array([t.state == TrialState.COMPLETE for t in self.trials], dtype=bool)
        completed = [trial for trial in self.trials if trial.state == TrialState.COMPLETE]
        self._eligible[self._eligible] = check_feasibility(completed)
        if not self._eligible.any():
            raise ValueError("study has no completed, feasible trial yet")
        self.signs = [-1 if each == StudyDirection.MAXIMIZE else 1 for each in study.directions]
        self.layout = Layout()
        for trial in self.trials:
            for name, distribution in trial.distributions.items():
                self.layout.widen(name, distribution, trial.number)
            self.layout.add_new(trial.distributions, trial.number)
        converter = TrialConverter(study, None)
        results = [converter.convert(trial, None, False) for trial in self.trials]
        self._values = np.array([result.values for result in results], dtype=float)
        self._work = np.array([result.work for result in results])
        self._noise_factors = np.full(len(results), np.inf)
        self._estimate_stopped(results, converter.has_ordered_steps)

    def _estimate_stopped(self, results: list[Result], ordered: bool) -> None:
        """Put estimates in place of the stopped trials' values, and say how noisy each value is."""
        curves = CurveModel(ordered)
        for result, eligible in zip(results, self._eligible, strict=True):
            curves.add(result.number, result.reports, result.values[0], float(not eligible))
        rows, values, work = curves.estimate([result.number for result in results])
        self._values[rows, 0], self._work[rows] = values, work
        self._values[self._work == 0] = math.inf
        # A mean over some folds or instances has a known error, and an extrapolated curve has not.
        is_mean = np.array([not (ordered and result.reports.by_step) for result in results])
        known = (self._work == 1) | (is_mean & (self._work > 0))
        self._noise_factors[known] = 1 / self._work[known]
        if (self._eligible & (self._work == 1)).any():
            self._eligible &= self._work == 1
        is_pruned = np.array([trial.state == TrialState.PRUNED for trial in self.trials])
        self.stopped = is_pruned | ((self._work < 1) & ~self._eligible)

    def measure(self, objective: int) -> Measurements:
        """Return the results for one objective, as values to minimize."""
        space, points = None, np.empty((len(self.trials), 0))
        if self.layout.distributions:
            space = self.layout.build_space(unit=True)
            points = space.encode(np.array([self.layout.to_values(t.params) for t in self.trials]))
        return Measurements(
            space,
            points.clip(_LOWEST, _HIGHEST),
            self._values[:, objective],
            self._eligible,
            self._noise_factors,
        )
