import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from optuna_spiders import compare, minimize, problems
from optuna_spiders._compare.one_run import measure_diversity
from optuna_spiders._compare.results import adjust_by_holm

TASKS = [problems.get("sphere", dim=4, shift=1), "spring"]
CHEAP = ("swo", {"surrogate": False})
LINE = problems.Problem(
    "line", lambda X: X[:, 0], [(0, 100)], constraints=lambda X: 1 - X, best_known=1
)


def guess(problem, max_evals, seed):
    problem.fun(
        np.random.default_rng(seed).uniform(*np.transpose(problem.bounds), (max_evals, problem.dim))
    )


def always(offset):
    return lambda problem, max_evals, seed: problem.fun([offset + seed])


@pytest.fixture(scope="module")
def runs():
    methods = {"swo": CHEAP, "_paper $x^$": ("jsoa", {"mode": "paper"}), "guess": guess}
    return compare(methods, TASKS, runs=6, max_evals=900, seed=3)


def test_each_row_is_the_run_that_minimize_makes(runs):
    assert isinstance(runs, pd.DataFrame)
    assert len(runs) == 36
    assert (runs["nfev"] == 900).all()
    row = runs.query("method == 'swo' and problem == 'spring' and run == 2").iloc[0]
    spring = problems.get("spring")
    assert row["fun"] == minimize(spring, max_evals=900, seed=5, surrogate=False).fun
    assert row["error"] == row["fun"] - spring.best_known


def test_summaries_worked_out_from_known_results():
    methods = {"low": always(1), "same": always(1), "high": always(20), "unsafe": always(0)}
    known = compare(methods, {"a": LINE, "b": LINE}, runs=5, max_evals=1)
    summary = known.summary().loc["a"]
    assert_allclose(summary.loc["high"], [20, 22, 22, 24, np.sqrt(2.5), 21, 1, 3])
    assert summary["rank"].tolist() == [1, 1, 3, 4]
    assert summary.loc["unsafe", "feasible"] == 0.8
    assert known.effectiveness().loc["low"].tolist() == [0, 2, 0, 100, 2]
    friedman = known.friedman()
    assert friedman.ranks.to_dict() == {"low": 1.5, "same": 1.5, "high": 3, "unsafe": 4}
    assert friedman.statistic == pytest.approx(6)
    tests = known.wilcoxon().set_index(["problem", "method"]).loc["a"]
    assert tests.loc["high", "p_value"] == stats.mannwhitneyu(range(20, 25), range(1, 6)).pvalue
    assert tests.loc["high", "p_holm"] == pytest.approx(6 * 2 / 252)
    assert tests["verdict"].tolist() == ["undecided", "worse", "undecided"]


def test_holm_and_diversity():
    assert_allclose(adjust_by_holm(np.array([0.04, 0.01, 0.03, 0.5])), [0.09, 0.04, 0.09, 0.5])
    assert measure_diversity(np.array([[0.0, 1], [1, 1], [5, 4]])) == pytest.approx(8 / 6)


def test_a_users_method_gains_nothing_past_the_budget_or_the_bounds():
    line = problems.Problem("line", lambda X: X[:, 0], [(0, 100)])
    found = compare(
        [lambda problem, *_: problem.fun([[9], [-5], [7], [2]])], line, runs=1, max_evals=3
    )
    assert found[["fun", "nfev"]].iloc[0].tolist() == [7, 3]


def test_plots_also_of_a_selection(runs):
    sphere = runs[runs["problem"] == "sphere"]
    figures = [runs.plot_box(), sphere.plot_convergence(), sphere.plot_diversity()]
    for figure in figures:
        figure.canvas.draw()  # a label that is read as mathematics would fail here
    assert len(figures[0].axes) == 2
    errors = figures[1].axes[0].lines[0].get_ydata()
    assert errors[-1] == pytest.approx(sphere.summary().loc["sphere", "swo"]["median"])
    exploration = figures[2].axes[0].lines[0].get_ydata()
    assert exploration[0] > 80 > 5 > exploration[-1]
    assert len(figures[2].axes[0].get_legend().texts) == 2


def test_a_cache_resumes_and_processes_change_nothing(tmp_path, capsys):
    def run(runs, problem=TASKS[0], **options):
        return compare([CHEAP, guess], [problem], runs=runs, max_evals=100, **options)

    first = run(2, cache=tmp_path)
    resumed = run(3, cache=tmp_path, n_jobs=2, progress=True)
    assert "6/6" in capsys.readouterr().err
    assert resumed.query("run < 2")["seconds"].tolist() == first["seconds"].tolist()
    assert resumed["fun"].tolist() == run(3)["fun"].tolist()
    next(tmp_path.iterdir()).write_text("{ damaged")
    assert run(3, cache=tmp_path)["fun"].tolist() == resumed["fun"].tolist()
    moved = run(2, problems.get("sphere", dim=4, shift=2), cache=tmp_path)
    assert moved["fun"].tolist() != first["fun"].tolist()


@pytest.mark.parametrize(
    ("methods", "cause"),
    [
        ([], "empty"),
        (["pso"], "method must be"),
        ([("swo", {"tr": 2})], "tr must be"),
        ([("swo", {"method": "jsoa"})], "method in the options"),
        ([("de", {"popsiz": 3})], "popsiz"),
        ([3], "each of methods"),
        ([lambda *_: 0], "never called"),
    ],
)
def test_bad_methods_name_their_cause(methods, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        compare(methods, TASKS, runs=1, max_evals=5)


def test_fronts_are_judged_by_hypervolume(tmp_path):
    def one_point(problem, max_evals, seed):
        problem.fun([0.25, 0, 0])

    zdt = problems.get("zdt1", dim=3)
    tasks = {"given": zdt, "derived": problems.Problem("own", zdt.fun, zdt.bounds, n_objectives=2)}
    methods = {"swo": ("swo", {"surrogate": False}), "one": one_point}
    for _ in range(2):  # the second time from the cache
        found = compare(methods, tasks, runs=2, max_evals=400, cache=tmp_path)
        assert found["hypervolume"][2] == pytest.approx(0.85 * 0.6)
        assert (found["fun"] == -found["hypervolume"]).all()
        assert found.summary()["rank"].tolist() == [1, 2, 1, 2]
    assert found.plot_convergence().axes[0].get_ylabel() == "Minus the median hypervolume"


def test_problems_that_differ_in_one_corner_share_no_cached_run(tmp_path):
    def best(depth):
        def fun(x):
            return np.where(np.asarray(x)[..., 0] > 0.97, -depth, 0.0)

        problem = problems.Problem("pit", fun, [(0, 1)])
        return compare([CHEAP], [problem], runs=1, max_evals=400, cache=tmp_path)["fun"].item()

    assert [best(1), best(2), best(1)] == [-1, -2, -1]
