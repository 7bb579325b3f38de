"""Reads a finished study, from any sampler, as `Outcomes`."""

from __future__ import annotations

import math
from collections.abc import Container, Sequence

import numpy as np
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from optuna_spiders._base.arrays import Floats, Mask
from optuna_spiders._base.optuna_versions import check_feasibility, get_constraints
from optuna_spiders._samplers import refuted
from optuna_spiders._samplers.layout import Layout
from optuna_spiders._samplers.results import Result, TrialConverter
from optuna_spiders._surrogate.curves import CurveModel
from optuna_spiders._surrogate.outcomes import Evaluated, Outcomes


def read_outcomes(study: Study, ignored: Container[int] | None = None) -> Outcomes:
    """Return a study's completed and pruned trials, without those of the `ignored` numbers.

    By default, those are the results that our sampler has found false or outdated.

    Raises:
        ValueError: The study has no completed, feasible trial.
    """
    every = sorted(study.get_trials(deepcopy=False), key=lambda trial: trial.number)
    false = refuted.read(every) if ignored is None else set()
    left_out = false if ignored is None else ignored
    every = [each for each in every if each.number not in left_out]
    trials = [each for each in every if each.state in (TrialState.COMPLETE, TrialState.PRUNED)]
    is_pruned = np.array([trial.state == TrialState.PRUNED for trial in trials], dtype=bool)
    eligible = ~is_pruned
    eligible[eligible] = check_feasibility([t for t in trials if t.state == TrialState.COMPLETE])
    if not eligible.any():
        raise ValueError("study has no completed, feasible trial yet")
    layout, converter = _build_layout(trials), TrialConverter(study, None)
    results = [converter.convert(trial, None, False) for trial in trials]
    values, work = _estimate_stopped(results, eligible, converter.has_ordered_steps)
    if (eligible & (work == 1)).any():
        eligible &= work == 1
    given = [get_constraints(trial) for trial in trials]
    limited = list(dict.fromkeys(name for each in given for name in each))
    return Outcomes(
        variables=layout.variables,
        trials=[Evaluated(trial.number, trial.params) for trial in trials],
        rows=np.array([layout.to_values(trial.params) for trial in trials]),
        values=values,
        constraints=np.array([[each.get(name, math.nan) for name in limited] for each in given]),
        constraint_names=limited,
        signs=[-1 if each == StudyDirection.MAXIMIZE else 1 for each in study.directions],
        eligible=eligible,
        stopped=is_pruned | ((work < 1) & ~eligible),
        noise_factors=_list_noise_factors(results, work, converter.has_ordered_steps),
        unusable=len(every) - len(trials),
        refuted=len(false),
        first_reports=np.array([_get_first_report(result) for result in results]),
    )


def _get_first_report(result: Result) -> float:
    """Return NaN if there is none, and inf if the trial had already diverged."""
    if not (by_step := result.reports.by_step):
        return math.nan
    first = by_step[min(by_step)]
    return math.inf if math.isnan(first) else first


def _build_layout(trials: Sequence[FrozenTrial]) -> Layout:
    layout = Layout()
    for trial in trials:
        for name, distribution in trial.distributions.items():
            layout.widen(name, distribution, trial.number)
        layout.add_new(trial.distributions, trial.number)
    return layout


def _estimate_stopped(
    results: Sequence[Result], eligible: Mask, ordered: bool
) -> tuple[Floats, Floats]:
    """Return the values, with estimates for the stopped trials, and the work behind each."""
    curves = CurveModel(ordered)
    for result, is_eligible in zip(results, eligible, strict=True):
        violation = 0.0 if is_eligible else 1.0
        curves.add(result.number, result.reports, result.values[0], violation)
    values = np.array([result.values for result in results], dtype=float)
    work = np.array([result.work for result in results])
    estimates = curves.estimate([result.number for result in results])
    values[estimates.rows, 0] = estimates.values
    work[estimates.rows] = estimates.work
    values[work == 0] = math.inf
    return values, work


def _list_noise_factors(results: Sequence[Result], work: Floats, ordered: bool) -> Floats:
    """Return each value's noise variance, in units of a completed trial's.

    A mean over some folds or instances has a known error, and an extrapolated curve has not.
    """
    is_mean = np.array([not (ordered and result.reports.by_step) for result in results])
    known = (work == 1) | (is_mean & (work > 0))
    factors = np.full(len(work), np.inf)
    factors[known] = 1 / work[known]
    return factors
