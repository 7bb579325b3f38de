"""The list of policies, and what the logger says of the search's decisions."""

import logging
import re

import numpy as np
import optuna
import pytest

from optuna_spiders import SWO, SWOSampler
from optuna_spiders._search.policies import POLICIES
from tests.helpers import bowl, drive
from tests.samplers.studies import branching, plane


@pytest.fixture
def log(caplog):
    caplog.set_level(logging.DEBUG, "optuna_spiders")
    return caplog


def run(objective, n_trials, **options):
    study = optuna.create_study(sampler=SWOSampler(seed=0, **options))
    study.optimize(objective, n_trials, catch=ArithmeticError)


def read_choices(log):
    return {int(n): name for n, name in re.findall(r"Trial (\d+) was chosen by (.*)", log.text)}


def test_a_plain_study_starts_with_a_design_and_then_follows_the_model(log):
    run(plane, 10)
    assert "Trial 0 is drawn at random" in log.text
    assert read_choices(log) == {
        n: "sample_initial_design" if n < 4 else "maximize_acquisition" for n in range(1, 10)
    }


def test_the_engine_names_a_policy_for_each_row(log, engine, mode):
    rows = drive(engine([(-5, 5)] * 2, max_evals=30, mode=mode, surrogate=False, seed=0))
    assert read_choices(log) == dict.fromkeys(range(len(rows)), "breed_generation")


def plateau(trial):
    return max(plane(trial), 4)


def outage(trial):
    return plane(trial) / (not 5 < trial.number < 14)


def false_best(trial):
    return plane(trial) - 100 * (trial.number == 8)


def many_choices(trial):
    return plane(trial) + trial.suggest_categorical("c", range(20))


def unused(trial):
    return plane(trial) + 0 * trial.suggest_float("z", 0, 1)


def svm(trial):
    """The first trial shows that it is an SVM only with its second name."""
    return trial.suggest_float("C", 0, 9) + trial.suggest_float("gamma", 0, 1)


def grid(trial):
    return trial.suggest_int("a", 0, 6) + trial.suggest_int("b", 0, 6)


CASES = {
    "try_new_choice_or_range": (many_choices, {}),
    "retry_failure": (outage, {}),
    "repeat_suspect_result": (false_best, {}),
    "replace_duplicates": (grid, {"surrogate": False}),
    "start_from_prior": (svm, {}),
    "sample_initial_design": (plane, {"n_startup_trials": 9, "surrogate": False}),
    "breed_generation": (plane, {"mode": "paper"}),
    "resample_irrelevant": (unused, {}),
    "tune_rival_family": (branching, {}),
    "seek_another_basin": (plateau, {}),
    "maximize_acquisition": (plane, {}),
}


@pytest.mark.parametrize("name", [policy.__name__ for policy in POLICIES])
def test_every_policy_answers_in_the_case_that_it_is_for(log, name):
    objective, options = CASES[name]
    run(objective, 45, **options)
    assert any(name in chosen for chosen in read_choices(log).values())


@pytest.mark.parametrize(
    ("objective", "message"),
    [(false_best, r"\[8\]: a repeat evaluation"), (outage, r"\[6, .*13\]: .* transient")],
)
def test_a_dropped_result_is_logged(log, objective, message):
    run(objective, 40)
    assert re.search("Dropped the results of trials " + message, log.text)


@pytest.mark.parametrize("surrogate", [True, False])
def test_a_restart_is_logged(log, surrogate):
    opt = SWO([(-5, 5)] * 2, seed=0, surrogate=surrogate)
    drive(opt, lambda X: np.round(bowl(X)), batches=150)
    assert re.search(r"The search restarts at trial \d+, because", log.text)


def test_a_converged_search_restarts_without_waiting_for_its_whole_population(log):
    opt = SWO([(-5, 5)] * 2, seed=0, surrogate=True)
    for _ in range(145):
        X = opt.ask(1)
        opt.tell(X, 1 + np.abs(X - 1).sum(axis=1).round(3))
    assert "The search restarts" in log.text


def test_nothing_is_logged_above_debug(caplog):
    caplog.set_level(logging.INFO, "optuna_spiders")
    run(false_best, 30)
    assert not [each for each in caplog.records if each.name == "optuna_spiders"]
