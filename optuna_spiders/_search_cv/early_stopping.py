"""Sets a boosting model's number of rounds by early stopping, on part of the training fold."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.utils import _safe_indexing
from sklearn.utils.class_weight import compute_sample_weight

from optuna_spiders._base.arrays import Indices, Mask
from optuna_spiders._models.catalogue import EARLY_STOPPING
from optuna_spiders._models.estimators import find_estimator
from optuna_spiders._search_cv.built_in import find_final_step
from optuna_spiders._search_cv.sklearn_versions import select_rows

_ONE_ROW_IN = 8  # of the training fold decides when to stop
_PATIENCE = 20  # rounds without improvement
_MAX_ROUNDS = 2000
# The refit has more rows than the fits that stopped early, and more rows bear more rounds.
_REFIT_FACTOR = 1.15


def find_rounds(estimator: Any, params: Mapping[str, Any]) -> str | None:
    """Return the name of the parameter that is to be set by early stopping, if any."""
    names = [n for n, v in params.items() if isinstance(v, str) and v == EARLY_STOPPING]
    prefix, model = find_final_step(estimator)
    known = find_estimator(model)
    if names and (known is None or names != [prefix + known.rounds]):
        raise ValueError(
            f"param_distributions[{names[-1]!r}] is {EARLY_STOPPING!r}, which only the "
            "n_estimators or max_iter of a boosting model can be, alone or at the end of a pipeline"
        )
    return names[0] if names else None


def settle_rounds(params: Mapping[str, Any], rounds: Sequence[int]) -> dict[str, Any]:
    """Return the parameters, with the number of rounds that the folds' early stopping suggests."""
    number = max(1, round(_REFIT_FACTOR * float(np.mean(rounds)))) if rounds else None
    return {
        n: number if isinstance(v, str) and v == EARLY_STOPPING else v for n, v in params.items()
    }


def choose_validation_rows(
    y: Any, stratify: bool, groups: Any | None = None, in_time_order: bool = False
) -> Mask:
    """Return a mask of the training fold's rows that decide when to stop.

    They are chosen as the scoring fold was: the latest rows, whole groups, or rows at random. Every
    class keeps a row to train on.
    """
    y, rng = np.asarray(y), np.random.default_rng(0)
    places = np.arange(len(y))
    classes = np.unique(y, return_inverse=True)[1].ravel() if stratify else np.zeros_like(places)
    labels = None if groups is None else np.unique(np.asarray(groups), return_inverse=True)[1]
    if in_time_order:
        chosen = places >= len(y) - max(1, len(y) // _ONE_ROW_IN)
    elif labels is not None and labels.max() > 0:
        chosen = rng.permutation(labels.max() + 1)[labels] % _ONE_ROW_IN == 0
    else:
        chosen = np.lexsort((rng.random(len(y)), classes)).argsort() % _ONE_ROW_IN == 1
    mask: Mask = chosen & np.isin(classes, classes[~chosen])
    return mask


@contextlib.contextmanager
def stop_early(model: Any, groups: Any | None, in_time_order: bool) -> Iterator[None]:
    """Make a boosting model stop early, in a `fit` within this context.

    `groups` are those of the rows that it will be fitted to.
    """
    known = find_estimator(model)
    assert known is not None
    model.set_params(**{known.rounds: _MAX_ROUNDS})
    if known.model.endswith("gradient_boosting"):  # scikit-learn's models set the rows aside
        own = {"early_stopping": True} if "early_stopping" in model.get_params() else {}
        model.set_params(n_iter_no_change=_PATIENCE, validation_fraction=1 / _ONE_ROW_IN, **own)
        yield
        return

    def fit(X: Any, y: Any, **params: Any) -> Any:
        stratify = is_classifier(model) and np.ndim(y) == 1
        chosen = choose_validation_rows(y, stratify, groups, in_time_order)
        return _fit_with_validation(model, X, y, params, *map(np.flatnonzero, (~chosen, chosen)))

    # A pipeline calls this with the transformed rows, which the validation rows must be too.
    model.fit = fit
    try:
        yield
    finally:
        del model.fit


def _fit_with_validation(
    model: Any, X: Any, y: Any, params: dict[str, Any], train: Indices, validation: Indices
) -> Any:
    """Fit LightGBM or XGBoost with its own early stopping."""
    y_validation, weights = (
        _safe_indexing(y, validation),
        select_rows(X, params, validation).get("sample_weight"),
    )
    if getattr(model, "class_weight", None) is not None and is_classifier(model):
        by_class = compute_sample_weight(model.class_weight, y)
        weights = by_class[validation] * (1 if weights is None else np.asarray(weights))
    params = select_rows(X, params, train)
    params["eval_set"] = [(_safe_indexing(X, validation), y_validation)]
    if hasattr(model, "get_booster"):
        model.set_params(early_stopping_rounds=_PATIENCE)
        params |= {
            "verbose": False,
            "sample_weight_eval_set": None if weights is None else [weights],
        }
    else:
        import lightgbm

        stop = lightgbm.early_stopping(_PATIENCE, verbose=False)
        params["callbacks"] = [*(params.get("callbacks") or ()), stop]
        params["eval_sample_weight"] = None if weights is None else [weights]
    with warnings.catch_warnings():
        # LightGBM 4.7 prefers eval_y, but does not encode the class labels in it.
        warnings.filterwarnings("ignore", ".*'eval_set' is deprecated")
        return type(model).fit(model, _safe_indexing(X, train), _safe_indexing(y, train), **params)


def count_rounds(model: Any) -> int:
    """Return the best number of rounds of a model that was fitted with early stopping."""
    if hasattr(model, "get_booster"):
        return int(model.best_iteration) + 1
    if hasattr(model, "best_iteration_"):
        return int(model.best_iteration_ or model.n_estimators_)
    # scikit-learn keeps the rounds that did not improve, and so was scored with them.
    return int(getattr(model, "n_iter_", None) or model.n_estimators_)
