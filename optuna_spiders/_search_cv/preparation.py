"""Turns a `SpiderSearchCV`'s arguments into the parts that one `fit` runs on."""

from __future__ import annotations

import copy
import math
import warnings
from typing import Any

import numpy as np
import optuna
from sklearn.base import is_classifier, is_regressor
from sklearn.model_selection import check_cv
from sklearn.utils import check_random_state, indexable

from optuna_spiders._samplers import storage
from optuna_spiders._samplers.hooks import Sampler
from optuna_spiders._samplers.samplers import SWOSampler
from optuna_spiders._search_cv import built_in, record, stored
from optuna_spiders._search_cv.boosters import find_booster
from optuna_spiders._search_cv.by_name import translate_prior
from optuna_spiders._search_cv.cross_validation import CrossValidation
from optuna_spiders._search_cv.fingerprint import describe_inputs
from optuna_spiders._search_cv.pacer import Rules
from optuna_spiders._search_cv.sklearn_versions import select_rows
from optuna_spiders._search_cv.space import SearchSpace, TableFacts
from optuna_spiders._search_cv.wrappers import copy_unfitted, find_inner_model, is_transparent
from optuna_spiders._support.studies import create_quietly

_USUAL_COUNT = 50  # of candidates, with n_iter="auto"
_SPARE_CANDIDATES = 2  # are open beyond those that fill the workers, in case one is slow
_MAX_OPEN_SHARE = 0.25  # of all candidates, since open ones teach the sampler nothing yet


def check_arguments(search: Any, y: Any) -> None:
    """Raise an error for arguments that contradict one another."""
    if search.n_iter is None and search.timeout is None:
        raise ValueError("n_iter may be None only with a timeout; give at least one of them")
    if search.storage is not None and search.study_name is None:
        raise ValueError("storage needs a study_name, under which the search can be resumed")
    if search.ensemble and not search.refit:
        raise ValueError("ensemble=True needs a refit, and refit is False")
    predicts = is_classifier(search.estimator) or is_regressor(search.estimator)
    if search.ensemble and not (predicts and y is not None and np.shape(y)[1:] in ((), (1,))):
        raise ValueError("ensemble=True needs a classifier or a regressor, and a y of one column")


def prepare_folds(search: Any, X: Any, y: Any, params: dict[str, Any]) -> CrossValidation:
    """Route the parameters of `fit`, and split the rows once for all candidates."""
    scorers, _ = search._get_scorers()
    X, y = indexable(X, y)
    routed = search._get_routed_params_for_fit(select_rows(X, params))
    splitter = check_cv(search.cv, y, classifier=is_classifier(search.estimator))
    folds = list(splitter.split(X, y, **routed.splitter.split))
    if not folds:
        raise ValueError("cv gave no folds. If it is a generator, an earlier fit has used it up")
    cv = CrossValidation(
        copy_unfitted(search.estimator),
        X,
        y,
        folds,
        scorers,
        search.refit if isinstance(search.refit, str) else None,
        dict(routed.estimator.fit),
        dict(routed.scorer.score),
        search.error_score,
        search.return_train_score,
        keep_predictions=bool(search.ensemble),
    )
    booster = find_booster(find_inner_model(cv.estimator)[1])
    offset = booster and cv.find_unscored_offset(booster)
    if offset and not is_transparent(cv.estimator):
        raise ValueError(
            f"The scores would leave out {offset}, since the model's wrapper predicts without it. "
            "Give as scoring a function (estimator, X, y) that adds it."
        )
    return cv


class Setup:
    """The space and the study of one `fit`, and the number of candidates.

    Raises:
        ValueError: A stored study of this name was made for other inputs.
    """

    def __init__(self, search: Any, cv: CrossValidation) -> None:
        self._search = search
        self.study = create_quietly(
            direction="maximize",
            storage=search.storage,
            study_name=search.study_name,
            load_if_exists=True,
        )
        seed = int(check_random_state(copy.deepcopy(search.random_state)).randint(2**31 - 1))
        # A resumed search must build the same space, with the same stand-ins for distributions.
        choices = {"seed": seed, "is_large": built_in.is_large(cv.X), "unlimited_last": True}
        earlier = stored.read_setup(self.study)
        if earlier and self.study.get_trials(deepcopy=False):
            choices = {name: earlier[name] for name in choices}
        self._rng = np.random.RandomState(choices["seed"])
        self._named = storage.get_given_values(search.sampler)
        rows = min(len(train) for train, _ in cv.folds)
        table = TableFacts(cv.X, rows, bool(choices["is_large"]), bool(choices["unlimited_last"]))
        self.space = SearchSpace(
            cv.estimator, search.param_distributions, table, self._rng, self._named or {}
        )
        if search.storage is not None:
            data = {"X": cv.X, "y": cv.y, **cv.fit_params, **cv.score_params}
            inputs = describe_inputs(cv.estimator, data, cv.folds, search.scoring, search.refit)
            stored.check_or_write_setup(self.study, inputs, self.space.describe(), choices)
        self.count = self._count_candidates()
        self.study.sampler = self._build_sampler(seed, built_in.is_large(cv.X))

    def _count_candidates(self) -> float:
        search, space = self._search, self.space
        n_iter = search.n_iter
        if n_iter == "auto":
            n_iter = None if search.timeout and space.is_built_in else _USUAL_COUNT
        if n_iter is None:
            return space.size if space.is_listed else math.inf
        if space.size < n_iter and not space.is_built_in:
            warnings.warn(
                f"The total space of parameters {space.size} is smaller than "
                f"n_iter={n_iter}. The search ends once it has tried them all.",
                stacklevel=4,
            )
        # Another library's sampler may repeat points, and so may need more candidates for a range.
        covers = space.is_listed or search.sampler is None or isinstance(search.sampler, Sampler)
        if not covers or space.is_built_in:
            return int(n_iter)
        earlier = self.study.get_trials(deepcopy=False)
        moved_out = sum(not space.holds(trial.params) for trial in earlier)
        return int(min(n_iter, space.size + moved_out))

    def _build_sampler(self, seed: int, is_large: bool) -> optuna.samplers.BaseSampler:
        timed = self._search.timeout is not None
        sampler = copy.deepcopy(self._search.sampler) or SWOSampler(
            n_trials=None if timed else int(self.count),
            seed=seed,
        )
        if isinstance(sampler, Sampler):
            sampler._note_models(self.space.list_known())
            sampler._translate_prior(lambda prior: translate_prior(prior, self.space))
            # On a large table, a fit that chooses its rounds mostly runs to its time limit, so
            # small trees would save nothing.
            if timed and not (self.space.chooses_rounds and is_large):
                sampler._weigh_time()
        return sampler

    def choose_rules(self, workers: int, n_splits: int) -> Rules:
        """Return how many candidates are open at once, and whether they race."""
        search = self._search
        racing = n_splits > 1 and (
            search.timeout is not None if search.racing is None else search.racing
        )
        filling = -(-workers // (1 if racing or self.space.chooses_rounds else n_splits))
        window = filling + _SPARE_CANDIDATES if workers > 1 else 1
        if self.count < math.inf:
            least = min(-(-workers // n_splits), -(-int(self.count) // 2))
            window = min(window, max(least, int(_MAX_OPEN_SHARE * self.count)))
        adapts = search.timeout is not None and (search.racing is None or bool(search.racing))
        return Rules(search.n_points or window, bool(racing), adapts, bool(search.refit), workers)

    def open_record(self, n_splits: int, window: int) -> record.Record:
        """Return the study's record, with the candidates enqueued that come first."""
        # A sampler that is limited to given values must choose every candidate itself.
        may_enqueue = self._named is None
        found = record.Record(self.study, self.space, n_splits, may_enqueue)
        if may_enqueue and not self.study.get_trials(deepcopy=False):
            found.enqueue_first(self.count, window, self._rng)
        return found
