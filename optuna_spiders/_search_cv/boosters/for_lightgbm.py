"""The adapter for LightGBM."""

from __future__ import annotations

import contextlib
import functools
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from types import SimpleNamespace
from typing import Any, ClassVar

import joblib
import numpy as np
from scipy.special import expit, softmax

from optuna_spiders._search_cv.boosters.booster import Booster, Fit, advise_categories
from optuna_spiders._search_cv.rounds import Watcher

# What LightGBM's objectives make of a raw score.
_LINKS: list[Callable[[Any], Any]] = [np.asarray, expit, np.exp, lambda raw: softmax(raw, axis=-1)]
_EXACT = 1e-12
_OTHER_OUTPUTS = (
    "start_iteration",
    "num_iteration",
    "pred_leaf",
    "pred_contrib",
    "pred_early_stop",
)


class LightGBM(Booster):
    """An `LGBMClassifier` or an `LGBMRegressor`."""

    offset = "init_score"
    _defaults: ClassVar = {"n_estimators": 100, "learning_rate": 0.1}
    _stopping: ClassVar = {"early_stopping_round": 0}

    def _list_synonyms(self) -> Sequence[Sequence[str]]:
        return _read_lightgbm_synonyms()

    def _is_overridden(self, name: str) -> bool:
        # The main name always counts. Which of two aliases does is not documented.
        return name != self.list_spellings(name)[0]

    def check_names(self, names: Sequence[str]) -> None:
        super().check_names(names)
        known = {*self._settings, *(name for group in self._list_synonyms() for name in group)}
        if unknown := sorted(set(names) - known):
            raise ValueError(
                f"Invalid parameter {unknown[0]!r} for estimator {type(self.model).__name__}: "
                "LightGBM has none of that name, and would ignore it"
            )

    def list_companions(self, tuned: Mapping[str, Any], rows: float) -> dict[str, Any]:
        found = super().list_companions(tuned, rows)
        samples = any((tuned.get(name) or 1) != 1 for name in self.list_spellings("subsample"))
        is_goss = "goss" in map(self.get_setting, ("boosting", "data_sample_strategy"))
        is_tuned = tuned.keys() & self.list_spellings("subsample_freq")
        if samples and not (is_goss or is_tuned or self.get_setting("subsample_freq")):
            found |= dict.fromkeys(self._list_set("subsample_freq"), 1)
        return found

    def can_score_midway(self, fit_params: Sequence[str]) -> bool:
        # DART rescales its earlier trees. A callback may stop the fit, or plan for all its rounds.
        return self.get_setting("boosting") != "dart" and "callbacks" not in fit_params

    def _run(self, fit: Fit, params: Mapping[str, Any], watcher: Watcher) -> None:
        def after_round(progress: Any) -> None:
            if progress.iteration == progress.begin_iteration:
                self._expose(progress.model)
            watcher.after_round(progress.iteration - progress.begin_iteration + 1)

        fit(**{**params, "callbacks": [*(params.get("callbacks") or ()), after_round]})

    def _expose(self, booster: Any) -> None:
        """Set what `fit` sets as it ends, and `predict` needs."""
        has_names = getattr(booster.train_set, "_has_non_default_feature_names", False)
        vars(self.model).update(fitted_=True, _fitted_with_feature_names=has_names)
        vars(self.model).update(_Booster=booster, _n_features=booster.num_feature())
        if self.get_setting("boosting") in ("gbdt", "goss"):  # the others do not just add trees
            booster.predict = _RunningSum(booster).predict

    @contextlib.contextmanager
    def add_offset(self, offset: Any) -> Iterator[None]:
        fitted = self.model._Booster

        def predict(X: Any, raw_score: bool = False, **params: Any) -> Any:
            raw = fitted.predict(X, raw_score=True, **params)
            link = _find_link(raw, fitted.predict(X, **params)) or _LINKS[0]
            raw = raw + np.reshape(offset, raw.shape)
            return raw if raw_score else link(raw)

        # All of the estimator's methods predict through its booster, which takes no offset.
        self.model._Booster = None if fitted is None else SimpleNamespace(predict=predict)
        try:
            yield
        finally:
            self.model._Booster = fitted

    @contextlib.contextmanager
    def silence(self) -> Iterator[None]:
        if self._list_set("verbosity"):
            yield
            return
        self.model.set_params(verbose=-1)
        try:
            yield
        finally:
            del self.model.verbose, self.model._other_params["verbose"]

    def advise_on_text(self, columns: list[Any]) -> str:
        return advise_categories(columns)


def _find_link(raw: Any, predicted: Any) -> Callable[[Any], Any] | None:
    """Return the function that turns these raw scores into these predictions, if it is usual."""
    with np.errstate(over="ignore"):
        matching = (f for f in _LINKS if np.allclose(f(raw), predicted, rtol=_EXACT, atol=0))
        return next(matching, None)


class _RunningSum:
    """Predicts for a growing booster, by adding only its new trees to the last raw scores.

    Running all trees at each checkpoint would take a third of the search's time.
    """

    def __init__(self, booster: Any) -> None:
        self._booster: Any = weakref.proxy(booster)  # it holds this object, and must be freed soon
        self._by_rows: dict[str, tuple[int, Any]] = {}  # the rounds so far, and their raw scores
        self._link: Callable[[Any], Any] | None = None

    def _predict_anew(self, X: Any, **params: Any) -> Any:
        return self._booster.__class__.predict(self._booster, X, **params)

    def predict(self, X: Any, raw_score: bool = False, **params: Any) -> Any:
        if any(params.get(name) for name in _OTHER_OUTPUTS):
            return self._predict_anew(X, raw_score=raw_score, **params)
        key, rounds = joblib.hash(X), self._booster.current_iteration()
        done, raw = self._by_rows.get(key, (0, 0.0))
        if rounds > done:
            raw = raw + self._predict_anew(X, **{**params, "start_iteration": done}, raw_score=True)
            self._by_rows[key] = rounds, raw
        if raw_score:
            return raw.copy()
        if self._link is not None:
            return self._link(raw.copy())
        predicted = self._predict_anew(X, **params)
        self._link = _find_link(raw, predicted) if np.ptp(raw) > 0 else None
        return predicted


@functools.cache
def _read_lightgbm_synonyms() -> list[list[str]]:
    """Return LightGBM's own table of aliases, with the names of its estimators' arguments last."""
    from lightgbm import LGBMModel
    from lightgbm.basic import _ConfigAliases

    arguments = LGBMModel().get_params()
    return [
        [main, *sorted(set(aliases) - {main}, key=lambda name: (name in arguments, name))]
        for main, aliases in _ConfigAliases._get_all_param_aliases().items()
    ]
