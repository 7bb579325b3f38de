"""Checks a stored search before it resumes, by running its best candidate again on one fold."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.recheck import recheck
from optuna_spiders._search_cv import stored
from optuna_spiders._search_cv.candidate import Candidate
from optuna_spiders._search_cv.cross_validation import CrossValidation, FoldResult
from optuna_spiders._search_cv.evaluation import Assignment
from optuna_spiders._search_cv.record import Record
from optuna_spiders._search_cv.workers import FoldWorkers

_ROUNDING = 1e-4  # relative; a fit on another number of threads sums in another order


def check_results(cv: CrossValidation, record: Record, workers: FoldWorkers) -> None:
    """Raise ValueError if the best stored candidate no longer gets its stored scores."""
    options = list(_list_repeatable(cv, record.read_finished()))
    if not options:
        return
    _, candidate, fold = max(options, key=lambda option: option[0])
    old, errors = _list_scores(candidate.results[fold]), []
    assignment = Assignment(candidate.final_params, fold, candidate.stage.share)
    plain = dataclasses.replace(cv, keep_predictions=False, return_train_score=False)

    def repeat() -> Floats:
        result = workers.run_all(plain, [(None, assignment)])[0].result
        errors.append(result.error)
        return np.full(len(old), math.nan) if result.error else _list_scores(result)

    if (new := recheck(old, repeat, rounding=_ROUNDING)) is None:
        return
    now = f"fails with:\n{errors[0]}" if errors[0] else f"scores {new.tolist()}."
    raise stored.refuse(
        record.study,
        f"the code of the estimator or of the scoring has changed. Candidate {candidate.number} "
        f"scored {old.tolist()} on fold {fold}, and now {now}",
    )


def _list_repeatable(
    cv: CrossValidation, candidates: list[Candidate]
) -> Iterator[tuple[tuple[bool, tuple[float, int], float], Candidate, int]]:
    """Yield each candidate that has a score, with its merit and a fold to run it on."""
    for candidate in candidates:
        # In version 1 each fold stopped by itself, which today's code does not repeat.
        folds = [
            fold
            for fold, result in candidate.results.items()
            if math.isfinite(cv.get_score(result))
            and result.error is None
            and (result.rounds is None or result.curve)
        ]
        if folds:
            mean = float(np.fmax(np.mean([*candidate.get_scores(cv).values()]), -np.inf))
            yield (candidate.can_win, candidate.stage.rank, mean), candidate, min(folds)


def _list_scores(result: FoldResult) -> Floats:
    scores = result.test
    values = [scores[name] for name in sorted(scores)] if isinstance(scores, dict) else [scores]
    return np.array(values, dtype=float)
