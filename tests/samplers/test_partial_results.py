"""What the sampler makes of trials that did only some of their epochs, folds or instances."""

import math

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution, IntDistribution
from optuna.pruners import MedianPruner, PatientPruner, SuccessiveHalvingPruner, WilcoxonPruner
from optuna.trial import TrialState

from optuna_spiders import SWOSampler, likely_best
from optuna_spiders._samplers.snapshots import KEY as SNAPSHOT_KEY
from tests.samplers.studies import params, plane
from tests.search_cv.toys import ROWS, toy_search

PRUNED = None  # in place of a value


def read_table(study):
    """Return the values and the work that the search's model sees."""
    study.ask().suggest_float("x", -5, 5)
    with study.sampler._lock_planner(study) as planner:
        table = planner.history.proposer.search.observations
    return table.values[:, 0].tolist(), table.work.tolist()


def tell_curves(curves, study=None, **arguments):
    """Run a trial for each pair of reports and a value. The reports are a list, or are by step."""
    study = study or optuna.create_study(sampler=SWOSampler(seed=0), **arguments)
    for reports, value in curves:
        plane(trial := study.ask())
        for step, report in reports.items() if isinstance(reports, dict) else enumerate(reports):
            trial.report(report, step)
        study.tell(trial, value, TrialState.PRUNED if value is PRUNED else None)
    return study


def fall(final, epochs=4):
    return [final + 3 - epoch for epoch in range(epochs)]


@pytest.mark.parametrize("unit", [1, 1e-3, 250])
def test_an_estimate_is_in_the_units_of_the_value(unit):
    told = [(fall(5), 5), (fall(3), 3), (fall(7, 1), PRUNED), (fall(7, 3), PRUNED)]
    values, work = read_table(tell_curves([([unit * r for r in rs], v) for rs, v in told]))
    assert 7 <= values[3] < values[2] <= 10
    assert work == [1, 1, 0.25, 0.75]
    assert values == pytest.approx(read_table(tell_curves(told))[0])


def test_a_curve_that_stays_at_chance_is_not_taken_for_nearly_the_best():
    told = [([0.12, 0.6, 0.97], 0.97), ([0.11, 0.3, 0.8], 0.8), ([0.1], PRUNED)]
    values, _ = read_table(tell_curves(told, direction="maximize"))
    assert -values[2] < 0.5  # its gap of 0.02 would give 0.95


def test_a_later_curve_revises_an_estimate():
    study = tell_curves([([5, 1], 1), ([6], PRUNED)])
    assert read_table(study)[0][1] >= 2
    tell_curves([([7, 1.5], 1.5)], study)
    assert read_table(study)[0][1] == 1.25  # half way between the two, as at its first step


def test_steps_may_differ_between_trials():
    told = [({100: 4, 200: 2, 300: 1}, 1), ({90: 8, 190: 6, 290: 5}, 5), ({150: 4.9}, PRUNED)]
    assert read_table(tell_curves(told))[0][2] == pytest.approx(3)


@pytest.mark.parametrize("report", [math.nan, math.inf])
def test_a_curve_that_diverged_has_no_estimate(report):
    assert read_table(tell_curves([(fall(1), 1), ([5, report], PRUNED)]))[1] == [1, 0]


def test_a_schedulers_short_curves_are_partial_although_they_are_told_as_complete():
    short = [(fall(final, 2), final + 2) for final in (2.0, 2.5, 2.75)]
    values, work = read_table(tell_curves([(fall(1), 1), (fall(2.875), 2.875), *short]))
    assert work == [1, 1, 0.5, 0.5, 0.5]
    assert values[2:] == pytest.approx([2, 2.5, 2.75])


def test_a_trials_own_early_stopping_is_a_full_result():
    short = [([final + 1, final, final + 0.1], final) for final in (4, 5, 6, 7)]
    values, work = read_table(tell_curves([(fall(1, 8), -3), (fall(2, 8), -2), *short]))
    assert (values[2:], work) == ([4, 5, 6, 7], [1] * 6)


def test_a_training_whose_epochs_are_tuned_is_a_full_result():
    study = optuna.create_study(sampler=SWOSampler(seed=0))
    space = {"x": FloatDistribution(-5, 5), "epochs": IntDistribution(2, 9)}
    for x, epochs in enumerate([9, 9, 2, 3, 2, 3]):
        study.enqueue_trial({"x": x, "epochs": epochs})
        trial = study.ask(space)
        for epoch, report in enumerate(curve := fall(x, epochs)):
            trial.report(report, epoch)
        study.tell(trial, curve[-1])
    assert read_table(study)[1] == [1] * 6


@pytest.mark.parametrize("pruner", [WilcoxonPruner(), PatientPruner(WilcoxonPruner(), 0)])
@pytest.mark.parametrize("told_as", [PRUNED, 4.0])
def test_instances_are_compared_in_pairs(pruner, told_as):
    told = [({0: 1, 1: 10, 2: 3, 3: 6}, 5), ({2: 5, 0: 3}, told_as), ({0: 4, 1: 11}, PRUNED)]
    study = tell_curves(told, pruner=pruner)
    assert read_table(study) == ([5, 7, 7], [1, 0.5, 0.5])
    assert likely_best(study).number == 0


def test_a_raced_candidate_counts_by_its_folds():
    search = toy_search(cv=5, n_iter=15, racing=True).fit(ROWS)
    scores = np.array([search.cv_results_[f"split{fold}_test_score"] for fold in range(5)])
    shares = np.isfinite(scores).mean(axis=0)
    study = search.study_
    study.ask(study.trials[0].distributions)
    with study.sampler._lock_planner(study) as planner:
        assert planner.history.proposer.search.observations.work == pytest.approx(shares)
    assert shares.min() < 1


def train(trial, sign=1, step_size=1):
    """A curve that starts at chance. Much of the space stays there, and `idle` does nothing."""
    rate = trial.suggest_float("a", 1e-5, 1, log=True)
    top = 0.8 * trial.suggest_float("b", 0.5, 1) / (1 + (rate / 0.05) ** 4)
    trial.suggest_float("idle", 0, 1)
    for epoch in range(1, 10):
        accuracy = 0.1 - top * math.expm1(-40 * rate * epoch)
        trial.report(sign * accuracy, epoch * step_size)
        if trial.should_prune():
            raise optuna.TrialPruned
    return accuracy


def tune(objective, n_trials, seed=0, pruner=None):
    study = optuna.create_study(direction="maximize", sampler=SWOSampler(seed=seed), pruner=pruner)
    study.optimize(objective, n_trials)
    return study


@pytest.mark.statistical
@pytest.mark.parametrize("pruner", [MedianPruner, SuccessiveHalvingPruner])
def test_no_study_is_lost_on_the_plateau_or_drops_a_true_result(pruner, caplog):
    with caplog.at_level("DEBUG", "optuna_spiders"):
        best = [tune(train, 30, seed, pruner()).best_value for seed in range(5)]
    assert min(best) > 0.8  # 2% of the space is so good
    assert "Dropped" not in caplog.text


def test_a_pruned_study_resumes_exactly_with_or_without_a_snapshot():
    def objective(trial):
        return train(trial, step_size=100 + trial.number)

    straight = tune(objective, 62, pruner=SuccessiveHalvingPruner(100))
    resumed = tune(objective, 20, pruner=SuccessiveHalvingPruner(100))
    for count in (36, 6):
        resumed.sampler = SWOSampler(seed=0)
        resumed.optimize(objective, count)
    assert any(SNAPSHOT_KEY in trial.system_attrs for trial in resumed.trials[:56])
    assert sum(trial.state == TrialState.PRUNED for trial in resumed.trials) > 20
    assert params(resumed) == params(straight)


def test_reports_that_run_against_the_objective_get_one_warning():
    with pytest.warns(UserWarning, match="run against the objective") as caught:
        tune(lambda trial: train(trial, sign=-1), 15)
    assert len(caught) == 1
