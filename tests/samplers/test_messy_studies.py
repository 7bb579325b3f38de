"""The contract's rows for studies in which something else runs than was proposed."""

import math
import sys

import numpy as np
import optuna
import pytest
from optuna.samplers import BaseSampler, PartialFixedSampler
from optuna.trial import TrialState

from tests.samplers.studies import MESSY, best_of, distinct, fixture_of, late, params, plane

bench = fixture_of(MESSY)


def grid(trial):
    return sum(abs(trial.suggest_int(name, 0, 5) - 4) for name in "abc")


def coupled(trial):
    """The best x follows y, so it must be chosen for the y that really runs."""
    x = trial.suggest_float("x", -5, 5)
    return (x - trial.suggest_float("y", -4, 4)) ** 2 + (trial.params["y"] - 3) ** 2


@pytest.mark.parametrize("name", "ac")
@pytest.mark.covering
def test_a_fixed_parameter_wastes_no_trial(bench, name):
    study = bench.run(grid, 10)
    left = 36 - sum(each[name] == 1 for each in params(study))
    study.sampler = PartialFixedSampler({name: 1}, study.sampler)
    bench.optimize(study, grid, left)
    assert distinct(study) == 10 + left


def test_a_parameter_pinned_in_the_objective_wastes_no_trial(bench):
    def pinned(trial):
        return trial.suggest_int("a", 0, 0) + sum(trial.suggest_int(n, 0, 5) for n in "bc")

    study = bench.run(grid, 10)
    left = 36 - sum(each["a"] == 0 for each in params(study))
    bench.optimize(study, pinned, left)
    assert distinct(study) == 10 + left


class Overruling(BaseSampler):
    """A user's own wrapper, of which we know nothing."""

    def __init__(self, inner):
        self.inner = inner
        self.infer_relative_search_space = inner.infer_relative_search_space
        self.after_trial = inner.after_trial

    def infer_relative_search_space(self, study, trial): ...

    def sample_relative(self, study, trial, search_space):
        return self.inner.sample_relative(study, trial, search_space)

    def sample_independent(self, study, trial, name, distribution):
        inner = self.inner.sample_independent
        return -2.0 if name == "y" else inner(study, trial, name, distribution)


@pytest.mark.parametrize("how", ["sampler", "queue", "objective", "wrapper"])
@pytest.mark.covering
def test_tuning_in_stages_tunes_for_the_float_that_is_held(bench, how):
    def pinned(trial):
        return (trial.suggest_float("x", -5, 5) - trial.suggest_float("y", -2, -2)) ** 2 + 25

    study, count = bench.run(coupled, 20 * bench.effort), 16 * bench.effort
    sampler = study.sampler
    if how == "sampler":
        study.sampler = PartialFixedSampler({"y": -2.0}, sampler)
    elif how == "wrapper":
        study.sampler = Overruling(sampler)
    for _ in range(count * (how == "queue")):
        study.enqueue_trial({"y": -2.0})
    bench.optimize(study, pinned if how == "objective" else coupled, count)
    assert best_of(late(study, count)) < 25.05
    study.sampler = sampler
    bench.optimize(study, coupled, count)
    assert best_of(late(study, count)) < 1  # once it is released


def test_each_partly_enqueued_trial_is_completed_for_its_own_value(guided):
    study = guided.run(coupled, 35)
    for y in np.linspace(1, 4, 8).tolist():
        study.enqueue_trial({"y": y})
    guided.optimize(study, coupled, 8)
    misses = [abs(t.params["x"] - t.params["y"]) for t in late(study, 8)]
    assert np.median(misses) < (1 if guided.several else 0.5)  # 2.6 at random; fronts are bolder


def test_a_losing_branch_that_is_fixed_gets_tuned(bench):
    def objective(trial):
        if trial.suggest_categorical("model", ["tree", "net"]) == "tree":
            return plane(trial)
        return 20 + sum((trial.suggest_float(f"w{i}", -5, 5) + 2) ** 2 for i in range(2))

    study = bench.run(objective, 25 * bench.effort)
    study.sampler = PartialFixedSampler({"model": "net"}, study.sampler)
    bench.optimize(study, objective, 35 * bench.effort)
    assert best_of(late(study, 35 * bench.effort)) < 20.05


def heads(trial):
    width = trial.suggest_int("width", 1, 8)
    return abs(width - 2) + abs(trial.suggest_int("heads", 1, width) - 9)


def sorted_integers(trial):
    first = trial.suggest_int("first", 0, 3)
    second = trial.suggest_int("second", first + 1, 5)
    return first + second + trial.suggest_int("third", second + 1, 6)


def product(trial):
    a, b = trial.suggest_int("a", 1, 3), trial.suggest_int("b", 1, 3)
    return a + b - trial.suggest_int("c", 1, a * b) / 9


def shifted_grid(trial):
    start = trial.suggest_int("start", 0, 5)
    return start + trial.suggest_int("end", start, start + 12, step=3)


@pytest.mark.parametrize(
    ("objective", "size"), [(heads, 36), (sorted_integers, 34), (product, 36), (shifted_grid, 30)]
)
@pytest.mark.covering
def test_dependent_integer_ranges_are_used_up_before_any_repeat(bench, objective, size):
    assert distinct(bench.run(objective, size)) == size


@pytest.mark.statistical
def test_sorted_cut_points_reach_an_optimum_where_two_meet(bench):
    def objective(trial):
        cuts = [0.0]
        for index in range(3):
            cuts.append(trial.suggest_float(f"cut{index}", cuts[-1], 1))
        return ((np.array(cuts[1:]) - [0.2, 0.7, 0.5]) ** 2).sum()

    study = bench.run(objective, 50 * bench.effort)
    assert best_of(study.get_trials(False)) < 0.021  # 0.02 at (0.2, 0.6, 0.6)
    assert distinct(study) == len(study.get_trials(False))


@pytest.mark.parametrize("choices", [[0, False, "auto"], [1, 1.0, True, None]])
def test_equal_choices_count_as_one_and_say_so(bench, choices):
    def objective(trial):
        return (trial.suggest_categorical("c", choices) is None) + trial.suggest_int("n", 1, 10)

    with pytest.warns(UserWarning, match="choices of 'c' are equal") as caught:
        assert distinct(bench.run(objective, 20)) == 20
    assert len(caught) == 1


@pytest.mark.parametrize("leave", [optuna.TrialPruned, ZeroDivisionError])
@pytest.mark.covering
def test_an_early_exit_teaches_where_not_to_go(guided, leave):
    def objective(trial):
        size = trial.suggest_int("batch", 1, 64) * trial.suggest_int("length", 1, 64)
        if size > 300:
            raise leave
        return plane(trial) - size / 300

    study = guided.run(objective, 70)
    assert np.mean([trial.state != TrialState.COMPLETE for trial in late(study, 35)]) < 0.35
    assert best_of(study.get_trials(False)) < -0.7


def test_an_early_exit_is_not_tried_twice_and_an_accident_bars_nothing(bench):
    def objective(trial):
        if trial.suggest_int("size", 1, 8) > 4:
            raise optuna.TrialPruned
        return plane(trial)

    sizes = [each["size"] for each in params(bench.run(objective, 40))]
    assert max(sizes.count(size) for size in range(5, 9)) == 1

    def flaky(trial):
        kind = trial.suggest_categorical("kind", ["bad", "good"])
        return 1 / 0 if trial.number == 0 else plane(trial) + 50 * (kind == "bad")

    study = bench.study()
    study.enqueue_trial({"kind": "good"})
    bench.optimize(study, flaky, 25 * bench.effort)
    assert best_of(study.get_trials(False)) < 5


@pytest.mark.parametrize(
    ("penalty", "sign"),
    [(lambda t: 1e10, 1), (lambda t: sys.float_info.max, -1), (lambda t: 1e20 * 2.0**t.number, 1)],
)
@pytest.mark.covering
def test_a_penalty_does_no_more_harm_than_infinity(guided, penalty, sign):
    def run(failure):
        def objective(trial):
            value = plane(trial)
            return sign * (failure(trial) if trial.params["x"] > -1 else value)

        study = guided.run(objective, 40, direction="minimize" if sign > 0 else "maximize")
        return min(sign * trial.values[0] for trial in study.get_trials(False))

    assert run(penalty) < max(1e-3, 10 * run(lambda trial: math.inf))


def ranged(low, high, at):
    def objective(trial):
        x = trial.suggest_float("x", low, high)
        return (x - at) ** 2 / 100 + (trial.suggest_float("y", 0, 1) - 0.3) ** 2

    return objective


@pytest.mark.parametrize(("low", "high", "at"), [(0, 100, 60), (-100, 1, -60)])
@pytest.mark.covering
def test_a_widened_range_is_tried_at_once(bench, low, high, at):
    study = bench.run(ranged(0, 1, at), 40)
    bench.optimize(study, ranged(low, high, at), 20 * bench.effort)
    assert not any(0 <= each["x"] <= 1 for each in params(study)[40:43])
    assert best_of(study.get_trials(False)) < 0.1


@pytest.mark.statistical  # now and then the audit repeats the best point at the new bound
def test_a_lowered_bound_moves_the_search_and_wastes_no_trial(bench):
    study = bench.run(ranged(0, 100, 60), 30 * bench.effort)
    bench.optimize(study, ranged(0, 20, 60), 20 * bench.effort)
    assert best_of(late(study, 20 * bench.effort)) < 16.05
    assert distinct(study) == len(study.get_trials(False))


@pytest.mark.statistical
def test_a_new_study_seeded_with_an_old_ones_best_tries_an_added_choice(bench):
    if bench.kind != "memory":
        pytest.skip("Optuna's other storages refuse new choices under an old name")

    def objective(choices):
        return lambda t: 5 * (t.suggest_categorical("kind", choices) != "new") + plane(t)

    old, study = bench.run(objective(["a", "b"]), 25), bench.study()
    study.add_trials(sorted(old.get_trials(False), key=lambda trial: trial.values[0])[:10])
    choices = ["b", "new", "a"]
    bench.optimize(study, objective(choices), 15 * bench.effort)
    assert best_of(study.get_trials(False)) < 5
    # With the surrogate, the best added trial is repeated once, to see whether it still holds.
    assert distinct(study) == len(study.get_trials(False)) - (bench.effort == 1)


def test_a_copy_without_its_failed_trials_repeats_none(bench):
    old, study = bench.run(lambda t: plane(t) / (t.number > 2), 6), bench.study()
    study.add_trials(old.get_trials(states=[TrialState.COMPLETE]))
    bench.optimize(study, plane, 10)
    assert distinct(study) == 13
