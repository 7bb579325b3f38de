"""Users' own pickles of our objects keep opening.

`python -m tests.test_pickles FILE.zip` writes a set with the present code. Add one to
`fixtures/pickles` when a format changes, and never rewrite an old one.
"""

import copy
import functools
import json
import pickle
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import optuna
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import datasets, tree

import optuna_spiders
from optuna_spiders import SWO, SpiderSearchCV, SWOSampler, compare, problems, pv, tune_algorithm
from tests.conftest import IN_FULL, NAMES
from tests.helpers import bowl, drive

ARCHIVES = sorted((Path(__file__).parent / "fixtures" / "pickles").glob("*.zip"))
KINDS = {"paper": {"mode": "paper"}, "plain": {"surrogate": False}, "guided": {"surrogate": True}}
IRIS = datasets.load_iris(return_X_y=True)


class LabelledSWO(SWO):
    """A user's subclass, with state of its own."""


def objective(trial):
    return bowl([trial.suggest_float("x", -5, 5), trial.suggest_int("n", -5, 5)])


def study_of(sampler, n_trials):
    study = optuna.create_study(sampler=sampler)
    study.optimize(objective, n_trials)
    return study


def mid_run(engine, options):
    """It has both an old open ask and a batch that was just asked for."""
    opt = engine([(-5, 5)] * 2, max_evals=120, seed=0, population_size=6, **options)
    drive(opt, batches=4)
    rows = opt.ask(3)
    opt.tell(rows[1:], bowl(rows[1:]))
    opt.ask(2)
    return opt


def named_engine():
    opt = SWO({"x": (0, 1), "n": range(1, 9), "c": ["a", None]}, seed=0, mode="paper")
    opt.tell(opt.ask(5).iloc[:3], [3, 1, np.nan])
    return opt


def samplers_with_priors():
    earlier = optuna.create_study(sampler=optuna.samplers.GridSampler({"x": [1.5], "n": [2]}))
    earlier.optimize(objective, 1)
    priors = [{"x": 1.5, "n": {2: 3, 4: 1}}, [earlier], "svm", None]
    return [SWOSampler(seed=0, prior=prior) for prior in priors]


def module_fits():
    cell = pv.rtc_france()
    curve = pv.IVCurve(cell.voltage, cell.current, irradiance=1000, temperature_c=33)
    return [
        pv.fit_datasheet(26.3, 7.61, 32.9, 8.21, 3.18e-3, -0.123, 54),
        pv.fit_module([curve], 1, alpha_sc=4e-4, band_gap=1.121),
    ]


def write_fixtures(path):
    from tests.test_pickles import LabelledSWO  # by its lasting name, not as __main__'s

    objects, expected = {}, {}
    for name in NAMES:
        for kind, options in KINDS.items():
            opt = objects[f"{name}-{kind}"] = mid_run(getattr(optuna_spiders, name), options)
            sampler = getattr(optuna_spiders, f"{name}Sampler")(
                seed=3, population_size=6, **options
            )
            objects[f"{name}Sampler-{kind}"] = study_of(sampler, 12).sampler
            twin = copy.deepcopy(opt)
            expected[f"{name}-{kind}"] = {
                "history": opt.result.history.tolist(),
                "nfev": opt.result.nfev,
                "open": twin.open_asks.tolist(),
                "population": twin._population().tolist(),
                "next": twin.ask(2).tolist(),
            }
    objects["named"] = named_engine()
    objects["priors"] = samplers_with_priors()
    objects["subclass"] = mid_run(LabelledSWO, {})
    objects["subclass"].label = "mine"
    objects["study"] = study_of(SWOSampler(seed=0, n_trials=60, cr=0.9), 25)
    model, space = tree.DecisionTreeClassifier(random_state=0), {"max_depth": range(1, 9)}
    objects["search"] = SpiderSearchCV(model, space, n_iter=4, cv=2, random_state=0).fit(*IRIS)
    objects["module fits"] = module_fits()
    objects["curve"] = pv.rtc_france()
    fit = objects["fit"] = pv.fit(pv.rtc_france(), temperature_c=33, seed=0)
    expected["fit"] = [fit.rmse, fit.voc, fit.pmp]  # which also fills its caches
    objects["problems"] = [problems.get(name) for name in problems.names()]
    objects["comparison"] = compare(["swo"], ["spring"], runs=2, max_evals=30)
    objects["tuned"] = tune_algorithm(
        "swo",
        ["spring"],
        mode="paper",
        max_evals=200,
        n_trials=2,
        runs=2,
        validation_runs=2,
        seed=0,
    )
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("expected.json", json.dumps(expected))
        with tempfile.TemporaryDirectory() as scratch:
            named_engine().save(Path(scratch, "named"))
            archive.write(Path(scratch, "named"), "named.ckpt")
        for name, each in objects.items():
            archive.writestr(name, pickle.dumps(each))


@pytest.fixture(params=ARCHIVES, ids=lambda path: path.stem)
def archive(request):
    with zipfile.ZipFile(request.param) as opened:
        yield opened


@pytest.mark.parametrize("kind", KINDS)
def test_an_engine_opens_whole_and_goes_on(archive, every_engine, kind):
    name = f"{every_engine.__name__}-{kind}"
    opt, expected = (
        pickle.loads(archive.read(name)),
        json.loads(archive.read("expected.json"))[name],
    )
    assert type(opt) is every_engine
    assert (opt.result.nfev, opt.result.history.tolist()) == (expected["nfev"], expected["history"])
    assert_array_equal(opt.open_asks, expected["open"])
    assert_array_equal(opt._population(), expected["population"])
    if kind == "paper":  # adaptive mode's points may change between releases
        assert_allclose(opt.ask(2), expected["next"])
    opt.tell(opt.open_asks, bowl(opt.open_asks))
    drive(opt, batches=2)
    assert opt.result.nfev > expected["nfev"]
    assert opt.result.fun <= expected["history"][-1]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.covering
def test_an_opened_engine_ends_at_its_budget(archive, engine, kind):
    opt = pickle.loads(archive.read(f"{engine.__name__}-{kind}"))
    opt.tell(opt.open_asks, bowl(opt.open_asks))
    drive(opt)
    assert opt.result.nfev == 120


def test_a_subclass_keeps_its_own_state(archive):
    opt = pickle.loads(archive.read("subclass"))
    assert (type(opt), opt.label, len(opt.open_asks)) == (LabelledSWO, "mine", 3)


@functools.cache
def run_new_sampler(name, kind):
    new = getattr(optuna_spiders, f"{name}Sampler")(seed=3, population_size=6, **KINDS[kind])
    return type(new), [trial.params for trial in study_of(new, 12).trials]


@pytest.mark.parametrize(
    ("name", "kind"), [(n, k) for n in NAMES for k in KINDS if n in IN_FULL or k == "paper"]
)
def test_a_sampler_keeps_its_arguments(archive, name, kind):
    old = pickle.loads(archive.read(f"{name}Sampler-{kind}"))
    assert (type(old), [t.params for t in study_of(old, 12).trials]) == run_new_sampler(name, kind)


def test_an_engine_keeps_its_named_variables_and_their_table(tmp_path):
    with zipfile.ZipFile(ARCHIVES[0].with_name("format-5.zip")) as archive:
        pickled, saved = (
            pickle.loads(archive.read("named")),
            archive.extract("named.ckpt", tmp_path),
        )
    for old in (pickled, SWO.load(saved)):
        assert old.evaluations.equals(named_engine().evaluations)
        assert old.open_asks.equals(named_engine().open_asks)


def test_a_sampler_keeps_its_prior():
    with zipfile.ZipFile(ARCHIVES[0].with_name("format-5.zip")) as archive:
        old = pickle.loads(archive.read("priors"))
    assert list(map(repr, old)) == list(map(repr, samplers_with_priors()))
    assert [study_of(each, 1).best_params for each in old[:2]] == [{"x": 1.5, "n": 2}] * 2


def test_a_study_goes_on_with_what_it_had_learnt(archive):
    study = pickle.loads(archive.read("study"))
    assert "cr=0.9" in repr(study.sampler)
    study.optimize(objective, 5)
    assert len(study.trials) == 30
    assert np.median([trial.value for trial in study.trials[25:]]) < 2  # 16 at random


def test_a_fitted_search_predicts_and_fits_again(archive):
    search = pickle.loads(archive.read("search"))
    assert search.score(*IRIS) > 0.9
    assert len(search.study_.trials) == 4
    assert optuna_spiders.diagnose(search).params == search.best_params_
    assert len(search.set_params(n_iter=3).fit(*IRIS).cv_results_["params"]) == 3


def test_module_fits_predict_and_report():
    stored = (ARCHIVES[0].parents[1] / "v1" / "module_fits.pickle").read_bytes()
    for old, new in zip(pickle.loads(stored), module_fits(), strict=True):
        assert vars(old).keys() == vars(new).keys()
        assert old.predict(600, 40) == pytest.approx(new.predict(600, 40), rel=1e-5)
        assert str(old).startswith("De Soto model")


def test_a_curve_and_a_fit(archive):
    curve, fit = (pickle.loads(archive.read(name)) for name in ("curve", "fit"))
    assert_array_equal(curve.current, pv.rtc_france().current)
    assert [fit.rmse, fit.voc, fit.pmp] == json.loads(archive.read("expected.json"))["fit"]
    assert pv.fit(curve, temperature_c=33, seed=0).rmse == pytest.approx(fit.rmse)
    assert fit.current(0.3) == pytest.approx(0.753, abs=1e-3)
    assert "Single diode" in str(fit)
    assert fit.plot().axes


def test_problems_and_reports(archive):
    for old in pickle.loads(archive.read("problems")):
        new = problems.get(old.name)
        rows = np.mean(new.bounds, axis=1)[None] + 0.1
        assert_array_equal(old.fun(rows), new.fun(rows))
        assert_array_equal(old.constraints(rows), new.constraints(rows))
    comparison, tuned = (pickle.loads(archive.read(name)) for name in ("comparison", "tuned"))
    assert comparison.summary()["rank"].tolist() == [1]
    assert comparison.plot_convergence().axes
    assert "Tuning" in str(tuned.validation)
    assert tuned.plot().axes


if __name__ == "__main__":
    write_fixtures(Path(sys.argv[1]))
