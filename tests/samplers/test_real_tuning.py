"""Short, noisy, wide and pruned studies, and `likely_best`."""

import numpy as np
import optuna
import pytest

from optuna_spiders import SWOSampler, likely_best
from optuna_spiders._base.optuna_versions import set_constraint
from tests.samplers.studies import branching, plane


def run(objective, n_trials, sampler=None, **arguments):
    study = optuna.create_study(sampler=sampler or SWOSampler(seed=0), **arguments)
    study.optimize(objective, n_trials)
    return study


def truth(trial):
    return plane(optuna.trial.FixedTrial(trial.params))


def test_a_study_of_fifteen_trials_already_gains():
    found = [run(plane, 15, SWOSampler(seed=seed)).best_value for seed in range(5)]
    assert np.median(found) < 0.1  # 1.5 at random


def test_it_finds_the_few_parameters_that_matter():
    def wide(trial):
        values = [trial.suggest_float(f"x{i}", -5, 5) for i in range(30)]
        return sum((values[i] - 2) ** 2 for i in (3, 14, 25))

    assert run(wide, 70).best_value < 0.05  # 2 at random


def test_it_leaves_a_plateau_that_holds_the_best_value_so_far():
    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        if trial.suggest_categorical("kernel", ["flat", "peaked"]) == "flat":
            return max(0.1, 1 - 3 * x)
        return min(1, 4 * (x - 0.3) ** 2 + 4 * (y - 0.7) ** 2)

    studies = [run(objective, 30, SWOSampler(seed=seed)) for seed in range(40)]
    assert np.mean([study.best_value < 0.1 for study in studies]) >= 0.75  # 0.2 if it stays


@pytest.mark.statistical
def test_slow_starters_that_end_best_are_found_under_a_pruner():
    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        final = (x - 0.3) ** 2 + (y - 0.6) ** 2
        for step in range(10):
            trial.report(final + (1 - x) * (1 - step / 9), step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return final

    studies = [run(objective, 50, SWOSampler(seed=seed)) for seed in range(3)]
    assert np.median([study.best_value for study in studies]) < 0.02  # the fastest end has 0.49


def test_likely_best_sees_through_noise():
    errors = []
    for seed in range(30):  # one study's gain scatters by twice its mean
        noise = np.random.default_rng(seed)
        study = run(
            lambda t, noise=noise: -plane(t) + noise.normal(0, 2),
            60,
            SWOSampler(seed=seed),
            direction="maximize",
        )
        errors.append([truth(likely_best(study)), truth(study.best_trial)])
    likely, lucky = np.log10(np.mean(errors, axis=0))
    assert likely < lucky - 0.15


@pytest.mark.parametrize("sampler", [SWOSampler, optuna.samplers.RandomSampler])
@pytest.mark.parametrize("objective", [plane, branching, lambda trial: 1.0])
@pytest.mark.parametrize("n_trials", [1, 10, 50])
@pytest.mark.covering
def test_without_noise_likely_best_is_best_trial(sampler, objective, n_trials):
    study = run(objective, n_trials, sampler(seed=1))
    assert likely_best(study) == study.best_trial


def test_likely_best_is_feasible_and_completed():
    noise = np.random.default_rng(0)

    def objective(trial):
        value = plane(trial) + noise.normal()
        set_constraint(trial, "right", -trial.params["x"])
        if trial.number % 5 == 0:
            raise optuna.TrialPruned
        return np.inf if trial.number == 7 else value

    best = likely_best(run(objective, 60, optuna.samplers.RandomSampler(0)))
    assert best.params["x"] >= 0
    assert best.number % 5


def test_likely_best_names_what_it_cannot_take():
    with pytest.raises(ValueError, match="no completed"):
        likely_best(optuna.create_study())
    with pytest.raises(ValueError, match="one objective"):
        likely_best(optuna.create_study(directions=["minimize"] * 2))
    with pytest.raises(TypeError, match="study must be"):
        likely_best([])
