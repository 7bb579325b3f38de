"""`timeout` and `target`. The clock is simulated."""

from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest

from optuna_spiders import minimize
from optuna_spiders._engine import limits
from tests.helpers import bowl

BOX = [(-5, 5)] * 2


@pytest.fixture
def calls(monkeypatch):
    """The evaluated points. Each takes a second."""
    made = []
    monkeypatch.setattr(limits, "time", SimpleNamespace(monotonic=lambda: len(made)))
    return made


def slow(x, calls):
    calls.append(x)
    return bowl(x)


def test_the_timeout_ends_a_run_within_a_batch_and_it_can_go_on(calls, tmp_path):
    options = {"args": (calls,), "max_evals": 200, "seed": 0, "mode": "paper"}
    result = minimize(slow, BOX, timeout=7.5, checkpoint=tmp_path / "run", **options)
    assert (result.nfev, len(calls), result.fun) == (8, 8, bowl(np.array(calls)).min())
    assert (result.message, result.success) == ("Stopped by the timeout of 7.5 seconds.", True)
    resumed = minimize(slow, BOX, timeout=1e3, checkpoint=tmp_path / "run", **options)
    assert (len(calls), resumed.message) == (200 + 1, "Used the budget of 200 evaluations.")
    assert resumed.fun == minimize(slow, BOX, **options).fun


@pytest.mark.parametrize("kind", ["executor", "map"])
def test_no_parallel_result_is_lost_to_the_timeout(calls, kind):
    with ThreadPoolExecutor(2) as pool:
        workers = pool if kind == "executor" else lambda f, items: list(map(f, items))
        result = minimize(slow, BOX, args=(calls,), timeout=5, batch_size=20, workers=workers)
    assert 5 <= result.nfev == len(calls) <= 20


def test_a_timeout_in_place_of_a_budget_starts_with_the_surrogate(calls):
    assert minimize(slow, [(-5, 5)] * 4, args=(calls,), timeout=60, seed=0).fun < 1e-2


@pytest.mark.parametrize("surrogate", [True, False])
def test_the_run_ends_at_the_first_feasible_point_that_meets_the_target(calls, surrogate, tmp_path):
    options = {"constraints": lambda x: 3 - x[0], "seed": 0, "surrogate": surrogate}
    target = bowl(np.array([3.0, 1.0])) + 1
    options |= {"target": target, "checkpoint": tmp_path / "run"}
    result = minimize(slow, BOX, args=(calls,), **options)
    meets = [bool(x[0] >= 3 and bowl(x) <= target) for x in calls]
    assert meets.index(True) + 1 == len(calls) == result.nfev
    assert result.message == f"Reached the target of {target:g}."
    assert minimize(slow, BOX, args=(calls,), **options).nfev == len(calls) - 1 == result.nfev


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"timeout": -1}, "timeout must be"),
        ({"target": np.nan}, "target must be"),
        ({"target": 0, "n_objectives": 2}, "target is for one objective"),
    ],
)
def test_bad_limits_are_refused(options, words):
    with pytest.raises(ValueError, match=words):
        minimize(bowl, BOX, **options)
