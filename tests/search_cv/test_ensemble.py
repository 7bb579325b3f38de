import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.datasets import load_wine
from sklearn.ensemble import VotingClassifier, VotingRegressor
from sklearn.metrics import log_loss
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC

from optuna_spiders import SpiderSearchCV

X, y = load_wine(as_frame=True).data, np.array(list("abc"))[load_wine().target]


class Constant(RegressorMixin, BaseEstimator):
    def __init__(self, value=0.0):
        self.value = value

    def fit(self, X, y, sample_weight=None):
        self.weights_ = sample_weight
        return self

    def predict(self, X):
        return np.full(len(X), self.value)


@pytest.mark.parametrize(
    ("scoring", "expected"), [("neg_mean_squared_error", 1.0), ("neg_mean_absolute_error", 0.0)]
)
def test_members_are_chosen_under_the_users_scorer(scoring, expected):
    rows, target = np.zeros((40, 1)), np.tile([0, 0, 0, 4.0], 10)  # mean 1, median 0
    options = {"n_iter": 3, "cv": 2, "scoring": scoring, "ensemble": True}
    search = SpiderSearchCV(Constant(), {"value": [-1.0, 3.0, 50.0]}, **options)
    search.fit(rows, target, sample_weight=np.ones(40))
    assert type(search.ensemble_) is VotingRegressor
    assert_allclose(search.predict(rows), expected)
    assert (
        search.score(rows, target)
        > search.best_score_
        == max(search.cv_results_["mean_test_score"])
    )
    assert type(search.best_estimator_) is Constant
    assert [len(each.weights_) for each in search.ensemble_.estimators_] == [40, 40]


def test_classifiers_average_their_probabilities():
    options = {"n_iter": 8, "cv": 3, "scoring": "neg_log_loss", "random_state": 0}
    search = SpiderSearchCV(KNeighborsClassifier(), ensemble=True, **options).fit(X, y)
    voting = search.ensemble_
    assert (type(voting), voting.voting) == (VotingClassifier, "soft")
    assert 1 < len(voting.estimators_) <= 8
    assert_allclose(search.predict_proba(X), clone(voting).fit(X, y).predict_proba(X))
    assert search.score(X, y) == pytest.approx(-log_loss(y, voting.predict_proba(X)))
    assert_array_equal(pickle.loads(pickle.dumps(search)).predict(X), voting.predict(X))
    plain = SpiderSearchCV(KNeighborsClassifier(), **options).fit(X, y)
    assert (search.best_params_, search.best_score_) == (plain.best_params_, plain.best_score_)
    assert not hasattr(plain, "ensemble_")


def test_classifiers_without_probabilities_vote():
    search = SpiderSearchCV(SVC(), n_iter=6, cv=3, ensemble=True, random_state=0)
    assert not hasattr(search, "decision_function")
    voting = search.fit(X, y).ensemble_
    assert voting.voting == "hard"
    assert_array_equal(search.predict(X), clone(voting).fit(X, y).predict(X))
    assert not hasattr(search, "predict_proba")
    assert not hasattr(search, "decision_function")


def test_a_scorer_that_a_vote_cannot_serve_leaves_the_best_model():
    search = SpiderSearchCV(SVC(), n_iter=3, cv=2, ensemble=True, scoring="roc_auc")
    with pytest.warns(UserWarning, match="No ensemble could be built"):
        search.fit(X, y == "a")
    assert search.ensemble_ is None
    assert search.score(X, y == "a") > 0.9
