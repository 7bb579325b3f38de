"""The adapter for CatBoost."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterator, Mapping, Sequence
from types import SimpleNamespace
from typing import Any, ClassVar

from optuna_spiders._search_cv.boosters.booster import Booster, Fit
from optuna_spiders._search_cv.rounds import Watcher


class CatBoost(Booster):
    """A `CatBoostClassifier` or a `CatBoostRegressor`."""

    rounds, offset = "iterations", "baseline"
    _defaults: ClassVar = {"iterations": 1000, "learning_rate": 0.03}
    _LOG_LEVELS = ("verbose", "silent", "logging_level")

    def _list_synonyms(self) -> Sequence[Sequence[str]]:
        return (
            ("iterations", "n_estimators", "num_boost_round", "num_trees"),
            ("learning_rate", "eta"),
            ("depth", "max_depth"),
            ("l2_leaf_reg", "reg_lambda"),
            ("rsm", "colsample_bylevel"),
        )

    def spell(self, name: str) -> str:
        return next(iter(self._list_set(name)), name)  # CatBoost refuses two spellings

    def list_companions(self, tuned: Mapping[str, Any], rows: float) -> dict[str, Any]:
        return {}  # it refuses a second spelling, and stops itself only with the user's eval_set

    def can_score_midway(self, fit_params: Sequence[str]) -> bool:
        return False  # it cannot predict meanwhile, and several defaults depend on the rounds

    def can_be_watched(self, rows: float) -> bool:
        return super().can_be_watched(rows) and self.get_setting("task_type") != "GPU"

    def _run(self, fit: Fit, params: Mapping[str, Any], watcher: Watcher) -> None:
        raised: list[Exception] = []

        def after_iteration(progress: Any) -> bool:
            try:
                watcher.after_round(progress.iteration)
            except Exception as error:  # CatBoost would turn it into an error of its own
                raised.append(error)
            return not raised

        callback = SimpleNamespace(after_iteration=after_iteration)
        fit(**{**params, "callbacks": [*(params.get("callbacks") or ()), callback]})
        if raised:
            raise raised[0]

    def _list_offset_methods(self, offset: Any) -> dict[str, Any]:
        from catboost import Pool

        def bind(method: Any) -> Any:
            def predict(X: Any) -> Any:
                categories = self.model.get_cat_feature_indices()
                return method(Pool(X, cat_features=categories, baseline=offset))

            return functools.update_wrapper(predict, method)

        names = [name for name in ("predict", "predict_proba") if hasattr(self.model, name)]
        return {name: bind(getattr(self.model, name)) for name in names}

    @contextlib.contextmanager
    def silence(self) -> Iterator[None]:
        added = {}
        if not self._settings.keys() & {*self._LOG_LEVELS}:
            added["verbose"] = False
        if not self._settings.keys() & {"train_dir", "allow_writing_files", "save_snapshot"}:
            added["allow_writing_files"] = False
        self.model.set_params(**added)
        try:
            yield
        finally:
            for name in added:  # a fitted model refuses `set_params`
                del self.model._init_params[name]

    def advise_on_text(self, columns: list[Any]) -> str:
        return f"{type(self.model).__name__}(cat_features={columns!r})"
