import pickle
import re
import warnings

import joblib
import numpy as np
import optuna
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import BaseEstimator, clone
from sklearn.datasets import load_iris
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import Ridge, RidgeClassifier
from sklearn.model_selection import GroupKFold, KFold, RandomizedSearchCV, cross_val_score
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVC
from sklearn.utils.estimator_checks import parametrize_with_checks

from optuna_spiders import SpiderSearchCV

X, y = load_iris(return_X_y=True)
SPACE = {"C": stats.loguniform(1e-3, 1e2), "kernel": ["rbf", "linear"]}


class Dial(BaseEstimator):
    """Scores best at a=0.3 and b=7, and cannot be fitted when a is negative."""

    def __init__(self, a=0.0, b=0, c=None):
        self.a, self.b, self.c = a, b, c

    def fit(self, X, y=None):
        if self.a < 0:
            raise RuntimeError("a is negative")
        self.rows_ = X.sum()
        return self

    def score(self, X, y=None):
        return -((self.a - 0.3) ** 2) - (self.b - 7) ** 2 / 100


def search(estimator=None, space=SPACE, kind=SpiderSearchCV, **options):
    return kind(
        SVC() if estimator is None else estimator,
        space,
        **{"n_iter": 6, "cv": 3, "random_state": 0, **options},
    )


def test_results_have_the_form_of_randomized_searchs():
    options = {"scoring": ["accuracy", "f1_macro"], "refit": "f1_macro", "return_train_score": True}
    frame = pd.DataFrame(X, columns=list("abcd"))
    ours, theirs = (
        search(kind=kind, **options).fit(frame, y) for kind in (SpiderSearchCV, RandomizedSearchCV)
    )
    assert {k: np.shape(v) for k, v in ours.cv_results_.items()} == {
        k: np.shape(v) for k, v in theirs.cv_results_.items()
    }
    assert list(ours.feature_names_in_) == list("abcd")
    assert (
        ours.best_score_
        == cross_val_score(SVC(**ours.best_params_), X, y, cv=3, scoring="f1_macro").mean()
    )
    assert [t.params for t in ours.study_.trials] == ours.cv_results_["params"]
    assert_allclose([t.value for t in ours.study_.trials], ours.cv_results_["mean_test_f1_macro"])


@pytest.mark.parametrize(
    "space",
    [
        {"a": stats.uniform(0, 2), "b": stats.randint(0, 30)},
        {"a": stats.expon(scale=1), "b": stats.poisson(10)},
        {"a": np.linspace(3, 0, 101), "b": range(30)},
        {
            "a": optuna.distributions.FloatDistribution(0, 2),
            "b": optuna.distributions.IntDistribution(1, 31, step=2),
        },
        [
            {"a": stats.uniform(1, 2)},
            {"a": stats.uniform(0, 2), "b": [1, 7, 9], "c": [{"x": 1}, (2, 3), None]},
        ],
    ],
)
def test_every_kind_of_distribution_is_searched(space):
    fitted = search(Dial(), space, n_iter=35, cv=2).fit(X)
    assert fitted.best_score_ > -1e-3
    assert fitted.best_params_["b"] == 7
    assert isinstance(fitted.best_params_["b"], int)


def test_objects_in_lists_and_a_grid_smaller_than_n_iter():
    pipeline = Pipeline([("scale", "passthrough"), ("model", SVC())])
    space = [
        {"scale": [StandardScaler(), MinMaxScaler(), "passthrough"], "model__C": [0.1, 1, 10]},
        {"model": [RidgeClassifier()]},
    ]
    with pytest.warns(UserWarning, match="smaller than n_iter"):
        fitted = search(pipeline, space, n_iter=50).fit(X, y)
    assert (
        len(fitted.cv_results_["params"]) == len(set(map(str, fitted.cv_results_["params"]))) == 10
    )
    assert not hasattr(space[0]["scale"][0], "mean_")


@pytest.mark.parametrize(
    "options",
    [{}, {"random_state": np.random.RandomState(0)}, {"sampler": optuna.samplers.RandomSampler(0)}],
)
def test_every_fit_starts_afresh(options):
    original = search(**options)
    before = pickle.dumps([original.sampler, original.random_state])
    first = original.fit(X, y).cv_results_["params"]
    assert pickle.dumps([original.sampler, original.random_state]) == before
    for again in (
        original,
        clone(original),
        pickle.loads(pickle.dumps(original)),
        clone(original).set_params(n_jobs=2),
    ):
        assert again.fit(X, y).cv_results_["params"] == first
        assert len(again.study_.trials) == 6
    assert cross_val_score(original, X, y, cv=2).mean() > 0.9


@pytest.mark.parametrize(
    "cv", [lambda: KFold(3, shuffle=True), lambda: KFold(3, shuffle=True).split(X)]
)
def test_all_candidates_see_the_same_folds(cv):
    fitted = search(
        Dial(), {"a": stats.uniform()}, cv=cv(), scoring=lambda model, X: model.rows_
    ).fit(X)
    assert len(set(fitted.cv_results_["split0_test_score"])) == 1


@pytest.mark.parametrize("routing", [False, True])
def test_groups_and_sample_weights(routing):
    extra = {"groups": np.arange(150) % 5, "sample_weight": 1 + np.arange(150) % 7}
    with sklearn.config_context(enable_metadata_routing=routing):
        model = (
            Ridge().set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
            if routing
            else Ridge()
        )
        scores = [
            search(model, {"alpha": [30]}, kind, n_iter=1, cv=GroupKFold(5))
            .fit(X, y, **extra)
            .best_score_
            for kind in (SpiderSearchCV, RandomizedSearchCV)
        ]
    assert scores[0] == scores[1]


@pytest.mark.filterwarnings("ignore:One or more of the")
@pytest.mark.parametrize("error_score", [np.nan, -9])
@pytest.mark.parametrize("scoring", [None, lambda model, X: {"main": model.score(X), "other": 0}])
def test_a_candidate_that_fails_on_every_fold_gets_error_score(error_score, scoring):
    options = {"error_score": error_score, "scoring": scoring, "refit": "main" if scoring else True}
    with pytest.warns(FitFailedWarning, match="a is negative") as caught:
        fitted = search(
            Dial(), {"a": stats.uniform(-2, 3)}, n_iter=15, return_train_score=True, **options
        ).fit(X)
    assert [each.category for each in caught].count(FitFailedWarning) == 1
    a = np.array(fitted.cv_results_["param_a"], dtype=float)
    expected = np.where(a < 0, error_score, -((a - 0.3) ** 2) - 0.49)
    assert_allclose(
        fitted.cv_results_["mean_test_main" if scoring else "mean_test_score"], expected
    )
    assert_array_equal([trial.value is None for trial in fitted.study_.trials], a < 0)


def test_a_search_in_which_every_fit_fails_raises():
    with pytest.raises(ValueError, match=r"(?s)All the 18 fits failed.*a is negative"):
        search(Dial(), {"a": stats.uniform(-2, 1)}).fit(X)
    with pytest.raises(RuntimeError, match="a is negative"):
        search(Dial(), {"a": stats.uniform(-2, 1)}, error_score="raise").fit(X)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"space": {"C": 1.0}}, "'C'.*not iterable"),
        ({"space": {"kernel": "rbf"}}, "'kernel'"),
        ({"space": {"C": []}}, "empty"),
        ({"space": [1]}, "list of dicts"),
        ({"space": {"see": stats.uniform()}}, "Invalid parameter 'see'"),
        ({"n_iter": 0}, "n_iter"),
        ({"sampler": "swo"}, "sampler"),
        ({"racing": "yes"}, "racing"),
        ({"fit_timeout": 0}, "fit_timeout"),
        ({"storage": "sqlite://"}, "storage needs a study_name"),
        ({"ensemble": True, "refit": False}, "ensemble=True needs a refit"),
        ({"estimator": Dial(), "space": {"a": [1]}, "ensemble": True}, "classifier or a regressor"),
        ({"estimator": Dial(), "space": None}, "Dial has no built-in.*LGBMClassifier.*SVR"),
        ({"space": {"C": ["early_stopping"]}, "n_iter": 1}, "'C'.*boosting model"),
        ({"cv": iter([])}, "cv gave no folds"),
    ],
)
def test_bad_arguments_name_their_cause(options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        search(**options).fit(X, y)


@pytest.mark.parametrize(
    ("space", "count"),
    [
        ({"a": stats.geom(0.3), "b": stats.poisson(2, loc=1)}, 25),
        ({"b": stats.rv_discrete(values=([1, 50, 900], [0.9, 0.05, 0.05])), "a": [0, 1]}, 6),
        ({"b": stats.geom(1e-5)}, 10),
        ({"a": stats.uniform(1, 0), "c": stats.norm(2, 0), "b": range(10**12)}, 5),
        ({"b": np.arange(500_000)[::-1], "c": ["text"] * 20_000}, 5),
    ],
)
def test_discrete_long_and_single_valued_spaces_repeat_no_candidate(space, count):
    tried = search(Dial(), space, n_iter=count, cv=2).fit(X).cv_results_["params"]
    assert len(set(map(str, tried))) == count


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("given", [stats.uniform(0, 1), stats.loguniform(1e-3, 1)])
def test_the_ends_that_scipy_never_draws_are_not_tried(given, sign):
    fitted = search(Dial(), {"a": given}, n_iter=12, scoring=lambda model, X: sign * model.a).fit(X)
    low, high = given.support()
    assert low < min(fitted.cv_results_["param_a"]) <= max(fitted.cv_results_["param_a"]) < high
    assert fitted.best_params_["a"] == pytest.approx(high if sign > 0 else low, abs=1e-3)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("options", [{}, {"n_points": 4}, {"n_jobs": 9}])
def test_rows_and_trials_agree_however_many_candidates_are_open(options):
    with joblib.parallel_config(backend="threading"):
        fitted = search(Dial(), {"a": stats.uniform(-1, 3)}, n_iter=10, **options).fit(X)
    a = np.array(fitted.cv_results_["param_a"], dtype=float)
    values = np.array([trial.value for trial in fitted.study_.trials], dtype=float)
    assert_allclose(values, np.where(a < 0, np.nan, -((a - 0.3) ** 2) - 0.49))
    assert_allclose(fitted.cv_results_["mean_test_score"], values)


@pytest.mark.parametrize(("model", "name"), [(Ridge(), "alpha"), (RidgeClassifier(), "alpha")])
def test_estimator_checks_pass_wherever_randomized_searchs_do(model, name):
    def failures(kind, only=None):
        failed, estimator = set(), search(model, {name: [0.1, 1.0]}, kind, n_iter=2, cv=2)
        checks = list(parametrize_with_checks([estimator]).args[1])  # alike in every release
        for instance, check in (getattr(each, "values", each) for each in checks):
            title = getattr(check, "func", check).__name__
            if only is not None and title not in only:
                continue
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    check(clone(instance))
            except (Exception, pytest.fail.Exception):
                failed.add(title)
        assert len(checks) > 30
        return failed

    ours = failures(SpiderSearchCV)
    assert ours == failures(RandomizedSearchCV, only=ours)


def test_the_estimators_own_settings_come_first():
    space = {"a": stats.uniform(0, 1), "b": stats.randint(0, 100)}
    fitted = search(Dial(a=0.3, b=7), space, n_iter=3).fit(X)
    assert fitted.cv_results_["params"][0] == pytest.approx({"a": 0.3, "b": 7})
    assert fitted.best_index_ == 0


def test_a_timeout_keeps_what_has_finished():
    fitted = search(n_iter=None, timeout=1e-6).fit(X, y)
    assert len(fitted.cv_results_["params"]) == len(fitted.study_.trials) == 1
    assert "cost=" in repr(fitted.study_.sampler)
    assert fitted.score(X, y) > 0.9
    with pytest.raises(ValueError, match="only with a timeout"):
        search(n_iter=None).fit(X, y)


@pytest.mark.parametrize(
    "options",
    [
        {"n_points": 4},
        {"sampler": optuna.samplers.GridSampler({"a": [0.1, 0.3, 0.9], "b": [1, 7]}, seed=0)},
        {"sampler": optuna.samplers.BruteForceSampler(seed=0)},
    ],
)
def test_a_small_grid_is_covered_once(options):
    fitted = search(Dial(), {"a": [0.1, 0.3, 0.9], "b": [1, 7]}, **options).fit(X)
    assert len({(each["a"], each["b"]) for each in fitted.cv_results_["params"]}) == 6
    assert fitted.best_params_ == {"a": 0.3, "b": 7}


@pytest.mark.parametrize("extra", [[None], ["all", None]])
def test_a_few_other_values_leave_a_list_of_numbers_in_order(extra):
    def score(model, X):
        return -abs(model.c - 71) if isinstance(model.c, int) else -200

    space = {"c": [*extra, *range(200)]}
    fitted = search(Dial(c=0), space, n_iter=14, cv=2, scoring=score).fit(X)
    assert fitted.best_score_ >= -1


@pytest.mark.parametrize("own", [1, 1.0])
def test_an_own_setting_keeps_its_type(own):
    first = search(Dial(a=own), {"a": [1, 2, 0.5, 1.0]}, n_iter=1).fit(X).best_params_["a"]
    assert repr(first) == repr(own)


@pytest.mark.parametrize("sampler", [None, optuna.samplers.RandomSampler(0)])
@pytest.mark.parametrize("given", [stats.randint(1, 8), optuna.distributions.IntDistribution(1, 7)])
def test_a_finite_range_ends_when_it_is_used_up(given, sampler):
    with pytest.warns(UserWarning, match="smaller than n_iter"):
        fitted = search(Dial(), {"b": given}, n_iter=90, cv=2, sampler=sampler).fit(X)
    tried = [each["b"] for each in fitted.cv_results_["params"]]
    assert (set(tried), tried.count(tried[-1])) == (set(range(1, 8)), 1)
    assert sampler or len(tried) == 7
    assert fitted.stop_reason_ == "exhausted"


def test_a_distribution_may_draw_arrays():
    space = {"c": stats.randint(np.array([2, 20]), np.array([9, 29]))}
    small, large = search(Dial(), space, n_iter=3).fit(X).best_params_["c"]
    assert 2 <= small < 9 < 20 <= large < 29


def test_each_family_starts_with_its_own_settings():
    spaces = [
        {"m": [SVC(C=3.0)], "m__C": stats.loguniform(1e-2, 1e2)},
        {"m": [RidgeClassifier(0.25), RidgeClassifier(7.0)], "m__alpha": stats.uniform(0, 9)},
    ]
    tried = search(Pipeline([("m", SVC())]), spaces).fit(X, y).cv_results_["params"][:3]
    assert [p.get("m__C") or p["m__alpha"] for p in tried] == [3, 0.25, 7]


def test_a_precomputed_kernel_is_cut_to_each_fold():
    options = {"estimator": SVC(kernel="precomputed"), "space": {"C": [0.5]}, "n_iter": 1}
    ours, theirs = (
        search(kind=k, **options).fit(X @ X.T, y) for k in (SpiderSearchCV, RandomizedSearchCV)
    )
    assert ours.best_score_ == theirs.best_score_


def test_verbose_and_the_bar_count_the_whole_search(capsys):
    search(n_iter=4, cv=2, verbose=2, progress=True).fit(X, y)
    out, err = capsys.readouterr()
    assert "for each of 4 candidates" in out
    assert re.findall(r"Candidate (\S+):", out) == ["1/4", "2/4", "3/4", "4/4"]
    assert len(re.findall(r"\[CV fold [12]/2; [1-4]/4\] C=", out)) == 8
    assert re.search(r"100%.* 4/4 candidates, best score 0\.9\d*, 00:00 left", err)


@pytest.mark.skipif(not hasattr(SpiderSearchCV, "set_callbacks"), reason="before scikit-learn 1.9")
def test_scikit_learns_callbacks_see_every_fit():
    tasks = []

    class Listener:
        def setup(self, estimator, context): ...
        def teardown(self, estimator, context): ...
        def on_fit_task_begin(self, estimator, context): ...
        def on_fit_task_end(self, estimator, context):
            tasks.append(context.task_name)

    search(n_iter=2).set_callbacks(Listener()).fit(X, y)
    assert tasks == [*["candidate-split-evaluation"] * 6, "search", "refit-with-best-params", "fit"]
