"""Builds `cv_results_` from the finished candidates, and reports their failures."""

from __future__ import annotations

import math
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.exceptions import FitFailedWarning

from optuna_spiders._base.arrays import Floats, Mask
from optuna_spiders._search_cv.candidate import Candidate, list_contenders
from optuna_spiders._search_cv.cross_validation import CrossValidation, FoldResult
from optuna_spiders._search_cv.racing import estimate_mean
from optuna_spiders._search_cv.sklearn_versions import list_param_columns

WITH_OFFSET = "with_offset"  # names the columns of the scores that include an offset


def list_metrics(candidates: Sequence[Candidate]) -> list[str] | None:
    """Return the metrics' names, if there are several. A callable shows them only as it runs."""
    scores = (result.test for each in candidates for result in each.results.values())
    return next((list(each) for each in scores if isinstance(each, dict)), None)


def build_table(
    search: Any, cv: CrossValidation, candidates: Sequence[Candidate], count_folds: bool
) -> dict[str, Any]:
    """Return `cv_results_`. A fold that did not run is NaN.

    With `count_folds`, or if any candidate was stopped, the column "n_folds" is added. If any ran
    on a sample, so is "n_rows". If `fit` was given an offset, the scores with it decide the ranks.
    """
    folds = [[each.results.get(fold) for fold in range(len(cv.folds))] for each in candidates]
    ran = np.array([[result is not None for result in row] for row in folds])
    table: dict[str, Any] = {}
    for name in ("fit_time", "score_time"):
        seconds = np.array([[getattr(each, name, math.nan) for each in row] for row in folds])
        table[f"mean_{name}"], table[f"std_{name}"] = _average(seconds, ran)
    params = [each.final_params for each in candidates]
    table |= list_param_columns(search, params) | {"params": params}
    if count_folds or not ran.all():
        table["n_folds"] = ran.sum(axis=1)
    if any(each.stage.share < 1 for each in candidates):
        table["n_rows"] = np.array([_count_rows(cv, each) for each in candidates])
    contenders = set(list_contenders(candidates))
    can_win = np.array([each in contenders for each in candidates])
    feasible = np.array([each.feasible for each in candidates])
    if not feasible.all():
        table["feasible"] = feasible
    metrics = list_metrics(candidates) or ["score"]
    has_offset = any(each.with_offset is not None for row in folds for each in row if each)
    for metric in [*metrics, WITH_OFFSET] if has_offset else metrics:
        has_train = cv.return_train_score and metric in metrics
        for rows in ("test", "train") if has_train else ("test",):
            scores = np.array(
                [[_get_score(cv, each, rows, metric) for each in row] for row in folds]
            )
            table |= {f"split{f}_{rows}_{metric}": column for f, column in enumerate(scores.T)}
            means, deviations = _average(scores, ran)
            table[f"mean_{rows}_{metric}"], table[f"std_{rows}_{metric}"] = means, deviations
            if rows == "test":
                _estimate_stopped(means, scores, candidates, can_win)
                table[f"rank_test_{metric}"] = _rank(means, can_win)
    if has_offset:
        searched = cv.metric if cv.metric in metrics else metrics[0]
        table[f"rank_test_{searched}"] = table.pop(f"rank_test_{WITH_OFFSET}")
    return table


def _count_rows(cv: CrossValidation, candidate: Candidate) -> int:
    """Return the training rows of a candidate's first fold."""
    return len(cv.get_rows(candidate.stage.folds[0], candidate.stage.share)[0])


def _get_score(cv: CrossValidation, result: FoldResult | None, rows: str, metric: str) -> float:
    if result is not None and (result.error is not None or metric == WITH_OFFSET):
        return cv.get_score(result)
    scores = getattr(result, rows, None)
    found = scores.get(metric) if isinstance(scores, dict) else scores
    return math.nan if found is None else float(found)


def _average(values: Floats, ran: Mask) -> tuple[Floats, Floats]:
    """Return each row's mean and standard deviation, over the folds that ran."""
    with np.errstate(invalid="ignore"):
        means = np.where(ran, values, 0).sum(axis=1) / ran.sum(axis=1)
        squares = np.where(ran, values - means[:, None], 0) ** 2
        return means, np.sqrt(squares.sum(axis=1) / ran.sum(axis=1))


def _estimate_stopped(
    means: Floats, scores: Floats, candidates: Sequence[Candidate], can_win: Mask
) -> None:
    """Replace the means over fewer folds than the best one's, which an easy fold would flatter."""
    usable = can_win & np.isfinite(means)
    if not usable.any():
        return
    best = int(np.where(usable, means, -np.inf).argmax())
    stage = candidates[best].stage
    best_scores = {fold: scores[best, fold] for fold in stage.folds}
    for row, candidate in enumerate(candidates):
        if candidate.stage.share == stage.share and 0 < len(candidate.results) < len(stage.folds):
            own = {fold: scores[row, fold] for fold in candidate.results}
            means[row] = estimate_mean(own, best_scores, candidate.ending == "behind")


def _rank(means: Floats, complete: Mask) -> Any:
    """Rank those that can win first, and within each kind those without a score last."""
    keys = [
        (not full, m != m, 0 if m != m else -m) for full, m in zip(complete, means, strict=True)
    ]
    first_places: dict[Any, int] = {}
    for place, key in enumerate(sorted(keys), 1):
        first_places.setdefault(key, place)
    return np.array([first_places[key] for key in keys], dtype=np.int32)


def select_rows(table: dict[str, Any], rows: Any) -> dict[str, Any]:
    """Return these rows of `cv_results_`."""
    return {
        n: [c[row] for row in rows] if isinstance(c, list) else c[rows] for n, c in table.items()
    }


def report_failures(candidates: Sequence[Candidate], error_score: float | str) -> None:
    """Warn of failed fits and scores. Raise an error if no candidate can win."""
    candidates = [each for each in candidates if each.can_win or not each.retried]
    results = [result for each in candidates for result in each.results.values()]
    errors = Counter(result.error for result in results if result.error is not None)
    details = "\n".join(f"{n} fits failed with:\n{error}" for error, n in errors.most_common(10))
    if not any(each.ending == "complete" for each in candidates):
        summary = (
            f"All the {len(results)} fits failed, so the model is probably misconfigured"
            if errors.total() == len(results)
            else "No candidate ran every fold"
        )
        raise ValueError(f"{summary}. Set error_score='raise' to debug it.\n{details}")
    if not any(each.can_win for each in candidates):
        raise ValueError(
            "No candidate meets the sampler's constraints and lies in the space, so there is no "
            "best one. cv_results_ has them all; raise n_iter, or change the space."
        )
    if errors:
        warnings.warn(
            f"{errors.total()} fits failed out of a total of {len(results)}, and were scored "
            f"{error_score}. Set error_score='raise' to debug them.\n{details}",
            FitFailedWarning,
            stacklevel=2,
        )
    scores = [v for r in results if r.test is not None for v in _list_values(r.test)]
    if not np.isfinite(scores).all():
        count = np.count_nonzero(~np.isfinite(scores))
        warnings.warn(f"One or more of the test scores are non-finite: {count} are", stacklevel=2)


def _list_values(scores: float | dict[str, float]) -> list[float]:
    return list(scores.values()) if isinstance(scores, dict) else [scores]
