"""What is known in advance to be impossible is never proposed."""

import pickle

import numpy as np
import pandas as pd
import pytest
from optuna.distributions import FloatDistribution, IntDistribution
from scipy.optimize import LinearConstraint, NonlinearConstraint

from optuna_spiders import SWO, minimize

SHARE = {
    "floats": (0, 100),
    "steps": IntDistribution(0, 100),
    "logs": FloatDistribution(1, 100, log=True),
}
MODES = [{}, {"surrogate": False}, {"mode": "paper", "population_size": 10}]


def loss(p):
    return (p["a"] - 60) ** 2 + (p["b"] - 50) ** 2 + (p["c"] - 20) ** 2 + (p["kind"] == "x")


def is_ordered(p):
    return p["a"] < p["b"] and (p["kind"] == "x" or p["c"] < 50)


@pytest.mark.parametrize("options", MODES)
@pytest.mark.parametrize("kind", SHARE)
def test_a_mixture_and_a_rule_hold_for_every_point(kind, options):
    space = dict.fromkeys("abc", SHARE[kind]) | {"kind": ["x", "y"]}
    allowed = [LinearConstraint([[1, 1, 1, 0]], 100, 100), is_ordered]
    result = minimize(loss, space, allowed=allowed, max_evals=25, seed=0, **options)
    table = result.evaluations
    assert np.allclose(table[list("abc")].sum(axis=1), 100, rtol=1e-9)
    assert table.apply(is_ordered, axis=1).all()
    if not options:
        assert result.fun < 380  # the least is 350, at the rule's edge
        assert not table[list(space)].duplicated().any()


def test_a_sum_weighs_listed_numbers_by_their_values():
    space = {"a": [40, 1, 5, 20], "b": (0, 50)}
    batch = SWO(space, allowed=LinearConstraint([[1, 1]], 45, 45), seed=0).ask(8)
    assert np.allclose(batch["a"] + batch["b"], 45)
    assert batch["a"].nunique() == 4


@pytest.mark.parametrize("options", MODES)
def test_a_pool_gives_each_of_its_own_rows_once(options, tmp_path):
    rng = np.random.default_rng(0)
    pool = pd.DataFrame(rng.random((30, 3)) * 100, columns=list("abc")).assign(kind=["x", "y"] * 15)
    opt = SWO(
        dict.fromkeys("abc", (0, 100)) | {"kind": ["x", "y", "z"]}, allowed=pool, seed=0, **options
    )
    for _ in range(6):
        opt.tell(batch := opt.ask(5), loss(batch))
        opt.save(tmp_path / "run")
        opt = SWO.load(tmp_path / "run")
    assert sorted(opt.evaluations["a"]) == sorted(pool["a"])


def test_a_large_pool_is_searched_and_rows_outside_the_space_are_named():
    pool = np.random.default_rng(0).random((20_000, 2))
    result = minimize(
        lambda x: ((x - 0.3) ** 2).sum(), [(0, 1)] * 2, allowed=pool, max_evals=20, seed=0
    )
    assert result.fun < 1e-4
    with pytest.warns(UserWarning, match="rows of allowed are left out") as caught:
        SWO([(0, 0.5)] * 2, allowed=pool)
    assert caught[0].filename == __file__


def test_a_function_must_be_given_again_after_a_checkpoint(tmp_path):
    opt = SWO(dict.fromkeys("abc", (0, 100)) | {"kind": ["x", "y"]}, allowed=is_ordered, seed=0)
    opt.save(path := tmp_path / "run")
    with pytest.raises(ValueError, match=r"load\(path, allowed="):
        SWO.load(path).ask()
    twins = SWO.load(path, allowed=is_ordered), pickle.loads(pickle.dumps(opt))
    batch = opt.ask(6)
    assert all(twin.ask(6).equals(batch) for twin in twins)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"allowed": lambda p: p["a"] > 2}, "none of 20,000 random points"),
        ({"allowed": LinearConstraint([[1, 0]], 3, 3)}, "none of 20,000 random points"),
        ({"allowed": pd.DataFrame({"a": [7], "kind": "x"})}, "leaves no point"),
        ({"allowed": lambda p: p["a"] - 0.5}, "True or False"),
        ({"allowed": LinearConstraint([[1, 1]], 1, 1)}, "choices of 'kind'"),
        ({"allowed": lambda p: p["a"] > 0.5, "x0": {"a": 0, "kind": "x"}}, "x0 is outside allowed"),
    ],
)
def test_an_impossible_region_is_refused_before_any_evaluation(options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        minimize(lambda p: 1 / 0, {"a": (0, 1), "kind": ["x", "y"]}, **options)


def test_keep_feasible_works_beside_a_choice():
    space = dict.fromkeys("abc", (0, 100)) | {"kind": ["x", "y"]}
    order = NonlinearConstraint(lambda p: p["a"] - p["b"], -np.inf, 0, keep_feasible=True)
    table = minimize(loss, space, constraints=order, max_evals=15, seed=0).evaluations
    assert (table["a"] <= table["b"]).all()
