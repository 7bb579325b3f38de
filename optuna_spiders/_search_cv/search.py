"""`SpiderSearchCV`: scikit-learn's interface to the search."""

from __future__ import annotations

import contextlib
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any, ClassVar, Literal, Protocol, Self

import numpy as np
import optuna
from numpy.typing import ArrayLike
from optuna.distributions import BaseDistribution
from sklearn.base import BaseEstimator, _fit_context
from sklearn.model_selection import BaseCrossValidator
from sklearn.model_selection._search import BaseSearchCV
from sklearn.utils._param_validation import Interval, StrOptions
from sklearn.utils.metaestimators import available_if

from optuna_spiders._base.public import public
from optuna_spiders._older_formats import names, pickles
from optuna_spiders._samplers.storage import allow_stop, copy_to_memory
from optuna_spiders._search_cv import preparation, repeat, results
from optuna_spiders._search_cv.budget import Budget, StopReason
from optuna_spiders._search_cv.by_name import show_values
from optuna_spiders._search_cv.candidate import Candidate, list_contenders
from optuna_spiders._search_cv.cross_validation import CrossValidation
from optuna_spiders._search_cv.ensemble import build_ensemble
from optuna_spiders._search_cv.preprocessing import count_untuned_steps
from optuna_spiders._search_cv.progress import Progress
from optuna_spiders._search_cv.scheduler import Scheduler
from optuna_spiders._search_cv.sklearn_versions import CallbackTask, unpack_scorers
from optuna_spiders._search_cv.workers import open_workers
from optuna_spiders._search_cv.wrappers import configure

Scorer = str | Callable[..., float | Mapping[str, float]]
_OF_VOTING = ("predict", "predict_proba")  # the methods that a voting estimator has
__getattr__ = names.build_lookup(__name__)


class _Sampled(Protocol):
    @property
    def rvs(self) -> Callable[..., object]: ...


ParamDistributions = Mapping[str, Iterable[object] | _Sampled | BaseDistribution]


def _offers(method: str) -> Callable[[SpiderSearchCV], bool]:
    """Return a test of whether a search has a method. An ensemble has fewer than its members."""

    def check(search: SpiderSearchCV) -> bool:
        if search.ensemble and not hasattr(search, "ensemble_") and method not in _OF_VOTING:
            return False
        # This raises an AttributeError that names the cause, if the method is missing.
        return bool(getattr(search._as_base_class(), method))

    return check


@public
class SpiderSearchCV(BaseSearchCV):  # type: ignore[misc]
    """A replacement for `RandomizedSearchCV` that learns from each candidate.

    The first candidate of each family of models has that estimator's own settings, as far as your
    space contains them. With several metrics, the search maximizes the one that `refit` names, or
    else the first.

    Args:
        estimator: The scikit-learn estimator to tune.
        param_distributions: A dict from parameter names to lists, scipy distributions or Optuna
            distributions, or a list of such dicts. By default `search_space(estimator, X=X)`.
        n_iter: The most candidates to try, including those of a resumed study. "auto" is 50, or
            no limit with a `timeout` and a built-in space. None always means no limit.
        sampler: An Optuna sampler, which is copied at each `fit`. By default `SWOSampler`. A
            candidate that violates its `constraints_func` cannot win.
        random_state: Seeds the default sampler.
        scoring: As in `RandomizedSearchCV`.
        n_jobs: The number of parallel fits, or -1 for all cores.
        refit: As in `RandomizedSearchCV`. A callable is shown only the complete candidates.
        cv: As in `RandomizedSearchCV`. Every candidate gets the same folds.
        verbose: 1 prints a line for each candidate, and 2 also one for each fold.
        pre_dispatch: As in `RandomizedSearchCV`, for a joblib backend such as Dask. Local workers
            are given one fit at a time.
        error_score: The score of a fit that fails, or "raise".
        return_train_score: Include training scores in `cv_results_`.
        n_points: The most candidates to try at once. By default, enough to keep `n_jobs` busy. Set
            it if results must not depend on the number of cores.
        timeout: The seconds that this call of `fit` may take, with the refit. A fit starts only if
            it is expected to end in time, and a boosting fit stops at its deadline. Other fits are
            not interrupted, and one candidate is always completed and refitted.
        racing: Stop a candidate after a few folds if it is clearly behind. By default on with a
            `timeout`, which may then also leave out folds and start on a sample of the rows. With
            False, only a candidate that ran every fold on all rows can win.
        fit_timeout: The seconds after which one fit is killed, and counts as failed. Fits then run
            in worker processes, even with one job.
        ensemble: Also combine a few good candidates into `ensemble_`, and predict with that.
        progress: Show a bar with the best score and the time left.
        storage: A database URL or an Optuna storage, in which the search is kept as it runs. A
            later `fit` with the same inputs resumes it, after it has repeated one stored fit.
        study_name: The search's name in `storage`.

    Attributes:
        cv_results_: As in `RandomizedSearchCV`. With racing or a timeout, "n_folds" says how many
            folds each candidate ran. A stopped one ranks below all complete ones, and its mean test
            score is an estimate, from its differences to the best one on the folds that it ran. If
            some ran on a sample, "n_rows" has each one's training rows.
        ensemble_: With `ensemble=True`, a fitted `VotingClassifier` or `VotingRegressor`, or None
            if none beats the best single candidate on the folds. `best_estimator_` and
            `best_score_` remain those of that candidate.
        stop_reason_: Why the search ended: "n_iter", "timeout", "exhausted" (every point of the
            space was tried), "sampler" (it stopped the study), "interrupted" or "error".
        study_: The Optuna study, with a trial for each row of `cv_results_`. The other attributes
            are those of `RandomizedSearchCV`.

    Examples:
        >>> from sklearn.datasets import load_iris
        >>> from sklearn.svm import SVC
        >>> from optuna_spiders import SpiderSearchCV
        >>> search = SpiderSearchCV(SVC(), n_iter=10, random_state=0)
        >>> print(search.fit(*load_iris(return_X_y=True)).best_score_ > 0.95, search.stop_reason_)
        True n_iter
    """

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        **BaseSearchCV._parameter_constraints,
        "param_distributions": [dict, list, None],
        "n_iter": [Interval(Integral, 1, None, closed="left"), StrOptions({"auto"}), None],
        "timeout": [Interval(Real, 0, None, closed="neither"), None],
        "fit_timeout": [Interval(Real, 0, None, closed="neither"), None],
        "n_points": [Interval(Integral, 1, None, closed="left"), None],
        "sampler": [optuna.samplers.BaseSampler, None],
        "random_state": ["random_state"],
        "racing": ["boolean", None],
        "ensemble": ["boolean"],
        "progress": ["boolean"],
        "storage": [str, optuna.storages.BaseStorage, None],
        "study_name": [str, None],
    }

    def __init__(
        self,
        estimator: BaseEstimator,
        param_distributions: ParamDistributions | Sequence[ParamDistributions] | None = None,
        *,
        n_iter: int | Literal["auto"] | None = "auto",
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
        racing: bool | None = None,
        fit_timeout: float | None = None,
        ensemble: bool = False,
        progress: bool = False,
        storage: str | optuna.storages.BaseStorage | None = None,
        study_name: str | None = None,
    ) -> None:
        self.param_distributions = param_distributions
        self.n_iter = n_iter
        self.n_points = n_points
        self.timeout = timeout
        self.sampler = sampler
        self.random_state = random_state
        self.racing = racing
        self.fit_timeout = fit_timeout
        self.ensemble = ensemble
        self.progress = progress
        self.storage = storage
        self.study_name = study_name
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

    def __getstate__(self) -> dict[str, Any]:
        """Return the attributes, in a form that loads where the database is out of reach."""
        state = dict(super().__getstate__())
        if "study_" in state:
            state["study_"] = copy_to_memory(self.study_)
        if isinstance(self.storage, optuna.storages.RDBStorage):  # it would connect as it loads
            state["storage"] = self.storage.url
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(pickles.upgrade_search(state))

    @_fit_context(prefer_skip_nested_validation=False)  # type: ignore[untyped-decorator]
    def fit(self, X: ArrayLike, y: ArrayLike | None = None, **params: Any) -> Self:
        """Search for the best parameters, and refit the estimator with them on all rows.

        After Ctrl-C or an error, the exception is raised and nothing is refitted. `cv_results_`,
        `best_params_` and `study_` then hold all the candidates that had finished.

        Args:
            X: The training rows.
            y: Their targets, or None for an unsupervised model.
            **params: As in `RandomizedSearchCV`: for the estimator's `fit`, the scorer or the
                splitter, such as `sample_weight` and `groups`.

        Returns:
            This search.

        Raises:
            ValueError: The arguments are invalid, no candidate could be fitted, or the stored study
                was made for other inputs.
        """
        started = time.monotonic()
        preparation.check_arguments(self, y)
        cv = preparation.prepare_folds(self, X, y, params)
        setup = preparation.Setup(self, cv)
        cv.untuned_steps = count_untuned_steps(cv.estimator, setup.space.names)
        cv.quiet = setup.space.is_built_in
        for name in [name for name in vars(self) if name.endswith("_") and name[0] != "_"]:
            delattr(self, name)  # an earlier fit's model must not outlive its results
        self._meanings = setup.space.list_meanings()
        task = CallbackTask.start(self, 1 + bool(self.refit))
        with task.report(cv.X, cv.y, params):
            budget = Budget(setup.count, self.timeout, started)
            ranked = self._search(cv, setup, budget, task)
            if self.refit:
                self._refit(cv, ranked, budget, task.add("refit-with-best-params"))
        return self

    def _search(
        self, cv: CrossValidation, setup: preparation.Setup, budget: Budget, task: CallbackTask
    ) -> list[Candidate]:
        """Run the candidates and set the results. Return those that may join an ensemble."""
        n_splits = len(cv.folds)
        with contextlib.ExitStack() as stack:
            workers = stack.enter_context(
                open_workers(self.n_jobs, self.pre_dispatch, self.fit_timeout)
            )
            rules = setup.choose_rules(workers.count, n_splits)
            record = setup.open_record(n_splits, rules.window)
            with budget.pause():
                repeat.check_results(cv, record, workers)
            progress = Progress(budget, n_splits, self.verbose, self.progress)
            stack.callback(progress.close)
            stack.enter_context((task := task.add("search", None)).report(cv.X, cv.y, {}))
            stack.enter_context(show_values(record.study.sampler, record.read_params))
            scheduler = Scheduler(cv, record, budget, rules, workers, progress, task)
            reason: StopReason = "error"
            try:
                reason = scheduler.run(stack.enter_context(allow_stop(record.study)))
            except KeyboardInterrupt:
                reason = "interrupted"
                raise
            finally:
                self.study_, self.stop_reason_, self.n_splits_ = record.study, reason, n_splits
                if candidates := record.read_finished():
                    may_stop = rules.racing or self.timeout is not None
                    self._set_results(cv, candidates, may_stop)
            if not any(each.can_win for each in candidates):
                self.stop_reason_ = "error"
            results.report_failures(candidates, self.error_score)
            if self.ensemble:
                scheduler.complete_predictions(scheduler.standings.ranked)
        return scheduler.standings.ranked

    def _set_results(
        self, cv: CrossValidation, candidates: list[Candidate], may_stop: bool
    ) -> None:
        table = self.cv_results_ = results.build_table(self, cv, candidates, may_stop)
        self.scorer_, metrics = unpack_scorers(cv.scorers), results.list_metrics(candidates)
        self.multimetric_ = metrics is not None
        if not (contenders := set(list_contenders(candidates))):
            return
        if metrics is not None:
            self._check_refit_for_multimetric(metrics)
        if self.refit or metrics is None:
            metric = self.refit if metrics else "score"
            rows = np.flatnonzero([each in contenders for each in candidates])
            complete = table if len(rows) == len(candidates) else results.select_rows(table, rows)
            self.best_index_ = rows[self._select_best_index(self.refit, metric, complete)]
            self.best_params_ = table["params"][self.best_index_]
            if not callable(self.refit):
                self.best_score_ = table[f"mean_test_{metric}"][self.best_index_]
            self._best_number = candidates[self.best_index_].number

    def _refit(
        self, cv: CrossValidation, ranked: list[Candidate], budget: Budget, task: CallbackTask
    ) -> None:
        best, started = configure(cv.estimator, self.best_params_), time.monotonic()
        with task.report(cv.X, cv.y, cv.fit_params, best):
            self.best_estimator_ = cv.refit(best)
        if hasattr(best, "feature_names_in_"):
            self.feature_names_in_ = best.feature_names_in_
        if self.ensemble:
            self.ensemble_ = None
            try:
                fitted = {self._best_number: best}
                self.ensemble_ = build_ensemble(cv, ranked, fitted, budget)
            except Exception as error:  # the search's result must not be lost with the ensemble
                warnings.warn(
                    f"No ensemble could be built, so best_estimator_ predicts alone: {error}",
                    stacklevel=4,
                )
        self.refit_time_ = time.monotonic() - started

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "best_estimator_" if self.refit else "cv_results_")

    def _as_base_class(self) -> Any:
        """Return the base class's view of this search, in which any ensemble is the best model."""
        view = self
        if getattr(self, "ensemble_", None) is not None:
            view = object.__new__(type(self))  # `copy.copy` would copy a stored study
            view.__dict__ = {**self.__dict__, "best_estimator_": self.ensemble_}
        return super(SpiderSearchCV, view)

    def score(self, X: ArrayLike, y: ArrayLike | None = None, **params: Any) -> float:
        """Return the score of `ensemble_` if there is one, or else of `best_estimator_`."""
        found: float = self._as_base_class().score(X, y, **params)
        return found

    @available_if(_offers("predict"))  # type: ignore[untyped-decorator]
    def predict(self, X: ArrayLike) -> Any:
        """Predict with `ensemble_` if there is one, or else with `best_estimator_`."""
        return self._as_base_class().predict(X)

    @available_if(_offers("predict_proba"))  # type: ignore[untyped-decorator]
    def predict_proba(self, X: ArrayLike) -> Any:
        """Return the classes' probabilities, from the same model as `predict`."""
        return self._as_base_class().predict_proba(X)

    @available_if(_offers("predict_log_proba"))  # type: ignore[untyped-decorator]
    def predict_log_proba(self, X: ArrayLike) -> Any:
        """Return the probabilities' logarithms. An ensemble does not have this method."""
        return self._as_base_class().predict_log_proba(X)

    @available_if(_offers("decision_function"))  # type: ignore[untyped-decorator]
    def decision_function(self, X: ArrayLike) -> Any:
        """Return the best estimator's decision function. An ensemble does not have this method."""
        return self._as_base_class().decision_function(X)
