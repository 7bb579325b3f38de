"""`SpiderSearchCV`, built on scikit-learn's `BaseSearchCV`."""

from __future__ import annotations

import copy
import math
import re
import statistics
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from numbers import Integral, Real
from typing import Any, ClassVar, Literal, Protocol

import numpy as np
import optuna
from joblib import effective_n_jobs
from numpy.typing import ArrayLike
from optuna.distributions import BaseDistribution
from sklearn.base import BaseEstimator
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import BaseCrossValidator
from sklearn.model_selection._search import BaseSearchCV
from sklearn.utils import check_random_state
from sklearn.utils._param_validation import Interval

from optuna_spiders._base.public import public
from optuna_spiders._samplers import storage
from optuna_spiders._samplers.hooks import Sampler
from optuna_spiders._samplers.samplers import SWOSampler
from optuna_spiders._search_cv import sklearn_versions
from optuna_spiders._search_cv.space import SearchSpace
from optuna_spiders._support.studies import create_quietly

_ALL_FAILED = re.compile(r"\s*All the \d+ fits failed")
_LATEST = 5  # the next batch's time is predicted as the median of this many
_UNLIMITED = 10**9  # candidates
_Fold = dict[str, Any]
Scorer = str | Callable[..., float | Mapping[str, float]]


class _ScipyDistribution(Protocol):
    @property
    def rvs(self) -> Callable[..., object]: ...


ParamDistributions = Mapping[str, Iterable[object] | _ScipyDistribution | BaseDistribution]


def _get_seconds(trial: optuna.trial.FrozenTrial) -> float:
    """Return a candidate's own time. The trial's duration is that of its whole batch."""
    return max(float(trial.user_attrs["seconds"]), 1e-6)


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
    """A replacement for `RandomizedSearchCV` that learns from each candidate.

    The first candidate has the estimator's own settings, as far as the space contains them. With
    several metrics, the search maximizes the one that `refit` names, or else the first.

    Args:
        estimator: The scikit-learn estimator to tune.
        param_distributions: A dict from parameter names to lists, scipy distributions or Optuna
            distributions, or a list of such dicts.
        n_iter: The most candidates to try. With a `timeout` it may be None.
        sampler: An Optuna sampler, which is copied at each `fit`. By default `SWOSampler`.
        random_state: Seeds the default sampler.
        scoring: As in `RandomizedSearchCV`.
        n_jobs: The number of parallel fits, or -1 for all cores.
        refit: As in `RandomizedSearchCV`.
        cv: As in `RandomizedSearchCV`. Every candidate gets the same folds.
        verbose: As in `RandomizedSearchCV`.
        pre_dispatch: As in `RandomizedSearchCV`.
        error_score: The score of a fit that fails, or "raise".
        return_train_score: Include training scores in `cv_results_`.
        n_points: The number of candidates to try at once. By default, enough for their folds to
            fill `n_jobs`. Set it if results must not depend on the number of cores.
        timeout: A time limit in seconds. A candidate starts only if it is expected to end in time,
            and the default sampler then prefers cheap candidates. A running fit is not interrupted,
            and the refit takes extra time.

    Attributes:
        study_: The Optuna study, with a trial for each row of `cv_results_`. The other attributes
            are those of `RandomizedSearchCV`.

    Examples:
        >>> from scipy.stats import loguniform
        >>> from sklearn.datasets import load_iris
        >>> from sklearn.svm import SVC
        >>> from optuna_spiders import SpiderSearchCV
        >>> search = SpiderSearchCV(SVC(), {"C": loguniform(1e-2, 1e3)}, n_iter=10, random_state=0)
        >>> print(search.fit(*load_iris(return_X_y=True)).best_score_ > 0.95)
        True
    """

    # Defaults for pickles that were written before these arguments existed.
    n_points: int | None = None
    timeout: float | None = None
    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        **BaseSearchCV._parameter_constraints,
        "param_distributions": [dict, list],
        "n_iter": [Interval(Integral, 1, None, closed="left"), None],
        "timeout": [Interval(Real, 0, None, closed="neither"), None],
        "n_points": [Interval(Integral, 1, None, closed="left"), None],
        "sampler": [optuna.samplers.BaseSampler, None],
        "random_state": ["random_state"],
    }

    def __init__(
        self,
        estimator: BaseEstimator,
        param_distributions: ParamDistributions | Sequence[ParamDistributions],
        *,
        n_iter: int | None = 50,
        sampler: optuna.samplers.BaseSampler | None = None,
        random_state: int | np.random.RandomState | None = None,
        scoring: Scorer | Sequence[str] | Mapping[str, Scorer] | None = None,
        n_jobs: int | None = None,
        refit: bool | str | Callable[..., int] = True,
        cv: int | BaseCrossValidator | Iterable[tuple[ArrayLike, ArrayLike]] | None = None,
        verbose: int = 0,
        pre_dispatch: int | str = "2*n_jobs",
        error_score: float | Literal["raise"] = np.nan,
        return_train_score: bool = False,
        n_points: int | None = None,
        timeout: float | None = None,
    ) -> None:
        self.param_distributions = param_distributions
        self.n_iter = n_iter
        self.n_points = n_points
        self.timeout = timeout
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
        """Return the raw folds after each batch. `_run_search` builds the table at the end."""
        return {"all": out}

    def _run_search(
        self, evaluate_candidates: Callable[..., Any], *, callback_ctx: Any = None
    ) -> None:
        deadline = time.monotonic() + (self.timeout or math.inf)
        random_state = check_random_state(copy.deepcopy(self.random_state))
        named = storage.get_given_values(self.sampler)
        space = SearchSpace(self.param_distributions, random_state, named or {})
        count = self._count_candidates(space)
        splitter, n_splits = sklearn_versions.get_splitter(self, evaluate_candidates)
        same_folds = _SameFolds(splitter)
        # By default, enough to keep every job busy, but never the whole search at once.
        size = self.n_points or min(-(-effective_n_jobs(self.n_jobs) // n_splits), -(-count // 2))
        study = self._create_study(count, random_state)
        if named is None:
            self._enqueue(study, space, count, size, random_state)
        candidates: list[dict[str, Any]] = []
        folds: list[_Fold] = []
        results: dict[str, Any] = {}
        durations: list[float] = []
        batches = None if self.timeout else -(-count // size)
        with (
            sklearn_versions.report_task(self, callback_ctx, "search", batches, True) as search_ctx,
            storage.allow_stop(study) as stopped,
        ):
            while len(candidates) < count and not stopped():
                start = time.monotonic()
                if durations and start + statistics.median(durations[-_LATEST:]) > deadline:
                    break
                trials, batch = [], []
                for _ in range(min(size, count - len(candidates))):
                    trials.append(study.ask())
                    batch.append(space.suggest(trials[-1]))
                fits = len(batch) * n_splits
                with sklearn_versions.report_task(
                    self, search_ctx, "candidate", fits, False
                ) as context:
                    latest, table = self._evaluate_batch(
                        evaluate_candidates, batch, same_folds, fits, context
                    )
                candidates += batch
                folds += latest
                results = results if table is None else table
                for place, trial in enumerate(trials):
                    self._tell(trial, latest[place * n_splits : (place + 1) * n_splits])
                durations.append(time.monotonic() - start)
        self._score_failures(folds)
        # `fit` reads the last dict that `evaluate_candidates` returned, so fill that one.
        results.clear()
        results.update(super()._format_results(candidates, n_splits, folds))
        self.study_ = study

    def _count_candidates(self, space: SearchSpace) -> int:
        if self.n_iter is None and self.timeout is None:
            raise ValueError("n_iter may be None only with a timeout; give at least one of them")
        count = int(min(self.n_iter or _UNLIMITED, space.size))
        if count < (self.n_iter or 0):
            warnings.warn(
                f"The total space of parameters {count} is smaller than n_iter={self.n_iter}. "
                f"Running {count} iterations.",
                stacklevel=3,
            )
        return count

    def _create_study(self, count: int, random_state: np.random.RandomState) -> optuna.Study:
        sampler = copy.deepcopy(self.sampler) or SWOSampler(
            n_trials=None if self.timeout else count,
            seed=random_state.randint(2**31 - 1),
            cost=_get_seconds if self.timeout else None,
        )
        return create_quietly(direction="maximize", sampler=sampler)

    def _enqueue(
        self,
        study: optuna.Study,
        space: SearchSpace,
        count: int,
        size: int,
        rng: np.random.RandomState,
    ) -> None:
        """Enqueue the estimator's own settings, and on a grid a first batch without repeats.

        Our samplers can avoid repeats only after finished trials have shown each dict's parameters.
        """
        first = [own] if (own := space.find_matching(self.estimator.get_params())) else []
        if size > 1 and space.size < math.inf and isinstance(study.sampler, Sampler):
            wanted = min(-(-(space.branches + len(first)) // size) * size, count) - len(first)
            first += space.draw_distinct(wanted, own, rng)
        for params in first:
            study.enqueue_trial(params)

    def _tell(self, trial: optuna.Trial, folds: list[_Fold]) -> None:
        trial.set_user_attr("seconds", sum(fold["fit_time"] + fold["score_time"] for fold in folds))
        if math.isnan(score := self._average_score(folds)):
            trial.study.tell(trial, state=optuna.trial.TrialState.FAIL)
        else:
            trial.study.tell(trial, score)

    def _evaluate_batch(
        self,
        evaluate: Callable[..., Any],
        batch: list[dict[str, Any]],
        folds: _SameFolds,
        fits: int,
        context: Any,
    ) -> tuple[list[_Fold], dict[str, Any] | None]:
        """Return the candidates' folds, even if all fail, in which case scikit-learn raises."""
        started = time.perf_counter()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", FitFailedWarning)  # `_score_failures` warns once
                table = evaluate(
                    batch, cv=folds, **sklearn_versions.make_callback_arguments(context)
                )
        except ValueError as error:
            if self.error_score == "raise" or not _ALL_FAILED.match(str(error)):
                raise
            failure = {
                "fit_error": str(error).split("with the following error:\n", 1)[-1],
                "fit_time": (time.perf_counter() - started) / fits,
                "score_time": 0.0,
            }
            return [dict(failure) for _ in range(fits)], None
        return table["all"][-fits:], table

    def _average_score(self, folds: list[_Fold]) -> float:
        if all(fold["fit_error"] is not None for fold in folds):
            return math.nan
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
        """Give failed folds `error_score` and warn, or raise an error if every fit failed."""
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
