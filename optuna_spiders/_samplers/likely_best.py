"""Finds the best trial of a noisy study."""

from __future__ import annotations

import copy

import numpy as np
from optuna.study import Study
from optuna.trial import FrozenTrial

from optuna_spiders._base.blas import limit_blas_threads
from optuna_spiders._base.public import public
from optuna_spiders._samplers.outcomes import read_outcomes
from optuna_spiders._surrogate.true_values import TrueValues


@public
def likely_best(study: Study) -> FrozenTrial:
    """Return the completed, feasible trial whose true value is probably the best.

    Under noise, `study.best_trial` is usually just the luckiest trial. This function fits a
    Gaussian process, so that each trial is also judged by its neighbours. If the trials show no
    noise, or the model fits them too poorly, the result is `best_trial`. `diagnose` also says how
    good that trial really is.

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
    outcomes = read_outcomes(study)
    with limit_blas_threads(), np.errstate(all="ignore"):
        number = outcomes.trials[TrueValues(outcomes.measure(0)).best].number
    return copy.deepcopy(next(t for t in study.get_trials(deepcopy=False) if t.number == number))
