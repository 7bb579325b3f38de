"""Each result reaches its own row and column, or the call is refused and changes nothing."""

import copy
import io

import numpy as np
import pandas as pd
import pytest
from optuna.distributions import IntDistribution

from optuna_spiders import SWO

SPACE = {"a": (0, 10), "n": IntDistribution(1, 3), "kind": ["x", "y"]}
OUTPUTS = {"mass": "minimize", "gain": "maximize", "stress": {"max": 12}}


def simulate(runs):
    return pd.DataFrame({"mass": runs["a"], "gain": runs["a"] * runs["n"], "stress": runs["a"] + 5})


def through_csv(table):
    return pd.read_csv(io.StringIO(table.to_csv()))


CHANGES = [
    lambda table, rng: table,
    lambda table, rng: table.sample(frac=1, random_state=rng),
    lambda table, rng: table[table.columns[::-1]],
    lambda table, rng: through_csv(table),
    lambda table, rng: table.reset_index(),
    lambda table, rng: table.sample(frac=1, random_state=rng).rename_axis(None),
]


@pytest.mark.parametrize("outputs", [OUTPUTS, None], ids=["named", "numbered"])
@pytest.mark.parametrize("seed", range(4))
def test_a_result_is_in_its_place_or_is_refused(seed, outputs):
    rng, late, accepted = np.random.default_rng(seed), [], 0
    opt = SWO(SPACE, outputs=outputs, n_objectives=1 if outputs else 3, seed=seed, surrogate=False)
    opt.tell(first := opt.ask(1), simulate(first))
    for _ in range(25):
        older = copy.deepcopy(opt)
        late.append(opt.ask(4))
        opt = older if rng.random() < 0.2 else opt  # a restart from before that ask
        if rng.random() < 0.3:
            continue
        batch = late.pop(rng.integers(len(late)))
        runs, results = (
            CHANGES[rng.integers(len(CHANGES))](t, rng) for t in (batch, simulate(batch))
        )
        if runs.index.name is None and "id" not in runs:
            runs = runs.reset_index(drop=True) if rng.random() < 0.5 else runs
            results = simulate(runs) if rng.random() < 0.5 else simulate(batch)
        before = opt.evaluations
        try:
            opt.tell(runs, results)
            accepted += 1
        except ValueError:
            assert opt.evaluations.equals(before)
        table = opt.evaluations
        assert table.index.is_unique
        assert np.allclose(table.iloc[:, 3:6], simulate(table))
    assert accepted > 8


def test_ids_from_before_a_restart_are_kept_and_use_one_evaluation_each():
    opt = SWO(SPACE, max_evals=6, seed=0)
    queued = copy.deepcopy(opt).ask(2)
    for row in (1, 0):
        opt.tell(queued.iloc[[row]], [row])
    opt.tell(pd.DataFrame({"id": [700], "a": 1.0, "n": 1, "kind": "x"}), [5])
    opt = copy.deepcopy(opt)
    opt.tell(batch := opt.ask(9), batch["a"])
    assert opt.evaluations.index.tolist() == [1, 0, 700, 701, 702, 703]


def test_an_order_that_could_be_meant_either_way_is_refused():
    opt = SWO(SPACE, seed=0)
    batch = opt.ask(5).sort_values("a")
    with pytest.raises(ValueError, match="may just count the rows"):
        opt.tell(batch, pd.Series(batch["a"].tolist()))
    opt.tell(batch, batch["a"].sort_index())
    with pytest.raises(ValueError, match="repeats the run with the id 0"):
        opt.tell(batch.loc[[0]].reset_index(drop=True), [99])


def test_a_single_row_answers_its_ask_and_a_count_overwrites_nothing():
    opt = SWO(SPACE, seed=0)
    for _, row in opt.ask(3).assign(a=5.0).iterrows():
        opt.tell(row, 1.0)
    assert (opt.evaluations.index.tolist(), len(opt.open_asks)) == ([0, 1, 2], 0)
    small = SWO({"kind": ["x", "y"]}, seed=0)
    for value in range(4):
        small.tell(small.ask(2).reset_index(drop=True), [value, value])
    assert len(small.evaluations) == 8
