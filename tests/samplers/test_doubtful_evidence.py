"""Results that are false, outdated or another task's, and failures that were accidents."""

import math

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution
from optuna.trial import TrialState

from optuna_spiders import SWOSampler
from optuna_spiders._surrogate.curves import CurveModel
from tests.helpers import bowl
from tests.samplers.studies import best_of, distinct, params

SPACE = {f"x{i}": FloatDistribution(0, 1) for i in range(4)}


def valley(trial, centre=0.3):
    return sum((trial.suggest_float(name, 0, 1) - centre) ** 2 for name in SPACE)


def add(bench, study, points, fun):
    for x in points:
        point = dict(zip(SPACE, x.tolist(), strict=True))
        study.add_trial(bench.added(float(fun(x)), params=point, distributions=SPACE))


def test_false_results_do_not_hold_the_search(guided):
    study = guided.run(lambda t: (3 + valley(t)) * (t.number not in (2, 5, 30)), 50)
    assert min(t.values[0] for t in study.trials if t.values[0]) < 3.02  # 3.2 beside the first


@pytest.mark.parametrize("shift", [0.05, -0.05])
def test_a_study_goes_on_with_new_data(guided, shift):
    study = guided.run(valley, 35)
    guided.optimize(study, lambda t: shift + valley(t, 0.4), 35 * guided.objectives)
    assert best_of(study.trials[35:]) - shift < 0.015  # 0.04 at the old optimum


@pytest.mark.parametrize("level", [-2, 2])
def test_another_tasks_trials_lose_their_weight(guided, level):
    study, points = guided.study(), np.random.default_rng(0).random((80, 4))
    add(guided, study, points, lambda x: level + ((x - 0.8) ** 2).sum())
    guided.optimize(study, valley, 35 * guided.objectives)
    assert best_of(study.trials[80:]) < 0.02  # 1 at the other task's optimum


def test_the_same_tasks_trials_keep_theirs_wherever_the_best_stand(guided):
    def loss(x):
        return min(0.5 + ((x - 0.7) ** 2).sum(), 8 * ((x - 0.2) ** 2).sum())

    study, rng = guided.study(), np.random.default_rng(0)
    add(guided, study, [*(0.2 + rng.uniform(-0.06, 0.06, (3, 4))), *rng.random((450, 4))], loss)
    before = best_of(study.trials)
    guided.optimize(study, lambda t: loss(np.array([t.suggest_float(n, 0, 1) for n in SPACE])), 25)
    assert best_of(study.trials) < before / 2


def test_the_engine_doubts_a_false_result_and_a_foreign_warm_start(engine):
    def after(rows, values):
        opt, found = engine([(-5, 5)] * 3, surrogate=True, seed=0), []
        opt.tell(rows, values)
        for _ in range(40):
            found.extend(30 + bowl(asked := opt.ask(1)))
            opt.tell(asked, found[-1:])
        return min(found) - 30

    rows = np.random.default_rng(0).uniform(-5, 5, (40, 3))
    assert after([[4.0, 4, 4]], [-500.0]) < 0.5
    assert after(rows, bowl(rows - 3)) < 0.5


def grid(trial):
    return sum(
        abs(trial.suggest_int(name, 0, 3) - at) for name, at in zip("abc", (2, 1, 2), strict=True)
    )


def test_the_points_of_an_outage_are_forgiven(bench):
    study = bench.study()
    study.enqueue_trial({"a": 2, "b": 1, "c": 2})
    bench.optimize(study, lambda t: grid(t) / (t.number >= 20), 60)
    assert best_of(study.trials) == 0  # though 4 of the 64 points are left untried


def test_a_failure_that_no_parameter_explains_gets_one_more_chance():
    def run(always):
        def objective(trial):
            value = abs(trial.suggest_int("a", 0, 9) - 6) + abs(trial.suggest_int("b", 0, 9) - 3)
            tried = params(trial.study).count(trial.params)
            return math.nan if not value and (always or tried == 1) else value

        study = optuna.create_study(sampler=SWOSampler(seed=0))
        study.enqueue_trial({"a": 6, "b": 3})
        study.optimize(objective, 45)
        return study

    assert run(always=False).best_value == 0
    assert distinct(run(always=True)) == 44


@pytest.mark.parametrize("end", ["left running", "failed"])
def test_with_no_untried_point_left_an_unfinished_one_comes_first(bench, end):
    study = bench.study()
    for trial in [study.ask(), study.ask()]:
        trial.suggest_int("n", 1, 6)
        if end == "failed":
            optuna.Study.tell(study, trial, state=TrialState.FAIL)
    bench.optimize(study, lambda t: t.suggest_int("n", 1, 6), 6)
    assert {each["n"] for each in params(study)[2:]} == set(range(1, 7))


def test_the_engine_tries_a_failed_point_again_in_the_end(engine):
    opt = engine([(0, 2)] * 2, integrality=True, max_evals=10, seed=0)
    opt.tell([1, 1], math.nan)
    while not opt.done:
        opt.tell(row := opt.ask(1), np.abs(row - 1).sum(axis=1))
    assert opt.result.fun == 0


def test_each_of_many_choices_is_tried(bench):
    losses = np.random.default_rng(0).permutation(20) / 20
    study = bench.run(lambda t: losses[t.suggest_categorical("model", range(20))] + valley(t), 40)
    assert len({each["model"] for each in params(study)}) == 20


def test_a_family_whose_first_draw_is_poor_gets_a_fair_start():
    def objective(trial):
        if trial.suggest_categorical("model", ["ridge", "svm"]) == "ridge":
            return 0.2 + 0.01 * trial.suggest_float("alpha", 0, 1)
        c, gamma = (trial.suggest_float(name, 0, 1) for name in ("C", "gamma"))
        return math.sqrt(4 * (c - 0.8) ** 2 + 4 * (gamma - 0.3) ** 2)

    studies = [optuna.create_study(sampler=SWOSampler(seed=seed)) for seed in range(8)]
    for study in studies:
        study.optimize(objective, 35)
    assert min(sum(p["model"] == "svm" for p in params(study)) for study in studies) >= 9
    assert sum(study.best_value < 0.2 for study in studies) >= 4  # 3% of the SVMs beat ridge


@pytest.mark.parametrize("unit", [1, 1e-3, 250])
def test_an_estimate_is_in_the_units_of_the_value(unit):
    model = CurveModel()
    for value in (5.0, 3.0):
        model.learn({step: unit * (value + 9 - step) for step in range(4)}, value)
    early, late = ({step: unit * (7.0 + 9 - step) for step in range(n)} for n in (1, 3))
    assert model.estimate(early).mean == model.estimate(late).mean == pytest.approx(7)
    assert model.estimate(early).deviation > model.estimate(late).deviation


def test_instances_count_by_their_mean_whatever_their_names():
    model = CurveModel(ordered=False)
    model.learn({0: 1.0, 1: 10.0, 2: 4.0}, 5.0)
    assert model.estimate({2: 7.0, 0: 2.0}).mean == model.estimate({0: 4.0, 1: 11.0}).mean == 7


@pytest.mark.parametrize("wrap", [lambda p: p, lambda p: optuna.pruners.PatientPruner(p, 0)])
def test_wilcoxons_steps_are_no_curve(wrap):
    def next_point(name):
        rng, pruner = np.random.default_rng(0), wrap(optuna.pruners.WilcoxonPruner())
        study = optuna.create_study(sampler=SWOSampler(seed=0), pruner=pruner)
        for number, x in enumerate(rng.random((12, 4))):
            reports = {
                name(i): round(9 * (x[i % 4] - i / 6) ** 2, 1) for i in range(6 - number % 3)
            }
            end = (
                {"state": TrialState.PRUNED} if number % 3 else {"value": sum(reports.values()) / 6}
            )
            point = dict(zip(SPACE, x, strict=True))
            study.add_trial(
                optuna.create_trial(
                    params=point, distributions=SPACE, intermediate_values=reports, **end
                )
            )
        study.optimize(valley, 3)
        return list(params(study)[-1].values())

    assert next_point(lambda i: i) == pytest.approx(next_point(lambda i: 5 - i), abs=1e-6)
