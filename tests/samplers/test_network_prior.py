"""Where the built-in prior starts a network's study."""

import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution as Choice
from optuna.distributions import FloatDistribution as Float

from optuna_spiders import SWOSampler

WIDE = Float(1e-6, 1, log=True)


def guess(space, prior="auto"):
    """Return the first trial that is made with all the names known."""
    study = optuna.create_study(sampler=SWOSampler(seed=0, prior=prior))
    study.enqueue_trial(
        {
            name: each.to_external_repr(1 if isinstance(each, Choice) else each.high)
            for name, each in space.items()
        }
    )
    study.tell(study.ask(space), 1.0)
    return study.ask(space).params


def test_a_network_starts_at_usual_settings():
    space = {
        "optimizer": Choice(["SGD", "RMSprop", "Adam"]),
        "lr": WIDE,
        "dropout_l0": Float(0, 0.9),
        "one_minus_beta1": Float(1e-4, 1, log=True),
        "beta2": Float(0.5, 0.9999),
    }
    first = guess(space)
    assert first["optimizer"] == "Adam"
    assert 3e-4 < first["lr"] < 1e-2
    assert first["dropout_l0"] < 0.3
    assert 0.02 < first["one_minus_beta1"] < 0.3
    assert first["beta2"] > 0.9


def test_the_rate_follows_the_optimizer_and_the_range():
    adam = guess({"lr": WIDE, "beta1": Float(0.5, 0.99)})["lr"]
    sgd = guess({"lr": WIDE, "momentum": Float(0.5, 0.99)})["lr"]
    fine_tuned = guess({"lr": Float(1e-6, 2e-4, log=True), "dropout": Float(0, 0.5)})["lr"]
    assert sgd > 5 * adam
    assert 1e-5 < fine_tuned < 1e-4


def test_a_named_prior_acts_from_the_first_value():
    studies = [
        optuna.create_study(sampler=SWOSampler(seed=seed, prior="neural_network"))
        for seed in range(3)
    ]
    (rate,) = {study.ask({"lr": WIDE}).params["lr"] for study in studies}
    assert 3e-4 < rate < 3e-2


def test_ranges_in_other_units_get_no_prior():
    space = {"lr": Float(-6, -1), "dropout": Float(0, 50)}
    assert guess(space) == guess(space, None)


@pytest.mark.statistical
def test_a_network_whose_best_rate_is_unusual_is_still_tuned():
    def objective(trial):
        rate = trial.suggest_float("lr", 1e-6, 1, log=True)
        return (np.log10(rate) + 5.5) ** 2 + (trial.suggest_float("dropout", 0, 0.9) - 0.8) ** 2

    study = optuna.create_study(sampler=SWOSampler(seed=0))
    study.optimize(objective, 25)
    assert study.best_value < 0.01
