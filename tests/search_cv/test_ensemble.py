import pickle

import numpy as np
import optuna
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.datasets import load_wine, make_classification, make_friedman1
from sklearn.ensemble import VotingClassifier, VotingRegressor
from sklearn.linear_model import LogisticRegression, PoissonRegressor, Ridge
from sklearn.metrics import d2_tweedie_score, log_loss
from sklearn.model_selection import FixedThresholdClassifier
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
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
    assert isinstance(search.ensemble_, VotingRegressor)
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
    assert isinstance(voting, VotingClassifier)
    assert voting.voting == "soft"
    assert 1 < len(voting.estimators_) <= 8
    assert_allclose(search.predict_proba(X), clone(voting).fit(X, y).predict_proba(X))
    assert search.score(X, y) == pytest.approx(-log_loss(y, voting.predict_proba(X)))
    assert_array_equal(pickle.loads(pickle.dumps(search)).predict(X), voting.predict(X))
    plain = SpiderSearchCV(KNeighborsClassifier(), **options).fit(X, y)
    assert (search.best_params_, search.best_score_) == (plain.best_params_, plain.best_score_)
    assert not hasattr(plain, "ensemble_")


def test_classifiers_without_probabilities_vote():
    y = np.arange(300) % 2
    X = y[:, None] + np.random.default_rng(0).normal(size=(300, 3))  # three independent hints
    columns = [FunctionTransformer(np.take, kw_args={"indices": [n], "axis": 1}) for n in range(3)]
    model, space = make_pipeline(columns[0], SVC()), {"functiontransformer": columns}
    search = SpiderSearchCV(model, space, n_iter=3, cv=2, ensemble=True)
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


def fit_ensemble(model, space, X, y, **options):
    options = {"n_iter": 6, "cv": 2, "random_state": 0, **options}
    search = SpiderSearchCV(model, space, ensemble=True, **options).fit(X.copy(), y)
    assert len(search.ensemble_.estimators_) > 1
    return search


def vote_for(label, search, rows):
    votes = [member.predict(rows) == label for member in search.ensemble_.estimators_]
    return np.average(votes, 0, search.ensemble_.weights)


RARE = make_classification(400, 8, n_informative=5, weights=[0.85], class_sep=0.7, random_state=1)


def test_an_ensemble_keeps_its_members_threshold():
    model = FixedThresholdClassifier(KNeighborsClassifier(), threshold=0.15)
    search = fit_ensemble(
        model, {"estimator__n_neighbors": range(4, 60)}, *RARE, scoring="balanced_accuracy"
    )
    assert_array_equal(search.predict(RARE[0]), vote_for(1, search, RARE[0]) > 0.5)
    assert search.predict(RARE[0]).sum() > (search.predict_proba(RARE[0])[:, 1] > 0.5).sum()


def test_members_are_fitted_on_the_labels_that_their_class_weights_name():
    rows, labels = RARE[0], 2 - RARE[1]
    search = fit_ensemble(SVC(class_weight={1: 6}), None, rows, labels, scoring="balanced_accuracy")
    for member in search.ensemble_.estimators_:
        assert_array_equal(member.predict(rows), clone(member).fit(rows, labels).predict(rows))
    assert_array_equal(search.predict(rows) == 1, vote_for(1, search, rows) >= 0.5)


def double_in_place(rows):
    rows *= 2
    return rows


def test_each_member_gets_its_own_rows_and_a_target_may_be_a_column():
    rows, target = make_friedman1(120, 5, noise=2, random_state=0)
    model = make_pipeline(FunctionTransformer(double_in_place), KNeighborsRegressor())
    search = fit_ensemble(model, None, rows, target[:, None])
    alone = [
        clone(m).fit(rows.copy(), target).predict(rows.copy()) for m in search.ensemble_.estimators_
    ]
    assert_allclose(search.predict(rows.copy()), np.average(alone, 0, search.ensemble_.weights))


def test_an_ensemble_has_its_members_kind_of_score():
    rows, target = make_friedman1(200, 5, noise=1, random_state=0)
    counts = np.random.default_rng(0).poisson(np.exp(0.25 * (target - 14)))
    halves = [FunctionTransformer(lambda X, part=part: X[:, part]) for part in ([0, 1], [3, 4])]
    model, space = (
        make_pipeline(halves[0], PoissonRegressor(alpha=0)),
        {"functiontransformer": halves},
    )
    search = fit_ensemble(model, space, rows, counts, n_iter=2)
    assert search.score(rows, counts) == d2_tweedie_score(counts, search.predict(rows), power=1)


def test_an_ensemble_that_is_no_better_is_not_served():
    rows, _ = make_friedman1(100, 5, random_state=0)
    search = SpiderSearchCV(Ridge(), {"alpha": [0.01, 1e3, 1e4]}, n_iter=3, ensemble=True)
    assert search.fit(rows, rows[:, 0]).ensemble_ is None
    assert_array_equal(search.predict(rows), search.best_estimator_.predict(rows))


def test_a_scorer_that_looks_beyond_the_predictions_gets_no_ensemble():
    def sparse_accuracy(model, X, y):
        return model.score(X, y) - 0.01 * np.abs(getattr(model, "coef_", 0)).sum()

    search = SpiderSearchCV(LogisticRegression(), n_iter=3, scoring=sparse_accuracy, ensemble=True)
    with pytest.warns(UserWarning, match="needs more of a model than its predictions"):
        assert search.fit(*RARE).ensemble_ is None


def test_a_resumed_search_builds_its_ensemble_from_earlier_candidates():
    rows, target = np.zeros((40, 1)), np.tile([0, 0, 0, 4.0], 10)
    options = {"n_iter": 2, "storage": optuna.storages.InMemoryStorage(), "study_name": "s"}
    for ensemble in (False, True):
        search = SpiderSearchCV(Constant(), {"value": [-1.0, 3.0]}, ensemble=ensemble, **options)
        search.fit(rows, target)
    assert_allclose(search.predict(rows), 1.0)
