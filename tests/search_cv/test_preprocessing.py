import os

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_equal
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.datasets import load_diabetes
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.linear_model import Ridge
from sklearn.metrics import make_scorer, r2_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from optuna_spiders import SpiderSearchCV
from optuna_spiders._search_cv import preprocessing

X, y = load_diabetes(return_X_y=True)
ALPHAS = {"model__alpha": [0.1, 10, 1000]}


class Logged(TransformerMixin, BaseEstimator):
    """Writes a letter to a file at each call, so that calls in other processes count too."""

    def __init__(self, path, power=1):
        self.path, self.power = path, power

    def _log(self, letter):
        with open(self.path, "a") as file:
            file.write(letter)

    def fit(self, X, y=None, sample_weight=None):
        self._log("f")
        self.centre_ = np.average(X, axis=0, weights=sample_weight)
        return self

    def transform(self, X):
        self._log("t")
        return (X - self.centre_) ** self.power


class Doubling(TransformerMixin, BaseEstimator):
    """Changes its input in place."""

    def __init__(self, unused=0):
        self.unused = unused

    def fit(self, X, y=None):
        self.fitted_ = True
        return self

    def transform(self, X):
        X *= 2
        return X


@pytest.fixture
def log(tmp_path):
    return tmp_path / "log"


def pipeline(log):
    first = [("skip", "passthrough"), ("log", Logged(os.fspath(log))), ("scale", StandardScaler())]
    return Pipeline([*first, ("double", Doubling()), ("model", Ridge())])


def compare(model, space, log, params=None, **options):
    """Return our calls of the logged step, after checking our scores against scikit-learn's."""
    count = int(np.prod([len(values) for values in space.values()]))
    ours = SpiderSearchCV(model, space, n_iter=count, cv=3, refit=False, **options)
    table, calls = ours.fit(X, y, **params or {}).cv_results_, log.read_text()
    options.pop("n_jobs", None)
    theirs = GridSearchCV(model, space, cv=3, **options).fit(X, y, **params or {}).cv_results_
    rows = [theirs["params"].index(each) for each in table["params"]]
    for name in (name for name in theirs if name.startswith("split")):
        np.testing.assert_allclose(table[name], theirs[name][rows], rtol=1e-12)
    return calls.count("f"), calls.count("t")


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_untuned_steps_run_once_for_each_fold(log, n_jobs):
    space = {**ALPHAS, "double__unused": [0, 1]}
    assert compare(pipeline(log), space, log, n_jobs=n_jobs) == (3, 6)


def test_a_tuned_step_and_those_after_it_are_fitted_each_time(log):
    assert compare(pipeline(log), {**ALPHAS, "log__power": [1, 3]}, log)[0] == 18


def test_a_custom_scorer_and_the_train_scores_see_the_whole_pipeline(log):
    def score(model, X, y):
        return model.score(X, y) + model["log"].centre_[0] + X[0, 0] + (model.memory is None)

    assert compare(pipeline(log), ALPHAS, log, scoring=score, return_train_score=True)[0] == 3


@pytest.mark.filterwarnings("ignore:The scoring")
@pytest.mark.parametrize("routing", [False, True])
def test_weights_reach_the_cached_steps(log, routing):
    model, weights = pipeline(log), 1.0 + np.arange(len(y)) % 7
    with sklearn.config_context(enable_metadata_routing=routing):
        scoring = make_scorer(r2_score)
        if routing:
            scoring.set_score_request(sample_weight=True)
            model["log"].set_fit_request(sample_weight=True)
            model["scale"].set_fit_request(sample_weight=False)
            model["model"].set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
        params = {"sample_weight" if routing else "log__sample_weight": weights}
        assert compare(model, ALPHAS, log, params, scoring=scoring)[0] == 3


def test_the_cache_is_bounded(log, monkeypatch):
    monkeypatch.setattr(preprocessing, "_MAX_BYTES", 1.5 * X.nbytes)  # one fold's worth
    assert compare(pipeline(log), ALPHAS, log)[0] == 1 + 2 * 3


def test_rows_that_cannot_be_copied_are_not_cached():
    lazy = FunctionTransformer(lambda texts: (text.lower() for text in texts))
    model = Pipeline([("lazy", lazy), ("words", CountVectorizer()), ("model", Ridge(1e-6))])
    search = SpiderSearchCV(model, {"words__binary": [False, True]}, n_iter=2, cv=2)
    assert search.fit(["AA", "BB"] * 6, [0, 1] * 6).best_score_ == pytest.approx(1)


def test_the_refit_has_no_trace_of_the_cache(log):
    best = SpiderSearchCV(pipeline(log), ALPHAS, n_iter=3).fit(X, y).best_estimator_
    assert best.memory is None
    assert_equal(best["log"].centre_, X.mean(axis=0))
