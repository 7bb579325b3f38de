import warnings

import numpy as np
import optuna
import pytest
from scipy.spatial.distance import pdist
from threadpoolctl import threadpool_info, threadpool_limits

from optuna_spiders import SWO, SWOSampler, minimize, problems
from optuna_spiders._base.space import Axis, Space
from optuna_spiders._search.structure.conditional_variables import ConditionalVariables
from optuna_spiders._surrogate import gaussian_process
from tests.helpers import bowl, cup, drive


def test_it_is_on_for_small_budgets_and_off_in_paper_mode():
    def on(**arguments):
        return SWO([(0, 1)], **arguments)._core.settings.surrogate

    assert on(max_evals=2000)
    assert on(max_evals=2001)
    assert on(mode="paper", surrogate=True)
    assert not (on(max_evals=6000) or on() or on(max_evals=100, mode="paper"))


def test_it_gains_orders_of_magnitude_for_every_algorithm(every_engine):
    found = [
        minimize(
            cup, [(-5, 5)] * 5, method=every_engine.__name__, max_evals=70, seed=0, surrogate=s
        ).fun
        for s in (True, False)
    ]
    assert found[0] < found[1] / 100


def test_it_learns_a_rotated_valley():
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]
    result = minimize(
        lambda x: ((x - 1) @ rotation) ** 2 @ [1, 30, 1e3, 3e4],
        [(-5, 5)] * 4,
        max_evals=200,
        seed=0,
    )
    assert result.fun < 1e-2


def test_it_sees_through_noise():
    def late_error(seed):
        noise, opt = np.random.default_rng(seed), SWO([(-5, 5)] * 4, max_evals=90, seed=seed)
        rows = drive(opt, lambda X: bowl(X) + noise.normal(size=len(X)))
        return np.median(bowl(rows[-30:]))

    assert np.median([late_error(seed) for seed in range(15)]) < 1  # the noise's deviation


def test_the_model_is_large_enough_for_a_narrow_valley_in_ten_variables():
    def error(seed):
        rotation = np.linalg.qr(np.random.default_rng(seed).normal(size=(10, 10)))[0]

        def valley(x):
            z = (x - 1) @ rotation
            return (z * (1 + 0.05 * np.sin(8 * np.log(np.abs(z) + 1e-300)))) ** 2 @ np.logspace(
                0, 6, 10
            )

        stop = {"callback": lambda result: result.fun < 1e-6}
        return minimize(valley, [(-5, 5)] * 10, max_evals=2000, seed=seed, **stop).fun

    assert error(0) < 1e-6


def test_it_models_constraints():
    problem = problems.get("welded_beam")
    result = minimize(problem, max_evals=200, seed=0)
    assert result.feasible
    assert result.fun < 1.1 * problem.best_known


@pytest.mark.statistical
def test_a_batch_spreads_out():
    opt = SWO([(-5, 5)] * 3, max_evals=100, seed=0)
    drive(opt, lambda X: np.abs(X - 1).sum(axis=1), batches=6)
    assert pdist(np.concatenate([opt.ask(1) for _ in range(8)])).min() > 0.1


def test_its_memory_and_model_are_bounded():
    opt, rows = (
        SWO([(-5, 5)] * 200, surrogate=True, seed=0),
        np.random.default_rng(0).uniform(-5, 5, (3000, 200)),
    )
    opt.tell(rows, bowl(rows))
    assert np.median(bowl(drive(opt, batches=10))) < np.median(bowl(rows))
    assert len(opt._core.proposer.search.observations) <= 400


def test_a_singular_fit_never_fails_an_ask(monkeypatch):
    opt = SWO([(-5, 5)] * 2, max_evals=90, seed=0)
    with pytest.warns(UserWarning, match="29 of these rows were told before"):
        opt.tell(np.ones((30, 2)), np.arange(30.0))
    drive(opt, batches=10)
    monkeypatch.setattr(gaussian_process.lapack, "dpotrf", lambda matrix, **_: (matrix, 1))
    assert np.isfinite(drive(opt)).all()


def test_the_users_blas_threads_are_theirs():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    seen = set()
    with threadpool_limits(2):
        before = threads()
        minimize(lambda x: seen.update(threads()) or bowl(x), [(-5, 5)] * 2, max_evals=12, seed=0)
    assert seen == before


def test_conditions_are_inferred_for_choices_counts_and_nestings():
    space = Space(
        [Axis(0, 2, 1, categorical=True), Axis(1, 4, 1), Axis(0, 1), Axis(0, 1)], unit=True
    )

    def with_gaps(points):
        values, points = space.decode(points), points.copy()
        points[values[:, 0] == 1, 1:3] = np.nan
        points[values[:, 1] < 3, 2] = np.nan
        return points

    rng, conditions = np.random.default_rng(0), ConditionalVariables(space)
    for point in with_gaps(space.sample_uniform(40, rng)):
        conditions.learn(point[None])
    fresh = space.sample_uniform(200, rng)
    np.testing.assert_array_equal(conditions.mask(fresh), with_gaps(fresh))


def test_paper_mode_warns_once_when_its_population_uses_up_the_trials():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for n_trials in (100, 101):
            study = optuna.create_study(sampler=SWOSampler(mode="paper", n_trials=n_trials))
            study.optimize(lambda trial: trial.suggest_float("x", 0, 1), 5)
    assert ["random search" in str(each.message) for each in caught] == [True]


@pytest.mark.parametrize("reported", [None, -100.0])
def test_pruned_trials_with_no_or_flattering_values_attract_nothing(reported):
    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        if x > 0.4:
            if reported:
                trial.report(reported, 0)
            raise optuna.TrialPruned
        trial.report(1.0, 0)
        return (x - 0.2) ** 2 + (y - 0.7) ** 2

    study = optuna.create_study(sampler=SWOSampler(seed=0))
    study.optimize(objective, 45)
    assert np.mean([trial.params["x"] > 0.4 for trial in study.trials[15:]]) < 0.35
    assert study.best_value < 1e-3
