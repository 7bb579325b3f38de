"""Every method gets the same budget, its own noise and the same verdicts, and baselines by name."""

import functools
import random

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from optuna.distributions import FloatDistribution
from scipy.optimize import NonlinearConstraint, differential_evolution

from optuna_spiders import compare, minimize, problems
from tests.compare.test_compare import CHEAP, LINE


def test_a_point_counts_once_whether_its_value_or_its_constraints_are_asked_for():
    def method(problem, max_evals, seed):
        problem.constraints([[0.5], [0.7], [9]])
        assert problem.constraints([9]) == -8
        assert problem.fun([[9], [8]]).tolist() == [9, 8]
        problem.constraints([8])
        problem.fun([8])  # a repeat, as under noise
        problem.fun([2])

    found = [compare(method, LINE, runs=1, max_evals=n).iloc[0] for n in (2, 3, 5, 9)]
    assert [(run["nfev"], run["fun"]) for run in found] == [(2, 0.7), (3, 9), (5, 8), (6, 2)]
    assert not found[0]["feasible"]


def test_de_is_scipys_and_gets_as_many_designs_as_the_others():
    beam, seen = problems.get("welded_beam"), {}

    def limits(x):
        seen[tuple(x)] = None
        return beam.constraints(x)

    options = {
        "constraints": NonlinearConstraint(limits, -np.inf, 0),
        "maxiter": 4,
        "polish": False,
    }
    differential_evolution(beam.fun, beam.bounds, seed=np.random.default_rng(0), **options)
    first = np.array(list(seen)[:200])
    fair = beam.fun(first[(beam.constraints(first) <= 0).all(axis=1)]).min()
    assert compare("de", beam, runs=1, max_evals=200)["fun"].item() == fair


def test_the_baselines_use_their_budget_and_beat_random_search():
    tasks = [problems.get("sphere", dim=2, shift=1), "process_synthesis"]
    budgets = {"sphere": 400, "process_synthesis": 50}
    runs = compare([("de", {"popsize": 5}), "CMAES", "random"], tasks, runs=1, max_evals=budgets)
    assert runs["nfev"].tolist() == [400] * 3 + [50] * 3
    assert runs["fun"][:2].max() < 1e-4 < runs["fun"][2]
    for run in runs[3:].itertuples():
        problem = problems.get("process_synthesis")
        assert_array_equal(run.x[problem.integrality], run.x[problem.integrality].round())
        assert problem.fun(run.x) == run.fun
    with pytest.raises(ValueError, match="'de' is for one objective"):
        compare("de", "zdt1")


def test_a_suite_and_a_budget_for_each_problem():
    runs = compare("random", "engineering", runs=1, max_evals=lambda problem: 2 * problem.dim)
    assert runs["nfev"].tolist() == [2 * each.dim for each in problems.suite("engineering")]
    with pytest.raises(ValueError, match=r"no budget for the problems \['spring'\]"):
        compare("random", ["sphere", "spring"], max_evals={"sphere": 5})


def test_named_variables_keep_their_scales_and_their_names():
    space = {"rate": FloatDistribution(1e-8, 1, log=True), "kind": ["a", "b"]}

    def fun(params):
        return abs(np.log10(params["rate"]) + 6) + (params["kind"] == "a")

    runs = compare([CHEAP, "de", "cmaes", "random"], (fun, space), runs=1, max_evals=80)
    assert runs["fun"].tolist() == [fun(design) for design in runs["x"]]
    assert runs["fun"].max() < 0.5
    assert runs["x"][0] == minimize(fun, space, max_evals=80, seed=0, surrogate=False).params


class Noisy:
    def __init__(self):
        self.rng = np.random.RandomState(0)

    def __call__(self, x):
        return self.rng.normal()


def with_closure():
    rng = np.random.default_rng(0)
    return lambda x: rng.normal()


@pytest.mark.parametrize(
    "problem",
    [
        "quartic",
        (Noisy(), [(0, 1)]),
        (with_closure(), [(0, 1)]),
        (functools.partial(lambda x, rng: rng.random(), rng=random.Random(0)), [(0, 1)]),
    ],
)
def test_each_run_has_its_own_noise_which_its_seed_repeats(problem):
    def origin(problem, max_evals, seed):
        problem.fun(np.zeros(problem.dim))

    values = compare(origin, problem, runs=4, max_evals=1)["fun"]
    assert values.nunique() == 4
    assert compare(origin, problem, runs=1, max_evals=1, seed=2)["fun"].item() == values[2]


def at(value):
    return lambda problem, max_evals, seed: problem.fun([value])


def test_the_test_and_the_summary_agree_on_ties():
    methods = {"a": at(3), "rounding": at(3 + 1e-13), "worse": at(3 + 1e-9)}
    runs = compare(methods | {"near": at(0.9), "far": at(0.1)}, LINE, runs=8, max_evals=1)
    assert runs.summary()["rank"].tolist() == [1, 1, 3, 4, 5]
    assert runs.wilcoxon()["verdict"].tolist() == ["undecided", "worse", "worse", "worse"]
    assert runs.wilcoxon("far")["verdict"].tolist() == ["better"] * 4
    for figure in (runs[runs["method"] == "far"].plot_convergence(), runs.plot_box()):
        figure.canvas.draw()


def test_joined_and_relabelled_comparisons_plot():
    one, two = (compare(CHEAP, "sphere", runs=2, max_evals=n) for n in (100, 200))
    joined = pd.concat([one, two.replace({"method": {two["method"][0]: "long"}})])
    assert [line.get_xdata()[-1] for line in joined.plot_convergence().axes[0].lines] == [100, 200]
    assert len(joined.plot_diversity().axes[0].lines) == 2
    with pytest.raises(ValueError, match="several budgets"):
        pd.concat([one, two]).plot_convergence()
