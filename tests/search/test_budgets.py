"""The engine between the surrogate and generations, and on bits."""

import re
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import optuna
import pytest
from numpy.testing import assert_array_equal
from threadpoolctl import ThreadpoolController

import optuna_spiders
from optuna_spiders import SWO, minimize
from optuna_spiders._base.space import Axis, Space
from optuna_spiders._search import proposer
from tests.conftest import NAMES
from tests.helpers import bowl, cup, drive


@pytest.mark.parametrize("axis", [Axis(0, 1), Axis(0, 1, 1)])
@pytest.mark.parametrize("dim", [1, 10, 300])
def test_the_surrogates_share_has_no_cliff(axis, dim):
    space = Space([axis] * dim, unit=True)
    shares = np.array(
        [proposer.count_guided_evaluations(budget, space) for budget in range(1, 21_000)]
    )
    assert_array_equal(shares[:500], np.arange(1, 501))
    assert np.abs(np.diff(shares)).max() == 1
    assert shares[-1] == 0


@pytest.mark.parametrize("objectives", [1, 2])
def test_generations_take_over_and_a_checkpoint_holds_on_either_side(
    monkeypatch, tmp_path, objectives
):
    def fun(X):
        return bowl(X) if objectives == 1 else np.column_stack([bowl(X), bowl(X - 1)])

    monkeypatch.setattr(proposer, "_MAX_GUIDED", 60)
    straight, opt = (
        SWO([(-5, 5)] * 2, max_evals=400, seed=0, n_objectives=objectives) for _ in "ab"
    )
    rows, kinds = [], []
    while not opt.done:
        rows.append(drive(opt, fun, batches=9))
        opt.save(tmp_path / "run")
        opt = SWO.load(tmp_path / "run")
        kinds.append(opt._core.proposer.guided)
    assert (kinds[0], kinds[-1]) == (True, False)
    assert_array_equal(np.concatenate(rows), drive(straight, fun))


def test_a_quadratic_step_solves_a_steep_rotated_bowl():
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(20, 20)))[0]
    result = minimize(
        lambda X: ((X - 1) @ rotation) ** 2 @ np.logspace(0, 6, 20),
        [(-5, 5)] * 20,
        vectorized=True,
        max_evals=4000,
        seed=0,
        surrogate=False,
    )
    assert result.fun < 1e-6


def test_moves_flip_bits_and_repeat_no_point(every_engine):
    wanted = np.random.default_rng(0).integers(2, size=60)
    opt = every_engine([(0, 1)] * 60, integrality=True, max_evals=2500, seed=0, surrogate=False)
    rows = drive(opt, lambda X: (wanted != X).sum(axis=1))
    assert opt.result.fun == 0
    assert len(np.unique(rows, axis=0)) == 2500


def test_a_small_grid_is_used_up_before_any_repeat(engine):
    opt, tried = engine([(0, 3)] * 3, integrality=True, max_evals=5000, seed=0), []
    while len(tried) < 64:
        tried += map(tuple, drive(opt, batches=1))
        assert len(set(tried)) == min(len(tried), 64)
    assert len(drive(opt)) == 5000 - len(tried)


def test_overlapping_batches_repeat_and_resume_exactly(tmp_path, monkeypatch):
    monkeypatch.setattr("optuna_spiders._engine.run._BATCHES_TO_OVERLAP", 10)

    def stop(result):
        return result.nfev == 12

    with ThreadPoolExecutor(2) as threads:
        arguments = {"max_evals": 30, "seed": 0, "workers": threads}
        straight = minimize(bowl, [(-5, 5)] * 2, **arguments)
        first = minimize(
            bowl, [(-5, 5)] * 2, checkpoint=tmp_path / "run", callback=stop, **arguments
        )
        loaded = SWO.load(tmp_path / "run")
        assert (loaded.result.nfev, len(loaded.open_asks)) == (first.nfev, 14 - first.nfev)
        resumed = minimize(bowl, [(-5, 5)] * 2, checkpoint=tmp_path / "run", **arguments)
    assert_array_equal(resumed.history, straight.history)


@pytest.mark.parametrize("first", [12, 40, 50_000, None])
@pytest.mark.covering
def test_a_changed_budget_gets_the_surrogate_that_it_would_have_had(engine, first, tmp_path):
    opt = engine([(-5, 5)] * 3, max_evals=first, seed=0)
    while opt.result.nfev < min(first or 20, 40):
        opt.tell(row := opt.ask(1), cup(row))
    opt.save(tmp_path / "run")
    opt = engine.load(tmp_path / "run")
    opt.max_evals = 100
    drive(opt, cup)
    assert opt.result.fun < 1e-4  # about 0.1 without the surrogate


def test_a_budget_raised_far_hands_over_and_an_explicit_choice_stands():
    for surrogate in (None, True, False):
        opt = SWO([(-5, 5)] * 2, max_evals=20, seed=0, surrogate=surrogate)
        drive(opt)
        opt.max_evals = 100 if surrogate is False else 100_000
        drive(opt, batches=2)
        assert opt._core.proposer.guided == bool(surrogate)


OPTIONS = [
    (name, option)
    for name in NAMES
    for option in getattr(optuna_spiders, name)._algorithm.parameters
]


@pytest.mark.parametrize("surrogate", [True, False])
@pytest.mark.parametrize(("name", "option"), OPTIONS)
def test_every_option_changes_the_points_or_warns_that_it_cannot(name, option, surrogate):
    engine = getattr(optuna_spiders, name)
    paper = engine._algorithm.parameters[option].paper
    values = {bool: (False, True), int: (4, 20), float: (0.02, 0.98)}[type(paper)]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        task = {"max_evals": 25 if surrogate else 600, "seed": 0, "surrogate": surrogate}
        first, second = (drive(engine([(-5, 5)] * 3, **task, **{option: v})) for v in values)
        getattr(optuna_spiders, f"{name}Sampler")(surrogate=surrogate, **{option: values[0]})
    assert len(caught) == 3 * np.array_equal(first, second)
    for each in caught:
        assert re.match(f"{option} will have no effect.*surrogate=False", str(each.message))
        assert each.filename == __file__


def test_survival_options_warn_with_several_objectives_and_in_minimize():
    with pytest.warns(UserWarning, match="accept_worse.*surrogate replaces") as caught:
        minimize(bowl, [(-5, 5)], method="esoa", max_evals=5, accept_worse=0.1)
    assert [each.filename for each in caught] == [__file__]
    sampler = optuna_spiders.BWOSampler(surrogate=False, cannibalism_rate=0.1)
    study = optuna.create_study(sampler=sampler, directions=["minimize"] * 2)
    with pytest.warns(UserWarning, match="cannibalism_rate.*one objective"):
        study.optimize(lambda trial: [trial.suggest_float("x", 0, 1)] * 2, 2)


def test_the_principal_axes_are_found_on_one_blas_thread(monkeypatch):
    counts, eigh = set(), np.linalg.eigh

    def count_threads(matrix):
        counts.update(each["num_threads"] for each in blas.info())
        return eigh(matrix)

    monkeypatch.setattr(np.linalg, "eigh", count_threads)
    monkeypatch.setattr("threading.active_count", lambda: 1)  # the test runner has its own threads
    blas = ThreadpoolController().select(user_api="blas")
    with blas.limit(limits=2):
        minimize(bowl, [(-5, 5)] * 3, max_evals=400, seed=0, surrogate=False)
    assert counts == {1}
