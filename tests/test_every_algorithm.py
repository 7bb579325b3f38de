"""Each of the six algorithms, once through what the other tests check on only two."""

import math

import numpy as np
import optuna
import pytest

import optuna_spiders
from tests.conftest import NAMES
from tests.helpers import bowl, drive
from tests.samplers.studies import branching, params

KINDS = pytest.mark.parametrize(
    "options",
    [{"surrogate": True}, {"surrogate": False}, {"mode": "paper", "population_size": 6}],
    ids=["guided", "plain", "paper"],
)


@KINDS
@pytest.mark.covering
def test_an_engine_takes_untidy_results(every_engine, options):
    """They come in any order, late or never, and some are failures, huge or a warm start."""
    bounds, rng = np.array([(-5, 5), (-3, 9), (2, 2), (0, 1e-9)]), np.random.default_rng(0)
    budget = 45 if options.get("surrogate") else 300
    opt = every_engine(bounds, integrality=[0, 1, 0, 0], max_evals=budget, seed=0, **options)
    opt.tell([4, 8, 2, 0], 1e300)
    waiting, told = [], []
    while not opt.done:
        rows = opt.ask(int(rng.integers(1, 8)))
        assert ((rows >= bounds[:, 0]) & (rows <= bounds[:, 1])).all()
        assert (rows[:, 1] == rows[:, 1].round()).all()
        waiting = list(rng.permutation([*waiting, *rows]))
        while len(waiting) > 3:
            row = waiting.pop()
            told.append(math.nan if row[0] < -3 else bowl(row[:2]))
            opt.tell(row, told[-1])
    assert opt.result.nfev == 1 + len(told) == budget - len(opt.open_asks)
    assert opt.result.fun == np.nanmin(told) < 3  # 38 at random


@KINDS
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.covering
def test_a_sampler_resumes_an_untidy_study_exactly(name, options):
    """It has conditional parameters, failures and pruned trials."""

    def objective(trial):
        value = branching(trial)
        if trial.number % 7 == 3:
            raise ArithmeticError
        trial.report(value, 0)
        if trial.should_prune():
            raise optuna.TrialPruned
        return value

    def run(*counts):
        study = optuna.create_study()
        for count in counts:
            study.sampler = getattr(optuna_spiders, f"{name}Sampler")(seed=0, **options)
            study.optimize(objective, count, catch=ArithmeticError)
        return study

    straight = run(30)
    assert params(run(17, 13)) == params(straight)
    assert {each["model"] for each in params(straight)} == {"a", "b", "c"}


@pytest.mark.parametrize("name", ["SWO", "JSOA", "ESOA"])  # widows replace whole generations
def test_a_failed_point_replaces_no_member(name, mode):
    engine = getattr(optuna_spiders, name)
    opt = engine([(-5, 5)] * 3, seed=0, mode=mode, surrogate=False, population_size=8)
    drive(opt, batches=3)
    members = set(map(tuple, opt._population()))
    drive(opt, lambda X: np.full(len(X), math.nan), batches=3)
    assert set(map(tuple, opt._population())) <= members
