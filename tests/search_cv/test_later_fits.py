"""A stored search goes on after its ranges, its time or its surroundings have changed."""

import os
import pickle
import subprocess
import sys

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution, IntDistribution
from sklearn.datasets import load_iris
from sklearn.metrics import make_scorer
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import SVC, SVR
from sklearn.tree import ExtraTreeClassifier

from optuna_spiders import SpiderSearchCV, diagnose, search_space
from optuna_spiders._search_cv import budget
from tests.helpers import define
from tests.search_cv.toys import FITS, ROWS, Toy, toy_search

IRIS = load_iris(return_X_y=True)


@pytest.fixture
def stored():
    return {"storage": optuna.storages.InMemoryStorage(), "study_name": "search", "cv": 2}


def test_a_widened_built_in_range_keeps_the_estimator_as_given(stored):
    first = SpiderSearchCV(SVC(), n_iter=3, **stored).fit(*IRIS)
    wider = search_space(SVC()) | {"gamma": FloatDistribution(1e-9, 100, log=True)}
    later = SpiderSearchCV(SVC(), wider, n_iter=5, **stored).fit(*IRIS)
    assert later.cv_results_["params"][:3] == first.cv_results_["params"]
    assert later.cv_results_["params"][0] == {"C": 1.0, "gamma": "scale"}
    assert len(later.cv_results_["params"]) == 5


def test_each_family_keeps_its_own_first_candidate(stored):
    models = [SVC(C=2.0), SVC(C=3.0)]
    spaces = [{"model": [each], **search_space(each, "model__")} for each in models]
    pipeline = Pipeline([("model", SVC())])
    SpiderSearchCV(pipeline, spaces, n_iter=2, **stored).fit(*IRIS)
    spaces[0]["model__gamma"] = FloatDistribution(1e-9, 100, log=True)
    later = SpiderSearchCV(pipeline, spaces, n_iter=3, **stored).fit(*IRIS)
    assert [each["model__C"] for each in later.cv_results_["params"][:2]] == [2, 3]


@pytest.mark.filterwarnings("ignore:The total space")
def test_a_moved_range_of_integers_is_used_up(stored):
    for low, high in (1, 5), (4, 8):
        search = toy_search(space={"b": IntDistribution(low, high)}, **stored).fit(ROWS)
    assert sorted(search.cv_results_["param_b"]) == list(range(1, 9))
    assert search.stop_reason_ == "exhausted"


def test_an_earlier_candidate_outside_a_narrowed_range_cannot_win(stored):
    first = toy_search(space={"a": FloatDistribution(0, 1)}, n_iter=8, **stored).fit(ROWS)
    later = toy_search(space={"a": FloatDistribution(0.6, 1)}, n_iter=12, **stored).fit(ROWS)
    assert first.best_params_["a"] < 0.6 <= later.best_params_["a"]
    assert diagnose(later).params["a"] >= 0.6


@pytest.mark.filterwarnings("ignore:The total space")
def test_a_point_that_the_timeout_cut_short_is_run_later(stored, monkeypatch):
    space = {"a": [0.9, 0.3]}
    with monkeypatch.context() as patch:
        patch.setattr(budget.Budget, "predict", lambda self, c: 1e3 * (c.params["a"] != 0.9))
        first = toy_search(space=space, timeout=600, **stored).fit(ROWS)
    assert (first.stop_reason_, first.best_params_) == ("timeout", {"a": 0.9})
    for fits in ([0.9, 0.3, 0.3], [0.3]):  # each begins with a repeat of the best
        later = toy_search(space=space, **stored).fit(ROWS)
        assert (later.stop_reason_, later.best_params_, FITS) == ("exhausted", {"a": 0.3}, fits)


@pytest.mark.parametrize("n_iter", [4, 14])
def test_a_search_whose_fits_all_failed_goes_on_once_the_cause_is_mended(stored, tmp_path, n_iter):
    toy = Toy(on_fit=lambda toy: os.listdir(tmp_path / "cache"))
    for _ in range(2):
        with pytest.raises(ValueError, match="fits failed"):
            toy_search(toy, n_iter=n_iter, **stored).fit(ROWS)
    (tmp_path / "cache").mkdir()
    search = toy_search(toy, n_iter=n_iter, **stored).fit(ROWS)
    assert np.isfinite(search.cv_results_["mean_test_score"]).sum() == n_iter


@pytest.mark.parametrize("part", ["transformer", "metric"])
def test_edited_code_is_refused_and_a_log_line_is_not(stored, part):
    def search(edited, log_line, n_iter):
        rows = "X[:, 1:2]" if edited == "transformer" else "X"
        step = FunctionTransformer(define(f"def fun(X):\n    {log_line}\n    return {rows}"))
        power = 2 if edited == "metric" else 1
        metric = define(
            f"def fun(y, p):\n    {log_line}\n    return -(abs(y - p) ** {power}).mean()"
        )
        model = make_pipeline(step, SVR())
        return SpiderSearchCV(model, n_iter=n_iter, scoring=make_scorer(metric), **stored).fit(
            *IRIS
        )

    first = search(None, "", 2)
    with pytest.raises(ValueError, match=r"estimator or of the scoring has changed.*start afresh"):
        search(part, "", 3)
    assert len(first.study_.trials) == 2
    assert len(search(None, "len('a log line')", 3).study_.trials) == 3


def test_a_model_without_a_seed_resumes(stored):
    np.random.seed(0)  # noqa: NPY002
    model, space = ExtraTreeClassifier(), {"max_depth": range(2, 30)}
    for n_iter in range(1, 12):
        search = SpiderSearchCV(model, space, n_iter=n_iter, random_state=0, **stored).fit(*IRIS)
    assert len(search.study_.trials) == 11


class Talkative(Toy):
    def fit(self, X, y=None, verbose=False):
        return super().fit(X)


def test_how_much_fit_logs_may_change(stored):
    toy_search(Talkative(), n_iter=2, **stored).fit(ROWS, verbose=True)
    search = toy_search(Talkative(), n_iter=3, **stored).fit(ROWS, verbose=False)
    assert (len(search.cv_results_["params"]), len(FITS)) == (3, 1 + 2)


@pytest.mark.parametrize("open_storage", [str, optuna.storages.RDBStorage])
def test_a_pickled_search_needs_no_database(tmp_path, open_storage):
    (folder := tmp_path / "runs").mkdir()
    storage = open_storage(f"sqlite:///{folder}/runs.db")
    search = SpiderSearchCV(SVC(), n_iter=3, cv=2, storage=storage, study_name="iris").fit(*IRIS)
    saved = pickle.dumps(search)
    folder.rename(tmp_path / "elsewhere")
    loaded = pickle.loads(saved)
    assert loaded.score(*IRIS) == search.best_estimator_.score(*IRIS)
    assert diagnose(loaded).params.keys() == {"C", "gamma"}


HANGS = """
import os, time, numpy as np
from tests.search_cv.toys import Toy, toy_search
def hang(toy):
    print(os.getpid(), flush=True)
    time.sleep(60)
toy_search(Toy(on_fit=hang), fit_timeout=50).fit(np.ones((20, 1)))
"""


@pytest.mark.skipif(os.name != "posix", reason="a process keeps its parent's id on Windows")
def test_no_worker_outlives_a_killed_search():
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    root = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))
    with subprocess.Popen([sys.executable, "-c", HANGS], cwd=root, **options) as search:
        assert int(search.stdout.readline()) != search.pid
        search.kill()
        search.communicate(timeout=40)  # it ends once no process holds the pipe
