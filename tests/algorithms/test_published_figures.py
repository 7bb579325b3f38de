"""Paper mode reproduces the published figures; adaptive mode has no favourite place."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from optuna_spiders import BWO, MBWO, SWO, minimize, problems
from tests.helpers import bowl, cup, drive


def assert_median_within(low, high, problem, runs=3, **arguments):
    found = []
    for seed in range(runs):
        found.append(minimize(problem, seed=seed, **arguments).fun)
        if sum(low <= each <= high for each in found) > runs // 2:
            break  # the other runs could not move the median out
    assert low <= np.median(found) <= high


@pytest.mark.parametrize(
    ("method", "number", "max_evals", "low", "high"),
    [
        ("swo", 5, 50_000, 39, 44),  # the paper has 41.89
        ("jsoa", 7, 6030, 1e-80, 1e-60),  # 3.6e-66
        ("jsoa", 15, 6030, 0, 0),
        ("jsoa", 16, 6030, 0, 2),  # 0.33
        ("esoa", 1, 75_050, 0, 0),
        ("esoa", 5, 75_050, 27, 29),  # 28.1
        ("ibwo", 13, 320_100, 0, 1e-9),  # 1e-11
        ("ibwo", 7, 320_100, 0, 1e-3),  # 2e-6
    ],
)
def test_paper_mode_reproduces_its_paper(method, number, max_evals, low, high):
    problem = problems.suite(method)[number - 1]
    assert_median_within(low, high, problem, method=method, mode="paper", max_evals=max_evals)


# What release 0.4.0 found. `benchmarks.papers` compares paper mode with all the published figures.
RELEASED = {
    "swo": 3.1499264,
    "jsoa": 20.668233,
    "esoa": 9.8861464,
    "bwo": 8.8317224,
    "ibwo": 2.3470072,
    "mbwo": 4.4335171,
}


@pytest.mark.parametrize("method", RELEASED)
def test_paper_mode_has_not_changed(method):
    problem = problems.get("rastrigin", dim=5, shift=1)
    options = {"mode": "paper", "max_evals": 1500, "population_size": 20, "seed": 0}
    assert minimize(problem, method=method, **options).fun == pytest.approx(RELEASED[method], 1e-4)


def test_paper_swo_reproduces_table_10():
    problem = problems.get("welded_beam")
    settings = {"population_size": 50, "n_min": 25, "tr": 0.06, "cr": 0.99}
    low, high = problem.best_known * (1 - 1e-7), problem.best_known * (1 + 1e-7)
    assert_median_within(low, high, problem, mode="paper", max_evals=50_000, **settings)


def test_adaptive_mode_solves_a_moved_sphere(engine):
    arguments = {"method": engine.__name__, "max_evals": 10_000, "surrogate": False}
    assert_median_within(0, 1e-3, problems.get("sphere", shift=3), **arguments)


def test_adaptive_mode_is_pulled_nowhere(engine):
    """Under random results, points stay uniform: not central, not diagonal, not to one side."""
    noise, clouds = np.random.default_rng(0), []
    for seed in range(40):
        opt = engine([(0, 1)] * 4, seed=seed, population_size=10)
        clouds.append(drive(opt, lambda X: noise.random(len(X)), batches=8)[-10:])
    points = np.concatenate(clouds)
    assert_allclose(points.mean(), 0.5, atol=0.04)
    assert points.std() > 0.2  # uniform is 0.29, and keeping to the box takes a little of that
    assert abs(np.corrcoef(points.T)[np.triu_indices(4, 1)].mean()) < 0.12


@pytest.mark.parametrize("surrogate", [False, True])
def test_scaling_a_range_changes_nothing(engine, surrogate):
    scale, budget = 2.0 ** np.array([-30, 0, 40]), 30 if surrogate else 600
    plain = drive(engine([(-3, 5)] * 3, max_evals=budget, seed=1, surrogate=surrogate))
    scaled = engine(np.outer(scale, [-3, 5]), max_evals=budget, seed=1, surrogate=surrogate)
    assert_array_equal(drive(scaled, lambda X: bowl(X / scale)) / scale, plain)


@pytest.mark.parametrize("max_evals", [None, 300])
@pytest.mark.covering
def test_with_no_budget_or_past_it_the_search_keeps_improving(engine, max_evals):
    opt = engine([(-5, 5)] * 5, max_evals=max_evals, seed=0, surrogate=False)
    while opt.result.nfev < 300:
        drive(opt, cup, batches=1)
    early, opt.max_evals = opt.result.fun, None
    while opt.result.nfev < 8000:
        drive(opt, cup, batches=10)
    assert opt.result.fun < 1e-4 * early


def test_a_collapsed_population_restarts(engine):
    rows = drive(engine([(-5, 5)] * 2, max_evals=12_000, seed=0, population_size=8))
    converged = np.argmax(bowl(rows) < 1e-12)
    assert converged > 0
    assert (bowl(rows[converged + 200 :]) > 4).sum() >= 4


def test_swo_learns_cr_unless_it_is_fixed():
    rastrigin = problems.get("rastrigin", dim=20, shift=1)

    def share_changed(**options):
        opt = SWO(rastrigin.bounds, max_evals=40_000, seed=0, tr=0, **options)
        drive(opt, rastrigin.fun, batches=120)
        return opt._core.proposer.search.algorithm, opt

    learnt, _ = share_changed()
    # It starts at 0.5, and a separable task wants less.
    assert learnt.crossover.plain.means.mean() < 0.35
    _, opt = share_changed(cr=1.0)
    before = opt._population()
    assert (opt.ask() != before).mean() > 0.95


def test_population_size_follows_the_budget_and_the_user():
    sizes = [
        len(SWO([(0, 1)] * 10, max_evals=n, surrogate=False).ask()) for n in (500, 5000, 50_000)
    ]
    assert sizes[0] < sizes[1] < sizes[2]
    opt = SWO([(0, 1)] * 10, max_evals=3000, population_size=30, n_min=12, seed=0, surrogate=False)
    batches = []
    while not opt.done:
        batches.append(len(drive(opt, batches=1)))
    assert (batches[0], batches[-2]) == (30, 12)


def test_mbwo_with_its_three_ideas_off_is_bwo():
    arguments = {"bounds": [(-5, 5)] * 4, "max_evals": 1500, "seed": 2, "mode": "paper"}
    off = {"opposition_start": False, "save_fathers": False, "adaptive_rates": False}
    # On a bowl no father is fitter than all his children, so none would be saved.
    rugged = problems.get("rastrigin", dim=4).fun
    plain = drive(BWO(**arguments), rugged)
    assert_array_equal(drive(MBWO(**arguments, **off), rugged), plain)
    for idea in off:
        assert not np.array_equal(drive(MBWO(**arguments, **{**off, idea: True}), rugged), plain)


def test_every_parameter_has_an_effect(engine, mode):
    def run(**options):
        opt = engine([(-5, 5)] * 6, max_evals=2500, seed=0, mode=mode, surrogate=False, **options)
        return drive(opt, problems.get("rastrigin", dim=6).fun)

    usual = run()
    for name, parameter in engine._algorithm.parameters.items():
        other = {bool: False, int: 10, float: 0.8 if name != "procreation_max" else 0.7}
        assert not np.array_equal(run(**{name: other[type(parameter.paper)]}), usual), name


@pytest.mark.parametrize("name", ["process_synthesis", "spring"])
def test_a_shrinking_tolerance_is_not_taken_for_a_stall(name):
    problem = problems.get(name)
    found = minimize(problem, max_evals=30_000, seed=200)
    assert found.fun == pytest.approx(problem.best_known, rel=1e-6)
