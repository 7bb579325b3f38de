"""Presents a fitted `SpiderSearchCV` to the report, in the estimator's own names and values."""

from __future__ import annotations

import copy
import functools
import math
import numbers
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from optuna.trial import FrozenTrial, TrialState
from sklearn.base import is_classifier, is_regressor

from optuna_spiders._base.arrays import Floats, Mask
from optuna_spiders._base.optuna_versions import check_feasibility
from optuna_spiders._base.random import make_rng
from optuna_spiders._base.space import Axis
from optuna_spiders._diagnosis.source import ReportSource
from optuna_spiders._samplers.outcomes import read_outcomes
from optuna_spiders._search_cv.own_settings import is_as_given
from optuna_spiders._search_cv.racing import Leaders
from optuna_spiders._search_cv.results import WITH_OFFSET
from optuna_spiders._search_cv.search import SpiderSearchCV
from optuna_spiders._search_cv.stage import Stage
from optuna_spiders._search_cv.stored import read_folds
from optuna_spiders._search_cv.wrappers import find_inner_model
from optuna_spiders._surrogate.posterior import DRAWS

_LOG_RATIO = 30  # listed values that span more than this factor are extended on a log scale


def _choose_stage(
    trials: Sequence[FrozenTrial], table: dict[str, Any], n_splits: int
) -> tuple[Stage, set[int]]:
    """Return the stage in which candidates were compared, and the numbers of the other trials.

    That is the highest one, unless only the winner was run again in it.
    """
    whole = Stage(tuple(range(n_splits)))
    stored = {trial.number: read_folds(trial, n_splits) for trial in trials}
    stages = {number: each.stage if each else whole for number, each in stored.items()}
    in_space = table.get("feasible", np.ones(len(trials), dtype=bool))
    complete = [row for row, trial in enumerate(trials) if trial.state == TrialState.COMPLETE]
    allowed = check_feasibility([trials[row] for row in complete])
    moved_out = {
        trials[r].number for r, ok in zip(complete, allowed, strict=True) if ok and not in_space[r]
    }
    counts = Counter(stages[trials[row].number] for row in complete if in_space[row])
    stage = max(counts, key=lambda each: (counts[each] > 1, each.rank), default=whole)
    return stage, moved_out | {number for number, each in stages.items() if each.rank != stage.rank}


class SearchSource(ReportSource):
    """A search's study, joined with its `cv_results_`.

    Raises:
        ValueError: The search is not fitted, or its study has changed since.
    """

    noun, pruned = "candidate", "stopped early"

    def __init__(self, search: SpiderSearchCV) -> None:
        if not hasattr(search, "cv_results_"):
            raise ValueError("the search has no results yet; call its fit first")
        self._search, table = search, search.cv_results_
        self._meanings = {"space": ("space", True)} | search._meanings
        finished = [t for t in search.study_.get_trials(False) if t.state.is_finished()]
        if len(finished) != len(table["params"]):
            raise ValueError(
                "the search's study has changed since its fit; call fit again, or pass its study_"
            )
        self._stage, ignored = _choose_stage(finished, table, search.n_splits_)
        super().__init__(read_outcomes(search.study_, ignored), None)
        in_order = [trial.number for trial in finished]
        rows = np.searchsorted(in_order, [trial.number for trial in self.outcomes.trials])
        self._rows, self._params = rows, [table["params"][row] for row in rows]
        metrics = [key.removeprefix("mean_test_") for key in table if key.startswith("mean_test_")]
        metric = search.refit if search.refit in metrics else metrics[0]
        self.objectives = [search.scoring if isinstance(search.scoring, str) else metric]
        metric = WITH_OFFSET if WITH_OFFSET in metrics else metric
        folds = [table[f"split{fold}_test_{metric}"] for fold in self._stage.folds]
        self._scores = np.array(folds).T[rows]
        # Accuracy, R2 and their like end at 1. A scorer that has passed 1 is of another kind.
        is_model = is_classifier(search.estimator) or is_regressor(search.estimator)
        if is_model and isinstance(search.scoring, str | None) and not (self._scores > 1).any():
            self.ceiling = 0.0 if str(search.scoring).startswith("neg_") else 1.0
        self._families = self._name_families()
        self.names = self._name_parameters()

    def _name_families(self) -> list[str]:
        """Return for each row the class of its model, and its dict if that is needed too."""
        step = find_inner_model(self._search.estimator)[0].removesuffix("__")
        models = [type(each[step]).__name__ if step in each else "" for each in self._params]
        places = [trial.params.get("space") for trial in self.outcomes.trials]
        pairs = list(zip(models, places, strict=True))
        dicts = Counter(model for model, place in set(pairs) if place is not None)
        own = type(find_inner_model(self._search.estimator)[1]).__name__
        return [
            f"{model or own}, dict {place}"
            if dicts[model] > 1 and place is not None
            else model or own
            for model, place in pairs
        ]

    def _name_parameters(self) -> dict[str, str]:
        """Return the estimator's names, with the family added to one that several dicts tune."""
        plain = {name: self._meanings[name][0] for name in self.names}
        counts, names = Counter(plain.values()), {}
        for name, own in plain.items():
            row = next(r for r, trial in enumerate(self.outcomes.trials) if name in trial.params)
            names[name] = f"{own} ({self._families[row]})" if counts[own] > 1 else own
        return names | ({"space": "family"} if "space" in names else {})

    def get_params(self, row: int) -> dict[str, Any]:
        return copy.deepcopy(dict(self._params[row]))

    def get_setting(self, row: int, name: str) -> Any:
        own_name, _ = self._meanings[name]
        return self._params[row].get(own_name, self._families[row])

    def get_axis(self, name: str) -> Axis | None:
        _, has_own_values = self._meanings[name]
        if has_own_values:
            return super().get_axis(name)
        # The study holds an index or a quantile, so the range is that of the values that ran.
        rows = [row for row, trial in enumerate(self.outcomes.trials) if name in trial.params]
        values = [self.get_setting(row, name) for row in rows]
        if not all(isinstance(each, numbers.Real) and math.isfinite(each) for each in values):
            return None
        whole = all(isinstance(each, numbers.Integral) for each in values)
        low, high = float(min(values)), float(max(values))
        return Axis(low, high, float(whole), 0 < _LOG_RATIO * low < high, integer=whole)

    def find_baseline(self, allowed: Mask) -> tuple[int, str]:
        for row in np.flatnonzero(allowed).tolist():
            if is_as_given(self._search.estimator, self._params[row]):
                return row, "the estimator as given"
        return super().find_baseline(allowed)

    def list_families(self, choices: Sequence[str]) -> list[str]:
        return self._families

    def measure_noise(self) -> float | None:
        """Return the noise in a mean score, from how the best candidates differ fold by fold."""
        folds = self._scores.shape[1]
        leaders = functools.reduce(Leaders.add, self._scores, Leaders(np.empty((0, folds))))
        if folds < 2 or not len(leaders.scores):
            return None
        return leaders.measure_noise() / math.sqrt(2 * folds)

    def draw_sampling_error(self, row: int, other: int | None = None) -> Floats:
        """Return draws of the error of a mean over the folds, which all candidates share."""
        scores = self._scores[row] - (0 if other is None else self._scores[other])
        scores = scores[np.isfinite(scores)]
        if len(scores) < 2:
            return np.zeros(1)
        # Folds share training rows, and so scatter less than new data would. The second term
        # corrects for that (Nadeau and Bengio, 2003, doi:10.1023/A:1024068626366).
        share = 1 / len(scores) + 1 / (self._search.n_splits_ - 1)
        error = float(scores.std(ddof=1)) * math.sqrt(share)
        return error * make_rng("folds").standard_t(len(scores) - 1, DRAWS)

    def list_notes(self, best: int, objective: int) -> list[str]:
        chosen = getattr(self._search, "best_index_", self._rows[best])
        notes = super().list_notes(best, objective)
        if chosen != self._rows[best]:
            notes.append("The search's own best_params_ are another candidate's.")
        if self._stage.share < 1:
            notes.append(
                f"To save time, candidates were compared on {self._stage.share:.1%} of the rows."
            )
        if (used := len(self._stage.folds)) < (given := self._search.n_splits_):
            notes.append(f"To save time, candidates were compared on {used} of the {given} folds.")
        if self._scores.shape[1] < 2:
            notes.append(
                "There is only one split, so this holds for its rows and not for new data."
            )
        if getattr(self._search, "ensemble_", None) is not None:
            notes.append("This report is on single candidates, not on the ensemble.")
        return notes
