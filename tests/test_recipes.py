"""The recipes of the architecture page do what it says. `test_docs.py` also runs their code."""

import re
from pathlib import Path

import numpy as np
import optuna
import pytest
from numpy.testing import assert_array_equal

from optuna_spiders import SWO, SWOSampler
from optuna_spiders._surrogate.surrogate import TERMS
from optuna_spiders._surrogate.terms.success import Success
from tests.helpers import drive
from tests.samplers.studies import params, plane

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "how-it-works" / "architecture.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def recipes():
    names = {"__name__": "docs"}
    for code in re.findall(r"^```python\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL):
        exec(code, names)
    return names


def test_the_page_lists_the_policies_in_their_order(recipes):
    assert re.findall(r"^\| `(\w+_\w+)` \| [A-Z]", PAGE.split("## Policies")[1], re.MULTILINE) == [
        policy.__name__ for policy in recipes["POLICIES"]
    ]


def test_every_file_that_the_page_names_exists():
    package = ROOT / "optuna_spiders"
    for name in re.findall(r"`([\w/]+\.py)`", PAGE):
        assert list(package.rglob(name)) or (ROOT / name).exists(), name


def test_a_term_without_a_process_steers_the_search(recipes, monkeypatch):
    def late_values():
        study = optuna.create_study(sampler=SWOSampler(seed=0))
        study.optimize(lambda t: plane(t) + 0 * t.suggest_float("z", -5, 5), 50)
        return np.abs([each["z"] for each in params(study)[20:]])

    assert np.median(late_values()) > 1
    monkeypatch.setitem(TERMS, "centre", recipes["NearCentre"])
    assert np.median(late_values()) < 0.5


@pytest.mark.parametrize("has_process", [False, True])
def test_a_checkpoint_opens_after_a_term_is_added_or_removed(
    recipes, monkeypatch, tmp_path, has_process
):
    opt = SWO([(-5, 5)] * 2, max_evals=40, seed=0)
    drive(opt, batches=12)
    opt.save(path := tmp_path / "run")
    with monkeypatch.context() as patch:
        added = {"added": Success if has_process else recipes["NearCentre"], **TERMS}
        patch.setattr("optuna_spiders._surrogate.surrogate.TERMS", added)  # first, not last
        loaded = SWO.load(path)
        for key, array in opt._core.state().items():
            assert_array_equal(loaded._core.state()[key], array, key)
        drive(loaded, batches=5)
        loaded.save(path)
    assert len(drive(SWO.load(path))) == 40 - loaded.result.nfev


@pytest.mark.parametrize(("surrogate", "survives"), [(False, True), (True, False)])
def test_the_example_algorithm_survives_only_without_the_surrogate(
    recipes, monkeypatch, surrogate, survives
):
    survive, calls = recipes["Ants"].survive, []
    monkeypatch.setattr(recipes["Ants"], "survive", lambda *a: calls.append(1) or survive(*a))
    study = optuna.create_study(sampler=recipes["AntSampler"](seed=0, surrogate=surrogate))
    study.optimize(plane, 400 if survives else 30)
    assert bool(calls) == survives
    assert study.best_value < 0.01
