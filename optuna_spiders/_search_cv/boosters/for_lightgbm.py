"""The adapter for LightGBM."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterator, Mapping, Sequence
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit, softmax

from optuna_spiders._search_cv.boosters.booster import Booster, Fit, advise_categories
from optuna_spiders._search_cv.rounds import Watcher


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
            booster = progress.model
            # `fit` sets these as it ends, and `predict` needs them.
            vars(self.model).update(_Booster=booster, _n_features=booster.num_feature())
            has_names = getattr(booster.train_set, "_has_non_default_feature_names", False)
            vars(self.model).update(fitted_=True, _fitted_with_feature_names=has_names)
            watcher.after_round(progress.iteration - progress.begin_iteration + 1)

        fit(**{**params, "callbacks": [*(params.get("callbacks") or ()), after_round]})

    @contextlib.contextmanager
    def add_offset(self, offset: Any) -> Iterator[None]:
        fitted = self.model._Booster

        def predict(X: Any, raw_score: bool = False, **params: Any) -> Any:
            raw = fitted.predict(X, raw_score=True, **params)
            raw = raw + np.reshape(offset, raw.shape)
            return raw if raw_score else self._apply_link(raw, fitted)

        # All of the estimator's methods predict through its booster, which takes no offset.
        self.model._Booster = None if fitted is None else SimpleNamespace(predict=predict)
        try:
            yield
        finally:
            self.model._Booster = fitted

    def _apply_link(self, raw: Any, fitted: Any) -> Any:
        """Return the predictions for raw scores, as LightGBM's objectives define them."""
        objective = fitted.dump_model(num_iteration=1).get("objective", "custom").split()[0]
        if objective in ("poisson", "gamma", "tweedie"):
            return np.exp(raw)
        if objective in ("binary", "multiclassova", "cross_entropy"):
            return expit((self.get_setting("sigmoid") or 1) * raw)
        return softmax(raw, axis=1) if objective == "multiclass" else raw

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
