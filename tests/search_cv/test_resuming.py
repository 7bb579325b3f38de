"""Interrupts and storage.

`python -m tests.search_cv.test_resuming FILE` writes a stored search with the present code. Add
one to the fixtures when the format changes, and never rewrite an old one.
"""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import optuna
import pandas as pd
import pytest
from lightgbm import LGBMRegressor
from numpy.testing import assert_equal
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend
from scipy import sparse, stats
from sklearn.datasets import load_iris
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge, RidgeClassifier
from sklearn.metrics import fbeta_score, make_scorer
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVC

from optuna_spiders import SpiderSearchCV
from optuna_spiders._search_cv import record
from tests.search_cv.toys import FITS, ROWS, Toy, toy_search

X, y = load_iris(return_X_y=True)
STOP = {}


def stop_when_due(toy):
    if len(FITS) == STOP.get("at"):
        raise STOP["error"]


@pytest.fixture(autouse=True)
def no_stop():
    STOP.clear()


def scores_of(search):
    return {k: v for k, v in search.cv_results_.items() if "time" not in k}


@pytest.mark.parametrize(
    ("error", "reason"), [(KeyboardInterrupt, "interrupted"), (MemoryError, "error")]
)
def test_an_interrupt_or_an_error_keeps_what_had_finished(error, reason):
    search = toy_search(Toy(on_fit=stop_when_due), n_iter=3, cv=2, refit=True, error_score="raise")
    search.fit(ROWS).set_params(n_iter=20)
    FITS.clear()
    STOP.update(at=22, error=error)
    with pytest.raises(error):
        search.fit(ROWS)
    assert (len(search.cv_results_["params"]), search.stop_reason_) == (10, reason)
    assert search.best_params_ == search.study_.best_params
    with pytest.raises(NotFittedError):  # the earlier fit's model is not passed off as the best
        search.score(ROWS)


@pytest.mark.parametrize("racing", [False, True])
@pytest.mark.parametrize("kind", ["sqlite", "journal"])
@pytest.mark.covering
def test_an_interrupted_search_resumes_as_if_it_had_never_stopped(kind, racing, tmp_path):
    def make(**options):
        return toy_search(Toy(on_fit=stop_when_due), n_iter=8, cv=3, racing=racing, **options)

    def stored():
        journal = JournalStorage(JournalFileBackend(str(tmp_path / "log")))
        storage = f"sqlite:///{tmp_path}/db" if kind == "sqlite" else journal
        return make(storage=storage, study_name="s")

    straight, fits = make().fit(ROWS), len(FITS)
    STOP.update(at=11, error=KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt):
        stored().fit(ROWS)
    STOP.clear()
    assert_equal(scores_of(stored().fit(ROWS)), scores_of(straight))
    assert len(FITS) == fits - 10 + 1  # only the check ran a finished fold again
    assert_equal(scores_of(stored().fit(ROWS)), scores_of(straight))
    assert len(FITS) == 1


def test_a_killed_search_runs_its_open_candidate_again(monkeypatch):
    options = {
        "storage": optuna.storages.InMemoryStorage(),
        "study_name": "s",
        "n_iter": 4,
        "cv": 2,
    }
    STOP.update(at=6, error=KeyboardInterrupt)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        save = record.Record.save
        patch.setattr(record.Record, "save", lambda r, c: c.ending and save(r, c))
        toy_search(Toy(on_fit=stop_when_due), **options).fit(ROWS)
    STOP.clear()
    resumed = toy_search(Toy(on_fit=stop_when_due), **options).fit(ROWS)
    assert len(FITS) == 1 + 4
    assert [trial.state.name for trial in resumed.study_.trials] == ["COMPLETE"] * 4


def stored_search(storage, **changes):
    arguments = {
        "estimator": make_pipeline(StandardScaler(), SVC()),
        "param_distributions": {
            "svc__C": stats.loguniform(1e-2, 1e2),
            "svc__gamma": [1e-3, 1e-2, 0.1, 1],
            "standardscaler": [StandardScaler(), MinMaxScaler()],
        },
        "scoring": make_scorer(fbeta_score, beta=2, average="macro"),
        **{"n_iter": 3, "cv": 3, "storage": storage, "study_name": "iris"},
    }
    return SpiderSearchCV(**arguments | changes)


def with_space(**changes):
    return {"param_distributions": stored_search(None).param_distributions | changes}


@pytest.mark.parametrize(
    ("changes", "data", "cause"),
    [
        ({}, {"X": X + (np.arange(150) == 77)[:, None]}, r"data \(X\)"),
        ({}, {"y": 2 - y}, r"data \(y\)"),
        ({}, {"svc__sample_weight": np.ones(150)}, "arguments of fit"),
        ({"cv": KFold(3, shuffle=True)}, {}, "folds.*needs a random_state"),
        ({"scoring": "accuracy"}, {}, "scoring"),
        ({"scoring": make_scorer(fbeta_score, beta=1, average="macro")}, {}, "scoring"),
        ({"estimator": make_pipeline(StandardScaler(), SVC(tol=0.1))}, {}, "estimator"),
        (with_space(svc__gamma=[1e-4, 1e-2, 0.1, 1]), {}, "param_distributions .svc__gamma"),
        (with_space(svc__coef0=[0, 1]), {}, "param_distributions .svc__coef0"),
    ],
)
def test_other_inputs_are_refused_and_nothing_is_lost(changes, data, cause):
    storage = optuna.storages.InMemoryStorage()
    first = stored_search(storage).fit(X, y)
    with pytest.raises(ValueError, match=f"'iris' cannot be resumed.*{cause}"):
        stored_search(storage, n_iter=5, **changes).fit(**{"X": X, "y": y, **data})
    assert len(first.study_.trials) == 3


def test_a_search_goes_on_with_a_larger_budget_a_wider_range_and_an_ensemble():
    storage = optuna.storages.InMemoryStorage()
    first = stored_search(storage).fit(X, y)
    changes = {"n_iter": 6, "ensemble": True, "racing": True, "timeout": 600}
    changes["estimator"] = make_pipeline(StandardScaler(), SVC(cache_size=50))
    later = stored_search(storage, **changes, **with_space(svc__C=stats.loguniform(1e-3, 1e3)))
    later.fit(X.copy(order="F"), y.copy())
    assert list(later.cv_results_["param_svc__C"][:3]) == list(first.cv_results_["param_svc__C"])
    assert len(later.cv_results_["params"]) == 6
    assert later.score(X, y) > 0.9


@pytest.mark.parametrize("convert", [pd.DataFrame, sparse.csr_matrix, np.ndarray.tolist])
def test_any_kind_of_data_is_recognised_and_its_changes_too(convert):
    options = {"n_iter": 2, "storage": optuna.storages.InMemoryStorage(), "study_name": "s"}
    for _ in range(2):
        SpiderSearchCV(Ridge(), **options).fit(convert(X), y)
    with pytest.raises(ValueError, match=r"data \(X\)"):
        SpiderSearchCV(Ridge(), **options).fit(convert(X * 2), y)
    with pytest.raises(ValueError, match="estimator"):
        SpiderSearchCV(RidgeClassifier(), **options).fit(convert(X), y)


def test_a_misspelt_parameter_does_not_spoil_the_studys_name():
    storage = optuna.storages.InMemoryStorage()
    with pytest.raises(ValueError, match="Invalid parameter 'see'"):
        stored_search(storage, **with_space(svc__see=[1, 2])).fit(X, y)
    assert stored_search(storage).fit(X, y).stop_reason_ == "n_iter"


def test_a_foreign_or_newer_study_is_refused():
    storage = optuna.storages.InMemoryStorage()
    study = optuna.create_study(storage=storage, study_name="iris")
    study.optimize(lambda trial: trial.suggest_float("x", 0, 1), 1)
    with pytest.raises(ValueError, match="did not make"):
        stored_search(storage).fit(X, y)
    study.set_user_attr("optuna_spiders:search", json.dumps({"version": 99}))
    with pytest.raises(ValueError, match="format version 99"):
        stored_search(storage).fit(X, y)


FIXTURES = Path(__file__).parents[1] / "fixtures"


def open_journal(path, name):
    storage = JournalStorage(JournalFileBackend(str(path)))
    return {"racing": True, "random_state": 0, "storage": storage, "study_name": name, "cv": 3}


def test_a_stored_search_of_version_1_goes_on(tmp_path):
    stored = open_journal(shutil.copy(FIXTURES / "v1" / "search.log", tmp_path), "iris")
    table = SpiderSearchCV(SVC(), n_iter=7, **stored).fit(X, y).cv_results_
    assert table["params"][0] == {"C": 1.0, "gamma": "scale"}
    assert table["mean_test_score"][0] == pytest.approx(0.96)
    assert (len(table["params"]), table["n_folds"][:6].min()) == (7, 1)


def search_boosting(path, n_iter):
    space = {"n_estimators": ["early_stopping"], "max_depth": [1, 2, -1], "subsample": [0.9]}
    model = LGBMRegressor(learning_rate=0.5, n_jobs=1, verbose=-1)
    return SpiderSearchCV(model, space, n_iter=n_iter, **open_journal(path, "boosting")).fit(X, y)


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_a_stored_boosting_search_keeps_its_candidates_and_goes_on(version, tmp_path):
    path = shutil.copy(FIXTURES / version / "boosting_search.log", tmp_path)
    found = search_boosting(path, 3).cv_results_["params"]
    assert found[:2] == json.loads((FIXTURES / version / "boosting_search.json").read_text())
    assert sorted(params["max_depth"] for params in found) == [-1, 1, 2]


if __name__ == "__main__":
    written = search_boosting(sys.argv[1], 2).cv_results_["params"]
    Path(sys.argv[1]).with_suffix(".json").write_text(json.dumps(written) + "\n")
