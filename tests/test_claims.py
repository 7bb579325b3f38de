"""The manual's tables of limits and rules say what the package does."""

import re
from pathlib import Path

import numpy as np
import optuna
import pytest
from lightgbm import LGBMRegressor
from optuna.distributions import FloatDistribution
from sklearn.datasets import load_diabetes

from optuna_spiders import SWO, SpiderSearchCV, SWOSampler, pv, search_space
from optuna_spiders._base import checks, fronts, incumbent
from optuna_spiders._base.space import Axis, Space
from optuna_spiders._engine import allowed, evaluations, open_asks
from optuna_spiders._lab import campaign
from optuna_spiders._lab.files import MAX_RUNS
from optuna_spiders._models.catalogue import MODELS
from optuna_spiders._models.networks import NETWORK
from optuna_spiders._models.recognition import recognise
from optuna_spiders._samplers import layout
from optuna_spiders._search import settings
from optuna_spiders._search.proposer import count_guided_evaluations
from optuna_spiders._support.sheets import files, workbooks
from tests.search_cv.toys import ROWS, Toy, toy_search

DOCS = Path(__file__).parents[1] / "docs"


def read_table(page, heading):
    """The rows of the table whose header starts with this text."""
    text = (DOCS / page).read_text(encoding="utf-8").split(f"| {heading}")[1].split("\n\n")[0]
    return [line.strip("| ").split(" | ") for line in text.splitlines()[2:]]


def to_number(cell):
    return int(cell.split()[0].replace(",", ""))


def test_the_sizes_are_the_packages():
    assert [to_number(row[1]) for row in read_table("reference/limits.md", "What | At most")] == [
        fronts.MAX_OBJECTIVES,
        layout.MAX_PARAMETERS,
        checks.MAX_DIM,
        checks.MAX_DIM,
        settings.MAX_POPULATION,
        settings.MAX_BATCH_NUMBERS,
        open_asks._MAX_ROWS,
        evaluations._MAX_BUDGETED_NUMBERS,
        evaluations._MAX_ROWS,
        allowed._MAX_POOL_NUMBERS,
        incumbent.MAX_FRONT,
        MAX_RUNS,
        campaign.MAX_COUNT,
        pv._curve.MAX_POINTS,
        files.MAX_COLUMNS,
        files.MAX_BYTES / 2**20,
        workbooks._MAX_UNPACKED / 2**20,
    ]


@pytest.mark.parametrize(
    ("too_large", "limit"),
    [
        (lambda: SWO([(0, 1)], n_objectives=21), "20"),
        (lambda: SWO([(0, 1)], population_size=100_001), "100,?000"),
        (lambda: SWO([(0, 1)] * 2).ask(10_000_001), "[12]0,?000,?000"),
        (lambda: pv.IVCurve(*np.tile(np.linspace(0, 1, 500_001), (2, 1))), "500,?000"),
    ],
)
def test_too_large_an_input_is_refused(too_large, limit):
    with pytest.raises(ValueError, match=limit):
        too_large()


def test_parameters_past_the_limit_are_still_drawn(monkeypatch):
    monkeypatch.setattr(layout, "MAX_PARAMETERS", 1)
    study = optuna.create_study(sampler=SWOSampler(seed=0))
    with pytest.warns(UserWarning, match="draws the further ones at random"):
        study.optimize(
            lambda t: t.suggest_float("a", -1, 1) ** 2 + 0 * t.suggest_float("b", 0, 1), 20
        )
    assert study.best_value < 1e-3
    assert len({trial.params["b"] for trial in study.trials}) == 20


def test_the_surrogates_share_is_as_tabulated():
    spaces = [Axis(0, 1)] * 3, [Axis(0, 1)] * 10, [Axis(0, 100, 1)] * 10
    for axes, row in zip(spaces, read_table("how-to/engine.md", "Variables"), strict=True):
        space, whole, none = Space(axes, unit=True), to_number(row[1]), to_number(row[2])
        assert count_guided_evaluations(whole, space) == whole
        assert count_guided_evaluations(whole + 100, space) < whole + 100
        assert (
            count_guided_evaluations(none - 500, space) > count_guided_evaluations(none, space) == 0
        )


def test_each_model_is_recognised_from_the_names_shown():
    rows = read_table("how-to/priors.md", "Name")
    assert [row[0].strip('`"') for row in rows] == [*MODELS, NETWORK]
    for model, _, names in rows:
        matches = recognise(re.findall(r"`(\w+)`", names))
        assert all(model.strip('`"') in each.parameters for each in matches.values())
        assert len(matches) == names.count("`") // 2


def test_six_earlier_studies_give_the_first_trials():
    earlier, space = [optuna.create_study() for _ in range(7)], {"x": FloatDistribution(0, 9)}
    for x, each in enumerate(earlier):
        each.add_trial(optuna.trial.create_trial(params={"x": x}, distributions=space, value=0))
    study = optuna.create_study(sampler=SWOSampler(seed=0, prior=earlier))
    study.optimize(lambda trial: trial.suggest_float("x", 0, 9), 7)
    tried = [trial.params["x"] for trial in study.trials]
    assert tried[:6] == pytest.approx(range(6))
    assert tried[6] != pytest.approx(6)


def test_a_search_gives_up_after_25_different_failures():
    def fail(model):
        raise RuntimeError(f"no good at {model.a}")

    with pytest.raises(ValueError, match="All the 50 fits failed"):
        toy_search(Toy(on_fit=fail), cv=2, n_iter=40).fit(ROWS)


def test_a_misspelt_parameter_raises_before_any_fit():
    fitted = []
    with pytest.raises(ValueError, match="Invalid parameter 'aa'"):
        toy_search(Toy(on_fit=lambda model: fitted.append(model)), {"aa": [1, 2]}).fit(ROWS)
    assert not fitted


@pytest.mark.parametrize("mode", ["dart", "rf"])
def test_lightgbm_modes_that_cannot_stop_early_keep_their_rounds(mode):
    model = LGBMRegressor(
        boosting_type=mode, n_estimators=3, subsample=0.5, subsample_freq=1, verbose=-1
    )
    assert "n_estimators" not in search_space(model)
    search = SpiderSearchCV(model, n_iter=2, cv=2).fit(*load_diabetes(return_X_y=True))
    assert search.best_estimator_.n_estimators == 3
