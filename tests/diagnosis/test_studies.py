"""`diagnose` on Optuna studies. `benchmarks/diagnosis.py` measures how often it is right."""

import math
import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import optuna
import pytest
from optuna.samplers import RandomSampler, TPESampler

from optuna_spiders import SWOSampler, diagnose, likely_best
from optuna_spiders._base.optuna_versions import set_constraint

FIXTURE = Path(__file__).parents[1] / "fixtures" / "pickles" / "report-1.pickle"


def run(objective, n_trials=40, sampler=None, **arguments):
    study = optuna.create_study(sampler=sampler or RandomSampler(0), **arguments)
    study.optimize(objective, n_trials, catch=ZeroDivisionError)
    return study


def answer(report, question):
    """The answer to the question that has these words, on one line."""
    (section,) = [s for s in str(report).split("\n\n") if question in s.splitlines()[0]]
    return " ".join(section.split("\n", 1)[1].split())


def bowl(trial):
    x, y, _ = (trial.suggest_float(name, -5, 5) for name in ("x", "y", "unused"))
    return 5 * (x - 1) ** 2 + (y + 2) ** 2


def with_noise(objective, deviation, seed=0):
    rng = np.random.default_rng(seed)
    return lambda trial: objective(trial) + rng.normal(0, deviation)


@pytest.mark.statistical
def test_the_interval_covers_the_truth_and_is_narrower_than_one_trials():
    covered, widths, noises = [], [], []
    for seed in range(12):
        study = run(with_noise(bowl, 3, seed), 40, (SWOSampler, RandomSampler)[seed % 2](seed=seed))
        report = diagnose(study)
        assert report.params == likely_best(study).params
        low, high = report.interval
        covered.append(low <= bowl(optuna.trial.FixedTrial(report.params)) <= high)
        widths.append(high - low)
        noises.append(report.noise)
    assert sum(covered) >= 9
    assert np.median(widths) < 2 * 1.645 * 3
    assert 2.4 < np.median(noises) < 3.6


def test_under_skewed_noise_the_true_value_is_the_mean_and_not_the_median():
    rng = np.random.default_rng(0)
    studies = [run(lambda t: 0 * bowl(t) + rng.exponential(), 80) for _ in range(4)]
    errors = [
        np.mean(diagnose(study).interval) - np.mean([trial.value for trial in study.trials])
        for study in studies
    ]
    assert abs(np.median(errors)) < 0.1  # the median is 1 - log(2), or 0.31, below the mean


def test_pure_noise_shows_no_gain_and_no_effect():
    reports = [diagnose(run(with_noise(lambda t: 0 * bowl(t), 1, s), 30)) for s in range(10)]
    assert not any(answer(each, "help").startswith("Yes") for each in reports)
    assert not any(answer(each, "improving").startswith("Yes") for each in reports)
    assert not any(each.too_narrow for each in reports)
    assert sum(any(each.importances.values()) for each in reports) <= 1


@pytest.mark.parametrize("n_trials", [40, 120])
def test_a_converged_exact_study_is_not_taken_for_a_noisy_one(n_trials):
    study = run(bowl, n_trials, SWOSampler(seed=0))
    report = diagnose(study)
    assert likely_best(study) == study.best_trial
    assert report.params == study.best_params
    assert report.interval[0] <= study.best_value <= report.interval[1]
    assert "Any noise is negligible" in answer(report, "setting")
    gain = study.trials[0].value - study.best_value
    assert answer(report, "help").endswith(f"is {gain:.3g}.")
    assert answer(report, "improving").startswith(("Hardly.", "No."))
    assert list(report.importances) == ["x", "y", "unused"]
    assert report.importances["x"] > 0.8 > 0.01 > report.importances["unused"]
    assert report.too_narrow == {}


def test_a_late_gain_is_measured():
    study = optuna.create_study()
    for x in [*np.linspace(-5, -1, 14), *np.linspace(-0.5, 0.5, 7)]:
        study.enqueue_trial({"x": x})
    study.optimize(lambda trial: trial.suggest_float("x", -5, 5) ** 2, 21)
    assert answer(diagnose(study), "improving") == "Yes. The latest 7 trials gained 1."


def test_maximizing_mirrors_minimizing():
    noisy = with_noise(bowl, 3)
    down, up = (
        diagnose(run(with_noise(bowl, 3))),
        diagnose(run(lambda t: -noisy(t), direction="maximize")),
    )
    assert (up.params, up.importances, up.noise) == (down.params, down.importances, down.noise)
    assert up.interval == pytest.approx((-down.interval[1], -down.interval[0]))
    assert answer(up, "help").startswith("Yes")


@pytest.mark.parametrize(
    ("suggest", "side", "advice"),
    [
        (lambda t: t.suggest_float("a", -4, 4), "low", "-8 to 0"),
        (lambda t: -t.suggest_float("a", 0, 1), "high", "0.5 to 1.5"),
        (lambda t: t.suggest_float("a", 0.2, 1), "low", "0.05 to 0.6"),
        (lambda t: t.suggest_float("a", 1000.1, 1000.3), "low", "1000 to 1000.2"),
        (lambda t: math.log(t.suggest_float("a", 1e-8, 1e-4, log=True)), "low", "1e-10 to 1e-06"),
        (lambda t: -math.log(t.suggest_float("a", 1e-200, 1e200, log=True)), "high", "1 to 1e+307"),
        (lambda t: -t.suggest_int("a", 2, 8), "high", "5 to 11"),
        (lambda t: t.suggest_int("a", 3, 20), "low", "1 to 12"),
        (lambda t: t.suggest_int("a", 1, 20), None, ""),
        (lambda t: t.suggest_int("num_leaves", 2, 20), None, ""),
        (lambda t: t.suggest_categorical("a", [1, 2, 3]), None, ""),
    ],
)
def test_a_range_that_is_too_narrow_gets_a_new_one(suggest, side, advice):
    report = diagnose(run(lambda t: suggest(t) + t.suggest_float("b", -0.3, 0.3) ** 2, 20))
    assert report.too_narrow == ({"a": side} if side else {})
    assert answer(report, "narrow").endswith(f"try {advice}." if side else "no sign of that.")


@pytest.mark.parametrize(
    ("suggest", "others"),
    [
        (lambda t: -t.suggest_float("subsample", 0.5, 1), {}),
        (lambda t: t.suggest_float("reg_alpha", 0, 1), {}),
        (lambda t: -t.suggest_float("reg_alpha", 0, 1), {"reg_alpha": "high"}),
        (lambda t: t.suggest_float("reg_alpha", -3, 0), {"reg_alpha": "low"}),  # an exponent
    ],
)
def test_a_known_models_parameter_is_not_sent_beyond_its_limits(suggest, others):
    report = diagnose(run(lambda t: suggest(t) - t.suggest_int("num_leaves", 4, 16) / 16, 20))
    assert report.too_narrow == {"num_leaves": "high", **others}


@pytest.mark.parametrize(("slope", "flags"), [(0.3, {"a": "low"}), (0.003, {})])
def test_a_range_is_too_narrow_only_if_the_gain_matters(slope, flags):
    study = run(lambda t: slope * t.suggest_float("a", 1, 2) + t.suggest_float("b", -1, 1) ** 2)
    assert diagnose(study).too_narrow == flags


def test_the_baseline_has_the_digits_that_show_the_gain():
    study = run(lambda trial: 1e6 + bowl(trial))
    shown = re.search(r"measured ([^,]+),", answer(diagnose(study), "help"))[1]
    assert float(shown) == pytest.approx(study.trials[0].value, abs=1)


def test_a_constraint_that_binds_first_is_no_narrow_range():
    def objective(trial):
        x = trial.suggest_float("x", 0, 10)
        set_constraint(trial, "limit", x - 6)
        return -x

    report = diagnose(run(objective, 30))
    assert 5 < report.params["x"] <= 6
    assert report.too_narrow == {}
    assert "infeasible" in str(report)


@pytest.mark.parametrize(("cost", "flags"), [(0, {"fillet": "high"}), (20, {"fillet": "low"})])
def test_a_bound_can_bind_through_a_constraint(cost, flags):
    def objective(trial):
        thickness = trial.suggest_float("thickness", 1, 20)
        fillet = trial.suggest_float("fillet", 1, 5)
        set_constraint(trial, "stress", 12 / (thickness * fillet) - 1)
        return thickness + cost * fillet

    report = diagnose(run(objective, 50, SWOSampler(seed=0)))
    assert report.too_narrow == flags
    assert "These constraints bind" in answer(report, "setting")


def with_cliffs(trial, noise):
    """A loss with a plateau where the rate is too low, and a cliff where it is too high."""
    rate = math.log10(trial.suggest_float("rate", 1e-6, 1, log=True))
    width = trial.suggest_int("width", 4, 128, log=True)
    trial.suggest_float("unused", 0, 1)
    loss = 9 if rate > -1 else min(0.1 + 1 / width + 10 ** (-4 - rate), 2.3)
    return loss * (1 + noise.normal(0, 0.05))


@pytest.mark.parametrize("seed", range(4))
def test_on_a_skewed_loss_no_figure_contradicts_the_measurements(seed):
    noise, study = np.random.default_rng(seed), optuna.create_study(sampler=TPESampler(seed=seed))
    study.enqueue_trial({"rate": 1e-6})
    study.optimize(lambda trial: with_cliffs(trial, noise), 24)
    report, first = diagnose(study), study.trials[0].value
    assert report.params == likely_best(study).params
    assert 0 <= report.interval[0] < report.interval[1] < 0.5
    assert first / 2 < report.gain[0] < report.gain[1] < 1.5 * first


def test_ties_in_a_coarse_score_are_not_taken_for_an_exact_value():
    rng = np.random.default_rng(0)
    study = run(lambda t: 0 * bowl(t) + rng.binomial(30, 0.97) / 30, 30, direction="maximize")
    low, high = diagnose(study).interval
    assert study.best_value == 1
    assert low < 0.98
    assert high <= 1


@pytest.mark.parametrize("noise", [0, 0.002])
def test_the_one_trial_that_leaves_a_plateau_is_recommended(noise):
    study = run(with_noise(lambda t: 0.69 + 0 * bowl(t) - 0.4 * (t.number == 12), noise), 30)
    assert diagnose(study).params == likely_best(study).params == study.trials[12].params


@pytest.mark.parametrize("seed", [1, 2])
def test_a_value_that_all_others_contradict_is_not_recommended(seed):
    study = run(lambda t: (1 + bowl(t)) * (t.number != 3), 40, SWOSampler(seed=seed))
    report = diagnose(study)
    assert report.params == likely_best(study).params != study.best_params
    assert "Trial 3 measured 0, which looks like luck or a fault" in answer(report, "setting")
    assert report.interval[0] > 0.5


def families(trial):
    if trial.suggest_categorical("model", ["svm", "tree"]) == "svm":
        return 4 * trial.suggest_float("C", -1, 1) ** 2 + 0 * trial.suggest_float("tol", 0, 1)
    return 1.2 + 0.02 * abs(trial.suggest_int("depth", 1, 9) - 5)


@pytest.mark.parametrize("sampler", [SWOSampler, TPESampler])
def test_conditional_parameters_have_importances_and_families_a_line(sampler):
    study = run(families, 40, sampler(seed=0))
    report = diagnose(study)
    assert report.importances.keys() == {"model", "C", "tol", "depth"}
    assert sum(report.importances.values()) == pytest.approx(1)
    assert report.importances["depth"] == 0  # the best trial is of the other family
    assert report.importances["C"] > 0.7 > 0.1 > report.importances["tol"]
    count = sum(trial.params["model"] == "tree" for trial in study.trials)
    assert re.search(
        f"model='svm'.* model='tree': 1.2.*, in {count} trials", answer(report, "matter")
    )


def test_pruned_trials_inform_the_importances():
    def objective(trial):
        trial.report(value := bowl(trial), 0)
        if trial.number and value > trial.study.best_value:
            raise optuna.TrialPruned
        return value

    report = diagnose(run(objective))
    assert list(report.importances) == ["x", "y", "unused"]
    assert "this rests on how far the next best values" in answer(report, "setting")
    assert report.interval[0] <= bowl(optuna.trial.FixedTrial(report.params)) <= report.interval[1]


def train(trial, start, end):
    """Report a curve that falls from `start` to `end`, and ask the pruner at every step."""
    for step, loss in enumerate(np.linspace(start, end, 5)):
        trial.report(loss, step)
        if trial.should_prune():
            raise optuna.TrialPruned
    return end


@pytest.mark.statistical
def test_a_pruner_does_not_make_luck_look_like_a_gain():
    def make_report(seed):
        def objective(trial):
            bowl(trial)  # which has no effect
            return train(trial, 15 + (luck := noise.normal()), 10 + luck)

        noise, halving = np.random.default_rng(seed), optuna.pruners.SuccessiveHalvingPruner()
        return diagnose(run(objective, 60, RandomSampler(seed), pruner=halving))

    reports = [make_report(seed) for seed in range(5)]
    assert not any(each.gain[0] > 0 for each in reports)
    assert sum(each.interval[0] <= 10 <= each.interval[1] for each in reports) >= 4


@pytest.mark.statistical
@pytest.mark.parametrize(("kept", "is_noise"), [(12, False), (40, True)])
def test_values_that_a_pruner_kept_are_pure_noise_only_if_there_are_many(kept, is_noise):
    def objective(trial):
        trial.report(bowl(trial), 0)
        if trial.number >= kept:
            raise optuna.TrialPruned
        return noise.uniform() - 1

    noise = np.random.default_rng(1)
    said = answer(diagnose(run(objective, kept + 20)), "setting")
    assert ("this rests on how far the next best values" in said) != is_noise


@pytest.mark.parametrize("bad", [1e30, math.inf, None])
def test_penalties_and_failures_are_no_baseline(bad):
    def objective(trial):
        value = bowl(trial)
        return value if trial.number % 4 else bad or 1 / 0

    report = diagnose(run(objective, sampler=RandomSampler(1)))
    assert answer(report, "help").startswith("Yes. The gain over trial 1,")
    assert list(report.importances) == ["x", "y", "unused"]


@pytest.mark.parametrize(("objective", "n_trials"), [(bowl, 1), (bowl, 9), (lambda t: 1.0, 20)])
def test_too_few_trials_are_said_to_be(objective, n_trials):
    study = run(objective, n_trials)
    report = diagnose(study)
    assert str(report).count("Too few trials to tell") == 5
    assert (report.params, report.importances, report.too_narrow) == (study.best_params, {}, {})
    assert np.isnan([*report.interval, report.noise]).all()
    assert report.plot().axes


def test_a_constant_objective_has_no_noise_gain_or_effect():
    report = diagnose(run(lambda trial: 0 * bowl(trial) + 2))
    assert (report.interval, report.noise, any(report.importances.values())) == ((2, 2), 0, False)
    assert answer(report, "help").startswith("No.")


def test_each_objective_gets_its_report():
    study = run(lambda t: (bowl(t), t.params["unused"]), directions=["minimize", "maximize"])
    study.set_metric_names(["loss", "size"])
    report = diagnose(study)
    assert str(report) == f"{report[0]}\n\n\n{report['size']}"
    assert [next(iter(each.importances)) for each in report] == ["x", "unused"]
    assert report[1].too_narrow == {"unused": "high"}
    assert len(report.plot().axes) == 6
    with pytest.raises(ValueError, match=r"2 objectives.*report\[0\]"):
        _ = report.params
    with pytest.raises(KeyError, match="loss"):
        report["speed"]


def test_the_figure_is_saved_and_users_labels_stay_text(tmp_path):
    def objective(trial):
        kind = trial.suggest_categorical(r"$\kind$", [r"$\a$", None, 3])
        return (kind is None) + (1e300 if trial.number == 5 else trial.suggest_float("_x", 0, 0.1))

    diagnose(run(objective, 20)).plot(tmp_path / "report.png")
    assert (tmp_path / "report.png").read_bytes().startswith(b"\x89PNG")


def test_it_changes_nothing_and_repeats_itself():
    study = run(with_noise(bowl, 3))
    before, report = study.trials, diagnose(study)
    report.params.clear()
    assert (study.trials, str(report)) == (before, str(diagnose(study)))


def test_it_names_what_it_cannot_take():
    with pytest.raises(ValueError, match="no completed"):
        diagnose(optuna.create_study())
    with pytest.raises(TypeError, match="Optuna study or a fitted SpiderSearchCV, got str"):
        diagnose("study")


def test_a_report_on_a_study_loads_neither_scikit_learn_nor_matplotlib():
    script = "import sys; from optuna_spiders import diagnose; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"sklearn", "matplotlib"} & set(loaded)


def test_a_pickled_report_opens():
    report = diagnose(run(families))
    stored = pickle.dumps(report)
    assert b"optuna_spiders._" not in stored
    assert str(pickle.loads(stored)) == str(report)
    old = pickle.loads(FIXTURE.read_bytes())
    assert (old.params["model"], old.too_narrow) == ("svm", {"rate": "high"})
    assert "model='tree'" in str(old)
    assert old.plot().axes
    with pytest.raises(ValueError, match="format version 2"):
        old.__setstate__({"version": 2})


if __name__ == "__main__":  # writes a fixture of the present format
    noisy = with_noise(lambda trial: families(trial) - trial.suggest_float("rate", 0, 2), 0.1)
    Path(sys.argv[1]).write_bytes(pickle.dumps(diagnose(run(noisy, 30))))
