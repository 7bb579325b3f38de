"""A pickle of every public object from each release, with the options that change what it holds.

Run this file with a release's package on the path, and give it the zip to write:
`python tests/test_released_pickles.py FILE.zip`. It leaves out what that release lacks.
"""

import inspect
import io
import operator
import pickle
import sys
import warnings
import zipfile
from pathlib import Path

import numpy as np
import optuna
import pandas as pd
import pytest
from scipy import optimize
from sklearn import datasets, linear_model

import optuna_spiders as spiders

ARCHIVES = sorted((Path(__file__).parent / "fixtures" / "released").glob("*.zip"))
X, y = datasets.load_diabetes(return_X_y=True)
X, y = X[:60], y[:60]
ALPHAS = {"alpha": [0.01, 0.03, 0.1, 0.3, 1, 10]}
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


class Unreleased(Exception):
    """The release that writes the pickles lacks an option."""


def call(function, *arguments, **options):
    known = inspect.signature(function).parameters
    if options.keys() - known.keys() and not any(p.kind == p.VAR_KEYWORD for p in known.values()):
        raise Unreleased
    return function(*arguments, **options)


def objective(trial):
    return (trial.suggest_float("x", -5, 5) - 1) ** 2


def run_study(**options):
    study = optuna.create_study(sampler=call(spiders.SWOSampler, seed=0, **options))
    study.optimize(objective, 12)
    return study


def fit_search(space=ALPHAS, **options):
    search = call(spiders.SpiderSearchCV, linear_model.Ridge(), space, cv=3, **options)
    return search.fit(X, y)


def run_engine(bounds, **options):
    opt = call(spiders.SWO, bounds, max_evals=30, seed=0, **options)
    values = np.arange(6.0 * options.get("n_objectives", 1)).reshape(6, -1).squeeze()
    opt.tell(opt.ask(6), values, constraints=np.arange(6.0)[::-1, None] - 3)
    return opt


def get_released(owner, name):
    if not hasattr(owner, name):
        raise Unreleased
    return getattr(owner, name)


def tune(mode):
    options = {"max_evals": 120, "n_trials": 2, "runs": 2, "validation_runs": 2, "seed": 0}
    return spiders.tune_algorithm("swo", ["spring"], mode=mode, **options)


def make_named_engine():
    get_released(spiders.SWO, "evaluations")
    return run_engine({"x": (0, 1), "kind": ["a", None]})


def make_engine_with_outputs():
    outputs = {"yield": "maximize", "waste": {"max": 3}}
    allowed = optimize.LinearConstraint([[1, 1]], 1, 1)
    options = {"outputs": outputs, "allowed": allowed, "prior": {"x": 0.2}, "seed": 0}
    opt = call(spiders.SWO, {"x": (0, 1), "y": (0, 1)}, max_evals=30, **options)
    runs = opt.ask(6)
    opt.tell(runs, pd.DataFrame({"yield": runs["x"], "waste": np.arange(6.0)}))
    return opt


def make_built_in_search(**options):
    get_released(spiders, "search_space")
    return fit_search(None, **options)


def make_earlier_prior():
    return run_study(prior=[run_study()])


MAKERS = {
    "study with a cost": lambda: run_study(cost="time"),
    "study with a cost function": lambda: run_study(cost=operator.attrgetter("value")),
    "study with beliefs": lambda: run_study(prior={"x": 1.0}),
    "study with an earlier one": make_earlier_prior,
    "study with startup trials": lambda: run_study(n_startup_trials=5),
    "search with a timeout": lambda: fit_search(n_iter=4, timeout=30),
    "search with racing": lambda: fit_search(n_iter=4, racing=True),
    "search with an ensemble": lambda: fit_search(n_iter=4, ensemble=True),
    "search with a sampler": lambda: fit_search(n_iter=4, sampler=spiders.JSOASampler(seed=0)),
    "search with metrics": lambda: fit_search(n_iter=4, scoring=["r2"], refit="r2"),
    "search with dicts": lambda: fit_search([ALPHAS, {"alpha": [20, 30, 40]}], n_iter=7),
    "search without a space": lambda: make_built_in_search(n_iter=4),
    "engine with a front": lambda: run_engine([(0, 1)] * 2, n_objectives=2),
    "engine with integers": lambda: run_engine([(0, 9)] * 2, integrality=[True, False]),
    "engine with names": make_named_engine,
    "engine with outputs": make_engine_with_outputs,
    "result": lambda: spiders.minimize(spiders.problems.get("spring"), max_evals=40, seed=0),
    "report": lambda: get_released(spiders, "diagnose")(run_study()),
    "problem with noise": lambda: spiders.problems.get("quartic", dim=3, shift=1, seed=2),
    "problem of a suite": lambda: spiders.problems.suite("swo", dim=3, shift=1)[0],
    "problem of a cell": lambda: spiders.problems.get("pv_double"),
    "problem of a user": lambda: spiders.problems.Problem("own", np.ravel, [(0, 1)]),
    "comparison": lambda: spiders.compare(["swo", "bwo"], ["spring"], runs=2, max_evals=30),
    "tuning of paper mode": lambda: tune("paper"),
    "fit": lambda: spiders.pv.fit(spiders.pv.rtc_france(), "double", temperature_c=33, seed=0),
    "module": lambda: get_released(spiders.pv, "fit_datasheet")(
        26.3, 7.61, 32.9, 8.21, 3.18e-3, -0.123, 54
    ),
}


def describe(name, made):
    """Use an object as its owner would, and return what must be the same after unpickling."""
    kind = name.split()[0]
    if kind == "study":
        return [len(made.trials), made.best_value]
    if kind == "search":
        return [made.best_score_, *made.predict(X[:3])]
    if kind == "engine":
        return [made.result.nfev, *np.ravel(made.result.fun)]
    if kind == "problem":
        return [made.fun(np.mean(made.bounds, axis=1))]
    getters = {
        "result": lambda: [made.fun, *made.x],
        "report": lambda: list(made.params.values()),
        "comparison": lambda: made["fun"].tolist(),
        "tuning": lambda: [trial.value for trial in made.study.trials],
        "fit": lambda: [made.rmse, made.current(0.3)],
        "module": lambda: [made.predict(600, 40)["p_mp"]],
    }
    return getters[kind]()


def write_fixtures(path):
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, make in MAKERS.items():
            try:
                stored = pickle.dumps(make())
            except Unreleased:
                continue
            expected = [float(each) for each in describe(name, pickle.loads(stored))]
            archive.writestr(name, pickle.dumps((stored, expected)))


def list_pickles():
    for path in ARCHIVES:
        with zipfile.ZipFile(path) as archive:
            for name in archive.namelist():
                yield pytest.param(name, archive.read(name), id=f"{path.stem}-{name}")


@pytest.mark.parametrize(("name", "entry"), list(list_pickles()))
def test_a_released_pickle_opens_whole_and_goes_on(name, entry):
    stored, expected = pickle.loads(entry)
    made = pickle.loads(stored)
    assert describe(name, made) == pytest.approx(expected)
    if name.startswith("study"):
        made.optimize(objective, 2)
        assert made.trials[-1].value is not None
    elif name.startswith("search"):
        assert spiders.diagnose(made).params.keys() == {"alpha"}
        made.study_.ask(made.study_.trials[-1].distributions)
        assert len(made.fit(X, y).cv_results_["params"]) == made.n_iter
    elif name.startswith("engine"):
        assert len(made.ask(2)) == 2


def test_the_default_count_of_a_pickled_search_is_still_the_default():
    search = spiders.SpiderSearchCV(linear_model.Ridge(), n_iter=np.int32(50))  # as 0.4.0 had it
    assert pickle.loads(pickle.dumps(search)).n_iter == "auto"


@pytest.mark.parametrize("name", MAKERS)
def test_todays_pickle_names_no_private_function(name):
    class Watcher(pickle.Unpickler):
        def find_class(self, module, qualified_name):
            found = super().find_class(module, qualified_name)
            if module.startswith("optuna_spiders") and not isinstance(found, type):
                assert "._" not in f"{module}.{qualified_name}"
            return found

    made = MAKERS[name]()
    copy = Watcher(io.BytesIO(pickle.dumps(made))).load()
    assert describe(name, copy) == describe(name, made)


if __name__ == "__main__":
    write_fixtures(Path(sys.argv[1]))
