"""Results that are false, outdated or another task's, and failures that were accidents."""

import json
import math
from pathlib import Path

import numpy as np
import optuna
import pytest
from numpy.testing import assert_allclose
from optuna.distributions import FloatDistribution
from optuna.trial import TrialState

from optuna_spiders import SWO, SWOSampler, diagnose, likely_best
from tests.helpers import bowl, drive
from tests.samplers.studies import best_of, distinct, params

SPACE = {f"x{i}": FloatDistribution(0, 1) for i in range(4)}


def valley(trial, centre=0.3):
    return sum((trial.suggest_float(name, 0, 1) - centre) ** 2 for name in SPACE)


def add(bench, study, points, fun):
    for x in points:
        point = dict(zip(SPACE, x.tolist(), strict=True))
        study.add_trial(bench.added(float(fun(x)), params=point, distributions=SPACE))


@pytest.mark.statistical
def test_false_results_do_not_hold_the_search(guided):
    study = guided.run(
        lambda t: (3 + valley(t)) * (t.number not in (2, 5, 30)), 50 * guided.objectives
    )
    assert min(t.values[0] for t in study.trials if t.values[0]) < 3.02  # 3.2 beside the first
    assert any(params(study).count(params(study)[number]) > 1 for number in (2, 5))


@pytest.mark.parametrize("shift", [0.05, -0.05])
@pytest.mark.statistical
@pytest.mark.covering
def test_a_study_goes_on_with_new_data(guided, shift):
    if guided.several:
        shift *= 40  # a change is noticed only if it is large beside the front's own range
    study = guided.run(valley, 35)
    guided.optimize(study, lambda t: shift + valley(t, 0.4), 35 * guided.objectives)
    assert best_of(study.trials[35:]) - shift < 0.015  # 0.04 at the old optimum


@pytest.mark.parametrize("level", [-2, 2])
@pytest.mark.covering
def test_another_tasks_trials_lose_their_weight(guided, level):
    study, points = guided.study(), np.random.default_rng(0).random((80, 4))
    add(guided, study, points, lambda x: level + ((x - 0.8) ** 2).sum())
    guided.optimize(study, valley, 35 * guided.objectives)
    assert best_of(study.trials[80:]) < 0.02  # 1 at the other task's optimum


def test_the_report_leaves_out_what_the_sampler_has_refuted():
    earlier = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    earlier.optimize(lambda trial: valley(trial, 0.8) - 2, 30)
    study = optuna.create_study(sampler=SWOSampler(seed=0))
    study.add_trials(earlier.trials)
    study.optimize(valley, 15)
    assert study.best_trial.number < 30 <= likely_best(study).number
    assert "15 completed, 30 left out as false or outdated" in str(diagnose(study))
    shifted = optuna.create_study()
    shifted.add_trials(study.trials[30:])
    assert "15 completed." in str(diagnose(shifted))


def test_a_stored_finding_of_refuted_results_opens():
    stored = json.loads((Path(__file__).parents[1] / "fixtures/v1/refuted.json").read_text())
    study = optuna.create_study()
    study.add_trial(optuna.trial.create_trial(value=0))
    study.add_trial(optuna.trial.create_trial(value=1, system_attrs=stored))
    assert likely_best(study).number == 1


@pytest.mark.parametrize("name", [None, "the same"])
@pytest.mark.covering
def test_our_own_trials_from_another_task_lose_their_weight(guided, name):
    earlier = guided.in_memory().run(lambda t: valley(t, 0.8), 60, study_name=name)
    study = guided.study(guided.sampler(seed=1), study_name=name)
    study.add_trials(earlier.trials)
    guided.optimize(study, valley, 30 * guided.objectives)
    assert params(study)[60] == pytest.approx(min(earlier.trials, key=lambda t: t.values[0]).params)
    assert best_of(study.trials[60:]) < 0.02  # 1 at the other task's optimum


def test_a_study_copied_under_another_name_is_no_other_task():
    straight, first = (optuna.create_study(sampler=SWOSampler(seed=0)) for _ in "ab")
    straight.optimize(valley, 40)
    first.optimize(valley, 30)
    both = {"from_storage": first._storage, "to_storage": first._storage}
    optuna.copy_study(from_study_name=first.study_name, to_study_name="copy", **both)
    copied = optuna.load_study(study_name="copy", storage=first._storage, sampler=first.sampler)
    copied.optimize(valley, 10)
    assert params(copied) == params(straight)


def needle(a, b):
    return -100.0 if (a, b) == (20, 9) else float(abs(a - 17) + abs(b - 12))


def test_a_true_isolated_optimum_is_repeated_once_and_kept(guided, caplog):
    caplog.set_level("DEBUG", "optuna_spiders")
    study = guided.study()
    study.enqueue_trial(best := {"a": 20, "b": 9})
    guided.optimize(study, lambda t: needle(*(t.suggest_int(n, 0, 29) for n in "ab")), 70)
    assert params(study).count(best) == 1 + 70 - distinct(study) == 2
    assert "Dropped" not in caplog.text


def test_the_engine_keeps_a_true_isolated_optimum(engine):
    opt = engine([(0, 29)] * 2, integrality=True, max_evals=60, seed=0)
    opt.tell([20, 9], needle(20, 9))
    rows = drive(opt, lambda X: [needle(*x) for x in X.tolist()])
    assert rows.tolist().count([20, 9]) == 1
    assert opt._population()[0].tolist() == [20, 9]


def test_a_false_zero_in_both_objectives_removes_no_true_zero_of_one():
    def true_values(X):
        return np.column_stack([500 + bowl(X - 0.5), np.maximum(bowl(X) - 1, 0)])

    opt = SWO([(-5, 5)] * 2, max_evals=45, seed=0, n_objectives=2)
    opt.tell([4, -4], [0, 0])
    rows = drive(opt, true_values)
    kept = opt._core.proposer.search.observations
    assert_allclose(kept.values, true_values(opt._core.box.to_rows(kept.points)))
    assert (kept.values[:, 1] == 0).sum() == (true_values(rows)[:, 1] == 0).sum() > 3


def test_a_zero_after_a_false_one_is_repeated_and_kept_if_true():
    def true_values(X):
        return np.where(X[:, 0] == -4.25, 0, 500 + bowl(X))

    opt = SWO([(-5, 5)] * 2, max_evals=60, seed=0)
    opt.tell([4, -4], 0)
    assert [4, -4] in drive(opt, true_values, batches=20).tolist()
    opt.tell([-4.25, 0], 0)
    assert_allclose(opt.ask(1), [[-4.25, 0]])
    opt.tell(opt.open_asks, 0)
    drive(opt, true_values, batches=5)
    assert_allclose(opt._population()[:2], [[-4.25, 0]] * 2)


def test_points_of_another_task_may_run_again_on_a_small_grid():
    def objective(trial, at):
        return sum((trial.suggest_int(name, 0, 9) - at) ** 2 for name in "ab") - 50 * (at == 7)

    earlier = optuna.create_study(sampler=optuna.samplers.BruteForceSampler(seed=0))
    earlier.optimize(lambda trial: objective(trial, 7), 100)
    study = optuna.create_study(sampler=SWOSampler(seed=0))
    study.add_trials(earlier.trials)
    study.optimize(lambda trial: objective(trial, 2), 25)
    assert best_of(study.trials[100:]) == 0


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


@pytest.mark.statistical
def test_the_points_of_an_outage_are_forgiven(bench):
    study = bench.study()
    study.enqueue_trial({"a": 2, "b": 1, "c": 2})
    bench.optimize(study, lambda t: grid(t) / (t.number >= 20), 60)
    assert best_of(study.trials) == 0  # though 4 of the 64 points are left untried


@pytest.mark.statistical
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


def test_a_better_choice_casts_no_doubt_on_the_results_of_other_choices():
    def objective(trial):
        return valley(trial) - 5 * (trial.suggest_categorical("kind", ["a", "b", "c"]) == "c")

    study = optuna.create_study(sampler=SWOSampler(seed=0))
    points = np.random.default_rng(0).uniform(0.2, 0.4, (15, 4))
    for x, kind in zip(points, "ab" * 6 + "ccc", strict=True):
        study.enqueue_trial({"kind": kind, **dict(zip(SPACE, x.tolist(), strict=True))})
    study.optimize(objective, 18)
    assert distinct(study) == 18
