"""The `prior=` option: beliefs, earlier studies and the built-in priors."""

import copy
import logging
import math
import pickle

import numpy as np
import optuna
import pytest
from scipy import stats

import optuna_spiders
from optuna_spiders import SWOSampler
from optuna_spiders._base.optuna_versions import set_constraint
from tests.conftest import NAMES
from tests.samplers.studies import branching, distinct, params, plane


def run(objective, n_trials, seed=0, kind=SWOSampler, study=None, **options):
    study = optuna.create_study(sampler=kind(seed=seed, **options), **(study or {}))
    study.optimize(objective, n_trials)
    return study


def draws(suggest, belief, count=300):
    """The values of a long initial design, which follows the prior alone."""
    options = {"prior": {"x": belief}, "n_startup_trials": count, "surrogate": False}
    study = run(lambda t: (suggest(t), t.suggest_float("other", 0, 1))[1], count, **options)
    return [trial.params["x"] for trial in study.trials]


def network(trial):
    rate = trial.suggest_float("rate", 1e-6, 1, log=True)
    layers = trial.suggest_int("layers", 1, 12)
    dropout = trial.suggest_float("dropout", 0, 0.8, step=0.05)
    optimizer = trial.suggest_categorical("optimizer", ["sgd", "adam", "lion"])
    wrong = optimizer != "adam"
    return math.log10(rate / 2e-4) ** 2 + (layers - 4) ** 2 / 9 + 9 * (dropout - 0.2) ** 2 + wrong


def boosting(trial, prefix=""):
    rate = trial.suggest_float(prefix + "learning_rate", 1e-5, 1, log=True)
    leaves = trial.suggest_int(prefix + "num_leaves", 2, 300)
    child = trial.suggest_int(prefix + "min_child_samples", 1, 500)
    return math.log10(rate / 0.07) ** 2 + math.log10(leaves / 40) ** 2 + math.log10(child / 9) ** 2


def svm_or_boosting(trial):
    if trial.suggest_categorical("model", ["svm", "boosting"]) == "boosting":
        return boosting(trial)
    c = trial.suggest_float("C", 1e-8, 1e3, log=True)
    gamma = trial.suggest_float("gamma", 1e-4, 1e6, log=True)
    return math.log10(c / 10) ** 2 + math.log10(gamma / 0.03) ** 2


GOOD = {"rate": 3e-4, "layers": 3, "dropout": stats.beta(2, 8), "optimizer": {"adam": 4, "sgd": 1}}
POOR = {"rate": 0.5, "layers": 12, "dropout": 0.8, "optimizer": "lion"}


def median_best(objective, n_trials, seeds=7, **options):
    return np.median([run(objective, n_trials, s, **options).best_value for s in range(seeds)])


@pytest.mark.parametrize("surrogate", [True, False])
@pytest.mark.parametrize("name", NAMES)
def test_the_first_trial_is_the_belief_and_the_next_are_near_it(name, surrogate):
    kind = getattr(optuna_spiders, f"{name}Sampler")
    study = run(network, 8, kind=kind, prior=GOOD, surrogate=surrogate)
    first = {"rate": 3e-4, "layers": 3, "dropout": pytest.approx(0.2), "optimizer": "adam"}
    assert params(study)[0] == first
    assert distinct(study) == 8
    assert np.median([trial.value for trial in study.trials[1:]]) < 3  # 7 without a prior


def test_a_good_belief_helps_and_a_poor_one_is_overcome():
    assert median_best(network, 8, prior=GOOD) < median_best(network, 8, prior=None) / 5
    assert median_best(network, 50, 3, prior=POOR) < 0.05  # the belief itself scores 23


def test_the_prior_steers_the_model_while_results_say_little():
    def objective(trial):
        trial.suggest_float("x", 0, 1)
        return (trial.suggest_float("y", 0, 1) - 0.5) ** 2

    follows = {True: [], False: []}  # by whether the best trial so far agrees with the prior
    for seed in range(12):
        trials = run(objective, 14, seed, prior={"x": 0.8}).trials
        near = [abs(trial.params["x"] - 0.8) < 0.2 for trial in trials]
        for number in range(4, 14):
            best = min(trials[:number], key=lambda trial: trial.value)
            follows[near[best.number]].append(near[number])
    assert np.mean(follows[True]) > 0.8
    assert np.mean(follows[False]) < np.mean(follows[True])


@pytest.mark.parametrize(
    ("belief", "log"),
    [
        (stats.beta(2, 8), False),
        (stats.beta(2, 8), True),
        (stats.loguniform(1e-5, 1e-3), True),
        (stats.loguniform(1e-5, 1e-3), False),  # narrower than a histogram's cell
    ],
)
def test_a_distribution_is_in_the_parameters_own_units(belief, log):
    values = np.array(draws(lambda trial: trial.suggest_float("x", 1e-6, 1, log=log), belief))
    for low, high in belief.ppf([[0.1, 0.5], [0.5, 0.9]]):
        uniform = math.log10(high / low) / 6 if log else high - low
        share = np.mean((low < values) & (values < high))
        assert share == pytest.approx(0.85 * 0.4 + 0.15 * uniform, abs=0.015)


@pytest.mark.parametrize(
    ("suggest", "belief", "value", "share"),
    [
        (lambda t: t.suggest_categorical("x", list("abcd")), {"b": 8, "c": 2}, "b", 0.7175),
        (lambda t: t.suggest_categorical("x", list("abcd")), {"b": 8, "c": 2}, "d", 0.0375),
        (lambda t: t.suggest_categorical("x", [1, None]), None, None, 0.925),
        (lambda t: t.suggest_categorical("x", [True, False]), np.False_, False, 0.925),
        (lambda t: t.suggest_categorical("x", [64, 16, 32]), 30, 32, 0.9),
        (lambda t: t.suggest_categorical("x", [64, 16, 32]), stats.norm(60, 2), 64, 0.9),
        (lambda t: t.suggest_int("x", 0, 9), stats.binom(2, 0.5), 1, 0.44),
        (lambda t: t.suggest_int("x", 1, 2), {1: 1, 2: 3}, 2, 0.71),
    ],
)
def test_discrete_values_get_their_weights(suggest, belief, value, share):
    values = draws(suggest, belief, 150)
    assert values.count(value) / 150 == pytest.approx(share, abs=0.02)


def test_a_belief_is_tried_after_an_enqueued_trial_and_only_once():
    study = optuna.create_study(sampler=SWOSampler(seed=0, prior={"x": 1.5}))
    study.enqueue_trial({"x": 0, "y": 0})
    study.optimize(plane, 10)
    assert [t.number for t in study.trials if t.params["x"] == pytest.approx(1.5)] == [1]


def test_a_batch_of_asks_has_the_belief_once():
    study = optuna.create_study(sampler=SWOSampler(seed=0, prior={"x": 1.5, "y": 2.0}))
    for trial in [study.ask() for _ in range(6)]:
        plane(trial)
    assert distinct(study) == 6
    assert params(study).count({"x": 1.5, "y": 2.0}) == 1


def test_a_belief_about_a_conditional_parameter_waits_for_its_branch():
    for seed in range(4):
        study = run(branching, 25, seed, prior={"x": -2.0, "depth": 7})
        assert next(p["x"] for p in params(study) if "x" in p) == -2
        assert next(p["depth"] for p in params(study) if "depth" in p) == 7


def test_a_belief_may_lie_outside_a_range_that_depends_on_another_parameter():
    def objective(trial):
        limit = trial.suggest_float("limit", 1, 10)
        return abs(trial.suggest_float("x", 0, limit) - 8)

    assert all(run(objective, 25, seed, prior={"x": 8.0}).best_value < 1 for seed in range(4))


def test_a_fixed_parameter_overrules_the_belief():
    sampler = optuna.samplers.PartialFixedSampler({"rate": 1e-2}, SWOSampler(seed=0, prior=GOOD))
    study = optuna.create_study(sampler=sampler)
    study.optimize(network, 12)
    assert ({p["rate"] for p in params(study)}, distinct(study)) == ({1e-2}, 12)


def test_a_prior_works_with_constraints_pruners_cost_and_several_objectives():
    def constrained(trial):
        value = network(trial)
        set_constraint(trial, "deep", 6 - trial.params["layers"])
        return value

    def pruned(trial):
        value = network(trial)
        for step in range(3):
            trial.report(value + 1 / (step + 1), step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    def two(trial):
        return network(trial), trial.params["layers"]

    assert run(constrained, 30, prior=GOOD).best_params["layers"] == 6
    assert run(pruned, 20, prior=GOOD).best_value < 0.2
    assert run(network, 20, prior=GOOD, cost=lambda t: t.params["layers"]).best_value < 0.2
    front = run(two, 25, prior=GOOD, study={"directions": ["minimize"] * 2}).best_trials
    assert {1, 2, 3} <= {trial.params["layers"] for trial in front}


@pytest.mark.parametrize(
    ("prior", "words"),
    [
        ({"rat": 1e-3}, "about 'rat'.* Did you mean 'rate'"),
        ({"optimizer": {"adam": 1, "sdg": 1}}, r"weighs \['sdg'\].* Did you mean 'sgd'"),
        ("svm", "prior='svm' has no effect.*rate"),
    ],
)
def test_an_unused_part_gets_one_warning(prior, words):
    with pytest.warns(UserWarning, match=words) as caught:
        run(network, 22, prior=prior)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("name", "belief", "trials"),
    [
        ("rate", 3.0, 1),
        ("rate", -1.0, 1),
        ("rate", "fast", 1),
        ("rate", stats.uniform(2, 1), 1),
        ("layers", 40, 2),
        ("optimizer", "adamw", 10),
        ("optimizer", stats.norm(), 10),
    ],
)
def test_a_belief_outside_the_range_is_an_error(name, belief, trials):
    with pytest.raises(ValueError, match=rf"prior\['{name}'\] lies wholly outside"):
        run(network, trials, prior={name: belief})


@pytest.mark.parametrize(
    ("prior", "error", "words"),
    [
        ("lightgmb", ValueError, "did you mean 'lightgbm'"),
        (True, TypeError, "prior must be"),
        ([{"x": 1}], TypeError, "list of studies"),
        ({1: 2}, TypeError, "names of parameters"),
        ({"x": math.nan}, ValueError, r"prior\['x'\] must be a finite number"),
        ({"x": (1, 2)}, TypeError, r"prior\['x'\] must be"),
        ({"x": {"a": -1}}, ValueError, r"prior\['x'\]\['a'\]"),
        ({"x": {"a": 0}}, ValueError, "positive weight"),
        ({"x": stats.beta}, ValueError, "valid arguments"),
        ({"x": stats.norm(0, -1)}, ValueError, "valid arguments"),
        ({"x": stats.norm([0, 1])}, ValueError, "one variable"),
    ],
)
def test_a_malformed_prior_is_refused_at_once(prior, error, words):
    with pytest.raises(error, match=words):
        SWOSampler(prior=prior)


def test_paper_mode_has_no_prior():
    with pytest.raises(ValueError, match="paper mode has no prior"):
        SWOSampler(mode="paper", prior={"x": 1})
    auto, none = (run(boosting, 6, mode="paper", prior=prior) for prior in ("auto", None))
    assert params(auto) == params(none)


def test_earlier_studies_best_trials_come_first_and_leave_best_trial_alone():
    low = run(lambda trial: network(trial) - 100, 30)
    high = run(lambda trial: -network(trial), 30, seed=1, study={"direction": "maximize"})
    study = run(network, 6, seed=2, prior=[low, high])
    assert params(study)[:2] == [pytest.approx(low.best_params), pytest.approx(high.best_params)]
    assert len(study.trials) == distinct(study) == 6
    assert 0 <= study.best_value <= low.best_value + 100 + 1e-9


def test_an_earlier_study_is_cut_to_the_new_space():
    def narrower(trial):
        return trial.suggest_float("x", 0, 5) + trial.suggest_float("new", 0, 1)

    assert params(run(narrower, 3, prior=run(plane, 20)))[0]["x"] == 0  # its best is at -2


def test_an_earlier_study_gives_only_feasible_trials_or_its_front():
    def constrained(trial):
        value = plane(trial)
        set_constraint(trial, "x", 1 - trial.params["x"])
        return value

    front = run(lambda t: (plane(t), t.params["y"]), 20, study={"directions": ["minimize"] * 2})
    assert params(run(plane, 1, prior=[front]))[0] in [t.params for t in front.best_trials]
    assert params(run(plane, 1, prior=[run(constrained, 20)]))[0]["x"] >= 1
    with pytest.raises(ValueError, match="'empty', which has no completed"):
        SWOSampler(prior=[optuna.create_study(study_name="empty")])


@pytest.mark.parametrize("objective", [boosting, svm_or_boosting])
def test_a_known_model_starts_better_by_default(objective):
    assert median_best(objective, 6) < median_best(objective, 6, prior=None) / 2


def test_with_a_cost_the_built_in_prior_keeps_the_cheap_start():
    def objective(trial):
        return 1 / trial.suggest_int("n_estimators", 1, 5000, log=True) + boosting(trial)

    free, timed = (
        params(run(objective, 4, prior="lightgbm", cost=cost))
        for cost in (None, lambda trial: trial.params["n_estimators"])
    )
    assert max(p["n_estimators"] for p in timed) < 50 < free[0]["n_estimators"]
    assert timed[0]["learning_rate"] == free[0]["learning_rate"]


def test_one_line_names_what_was_recognised(caplog):
    with caplog.at_level(logging.INFO, "optuna_spiders"):
        run(lambda trial: boosting(trial, "model__"), 12)
        assert len(caplog.messages) == 1
        assert "lightgbm (model__learning_rate, model__min_child_samples" in caplog.text
        caplog.clear()
        run(svm_or_boosting, 12)
        assert [caplog.text.count(m) for m in ("svm (C, gamma)", "lightgbm (")] == [1, 1]


@pytest.mark.parametrize("surrogate", [True, False])
def test_with_nothing_recognised_the_trials_are_those_without_a_prior(surrogate, caplog):
    def agent(trial):
        return plane(trial) + sum(trial.suggest_float(n, 0, 1) for n in ("gamma", "learning_rate"))

    with caplog.at_level(logging.INFO, "optuna_spiders"):
        auto, none = (run(agent, 12, prior=p, surrogate=surrogate) for p in ("auto", None))
    assert (params(auto), caplog.messages) == (params(none), [])


def test_a_built_in_prior_leaves_ranges_in_other_units_alone():
    def exponents(trial):
        return trial.suggest_float("C", -5, 15) + trial.suggest_float("gamma", -15, 3)

    def shares(trial):
        leaf = trial.suggest_float("min_samples_leaf", 0.01, 0.5)
        return leaf + trial.suggest_int("max_features", 1, 30)

    for objective in (exponents, shares):
        assert params(run(objective, 6)) == params(run(objective, 6, prior=None))


def test_a_built_in_prior_rates_listed_values():
    def objective(trial):
        trial.suggest_categorical("kernel", ["sigmoid", "rbf", "precomputed"])
        return trial.suggest_categorical("gamma", [100.0, "scale", 0.02, 1e-6]) == 0.02

    assert params(run(objective, 1, prior="svm")) == [{"kernel": "rbf", "gamma": 0.02}]


@pytest.mark.parametrize("stop", [1, 3, 28])
@pytest.mark.parametrize("source", ["auto", "beliefs", "studies"])
@pytest.mark.covering
def test_resuming_is_exact(source, stop):
    prior = {
        "auto": lambda: "auto",
        "beliefs": lambda: {"C": 3.0, "learning_rate": stats.loguniform(0.01, 0.3)},
        "studies": lambda: [run(svm_or_boosting, 6, seed) for seed in (5, 6)],
    }[source]()
    resumed = run(svm_or_boosting, stop, prior=prior)
    resumed.sampler = pickle.loads(pickle.dumps(resumed.sampler))
    resumed.optimize(svm_or_boosting, 4)
    assert params(resumed) == params(run(svm_or_boosting, stop + 4, prior=prior))


def test_the_sampler_keeps_its_own_copy_as_plain_data():
    beliefs = {"optimizer": {"lion": 1}}
    sampler = SWOSampler(seed=0, prior=beliefs)
    beliefs["optimizer"]["sgd"] = 100
    assert repr(copy.deepcopy(sampler)).endswith("prior={'optimizer': {'lion': 1}})")
    stored = pickle.dumps(SWOSampler(prior=[run(plane, 3)]))
    assert b"optuna_spiders._" not in stored
    assert b"Study" not in stored
