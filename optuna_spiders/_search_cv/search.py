"""The search, on scikit-learn's own machinery."""

from __future__ import annotations

import contextlib
import copy
import math
import re
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
import optuna
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection._search import BaseSearchCV
from sklearn.utils import check_random_state
from sklearn.utils._param_validation import Interval

from optuna_spiders._base.public import public
from optuna_spiders._samplers.samplers import SWOSampler
from optuna_spiders._search_cv.space import SearchSpace
from optuna_spiders._support.studies import create_quietly

_ALL_FAILED = re.compile(r"\s*All the \d+ fits failed")
_Fold = dict[str, Any]


class _SameFolds:
    """Splits once, so that an unseeded shuffling splitter gives every candidate the same folds."""

    def __init__(self, splitter: Any) -> None:
        self._splitter = splitter
        self._folds: list[Any] | None = None

    def split(self, *data: Any, **params: Any) -> Iterator[Any]:
        if self._folds is None:
            self._folds = list(self._splitter.split(*data, **params))
        return iter(self._folds)


@public
class SpiderSearchCV(BaseSearchCV):  # type: ignore[misc]
    """A stand-in for `RandomizedSearchCV` that learns from each candidate.

        search = SpiderSearchCV(SVC(), {"C": loguniform(1e-2, 1e3)}, n_iter=30).fit(X, y)

    Arguments and attributes are those of `RandomizedSearchCV`, and:

    Args:
        param_distributions: May also hold Optuna distributions.
        sampler: An Optuna sampler, copied at each `fit`. By default `SWOSampler`, seeded from
            `random_state`.

    Attributes:
        study_: The Optuna study, with a trial for each row of `cv_results_`.

    With several metrics it climbs the one that `refit` names, or else the first. Candidates are
    tried one after another, and `n_jobs` runs each one's folds in parallel.
    """

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        **BaseSearchCV._parameter_constraints,
        "param_distributions": [dict, list],
        "n_iter": [Interval(Integral, 1, None, closed="left")],
        "sampler": [optuna.samplers.BaseSampler, None],
        "random_state": ["random_state"],
    }

    def __init__(
        self,
        estimator: Any,
        param_distributions: Any,
        *,
        n_iter: int = 50,
        sampler: optuna.samplers.BaseSampler | None = None,
        random_state: Any = None,
        scoring: Any = None,
        n_jobs: int | None = None,
        refit: Any = True,
        cv: Any = None,
        verbose: int = 0,
        pre_dispatch: int | str = "2*n_jobs",
        error_score: Any = np.nan,
        return_train_score: bool = False,
    ) -> None:
        self.param_distributions = param_distributions
        self.n_iter = n_iter
        self.sampler = sampler
        self.random_state = random_state
        super().__init__(
            estimator=estimator,
            scoring=scoring,
            n_jobs=n_jobs,
            refit=refit,
            cv=cv,
            verbose=verbose,
            pre_dispatch=pre_dispatch,
            error_score=error_score,
            return_train_score=return_train_score,
        )

    def _format_results(
        self, candidates: Any, n_splits: int, out: list[_Fold], more: Any = None
    ) -> dict[str, Any]:
        """Called after each candidate. The table is built once, at the end of `_run_search`."""
        return {"latest": out[-n_splits:]}

    def _run_search(
        self, evaluate_candidates: Callable[..., Any], *, callback_ctx: Any = None
    ) -> None:
        random_state = check_random_state(copy.deepcopy(self.random_state))
        space = SearchSpace(self.param_distributions, random_state)
        count = int(min(self.n_iter, space.size))
        if count < self.n_iter:
            warnings.warn(
                f"The total space of parameters {count} is smaller than n_iter={self.n_iter}. "
                f"Running {count} iterations.",
                stacklevel=2,
            )
        sampler = copy.deepcopy(self.sampler) or SWOSampler(
            n_trials=count, seed=random_state.randint(2**31 - 1)
        )
        study = create_quietly(direction="maximize", sampler=sampler)
        same_folds = _SameFolds(self._checked_cv_orig)
        candidates, folds = [], []
        results: dict[str, Any] = {}
        with self._task(callback_ctx, "search", count, True) as search_ctx:
            for _ in range(count):
                trial = study.ask()
                candidates.append(space.suggest(trial))
                with self._task(search_ctx, "candidate", self.n_splits_, False) as context:
                    latest, table = self._try(
                        evaluate_candidates, candidates[-1], same_folds, context
                    )
                folds += latest
                results = results if table is None else table
                score = math.nan if table is None else self._mean_score(latest)
                if math.isnan(score):
                    study.tell(trial, state=optuna.trial.TrialState.FAIL)
                else:
                    study.tell(trial, score)
        self._score_failures(folds)
        # `fit` goes on with the last dict that `evaluate_candidates` returned.
        results.clear()
        results.update(super()._format_results(candidates, self.n_splits_, folds))
        self.study_ = study

    @contextlib.contextmanager
    def _task(self, parent: Any, name: str, size: int, sequential: bool) -> Iterator[Any]:
        """Tells scikit-learn's callbacks, such as its progress bar, about a part of the search."""
        context = parent.subcontext(
            task_name=name, max_subtasks=size, sequential_subtasks=sequential
        )
        yield context.call_on_fit_task_begin(estimator=self)
        context.call_on_fit_task_end(estimator=self)

    def _try(
        self,
        evaluate: Callable[..., Any],
        candidate: dict[str, Any],
        folds: _SameFolds,
        context: Any,
    ) -> tuple[list[_Fold], dict[str, Any] | None]:
        """The candidate's folds. scikit-learn raises if all of them fail, and keeps nothing."""
        started = time.perf_counter()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", FitFailedWarning)  # one for the search, at its end
                table = evaluate([candidate], cv=folds, callback_ctx=context)
        except ValueError as error:
            if self.error_score == "raise" or not _ALL_FAILED.match(str(error)):
                raise
            failure = {
                "fit_error": str(error).split("with the following error:\n", 1)[-1],
                "fit_time": (time.perf_counter() - started) / self.n_splits_,
                "score_time": 0.0,
            }
            return [dict(failure) for _ in range(self.n_splits_)], None
        return table["latest"], table

    def _mean_score(self, folds: list[_Fold]) -> float:
        scores = [fold["test_scores"] for fold in folds]
        if isinstance(scores[0], dict):
            metric = (
                self.refit
                if isinstance(self.refit, str) and self.refit in scores[0]
                else next(iter(scores[0]))
            )
            scores = [each[metric] for each in scores]
        return float(np.mean(scores))

    def _score_failures(self, folds: list[_Fold]) -> None:
        errors = Counter(fold["fit_error"] for fold in folds if fold["fit_error"] is not None)
        if not errors:
            return
        details = "\n".join(
            f"{count} fits failed with:\n{error}" for error, count in errors.most_common(10)
        )
        model = next((fold for fold in folds if fold["fit_error"] is None), None)
        if model is None:
            raise ValueError(
                f"All the {len(folds)} fits failed, so the model is probably misconfigured. Set "
                f"error_score='raise' to debug it.\n{details}"
            )
        warnings.warn(
            f"{errors.total()} fits failed out of a total of {len(folds)}, and were scored "
            f"{self.error_score}. Set error_score='raise' to debug them.\n{details}",
            FitFailedWarning,
            stacklevel=2,
        )
        for fold in folds:
            for key, value in model.items():
                missing = (
                    dict.fromkeys(value, self.error_score)
                    if isinstance(value, dict)
                    else self.error_score
                )
                fold.setdefault(key, missing)
