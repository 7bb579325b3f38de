"""The adapter for XGBoost."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from optuna_spiders._search_cv.boosters.booster import Booster, Fit, advise_categories
from optuna_spiders._search_cv.rounds import Watcher


class XGBoost(Booster):
    """An `XGBClassifier` or an `XGBRegressor`."""

    offset = "base_margin"
    _defaults: ClassVar = {"n_estimators": 100, "learning_rate": 0.3}
    _stopping: ClassVar = {"early_stopping_rounds": None}

    def _list_synonyms(self) -> Sequence[Sequence[str]]:
        return (
            ("learning_rate", "eta"),
            ("gamma", "min_split_loss"),
            ("reg_alpha", "alpha"),
            ("reg_lambda", "lambda"),
        )

    def can_score_midway(self, fit_params: Sequence[str]) -> bool:
        return self.get_setting("booster") in (None, "gbtree") and not self.get_setting("callbacks")

    def _run(self, fit: Fit, params: Mapping[str, Any], watcher: Watcher) -> None:
        from xgboost.callback import TrainingCallback

        model = self.model

        class AfterRound(TrainingCallback):
            rounds = 0  # without those of a model that the fit continues

            def after_iteration(self, booster: Any, epoch: int, evals_log: Any) -> bool:
                model._Booster = booster
                self.rounds += 1
                watcher.after_round(self.rounds)
                return False

        model.callbacks = [*(model.callbacks or ()), AfterRound()]
        fit(**params)

    def _list_offset_methods(self, offset: Any) -> dict[str, Any]:
        names = [name for name in ("predict", "predict_proba") if hasattr(self.model, name)]
        return {name: _bind(getattr(self.model, name), offset) for name in names}

    def advise_on_text(self, columns: list[Any]) -> str:
        return f"{advise_categories(columns)}, and give the model enable_categorical=True"


def _bind(method: Any, offset: Any) -> Any:
    return functools.update_wrapper(functools.partial(method, base_margin=offset), method)
