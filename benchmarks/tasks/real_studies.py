"""Studies of real models, each with an unused parameter, and a way to train a setting again."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import optuna
from optuna.distributions import FloatDistribution
from optuna.trial import FixedTrial
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import Pipeline

from benchmarks.methods import open_sampler
from benchmarks.networks import GROUPS
from benchmarks.suites import make_seed
from benchmarks.tasks import datasets, estimators, live
from benchmarks.tasks.training import PRUNERS, run_trial
from optuna_spiders import SpiderSearchCV

LIVE, RECORDED, SEARCHES = "Live networks", "Recorded curves", "SpiderSearchCV"
REPEATS = 16  # trainings of a setting, for its true value
_ROWS = 400  # of a table, for one search or one repeat
_SETUPS = (("SWO", "none", 30), ("SWO", "median", 40), ("TPE", "none", 40), ("TPE", "halving", 60))
_TABLES = {  # by whether they are for tuning the report
    True: ("ring", "ccpp", "puma32h", "texture", "page_blocks0", "segment"),
    False: ("casp", "magic", "phoneme", "electrical_grid", "compactiv", "spambase"),
}


class NetworkStudy(NamedTuple):
    """A study of one of the networks' benchmark's tasks. Recorded curves have no noise."""

    group: str
    task: str
    sampler: str
    pruner: str
    trials: int

    unused = "unused"

    def to_loss(self, value: float) -> float:
        return value

    @property
    def kind(self) -> str:
        return LIVE if self.group == "live" else RECORDED

    @property
    def prunes(self) -> bool:
        return self.pruner != "none"

    def run(self) -> optuna.Study:
        plain, seed = GROUPS[self.group].load(self.task), make_seed(self, 0)

        def train(trial: optuna.Trial, seed: Any) -> Any:
            trial.suggest_float(self.unused, 0, 1)
            return plain.train(trial, seed)

        with open_sampler(self.sampler, seed, None) as sampler:
            study = optuna.create_study(sampler=sampler, pruner=PRUNERS[self.pruner]())
            for _ in range(self.trials):
                run_trial(plain._replace(train=train), study, seed)
        return study

    def list_first_and_best(self, study: optuna.Study) -> list[dict[str, Any]]:
        return [study.trials[0].params, study.best_params]

    def retrain(self, params: Mapping[str, Any]) -> list[float]:
        training, seeds = GROUPS[self.group].load(self.task), range(REPEATS)
        seeds = seeds if self.kind == LIVE else seeds[:1]
        curves = (training.train(FixedTrial(dict(params)), [0, seed]) for seed in seeds)
        return [float(training.summarize(list(curve))) for curve in curves]


class Idle(BaseEstimator):
    """A pipeline's step that changes nothing, whatever its parameter is."""

    def __init__(self, unused: float = 0.5) -> None:
        self.unused = unused

    def fit(self, X: Any, y: Any = None) -> Idle:
        return self

    def transform(self, X: Any) -> Any:
        return X


class TableSearch(NamedTuple):
    """A search on some rows of a table. A setting's repeats are cross-validated on other rows."""

    model: str
    table: str
    prunes: bool

    kind, unused = SEARCHES, "idle__unused"

    def to_loss(self, score: float) -> float:
        return (datasets.TABLES[self.table].loss != "squared error") - score

    def _prepare(self) -> tuple[Pipeline, np.ndarray, np.ndarray, str]:
        source, _, loss = datasets.TABLES[self.table]
        classes = loss != "squared error"
        X, y = datasets.read(self.table, source)
        # Searches on the same rows would share their luck.
        order = np.random.default_rng(make_seed(self, 0)).permutation(len(y))
        X, y = datasets.prepare(X[order], y[order], _ROWS, 20_000, classes)
        steps = [("idle", Idle()), ("model", estimators.build(self.model, {}, classes))]
        return Pipeline(steps), X, y, "roc_auc" if classes else "neg_mean_squared_error"

    def run(self) -> SpiderSearchCV:
        pipeline, X, y, scoring = self._prepare()
        space = {f"model__{name}": each for name, each in live.PARAMETERS[self.model].items()}
        search = SpiderSearchCV(
            pipeline,
            space | {self.unused: FloatDistribution(0, 1)},
            n_iter=25,
            cv=4,
            scoring=scoring,
            racing=self.prunes,
            refit=False,
            random_state=make_seed(self, 0),
        )
        return search.fit(X[:_ROWS], y[:_ROWS])

    def list_first_and_best(self, search: SpiderSearchCV) -> list[dict[str, Any]]:
        return [search.cv_results_["params"][0], search.best_params_]

    def retrain(self, params: Mapping[str, Any]) -> list[float]:
        pipeline, X, y, scoring = self._prepare()
        model, rng = clone(pipeline).set_params(**params), np.random.default_rng(0)
        draws = (rng.choice(range(_ROWS, len(y)), _ROWS, replace=False) for _ in range(REPEATS))
        scores = (cross_val_score(model, X[rows], y[rows], cv=4, scoring=scoring) for rows in draws)
        return [self.to_loss(float(each.mean())) for each in scores]


def list_studies(tuning: bool) -> list[NetworkStudy | TableSearch]:
    """Return the studies of one half of the tasks."""
    networks = [
        NetworkStudy(name, task, *setup)
        for name, group in GROUPS.items()
        for place, task in enumerate(group.to_tune if tuning else group.to_report)
        for setup in (_SETUPS if name == "live" else (_SETUPS[::3], _SETUPS[1:3])[place % 2])
    ]
    searches = itertools.product(("svm", "lightgbm"), _TABLES[tuning], (False, True))
    return [*networks, *itertools.starmap(TableSearch, searches)]
