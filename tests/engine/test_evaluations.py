"""The table of evaluations, and rows that come back rounded or twice."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from optuna_spiders import SWO
from optuna_spiders._engine import evaluations
from tests.helpers import bowl, drive

ROUNDINGS = {
    "two decimals": lambda rows: rows.round(2),
    "six digits": np.vectorize(lambda value: float(f"{value:.6g}")),
    "fifteen digits": np.vectorize(lambda value: float(f"{value:.15g}")),
    "single precision": lambda rows: rows.astype(np.float32),
}


def test_the_table_has_each_point_value_constraint_and_state():
    opt = SWO([(0, 1)] * 2, seed=0)
    rows = opt.ask(3)
    opt.tell(rows[2], np.nan)
    opt.tell([rows[0], [0.5, 0.5], rows[1]], [1, 2, 3], [-1, 0, 4])
    table = opt.evaluations
    assert list(table.columns) == ["x0", "x1", "value", "constraint_0", "state"]
    assert list(table.index) == [2, 0, -3, 1]
    assert_array_equal(table[["x0", "x1"]], [rows[2], rows[0], [0.5, 0.5], rows[1]])
    assert_array_equal(table[["value", "constraint_0"]].T, [[np.nan, 1, 2, 3], [np.nan, -1, 0, 4]])
    assert list(table["state"]) == ["failed", "complete", "complete", "infeasible"]
    table.loc[0, "x0"] = 9
    assert opt.evaluations.loc[0, "x0"] == rows[0, 0]


@pytest.fixture
def small_table(monkeypatch):
    monkeypatch.setattr(evaluations, "_MAX_ROWS", 40)
    monkeypatch.setattr(evaluations, "_MIN_ROWS", 40)
    monkeypatch.setattr(evaluations, "_MAX_BUDGETED_NUMBERS", 40)


def test_the_table_is_bounded_and_survives_a_checkpoint(small_table, tmp_path):
    opt = SWO([(-5, 5)] * 2, max_evals=300, seed=0, surrogate=False)
    drive(opt)
    opt.save(tmp_path / "run")
    table = SWO.load(tmp_path / "run").evaluations
    assert table.equals(opt.evaluations)
    assert 20 <= len(table) <= 40
    assert list(table.index) == list(range(300 - len(table), 300))


def test_the_table_keeps_a_whole_budget_even_if_that_is_raised(monkeypatch):
    monkeypatch.setattr(evaluations, "_MAX_ROWS", 40)
    monkeypatch.setattr(evaluations, "_MIN_ROWS", 40)
    drive(opt := SWO([(-5, 5)] * 2, max_evals=150, seed=0, surrogate=False))
    opt.max_evals = 400
    drive(opt)
    assert len(opt.evaluations) == 400


def test_a_correction_that_is_too_late_is_refused(small_table):
    opt = SWO({"x": (0, 1)}, seed=0, surrogate=False)
    opt.tell(first := opt.ask(1), [-1])
    opt.tell(batch := opt.ask(50), batch["x"])
    with pytest.raises(ValueError, match="id 0, which is too old"):
        opt.tell(first, [1])


def test_a_correction_falls_back_on_a_best_that_the_table_has_dropped(small_table):
    opt = SWO({"x": (0, 1)}, seed=0, surrogate=False)
    opt.tell(first := opt.ask(1), [-1])
    opt.tell(opt.ask(60), np.arange(60))
    opt.tell(last := opt.ask(1), [-50])
    opt.tell(last, [50])
    assert (opt.result.fun, opt.result.params) == (-1, first.iloc[0].to_dict())
    assert (opt.result.history_nfev.tolist(), opt.result.nfev) == ([1], 62)


@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_rounded_rows_close_their_asks_even_past_a_bound(rounding):
    opt = SWO([(0, np.pi / 1.999), (-1, 1)], max_evals=40, seed=0)
    while not opt.done:
        rows = ROUNDINGS[rounding](opt.ask(8))[::-1]
        opt.tell(rows, rows[:, 1] - rows[:, 0])
        assert not len(opt.open_asks)
    assert (opt.result.nfev, opt.result.x[0] <= np.pi / 1.999) == (40, True)


def test_a_nearby_row_that_is_no_rounding_closes_no_ask():
    opt = SWO([(0, 1)] * 2, seed=0)
    rows = opt.ask(4)
    opt.tell((rows + 1e-3).round(6), bowl(rows))
    assert len(opt.open_asks) == 4


@pytest.mark.parametrize("digits", [6, 17])
def test_a_row_told_twice_gets_a_warning(digits):
    opt = SWO([(0, 1)] * 3, seed=0)
    sheet = opt.ask(4).round(digits)
    opt.tell(sheet, bowl(sheet))
    sheet = np.vstack([sheet, opt.ask(4).round(digits)])
    with pytest.warns(UserWarning, match="4 of these rows were told before") as caught:
        opt.tell(sheet, bowl(sheet))
    assert (caught[0].filename, len(opt.open_asks)) == (__file__, 0)
    with pytest.warns(UserWarning, match="1 of these rows"):
        opt.tell([[0.5] * 3] * 2, [1, 1])
