"""Any mix of ask, tell, failure, save and load, on each engine."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
    run_state_machine_as_test,
)
from numpy.testing import assert_array_equal

from tests.helpers import bowl

BOUNDS = np.array([(-5, 5), (0, 3), (1e-3, 2e-3), (4, 4)])


class Machine(RuleBasedStateMachine):
    """`twin` is never saved or loaded, and must not be told apart from `opt`."""

    def __init__(self, engine, mode):
        super().__init__()
        self.engine, self.mode = engine, mode
        self.waiting, self.asked, self.told, self.best = [], 0, 0, (np.inf, np.inf)

    @initialize(budget=st.integers(1, 150), seed=st.integers(0, 9), surrogate=st.booleans())
    def start(self, budget, seed, surrogate):
        self.budget = budget
        arguments = {"max_evals": budget, "seed": seed, "mode": self.mode, "surrogate": surrogate}
        self.opt, self.twin = (
            self.engine(BOUNDS, integrality=[0, 1, 0, 0], population_size=5, **arguments)
            for _ in "ab"
        )

    @rule(n=st.none() | st.integers(0, 9))
    def ask(self, n):
        rows = self.opt.ask(n)
        assert_array_equal(rows, self.twin.ask(n))
        assert ((BOUNDS[:, 0] <= rows) & (rows <= BOUNDS[:, 1])).all()
        assert (rows[:, 1] % 1 == 0).all()
        assert n is None or len(rows) == n or self.opt.done
        self.asked += len(rows)
        self.waiting += list(rows)

    @rule(
        rng=st.randoms(use_true_random=False),
        outcome=st.sampled_from([None, None, np.nan, np.inf, 1e308]),
    )
    def tell(self, rng, outcome):
        rng.shuffle(self.waiting)
        count = rng.randint(0, len(self.waiting))
        rows, self.waiting = np.reshape(self.waiting[:count], (-1, 4)), self.waiting[count:]
        self.report(rows, bowl(rows) if outcome is None else np.full(count, outcome))

    @rule()
    def step(self):
        self.ask(None)
        rows, self.waiting = np.reshape(self.waiting, (-1, 4)), []
        self.report(rows, bowl(rows))

    @rule(x=st.floats(-5, 5))
    def warm_start(self, x):
        rows = np.array([[x, 1, 1.5e-3, 4]])
        self.report(rows, bowl(rows))

    def report(self, rows, values):
        for opt in (self.opt, self.twin):
            opt.tell(rows, values, rows[:, :1] - 2)
        self.told += len(rows)
        usable = values < np.inf
        self.best = min(
            [self.best, *zip(np.maximum(rows[usable, 0] - 2, 0), values[usable], strict=True)]
        )

    @rule()
    def save_and_load(self):
        with tempfile.TemporaryDirectory() as folder:
            self.opt.save(Path(folder, "run.ckpt"))
            self.opt = self.engine.load(Path(folder, "run.ckpt"))
        assert_array_equal(self.opt.open_asks, self.twin.open_asks)

    @invariant()
    def keeps_the_budget_and_the_best(self):
        result = self.opt.result
        assert self.asked <= self.budget
        assert result.nfev == self.told
        assert (result.violation, result.fun) == self.best


@pytest.mark.filterwarnings("ignore:.* rows were told before")  # a warm start may repeat a row
@pytest.mark.covering
def test_any_mix_of_calls(engine, mode):
    run_state_machine_as_test(
        lambda: Machine(engine, mode), settings=settings(max_examples=7, stateful_step_count=30)
    )
