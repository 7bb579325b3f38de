import copy
import io
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from scipy.optimize import LinearConstraint, NonlinearConstraint

from optuna_spiders import SWO, minimize

SPACE = {
    "heat": (20, 80),
    "dose": FloatDistribution(1e-4, 1, log=True),
    "stages": IntDistribution(1, 6),
    "salt": FloatDistribution(0, 1, step=0.1),
    "solvent": ["water", "ethanol", None],
}


def loss(p):
    shape = ((p["heat"] - 55) / 30) ** 2 + math.log10(p["dose"] / 0.01) ** 2 / 4
    return shape + (p["stages"] - 4) ** 2 / 9 + abs(p["salt"] - 0.3) + (p["solvent"] != "ethanol")


def losses(batch):
    return pd.Series([loss(row) for row in batch.to_dict("records")], batch.index)


def test_every_engine_asks_for_native_values_and_takes_them_back(engine, mode):
    opt = engine(SPACE, max_evals=40, seed=0, mode=mode)
    while not opt.done:
        opt.tell(batch := opt.ask(8), losses(batch))
    table = opt.evaluations
    assert list(table.columns) == [*SPACE, "value", "state"]
    assert (table.index.name, list(table.index)) == ("id", list(range(40)))
    assert set(table["salt"]) <= {n / 10 for n in range(11)}
    assert set(table["solvent"]) == {"water", "ethanol", None}
    assert (table["dose"] < 0.01).mean() > 0.1  # 1% on a linear scale
    assert list(map(type, opt.result.params.values()))[:4] == [float, float, int, float]
    assert loss(opt.result.params) == opt.result.fun == table["value"].min()
    assert opt.ask().shape == (0, 5)


def test_minimize_finds_the_mixed_optimum():
    results = [minimize(loss, SPACE, max_evals=80, seed=seed) for seed in range(3)]
    assert np.median([each.fun for each in results]) < 1e-3
    assert results[0].evaluations["value"].min() == results[0].fun


def test_without_a_budget_the_surrogate_still_guides():
    opt = SWO({"x": (-5, 5), "y": (-5, 5)}, seed=0)
    for _ in range(30):
        opt.tell(batch := opt.ask(1), (batch["x"] - 1) ** 2 + batch["y"] ** 2)
    assert opt.result.fun < 1e-3


def test_each_of_many_choices_is_tried_without_the_surrogate():
    space = {"c": [f"c{n}" for n in range(30)], "x": (0, 1)}
    result = minimize(lambda p: p["x"], space, max_evals=90, seed=0, surrogate=False, batch_size=10)
    assert result.evaluations["c"].nunique() == 30


def test_constraints_objectives_starting_points_and_vectorized_calls():
    start = {"heat": 25, "dose": 0.5, "stages": 2, "salt": 0.7, "solvent": None}
    result = minimize(
        lambda batch: np.column_stack([losses(batch), batch["heat"]]),
        SPACE,
        constraints=NonlinearConstraint(lambda batch: batch["stages"], 1, 3),
        n_objectives=2,
        vectorized=True,
        x0=start,
        max_evals=30,
        seed=0,
    )
    assert result.evaluations.iloc[0][list(SPACE)].to_dict() == start
    assert [[loss(p), p["heat"]] for p in result.params] == result.fun.tolist()
    infeasible = result.evaluations["state"] == "infeasible"
    assert_array_equal(infeasible, result.evaluations["stages"] > 3)
    assert max(p["stages"] for p in result.params) <= 3


def test_workers_and_a_checkpoint_change_nothing(tmp_path):
    options = {"max_evals": 24, "seed": 0, "batch_size": 4}
    straight = minimize(loss, SPACE, **options)
    path = tmp_path / "run"
    minimize(loss, SPACE, checkpoint=path, callback=lambda r: r.nfev >= 12, **options)
    assert len(SWO.load(path).evaluations) == 12
    resumed = minimize(loss, SPACE, checkpoint=path, workers=2, **options)
    pd.testing.assert_frame_equal(resumed.evaluations, straight.evaluations)
    for other, words in (
        (SPACE | {"solvent": ["water", "oil", None]}, "other bounds"),
        (dict(reversed(SPACE.items())), "another order"),
    ):
        with pytest.raises(ValueError, match=words):
            minimize(loss, other, checkpoint=path, **options)


def test_any_object_is_a_choice_except_in_a_checkpoint(tmp_path):
    space = {"f": [math.sin, math.cos], "shape": [(1, 2), (3, 4)], "x": range(0, 9, 2)}
    opt = SWO(space, seed=0)
    opt.tell(batch := opt.ask(20), [f(x) + s[0] for f, s, x in batch.to_numpy()])
    best = {"f": math.sin, "shape": (1, 2), "x": 4}
    assert pickle.loads(pickle.dumps(opt)).result.params == best
    with pytest.raises(TypeError, match=r"bounds\['f'\].*checkpoint can hold only"):
        opt.save(tmp_path / "run")


def test_tell_matches_by_id_in_any_order_and_after_a_trip_through_a_file():
    opt = SWO(SPACE, seed=0)
    batch, values = (asked := opt.ask(6)), losses(asked)
    text = batch.iloc[[4, 1]].assign(note="mine").to_csv(float_format="%.2g")
    opt.tell(pd.read_csv(io.StringIO(text)), values[[4, 1]].to_numpy())
    opt.tell(batch.iloc[[5, 0]], values[[0, 5]])  # a Series is matched by its index too
    opt.tell(batch.loc[3], values[3])
    assert list(opt.open_asks.index) == [2]
    assert opt.evaluations["value"].to_dict() == values.drop(2).to_dict()
    opt.tell(batch.loc[[2]].assign(heat=21.5), [9.0])  # it was run at another heat
    assert (len(opt.open_asks), opt.evaluations.loc[2, "heat"]) == (0, 21.5)


def test_earlier_data_with_a_plain_index_are_new_runs():
    opt, earlier = SWO(SPACE, seed=0), SWO(SPACE, seed=1).ask(3).reset_index(drop=True)
    opt.tell(opt.ask(2), [1, 2])
    opt.ask(2)
    opt.tell(earlier, [3, 4, 5])
    assert opt.evaluations["value"].to_dict() == {0: 1, 1: 2, 4: 3, 5: 4, 6: 5}
    assert (list(opt.open_asks.index), list(opt.ask(1).index)) == ([2, 3], [7])


@pytest.mark.parametrize("surrogate", [True, False])
def test_telling_an_id_again_corrects_it_and_uses_no_budget(surrogate):
    opt = SWO({"x": (0, 1)}, max_evals=60, seed=0, surrogate=surrogate)
    batch = opt.ask(12)
    true, typo = (batch["x"] - 0.2) ** 2, batch["x"].idxmax()
    opt.tell(batch, true.mask(batch.index == typo, -100))
    assert opt.result.fun == -100
    opt.tell(batch.loc[[typo]], true[[typo]])
    assert (opt.result.fun, opt.result.nfev, opt.result.history.min()) == (
        true.min(),
        12,
        true.min(),
    )
    assert opt.evaluations["value"].to_dict() == true.to_dict()
    twin = copy.deepcopy(opt)
    opt.tell(batch, true)  # the same values again change nothing
    assert opt.ask(2).equals(twin.ask(2))
    while not opt.done:
        opt.tell(batch := opt.ask(), (batch["x"] - 0.2) ** 2)
    assert opt.evaluations["x"].tail(10).median() == pytest.approx(0.2, abs=0.05)


def test_a_correction_updates_failures_constraints_and_the_front():
    opt = SWO({"x": (0, 1)}, n_objectives=2, seed=0)
    batch = opt.ask(3)
    opt.tell(batch.iloc[:1], [[np.nan, np.nan]])
    opt.tell(batch.iloc[1:], [[0, 0], [1, 1]], [[-1], [-1]])
    opt.tell(batch.iloc[:2], [[2, 0.5], [0, 0]], [[-1], [1]])
    assert opt.result.fun.tolist() == [[1, 1], [2, 0.5]]
    assert list(opt.evaluations["state"]) == ["complete", "infeasible", "complete"]


def test_a_variable_keeps_its_name_in_the_table():
    opt = SWO({"value": (0, 1), "id": [7, 8]}, seed=0)
    opt.tell(opt.ask(2), [5, 6])
    assert list(opt.evaluations["value_"]) == [5, 6]
    assert not len(opt.open_asks)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda b: b.drop(columns="dose"), r"\['dose'\]"),
        (lambda b: b.assign(solvent="oil"), "'oil' for 'solvent' in row 0; expected one of"),
        (lambda b: b.assign(heat="hot"), "'heat' in row 0; expected a number"),
        (lambda b: b.assign(heat=95), "95 for variable 'heat'"),
        (lambda b: b.assign(dose=0.0), "0 for variable 'dose'"),
        (lambda b: b.assign(stages=2.5), "'stages'.*whole number"),
        (lambda b: b.iloc[[1, 1]], "id 1 more than once"),
        (lambda b: b.iloc[::-1].set_axis(b.index), "id 0, which was told before"),
        (lambda b: b.to_numpy(), "must be a DataFrame"),
    ],
)
def test_a_bad_tell_names_its_cause_and_records_nothing(change, words):
    opt = SWO(SPACE, seed=0)
    opt.tell((batch := opt.ask(2)).iloc[:1], [1])
    with pytest.raises((ValueError, TypeError), match=words):
        opt.tell(change(batch), [2, 3])
    assert (opt.result.nfev, opt.result.fun, list(opt.open_asks.index)) == (1, 1, [1])


@pytest.mark.parametrize(
    ("space", "options", "words"),
    [
        ({}, {}, "1 to 10,000 variables"),
        ({1: (0, 1)}, {}, "must be strings"),
        ({"x": (2, 1)}, {}, r"bounds\['x'\] must have low <= high"),
        ({"x": (0, math.inf)}, {}, r"bounds\['x'\]'s high"),
        ({"x": ("a", "b")}, {}, "a list of choices"),
        ({"x": []}, {}, "at least one choice"),
        ({"x": CategoricalDistribution([1, True])}, {}, "True twice"),
        ({"x": (0, 1)}, {"integrality": [True]}, "use IntDistribution"),
        ({"x": ["a", "b"]}, {"constraints": LinearConstraint([[1]], 0, 1)}, "cannot weigh choices"),
    ],
)
def test_a_bad_space_names_its_cause(space, options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        minimize(lambda p: 0.0, space, max_evals=2, **options)
