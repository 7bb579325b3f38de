"""`diagnose`: the report on a study, a search or a run of the engine."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from optuna.study import Study

from optuna_spiders._base.blas import limit_blas_threads
from optuna_spiders._base.public import public
from optuna_spiders._diagnosis.analysis import Analysis
from optuna_spiders._diagnosis.report import Report
from optuna_spiders._diagnosis.source import ReportSource
from optuna_spiders._diagnosis.table_source import TableSource
from optuna_spiders._engine.optimizer import Optimizer
from optuna_spiders._engine.told_table import ToldTable
from optuna_spiders._samplers.outcomes import read_outcomes

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

    from optuna_spiders._search_cv.search import SpiderSearchCV


@public
def diagnose(study: Study | SpiderSearchCV | Optimizer | OptimizeResult) -> Report:
    """Return a report on what a search found, and how far that can be trusted.

    The report says which setting to use and how good it really is, whether tuning helped, whether
    a range was too narrow, which parameters matter, and whether the search is still improving. The
    answers come from a Gaussian process on the finished trials. Nothing is evaluated or changed.

    Args:
        study: An Optuna study, from any sampler and with any number of objectives, a fitted
            `SpiderSearchCV`, an engine, or the result of `minimize`.

    Returns:
        The report. Print it, or call its `plot`.

    Raises:
        TypeError: `study` is none of these.
        ValueError: It has no completed, feasible trial, or has not kept all its results.

    Examples:
        >>> import optuna
        >>> from optuna_spiders import SWOSampler, diagnose
        >>> study = optuna.create_study(sampler=SWOSampler(seed=0))
        >>> study.optimize(lambda trial: (trial.suggest_float("x", -5, 5) - 7) ** 2, 20)
        >>> diagnose(study).too_narrow
        {'x': 'high'}
    """
    from scipy.optimize import OptimizeResult

    if isinstance(study, Study):
        return build_report(ReportSource(read_outcomes(study), study.metric_names))
    if isinstance(study, Optimizer):
        return build_report(TableSource(ToldTable.from_core(study._core)))
    if isinstance(study, OptimizeResult):
        return build_report(TableSource(ToldTable.from_result(study)))
    return build_report(_read_search(study))


def build_report(source: ReportSource) -> Report:
    with limit_blas_threads(), np.errstate(all="ignore"):
        return Report([Analysis(source, each).run() for each in range(len(source.objectives))])


def _read_search(search: object) -> ReportSource:
    # These are imported here, so that a report on a study does not load scikit-learn.
    from optuna_spiders._diagnosis.search_source import SearchSource
    from optuna_spiders._search_cv.search import SpiderSearchCV

    if not isinstance(search, SpiderSearchCV):
        hint = "; pass its study_" if isinstance(getattr(search, "study_", None), Study) else ""
        raise TypeError(
            "study must be an engine, a result, an Optuna study or a fitted SpiderSearchCV, "
            f"got {type(search).__name__}{hint}"
        )
    return SearchSource(search)
