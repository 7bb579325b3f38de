"""Ctrl-C at any moment, or a kill, loses no finished work."""

import itertools
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import LinearConstraint

from optuna_spiders import SWO, minimize
from tests.helpers import cup, drive

BOX = [(-5, 5)] * 2
SEARCH = ("core.py", "journal.py", "open_asks.py", "incumbent.py", "_search", "_algorithms")


def interrupt(action, at=None):
    """Raise KeyboardInterrupt at the given line of the search's code. Return the lines run."""
    lines = itertools.count()

    def trace(frame, event, _):
        if not any(part in frame.f_code.co_filename for part in SEARCH):
            return None
        if event == "line" and next(lines) == at:
            raise KeyboardInterrupt
        return trace

    previous = sys.gettrace()
    sys.settrace(trace)
    try:
        action()
    finally:
        sys.settrace(previous)
    return next(lines)


@pytest.mark.parametrize(
    "options",
    [
        {"surrogate": False, "max_evals": 120},
        {"surrogate": True, "max_evals": 14},
        {"mode": "paper", "population_size": 6, "max_evals": 80},
        {
            "max_evals": 12,
            "constraints": LinearConstraint([[1, 1]], ub=0, keep_feasible=True),
            "x0": [-1, -1],
        },
    ],
    ids=["generations", "guided", "paper", "keep_feasible"],
)
@pytest.mark.covering
def test_minimize_resumes_exactly_wherever_it_was_interrupted(tmp_path, engine, options):
    calls = []

    def run(name):
        path, method = tmp_path / name, engine.__name__
        return minimize(
            lambda x: calls.append(tuple(x)) or cup(x),
            BOX,
            method=method,
            seed=0,
            checkpoint=path,
            **options,
        )

    total = interrupt(lambda: run("whole"))
    expected, whole = list(calls), run("whole")
    for at in np.random.default_rng(0).integers(total // 5, total * 4 // 5, 4):
        calls.clear()
        with pytest.raises(KeyboardInterrupt):
            interrupt(lambda at=at: run(str(at)), at)
        before = len(calls)
        assert_array_equal(run(str(at)).history, whole.history)
        if len(calls) > len(expected):  # the resume began by repeating a stored point
            assert calls.pop(before) in calls[:before]
        assert calls == expected


@pytest.mark.parametrize("surrogate", [False, True])
def test_an_interrupted_tell_can_be_told_again(engine, surrogate):
    def start():
        opt = engine(BOX, max_evals=25 if surrogate else 300, seed=0, surrogate=surrogate)
        drive(opt, cup, batches=4)
        return opt, opt.ask()

    opt, rows = start()
    total = interrupt(lambda: opt.tell(rows, cup(rows)))
    expected = drive(opt, cup)
    for at in (total // 3, total // 2, total * 2 // 3):
        opt, rows = start()
        with pytest.raises(KeyboardInterrupt):
            interrupt(lambda opt=opt, rows=rows: opt.tell(rows, cup(rows)), at)
        assert_array_equal(opt.open_asks, rows)
        opt.tell(rows, cup(rows))
        assert_array_equal(drive(opt, cup), expected)


@pytest.mark.parametrize("parallel", [False, True])
def test_a_save_that_came_too_early_is_made_up_during_the_next_evaluation(tmp_path, parallel):
    path, calls, saved = tmp_path / "run", itertools.count(), []

    def fun(x):
        if next(calls) == 8:
            for _ in range(200):  # up to ten seconds
                if SWO.load(path).result.nfev == 8:
                    saved.append(True)
                    break
                threading.Event().wait(0.05)
        return cup(x)

    with ThreadPoolExecutor(8) as pool:
        workers = pool if parallel else 1
        minimize(fun, BOX, max_evals=9, seed=0, batch_size=8, workers=workers, checkpoint=path)
    assert saved
