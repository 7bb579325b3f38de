import pickle
import random

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import Bounds

from optuna_spiders import BWO, MBWO, SWO
from optuna_spiders._engine import journal
from tests.helpers import bowl, drive

BOX = [(-5, 5)] * 3
KINDS = {
    "paper": {"mode": "paper", "population_size": 12},
    "plain": {"surrogate": False},
    "guided": {"surrogate": True},
}


@pytest.fixture(params=KINDS)
def kind(request):
    return KINDS[request.param]


@pytest.mark.parametrize("budget", [1, 7, 53])
def test_the_budget_is_exact(engine, kind, budget):
    opt = engine(BOX, max_evals=budget, seed=0, **kind)
    rows = drive(opt)
    assert len(rows) == opt.result.nfev == budget
    assert opt.ask().shape == opt.ask(5).shape == (0, 3)
    assert opt.result.fun == bowl(rows).min() == opt.result.history[-1]
    assert opt.result.history_nfev[-1] == bowl(rows).argmin() + 1
    assert "budget" in opt.result.message


def test_asking_row_by_row_gives_the_natural_batches(engine, mode):
    whole, single = (engine(BOX, max_evals=500, seed=0, mode=mode, surrogate=False) for _ in "ab")
    rows = []
    while not single.done:
        rows.append(single.ask(1)[0])
        single.tell(rows[-1], bowl(rows[-1]))
    assert_array_equal(rows, drive(whole))


@pytest.mark.statistical
@pytest.mark.covering
def test_tells_may_be_shuffled_partial_late_or_never(engine, kind):
    budget = 100 if kind.get("surrogate") else 2000
    opt, rng, waiting = engine(BOX, max_evals=budget, seed=0, **kind), random.Random(0), []
    while not opt.done:
        waiting += [row for row in opt.ask(rng.randint(1, 9)) if rng.random() > 0.1]
        rng.shuffle(waiting)
        told, waiting = waiting[4:], waiting[:4]
        opt.tell(told, [bowl(row) for row in told])
    assert opt.result.fun < (1.5 if "mode" in kind else 0.05)
    assert len(opt.open_asks) == budget - opt.result.nfev


@pytest.mark.parametrize("seed", range(4))
def test_many_open_asks_are_all_different(engine, seed):
    opt = engine(BOX, seed=seed)
    drive(opt, batches=3)
    rows = np.concatenate([opt.ask(50) for _ in range(10)])
    assert len(np.unique(rows, axis=0)) == 500


def test_a_warm_start_joins_the_population_and_counts(engine, kind):
    opt = engine([(-50, 50)] * 8, max_evals=60, seed=0, **kind)
    near = np.cos(np.arange(8)) + 0.01
    opt.tell([near], [bowl(near)])
    asked = 0
    while not len(opt._population()):
        asked += len(drive(opt, batches=1))
    assert np.abs(opt._population() - near).max(axis=1).min() < 1e-12
    assert asked + len(drive(opt)) == 59
    assert opt.result.fun <= bowl(near)
    if (engine.__name__, kind.get("mode")) != ("ESOA", "paper"):  # its egrets accept worse points
        assert bowl(opt._population()).min() < 1


def test_failures_never_become_the_best(engine, kind):
    def flaky(X):
        return np.where(X[:, 0] > 2, np.nan, np.where(X[:, 1] < -2, np.inf, bowl(X)))

    opt = engine(BOX, max_evals=60 if kind.get("surrogate") else 900, seed=0, **kind)
    values = flaky(drive(opt, flaky))
    assert opt.result.fun == np.nanmin(values) < 3


@pytest.mark.parametrize("value", [np.nan, np.inf, 0.0, -np.inf, 1.7e308])
def test_a_constant_or_always_failing_objective(engine, kind, value):
    opt = engine(BOX, max_evals=40 if kind.get("surrogate") else 400, seed=0, **kind)
    assert (np.abs(drive(opt, lambda X: np.full(len(X), value))) <= 5).all()
    result = opt.result
    assert result.success == (value < np.inf)
    assert result.fun == (value if result.success else np.inf)
    assert ("failed" in result.message) != result.success


@pytest.mark.parametrize(("size", "factor"), [(1e-300, 1), (1e300, 1), (1, 1e307), (1, 1e-310)])
def test_extreme_ranges_and_values(engine, kind, size, factor):
    opt = engine(
        [(-size, size)] * 2, max_evals=40 if kind.get("surrogate") else 500, seed=0, **kind
    )
    rows = drive(opt, lambda X: factor * (3 * ((X / size - 0.3) ** 2).sum(axis=1) - 5))
    assert (np.abs(rows) <= size).all()
    assert np.abs(opt.result.x / size - 0.3).max() < 0.3


def test_integer_fixed_and_single_variables(engine, kind):
    budget = 50 if kind.get("surrogate") else 1500
    opt = engine(
        [(-5.5, 5.5), (2, 2), (-3, 3)], integrality=[1, 0, 0], max_evals=budget, seed=0, **kind
    )
    rows = drive(opt)
    assert set(rows[:, 0]) <= set(range(-5, 6))
    assert set(rows[:, 1]) == {2}
    assert opt.result.x[0] == 1
    line = engine(Bounds([-4], [3]), max_evals=budget, seed=0, **kind)
    drive(line)
    assert line.result.fun < 0.01
    point = engine([(1, 1), (0, 0)], max_evals=30, **kind)
    assert (drive(point) == [1, 0]).all()


def test_an_infeasible_result_says_so():
    opt = SWO(BOX, max_evals=10, seed=0)
    rows = opt.ask(10)
    opt.tell(rows, bowl(rows), constraints=np.arange(1.0, 11))
    result = opt.result
    assert (result.feasible, result.success, result.violation) == (False, False, 1)
    assert "No feasible point" in result.message
    assert_array_equal(result.x, rows[0])


def test_changing_asked_rows_or_the_result_changes_nothing(engine):
    clean, opt = (engine(BOX, max_evals=200, seed=0, surrogate=False) for _ in "ab")
    while not opt.done:
        rows = opt.ask()
        values = bowl(rows)
        opt.tell(rows, values)
        rows[:] = values[:] = opt.result.x[:] = np.nan
    drive(clean)
    assert_array_equal(opt.result.x, clean.result.x)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda X, y: (X[:, :2], y), r"X must have shape \(n, 3\)"),
        (lambda X, y: (X, y[:-1]), "values must have shape"),
        (lambda X, y: (X, ["a"] * len(y)), "values must be an array of real numbers"),
        (lambda X, y: (X, y, np.zeros((2, 2))), "constraints must have shape"),
        (lambda X, y: (X, y, np.zeros((len(X), 1))), "as in earlier tells"),
        (lambda X, y: (np.vstack([X[:-1], [0, 9, 0]]), y), "9 for variable 1"),
        (lambda X, y: (np.vstack([X[:-1], [0, np.nan, 0]]), y), "nan for variable 1"),
    ],
)
def test_a_refused_tell_leaves_the_state_as_it_was(spoil, cause):
    clean, opt = (SWO(BOX, max_evals=300, seed=0, surrogate=False) for _ in "ab")
    drive(opt, batches=2)
    rows = opt.ask()
    with pytest.raises(ValueError, match=cause):
        opt.tell(*spoil(rows, bowl(rows)))
    opt.tell(rows, bowl(rows))
    assert_array_equal(drive(opt)[-50:], drive(clean)[-50:])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"bounds": []}, "bounds must be a sequence"),
        ({"bounds": (0, 1)}, "pairs"),
        ({"bounds": [(0, 1), (2,)]}, "bounds must be an array"),
        ({"bounds": [(0, 1), (2, 1)]}, r"bounds\[1\].*low <= high"),
        ({"bounds": [(0, np.inf)]}, "finite"),
        ({"bounds": [(0, None)]}, "finite"),
        ({"bounds": [(0, 1)] * 10_001}, "limit is 10,000"),
        ({"bounds": [(0.2, 0.8)], "integrality": [True]}, "no whole number"),
        ({"integrality": [True]}, "each of the 3 variables"),
        ({"max_evals": 0}, "max_evals"),
        ({"max_evals": 2.5}, "max_evals"),
        ({"seed": -1}, "seed"),
        ({"mode": "papers"}, "did you mean 'paper'"),
        ({"surrogate": "yes"}, "surrogate"),
        ({"tr": 1.5}, "tr must be a number from 0 to 1"),
        ({"cr": np.nan}, "cr must be"),
        ({"population_size": 3}, "population_size"),
        ({"population_size": 10**9}, "100,000"),
        ({"population_size": 100_000, "bounds": [(0, 1)] * 1000}, "limit"),
        ({"population_size": 10, "n_min": 11}, "n_min must be at most"),
        ({"trr": 0.1}, "trr"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        SWO(**{"bounds": BOX, **arguments})


def test_limits_of_the_widows_and_of_an_ask():
    with pytest.raises(ValueError, match="mutation_min must be at most mutation_max"):
        MBWO(BOX, mutation_min=0.6, mutation_max=0.5)
    with pytest.raises(ValueError, match="limit"):
        BWO([(0, 1)] * 5000, mode="paper")
    with pytest.raises(ValueError, match="limit"):
        SWO(BOX).ask(10**12)


def test_seeds_and_the_global_generators(engine, kind):
    before = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
    runs = [drive(engine(BOX, max_evals=30, seed=seed, **kind)) for seed in (0, 0, 1, None)]
    assert_array_equal(runs[0], runs[1])
    assert len({run.tobytes() for run in runs}) == 3
    assert before == (random.getstate(), np.random.get_state()[1].tolist())  # noqa: NPY002


@pytest.mark.parametrize("told", [True, False])
def test_memory_stays_flat_over_a_million_evaluations(told):
    opt = SWO(BOX, seed=0, population_size=2000)

    def advance(batches):
        for _ in range(batches):
            rows = opt.ask(2000)
            if told:
                opt.tell(rows, bowl(rows))

    advance(100)
    early = len(pickle.dumps(vars(opt)))  # a measure of all that the engine holds
    advance(400)
    assert len(pickle.dumps(vars(opt))) < 1.2 * early < 1e7
    changes = opt._core._journal._backup[1]  # which a pickle leaves out
    assert (len(changes) - 1) * 2000 * len(BOX) <= journal._MAX_NUMBERS
