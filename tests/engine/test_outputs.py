"""A simulator's results by name, its exceptions, and where the search starts."""

import pickle

import numpy as np
import pytest

from optuna_spiders import SWO, minimize

SPACE = {"width": (1, 10), "steel": ["mild", "hard"]}
OUTPUTS = {"stress": {"max": 25}, "profit": "maximize"}


def simulate(point):
    return {"profit": 20 - point["width"], "stress": 100 / point["width"], "note": "fine"}


def test_one_call_gives_the_objective_and_the_limit(tmp_path):
    calls, task = [], {"outputs": OUTPUTS, "seed": 0, "checkpoint": tmp_path / "run"}
    minimize(lambda p: calls.append(p) or simulate(p), SPACE, max_evals=10, **task)
    assert len(calls) == 10
    result = minimize(simulate, SPACE, max_evals=60, target=15.9, **task)
    assert result.message == "Reached the target of 15.9."
    assert 15.9 <= result.fun == result.outputs["profit"] == result.history[-1] <= 16
    assert result.outputs["stress"] == 100 / result.params["width"]
    assert list(result.evaluations) == [*SPACE, *OUTPUTS, "state"]
    with pytest.raises(ValueError, match="its outputs is"):
        minimize(simulate, SPACE, **task | {"outputs": {"profit": "minimize"}})


def test_tell_takes_the_outputs_in_any_named_form():
    opt = SWO(SPACE, outputs={"pH": {"target": 7.4}, "cost": "minimize"}, seed=0)
    opt.tell(opt.ask(1), {"cost": 2, "pH": 7.0})
    opt.tell(opt.ask(2), [{"pH": 7.5, "cost": 3}, None])
    opt.tell(batch := opt.ask(1), batch.assign(pH=9, cost=4))
    opt = pickle.loads(pickle.dumps(opt))
    assert opt.evaluations["state"].tolist() == ["complete", "complete", "failed", "complete"]
    assert opt.result.outputs == [{"pH": 7.5, "cost": 3}, {"pH": 7.0, "cost": 2}]
    with pytest.raises(ValueError, match=r"not so for \['cost'\]"):
        opt.tell(batch, {"pH": 7})
    with pytest.raises(TypeError, match="by name"):
        opt.tell(batch, [[7, 1]])


@pytest.mark.parametrize("outputs", [{"a": {"max": 1}}, {"a": "most"}, {"a": {"min": 2, "max": 1}}])
def test_bad_outputs_are_named(outputs):
    with pytest.raises(ValueError, match="outputs"):
        SWO(SPACE, outputs=outputs)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_caught_exception_is_a_failed_point(vectorized, tmp_path):
    def fragile(point):
        if np.any(point["width"] < 5):
            raise ArithmeticError("no convergence")
        return simulate(point)

    task = {"outputs": OUTPUTS, "constraints": lambda p: p["width"] - 9, "vectorized": vectorized}
    task |= {"max_evals": 20, "seed": 0, "x0": {"width": 1, "steel": "mild"}}
    with pytest.raises(ArithmeticError):
        minimize(fragile, SPACE, catch=KeyError, checkpoint=tmp_path / "run", **task)
    table = minimize(
        fragile, SPACE, catch=(ArithmeticError,), checkpoint=tmp_path / "run", **task
    ).evaluations
    assert len(table) == 20
    assert (table["state"] == "failed").equals(table["width"] < 5)


def test_a_prior_is_tried_first_and_survives_a_checkpoint(tmp_path):
    opt = SWO(SPACE, prior={"width": 4.0, "steel": "hard"}, seed=0)
    opt.save(tmp_path / "run")
    batch = opt.ask(3)
    assert batch.iloc[0].tolist() == [pytest.approx(4), "hard"]
    assert SWO.load(tmp_path / "run").ask(3).equals(batch)
    for prior in ({"widht": 4}, {"width": 40}):
        with pytest.raises(ValueError, match="prior"):
            SWO(SPACE, prior=prior)


def test_listed_numbers_have_an_order_and_a_first_batch_tries_every_choice():
    space = {name: [0, *range(-20, 0, 2), *range(2, 21, 2)] for name in "xy"}
    result = minimize(lambda p: (p["x"] - 2) ** 2 + (p["y"] + 8) ** 2, space, max_evals=20, seed=0)
    assert result.fun == 0
    plate = SWO({"ligand": list("abcdefghijkl"), "base": list("pqrs"), "heat": [90, 105, 120]}).ask(
        12
    )
    assert [set(plate[name].value_counts()) for name in plate] == [{1}, {3}, {4}]
