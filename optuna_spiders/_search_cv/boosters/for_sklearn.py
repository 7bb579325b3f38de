"""The adapters for scikit-learn's own boosting models."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

from optuna_spiders._search_cv.boosters.booster import Booster, Fit, advise_categories
from optuna_spiders._search_cv.rounds import Watcher

_STOPS_FROM_ROWS = 10_000  # histogram boosting with early_stopping="auto" stops above so many


class GradientBoosting(Booster):
    """A classic gradient boosting model. It grows by warm starts."""

    _stopping: ClassVar = {"n_iter_no_change": None}

    def can_be_watched(self, rows: float) -> bool:
        return super().can_be_watched(rows) and not self.stops_itself(rows)

    def _run(self, fit: Fit, params: Mapping[str, Any], watcher: Watcher) -> None:
        rounds = 0
        while rounds < watcher.most_rounds:
            rounds = watcher.next_rounds
            self.model.set_params(**{self.rounds: rounds, "warm_start": True})
            fit(**params)
            watcher.after_round(rounds)


class HistogramBoosting(GradientBoosting):
    """A histogram gradient boosting model."""

    rounds = "max_iter"
    _stopping: ClassVar = {"early_stopping": False}

    def stops_itself(self, rows: float) -> bool:
        setting = self.get_setting("early_stopping")
        return rows > _STOPS_FROM_ROWS if setting == "auto" else bool(setting)

    def advise_on_text(self, columns: list[Any]) -> str:
        return f'{advise_categories(columns)}, and give the model categorical_features="from_dtype"'
