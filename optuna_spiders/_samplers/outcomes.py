"""Reads a finished study, from any sampler, as the arrays that the model of its results takes."""

from __future__ import annotations

import math

import numpy as np
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from optuna_spiders._base.optuna_versions import check_feasibility
from optuna_spiders._samplers.layout import Layout
from optuna_spiders._samplers.results import ESTIMATED, SHARE_OF_FOLDS, TrialConverter
from optuna_spiders._surrogate.denoising import Measurements

# A point outside the current ranges is clipped, so that it cannot distort the model.
_LOWEST, _HIGHEST = -3, 4


def _find_noise_factor(trial: FrozenTrial) -> float:
    """Return a trial's noise variance, in units of a completed trial's."""
    if trial.state == TrialState.COMPLETE:
        return 1.0
    share = trial.user_attrs.get(SHARE_OF_FOLDS) if ESTIMATED in trial.system_attrs else None
    return 1 / share if share else math.inf


class Outcomes:
    """A study's completed and pruned trials, in order.

    Attributes:
        trials: One for each row of the arrays.
        layout: Their parameters.
        signs: For each objective, -1 if it is maximized and otherwise 1.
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
        self._values[[result.variance == math.inf for result in results]] = math.inf
        self._noise_factors = np.array([_find_noise_factor(trial) for trial in self.trials])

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
