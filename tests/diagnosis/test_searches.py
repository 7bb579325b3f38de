"""`diagnose` on a fitted `SpiderSearchCV`."""

import pickle

import numpy as np
import pytest
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.datasets import load_iris
from sklearn.model_selection import RandomizedSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.svm import SVC

from optuna_spiders import SpiderSearchCV, diagnose, search_space
from tests.diagnosis.test_studies import answer

IRIS = load_iris(return_X_y=True)
FOLDS = np.array([[-1.0], [0.0], [1.0]])  # one row for each fold, with what it adds to the score


class Toy(BaseEstimator):
    def __init__(self, rate=1.0, size=10, idle=0.5, step=False):
        self.rate, self.size, self.idle, self.step = rate, size, idle, step

    def fit(self, X):
        return self

    def score(self, X):
        score = np.log(self.size) - 3 * np.log10(self.rate / 0.1) ** 2
        return 0.1 * X.item() + (score > 4 if self.step else score)


SPACE = {"rate": stats.lognorm(2), "size": [10, 20, 40, 80, 160], "idle": stats.uniform(0, 1)}


def fit(estimator=None, space=SPACE, **options):
    options = {"n_iter": 25, "cv": 3, "random_state": 0} | options
    return SpiderSearchCV(estimator or Toy(), space, **options).fit(FOLDS)


@pytest.mark.parametrize("racing", [False, True])
def test_the_report_is_in_the_estimators_names_and_values(racing):
    search = fit(racing=racing)
    report = diagnose(pickle.loads(pickle.dumps(search)) if racing else search)
    assert report.params == search.best_params_
    assert list(report.importances) == ["rate", "size", "idle"]
    assert report.too_narrow == {"size": "high"}
    assert "upper bound of 160" in answer(report, "narrow")
    assert answer(report, "help").startswith("Yes. The gain over the estimator as given,")
    assert ("stopped early" in str(report)) == racing
    assert report.plot().axes[2].get_xlabel() == "size"


def test_the_interval_includes_the_scatter_between_folds():
    search = fit()
    margin = stats.t(2).ppf(0.95) * 0.1 * np.sqrt(1 / 3 + 1 / 2)  # with Nadeau and Bengio's term
    low, high = np.array(diagnose(search).interval) - search.best_score_
    assert (low, high) == pytest.approx((-margin, margin), rel=0.2)


def test_a_single_split_is_said_to_show_no_scatter():
    assert "only one split" in answer(diagnose(fit(cv=[([0], [1])], n_iter=10)), "setting")


def test_a_first_candidate_with_other_settings_is_not_called_the_estimator_as_given():
    assert "over the first candidate" in answer(diagnose(fit(Toy(size=7))), "help")


def test_scores_that_the_model_cannot_follow_are_not_called_noise():
    search = fit(Toy(step=True))
    report = diagnose(search)
    assert report.interval[0] < search.best_score_ == 1 < report.interval[1]
    assert report.noise < 1e-9


def test_families_are_named_by_their_models():
    models = SVC(), SVC(kernel="sigmoid"), KNeighborsClassifier()
    dicts = [{"model": [each], **search_space(each, "model__")} for each in models]
    pipeline = Pipeline([("model", SVC())])
    search = SpiderSearchCV(pipeline, dicts, n_iter=20, cv=2, random_state=0).fit(*IRIS)
    report = diagnose(search)
    assert {"family", "model__C (SVC, dict 1)", "model__n_neighbors"} < report.importances.keys()
    assert "KNeighborsClassifier: 0.9" in answer(report, "matter")
    assert "the estimator as given" in answer(report, "help")
    assert report.interval[1] <= 1
    assert pipeline.set_params(**report.params).fit(*IRIS).score(*IRIS) > 0.9


def test_with_several_metrics_it_reports_on_the_tuned_one():
    scoring = {"other": lambda model, X: 0.0, "tuned": lambda model, X: model.score(X)}
    search = fit(scoring=scoring, refit="tuned", n_iter=12)
    assert str(diagnose(search)).startswith("Report on tuned (higher is better).")


def test_it_names_what_is_wrong_with_a_search():
    with pytest.raises(ValueError, match="call its fit first"):
        diagnose(SpiderSearchCV(SVC()))
    with pytest.raises(TypeError, match="got RandomizedSearchCV"):
        diagnose(RandomizedSearchCV(SVC(), {}))
    search = fit(n_iter=2)
    search.study_.optimize(lambda trial: 0.0, 1)
    with pytest.raises(ValueError, match="has changed since"):
        diagnose(search)


def test_the_folds_of_a_few_candidates_give_a_value_and_a_gain():
    search = fit(n_iter=5)
    report, first = diagnose(search), search.cv_results_["mean_test_score"][0]
    assert report.interval[0] < search.best_score_ < report.interval[1]
    assert report.gain[0] <= search.best_score_ - first <= report.gain[1]
    assert (report.still_improving, report.importances) == (None, {})
