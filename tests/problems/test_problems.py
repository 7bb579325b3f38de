import math
import pickle
import sys

import numpy as np
import optuna
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, signal

from optuna_spiders import SWOSampler, minimize, problems
from optuna_spiders.problems import _cec, _electrical
from optuna_spiders.problems._fixed import FIXED
from optuna_spiders.problems._scalable import SCALABLE

sin, cos, exp, pi, sqrt = math.sin, math.cos, math.exp, math.pi, math.sqrt
NOISY = ["quartic", "xin_she_yang_1"]
# Each function at (1, -2), or at the point given, worked out term by term.
SECOND_POINT = {
    "sphere": 5,
    "offset_sphere": 4.5,
    "sum_squares": 9,
    "rotated_hyper_ellipsoid": 6,
    "cigar": 4_000_001,
    "discus": 1_000_004,
    "powell_sum": 9,
    "powell_singular_2": ([1, 2, 3, 4], 441 + 5 + 256 + 810),
    "schwefel_1_2": 2,
    "schwefel_2_20": 3,
    "schwefel_2_21": 2,
    "schwefel_2_22": 5,
    "schwefel_2_23": 1025,
    "schwefel_2_26": 2 * sin(sqrt(2)) - sin(1),
    "schwefel": 837.9657745 + 2 * sin(sqrt(2)) - sin(1),
    "step": ([1.9, -2.7], 3),
    "step_2": ([1.6, -2.7], 13),
    "brown": 17,
    "zakharov": 5 + 2.25 + 5.0625,
    "rosenbrock": ([2, 1], 901),
    "dixon_price": ([2, -2], 73),
    "rastrigin": ([0.5, -2], 24.25),
    "ackley": ([0.5, 0.5], 20 - 20 * exp(-0.1) + math.e - exp(-1)),
    "griewank": 1.00125 - cos(1) * cos(sqrt(2)),
    "penalized_1": ([1, 11], pi / 2 * (10 + 0.25 + 9) + 100),
    "penalized_2": ([0.5, 7], 0.1 * (1 + 0.25 + 36) + 1600),
    "periodic": 1 + sin(1) ** 2 + sin(2) ** 2 - 0.1 * exp(-5),
    "salomon": ([1.5, 2], 2.25),
    "alpine_1": sin(1) + 0.1 + 2 * sin(2) - 0.2,
    "csendes": 2 + sin(1) + 64 * (2 - sin(0.5)),
    "wavy": 1 - (cos(10) * exp(-0.5) + cos(20) * exp(-2)) / 2,
    "quintic": 10 + 88,
    "qing": 4,
    "happy_cat": 3**0.25 + 0.75 + 0.5,
    "hgbat": sqrt(24) + 0.75 + 0.5,
    "expanded_griewank_rosenbrock": (900**2 + 909**2) / 4000 - cos(900) - cos(909) + 2,
    "expanded_schaffer_6": 1 + 2 * (sin(sqrt(5)) ** 2 - 0.5) / 1.005**2,
    "xin_she_yang_2": 3 * exp(-sin(1) - sin(4)),
    "xin_she_yang_3": exp(-1025 / 15**10) - 2 * exp(-5) * (cos(1) * cos(2)) ** 2,
    "xin_she_yang_4": (sin(1) ** 2 + sin(2) ** 2 - exp(-5))
    * exp(-(sin(1) ** 2) - sin(sqrt(2)) ** 2),
    "foxholes": ([16, -32], 1 / (1 / 500 + 1 / 4)),
    "kowalik": ([0, 1, 1, 1], 0.14841318),
    "six_hump_camel": 4 - 2.1 + 1 / 3 - 2 - 16 + 64,
    "branin": ([0, 0], 56 - 10 / (8 * pi)),
    "goldstein_price": ([1, 1], 28 * 67),
    "hartmann_3": ([0.5] * 3, -0.628022),
    "hartmann_6": ([0.5] * 6, -0.505315),
    "shekel_5": ([0] * 4, -(shekel := 1 / 64.1 + 1 / 4.2 + 1 / 256.2 + 1 / 144.4 + 1 / 116.4)),
    "shekel_7": ([0] * 4, -(shekel := shekel + 1 / 170.6 + 1 / 68.3)),
    "shekel_10": ([0] * 4, -(shekel + 1 / 130.7 + 1 / 80.5 + 1 / 124.42)),
    "ackley_2": ([3, 4], -200 * exp(-0.1)),
    "ackley_4": ([3, 4], 5 * exp(-0.2) + 3 * (cos(6) + sin(8))),
    "rotated_ellipse": 59 + 12 * sqrt(3),
    "rotated_ellipse_2": 7,
    "schaffer_1": 0.5 + (sin(25) ** 2 - 0.5) / 1.005**2,
    "schaffer_2": 0.5 + (sin(3) ** 2 - 0.5) / 1.005**2,
    "adjiman": -cos(1) * sin(2) - 0.2,
    "bartels_conn": 3 + sin(1) - cos(2),
    "egg_crate": 5 + 25 * (sin(1) ** 2 + sin(2) ** 2),
    "sine_ramps": sin(4) + 2.2 * sin(4),
    "drop_wave": ([3, 4], -(1 + cos(60)) / 14.5),
    "shubert": ([0, 0], (cos(1) + 2 * cos(2) + 3 * cos(3) + 4 * cos(4) + 5 * cos(5)) ** 2),
    "cross_in_tray": ([0, 3], -1e-4),
}


@pytest.mark.parametrize("name", [name for name in (*SCALABLE, *FIXED) if name not in NOISY])
def test_a_function_at_its_optimum_and_at_another_point(name):
    entry = SECOND_POINT[name]
    point, expected = entry if isinstance(entry, tuple) else ([1, -2], entry)
    assert problems.get(name, dim=len(point)).fun(point) == pytest.approx(expected, rel=2e-6)
    for problem in [problems.get(name)] + [
        problems.get(name, dim=5, shift=1) for _ in range(name in SCALABLE)
    ]:
        low, high = np.array(problem.bounds).T
        assert ((low <= problem.best_x) & (problem.best_x <= high)).all()
        assert problem.fun(problem.best_x) == pytest.approx(problem.best_known, abs=1e-8)
        rows = np.random.default_rng(0).uniform(low, high, (3000, problem.dim))
        assert problem.fun(rows).min() >= problem.best_known
        assert_allclose(problem.fun(rows[:3]), [problem.fun(row) for row in rows[:3]], rtol=1e-12)


@pytest.mark.parametrize(
    ("name", "mean", "at_optimum"), [("quartic", 33.5, 0.5), ("xin_she_yang_1", 2.5, 0)]
)
def test_noise_is_seeded(name, mean, at_optimum):
    rows = np.tile([1.0, -2], (4000, 1))
    first, again, other = (problems.get(name, dim=2, seed=seed).fun(rows) for seed in (1, 1, 2))
    assert_array_equal(first, again)
    assert (first != other).all()
    assert first.mean() == pytest.approx(mean, abs=0.06)
    assert problems.get(name, dim=2).fun(0 * rows).mean() == pytest.approx(at_optimum, abs=0.02)


def test_suites_keep_each_papers_list_bounds_and_dimensions():
    sizes = {
        "swo": 23,
        "jsoa": 20,
        "ibwo": 39,
        "mbwo": 19,
        "esoa": 7,
        "engineering": 11,
        "cec2017": 29,
    }
    assert {name: len(problems.suite(name)) for name in sizes} == sizes
    assert problems.suite("swo")[0].bounds == [(-100, 100)] * 50
    assert problems.suite("jsoa")[15].bounds == [(-5, 10)] * 30
    assert problems.suite("ibwo", dim=20)[4].bounds == [(-35, 35)] * 20
    used = {
        p.name
        for suite in problems.suite_names()
        if "cec" not in suite
        for p in problems.suite(suite)
    }
    assert used == set(problems.names())


@pytest.mark.parametrize(
    "problem", [p for p in problems.suite("engineering") if p.best_known], ids=repr
)
def test_a_designs_listed_optimum_is_a_constrained_minimum(problem):
    assert problem.fun(problem.best_x) == pytest.approx(problem.best_known, rel=2e-6)
    # From the listed point, in units of its own size and with the integers held.
    start = problem.best_x
    free = ~problem.integrality
    scale = (
        np.abs(problem.constraints(np.where(free, start * 1.1, start)) - problem.constraints(start))
        + 1e-2
    )

    def whole(factors):
        return np.where(free, start * factors, start)

    found = optimize.minimize(
        lambda factors: problem.fun(whole(factors)) / abs(problem.best_known),
        np.full(problem.dim, 1.001),
        method="SLSQP",
        bounds=[
            sorted((low / x, high / x)) if x else (1, 1)
            for (low, high), x in zip(problem.bounds, start, strict=True)
        ],
        constraints={
            "type": "ineq",
            "fun": lambda factors: -problem.constraints(whole(factors)) / scale,
        },
        tol=1e-12,
    )
    assert problem.fun(whole(found.x)) == pytest.approx(problem.best_known, rel=1e-7)


def test_the_pid_response_matches_scipy_and_the_paper():
    kp, ki, kd = gains = [3.6729, 0.0058, 4.9697]
    _, output = signal.step(([kd, kp, ki], [1, 6, 11, 6 + kd, kp, ki]), T=0.02 * np.arange(2048))
    assert_allclose(_electrical.step_error(np.array([gains]))[0], output - 1, atol=1e-9)
    problem = problems.get("pid_ball_hoop")
    assert problem.fun(gains) == pytest.approx(3.2915, abs=2e-4)
    assert problem.constraints(gains)[0] == pytest.approx(0.25 - 0.3, abs=0.005)


@pytest.mark.parametrize("problem", problems.suite("engineering") + problems.suite("pv"), ids=repr)
def test_a_design_works_everywhere(problem):
    corners = np.array(problem.bounds).T
    assert not np.isnan(problem.fun(corners)).any()
    assert problem.source
    copied = pickle.loads(pickle.dumps(problem))
    result = minimize(copied, max_evals=300, surrogate=False, seed=0)
    assert result.fun == pytest.approx(problem.fun(result.x))
    study = optuna.create_study(sampler=SWOSampler(seed=0))
    study.enqueue_trial(
        {
            n: int(v) if whole else v
            for n, v, whole in zip(problem.variables, corners[0], problem.integrality, strict=True)
        }
    )
    study.optimize(problem.objective, 6)
    last = study.trials[-1]
    point = [last.params[name] for name in problem.variables]
    assert last.value == problem.fun(point)
    stored = problem.constraints(point).clip(-1e300, 1e300)  # an infinity is stored as 1e300
    assert list(last.constraints.values()) == stored.tolist()


@pytest.mark.parametrize(
    "name", ["welded_beam", "process_flow_sheeting", "himmelblau", "pv_single"]
)
def test_adaptive_swo_reaches_the_optimum(name):
    problem = problems.get(name)
    result = minimize(problem, max_evals=50_000, seed=0)
    assert result.feasible
    assert result.fun == pytest.approx(problem.best_known, rel=1e-6)


def test_the_harmonics_vanish_at_the_listed_angles():
    problem = problems.get("harmonic_elimination")
    assert problem.fun(problem.best_x) < 1e-12
    assert (problem.constraints(problem.best_x[::-1]) > 0).all()


def test_cec_functions_and_their_missing_extra(monkeypatch):
    problem = problems.get("cec2017_f5", dim=30)
    assert (problem.best_known, problem.dim) == (500, 30)
    assert problem.fun(np.zeros((2, 30))).min() > 500
    assert problems.get("cec2020_f2").best_known == 1100
    _cec._official.cache_clear()
    monkeypatch.setitem(sys.modules, "minionpy", None)
    with pytest.raises(ImportError, match="pip install minionpy"):
        problems.get("cec2014_f1")


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: problems.get("rastrign"), "did you mean 'rastrigin'"),
        (lambda: problems.get("spring", dim=5), "has 3 variables"),
        (lambda: problems.get("branin", shift=1), "free dimension"),
        (lambda: problems.get("rosenbrock", dim=1), "dim must be"),
        (lambda: problems.get("sphere", dim=10**9), "10,000"),
        (lambda: problems.get("cec2017_f1", dim=7), "dim must be one of"),
        (lambda: problems.suite("pso"), "suite must be"),
        (lambda: problems.get("spring").fun([1, 2]), r"shape \(n, 3\)"),
        (
            lambda: problems.Problem("mine", lambda x: x.sum(), [(0, 1)]).fun([[0], [1]]),
            "take rows",
        ),
    ],
)
def test_bad_requests_name_their_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_zdt_and_dtlz_at_points_worked_out_by_hand():
    on_front = {
        "zdt1": ([0.25] + [0] * 29, [0.25, 0.5]),
        "zdt2": ([0.5] + [1] * 29, [0.5, 9.975]),
        "zdt3": ([0.25] + [0] * 29, [0.25, 0.25]),
        "zdt4": ([0.5, 1] + [0] * 8, [0.5, 1]),
        "zdt6": ([0] * 10, [1, 0]),
        "dtlz1": ([0.2, 0.25] + [0.5] * 5, [0.025, 0.075, 0.4]),
        "dtlz2": ([1 / 3, 0] + [0.5] * 9 + [1], [1.25 * 0.75**0.5, 0, 0.625]),
        "dtlz3": ([0, 1] + [0.5] * 9 + [0.6], [0, 2, 0]),
        "dtlz4": ([0.5, 1] + [0.5] * 10, [0, 1, 0]),
        "dtlz5": ([0, 1] + [0.5] * 10, [0.5**0.5, 0.5**0.5, 0]),
        "dtlz6": ([1, 0] + [1] * 10, [0, 0, 11]),
        "dtlz7": ([0.5, 1] + [0] * 20, [0.5, 1, 5]),
    }
    for name, (point, values) in on_front.items():
        np.testing.assert_allclose(problems.get(name).fun(point), values, atol=1e-12, err_msg=name)
    assert problems.get("dtlz2", n_objectives=5).dim == 14
    with pytest.raises(ValueError, match="n_objectives cannot be 3"):
        problems.get("zdt1", n_objectives=3)
