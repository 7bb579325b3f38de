"""Finds the best trial of a noisy study."""

from __future__ import annotations

import copy

import numpy as np
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from optuna_spiders._base.optuna_versions import check_feasibility
from optuna_spiders._base.public import public
from optuna_spiders._samplers.layout import Layout
from optuna_spiders._surrogate.denoising import find_likely_best


@public
def likely_best(study: Study) -> FrozenTrial:
    """Return the completed, feasible trial whose true value is probably the best.

    Under noise, `study.best_trial` is usually just the luckiest trial. This function fits a
    Gaussian process, so that each trial is also judged by its neighbours. If the trials show no
    noise, the result is `best_trial`.

    Args:
        study: A study with one objective. It may have any sampler.

    Returns:
        A copy of the trial.

    Raises:
        TypeError: `study` is not an Optuna study.
        ValueError: The study has several objectives, or no completed, feasible trial.

    Examples:
        >>> import optuna
        >>> from optuna_spiders import SWOSampler, likely_best
        >>> study = optuna.create_study(sampler=SWOSampler(seed=0))
        >>> study.optimize(lambda trial: (trial.suggest_float("x", -5, 5) - 2) ** 2, 20)
        >>> round(likely_best(study).params["x"], 1)
        2.0
    """
    if not isinstance(study, Study):
        raise TypeError(f"study must be an Optuna study, got {type(study).__name__}")
    if len(study.directions) > 1:
        raise ValueError(
            f"study must have one objective, and has {len(study.directions)}; see its best_trials"
        )
    trials = sorted(study.get_trials(False, [TrialState.COMPLETE]), key=lambda trial: trial.number)
    feasible = np.array(check_feasibility(trials), dtype=bool)
    if not feasible.any():
        raise ValueError("study has no completed, feasible trial yet")
    sign = -1 if study.direction == StudyDirection.MAXIMIZE else 1
    values, layout = sign * np.array([trial.value for trial in trials], dtype=float), Layout()
    for trial in trials:
        for name, distribution in trial.distributions.items():
            layout.widen(name, distribution, trial.number)
        layout.add_new(trial.distributions, trial.number)
    best = int(np.flatnonzero(feasible)[values[feasible].argmin()])
    if layout.distributions:
        space = layout.build_space(unit=True)
        points = space.encode(np.array([layout.to_values(trial.params) for trial in trials]))
        values[np.isnan(points).all(axis=1) & (np.arange(len(trials)) != best)] = np.inf
        best = find_likely_best(space, points.clip(-3, 4), values, feasible)
    return copy.deepcopy(trials[best])
