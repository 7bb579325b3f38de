"""The engine between the surrogate and generations, and on bits."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from optuna_spiders import SWO, minimize
from optuna_spiders._base.space import Axis, Space
from optuna_spiders._search import proposer
from tests.helpers import bowl, drive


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


def test_moves_flip_bits_and_repeat_no_point(engine):
    wanted = np.random.default_rng(0).integers(2, size=60)
    opt = engine([(0, 1)] * 60, integrality=True, max_evals=2500, seed=0, surrogate=False)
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
