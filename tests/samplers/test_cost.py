"""Studies with a budget of time, importances, warm starts, and joining a long study."""

import json
import math
import pickle

import numpy as np
import optuna
import pytest

from optuna_spiders import SWOSampler
from optuna_spiders._samplers.snapshots import KEY as SNAPSHOT_KEY
from optuna_spiders._surrogate.surrogate import Surrogate
from tests.samplers.studies import best_of, params, plane
from tests.samplers.test_contract import awkward


def forest(trial):
    """The more trees, the better and the dearer."""
    trees = trial.suggest_int("trees", 1, 1000, log=True)
    trial.set_user_attr("hours", trees)
    return (trial.suggest_float("rate", 0, 1) - 0.3) ** 2 + abs(math.log10(trees / 600)) / 3


def hours(trial):
    assert trial.state.is_finished() and trial.duration is not None and trial.values
    return trial.user_attrs["hours"]


def test_it_starts_cheaply_and_still_reaches_a_dear_optimum(guided):
    study = guided.run(forest, 40, sampler=guided.sampler(cost=hours))
    trees = [each["trees"] for each in params(study)]
    assert trees[0] < 25  # the first trial avoids both ends, as either may be the expensive one
    assert max(trees[1:4]) < 10
    assert sum(trees[:8]) < 600  # 1,150 at random
    assert best_of(study.trials) < 0.05


@pytest.mark.parametrize("power", [1, -1])
def test_it_learns_within_three_trials_which_end_of_a_count_is_cheap(guided, power):
    def objective(trial):
        trial.set_user_attr("hours", trial.suggest_int("size", 1, 1000, log=True) ** power)
        return plane(trial)

    for seed in range(4):
        study = guided.run(objective, 4, sampler=guided.sampler(cost=hours, seed=seed))
        sizes = [each["size"] for each in params(study)]
        assert sizes[3] < 6 if power > 0 else sizes[3] > 100  # the median is 22


@pytest.mark.parametrize("free", [lambda number: True, lambda number: number % 3 == 0])
@pytest.mark.covering
def test_a_cost_of_zero_is_allowed(guided, free):
    sampler = guided.sampler(cost=lambda trial: 0 if free(trial.number) else hours(trial))
    assert best_of(guided.run(forest, 40, sampler=sampler).trials) < 0.1


def test_it_learns_a_cost_that_no_count_gives_away():
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        trial.set_user_attr("hours", 1e4**x)
        return (trial.suggest_float("y", 0, 1) - 0.3) ** 2 - 0.01 * x

    def spent(cost, seed):
        study = optuna.create_study(sampler=SWOSampler(seed=seed, cost=cost))
        study.optimize(objective, 16)
        return sum(map(hours, study.trials[4:]))

    aware, unaware = (sum(spent(cost, seed) for seed in range(8)) for cost in (hours, None))
    assert aware < 0.7 * unaware


@pytest.mark.parametrize("cost", ["time", hours])
def test_trials_with_no_cost_are_tolerated_and_the_option_is_pickled(cost):
    study = optuna.create_study(sampler=SWOSampler(seed=0))
    study.optimize(lambda t: abs(math.log10(t.suggest_int("trees", 1, 1000, log=True) / 600)), 3)
    study.add_trial(
        optuna.create_trial(
            value=9, params=study.best_params, distributions=study.best_trial.distributions
        )
    )
    study.sampler = pickle.loads(pickle.dumps(SWOSampler(seed=0, cost=cost)))
    assert f"cost={cost!r}" in repr(study.sampler)

    def untidy(trial):
        if trial.number % 5 == 0:
            trial.suggest_float("rate", 0, 1)
            raise [optuna.TrialPruned, ZeroDivisionError][trial.number % 2]
        return forest(trial)

    study.optimize(untidy, 40, catch=ZeroDivisionError)
    assert study.best_value < 0.5


@pytest.mark.parametrize("given", [-1, math.nan, math.inf, None, "3", True])
def test_a_bad_cost_is_named_and_loses_no_result(given):
    study = optuna.create_study(sampler=SWOSampler(cost=lambda trial: given))
    with pytest.raises(ValueError, match=r"cost must give a finite number of at least 0.*trial 0"):
        study.optimize(forest, 2)
    assert study.best_trial.number == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"cost": "money"}, 'must be "time"'),
        ({"cost": 3}, 'must be "time"'),
        ({"cost": "time", "mode": "paper"}, "surrogate"),
        ({"cost": lambda trial: trial.user_attrs["typo"]}, "cost raised KeyError"),
    ],
)
def test_a_bad_cost_argument_is_explained(arguments, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        optuna.create_study(sampler=SWOSampler(**arguments)).optimize(forest, 1)


def test_an_unused_parameter_stays_spread():
    study = optuna.create_study(sampler=SWOSampler(seed=0))
    study.optimize(lambda t: plane(t) + 0 * t.suggest_float("unused", 0, 1), 60)
    late = np.array([each["unused"] for each in params(study)[35:]])
    assert np.histogram(late, 4, (1e-9, 1 - 1e-9))[0].min() >= 2
    assert study.best_value < 1e-6


def test_earlier_studies_best_settings_give_a_head_start():
    def task(centre):
        return lambda t: sum((t.suggest_float(f"x{i}", 0, 1) - centre) ** 2 for i in range(6))

    def best(centres, seed):
        study = optuna.create_study(sampler=SWOSampler(seed=seed))
        for centre in centres:
            study.enqueue_trial({f"x{i}": centre + i / 100 for i in range(6)})
        study.optimize(task(0.2), 10)
        return study.best_value

    warm, cold = (sum(best(known, seed) for seed in range(8)) for known in ((0.7, 0.25, 0.9), ()))
    assert warm < cold / 3


@pytest.mark.parametrize("objective", [awkward, forest])
def test_a_new_worker_joins_from_a_snapshot_and_goes_on_exactly(objective, monkeypatch):
    def sampler():
        return SWOSampler(seed=0, cost=hours if objective is forest else None)

    straight, joined = (optuna.create_study(sampler=sampler()) for _ in "ab")
    straight.optimize(objective, 85, catch=ArithmeticError)
    joined.optimize(objective, 78, catch=ArithmeticError)
    assert sum(SNAPSHOT_KEY in trial.system_attrs for trial in joined.trials) == 2
    learn, steps = Surrogate.learn, []
    monkeypatch.setattr(Surrogate, "learn", lambda self: steps.append(1) or learn(self))
    joined.sampler = sampler()
    joined.optimize(objective, 7, catch=ArithmeticError)
    assert params(joined) == params(straight)
    assert len(steps) < 15


@pytest.mark.parametrize("early", [False, True], ids=["fails late", "fails early"])
@pytest.mark.covering
def test_resuming_from_a_snapshot_after_an_outage_is_exact(guided, early):
    def objective(trial):
        a, down = trial.suggest_int("a", 0, 7), 28 < trial.number < 37
        if down and early:
            raise ArithmeticError
        b, c = trial.suggest_int("b", 0, 4), trial.suggest_categorical("c", "xyz")
        return ((a - 2) ** 2 + abs(b - 3) + "xyz".index(c)) / (not down)

    resumed = guided.reopen(guided.run(objective, 53))
    guided.optimize(resumed, objective, 25)
    assert params(resumed) == params(guided.run(objective, 78))


@pytest.mark.parametrize(
    "damage",
    [{"state": "AAAA"}, {"points": "0"}, {"version": 9}, {"results": None}, {"unfinished": 3}],
)
def test_a_snapshot_that_does_not_fit_is_passed_over(damage):
    straight, copied = (optuna.create_study(sampler=SWOSampler(seed=0)) for _ in "ab")
    straight.optimize(plane, 54)
    copied.optimize(plane, 52)
    attributes = copied.get_trials(deepcopy=False)[50].system_attrs
    attributes[SNAPSHOT_KEY] = json.dumps(json.loads(attributes[SNAPSHOT_KEY]) | damage)
    copied.sampler = SWOSampler(seed=0)
    copied.optimize(plane, 2)
    assert params(copied) == params(straight)
