"""A checkpoint, a cache or a tuning is reused exactly when its results still apply."""

import argparse
import dataclasses
import datetime
import functools
import logging
import os
import tracemalloc

import numpy as np
import optuna
import pandas as pd
import pytest
from scipy import sparse

from optuna_spiders import compare, minimize, problems, tune_algorithm
from optuna_spiders._base import identity
from optuna_spiders._base.recheck import recheck
from tests.helpers import bowl

BOX = [(-5, 5)] * 2
CHEAP = {"max_evals": 150, "seed": 0, "surrogate": False}
PLAIN = [("swo", {"surrogate": False})]
TUNING = {"mode": "paper", "max_evals": 150, "seed": 0, "runs": 2, "validation_runs": 2}
PENALTY = 0.0


@dataclasses.dataclass(slots=True)
class Slotted:
    centre: float


class Unreadable:
    __slots__ = ()

    def __repr__(self):
        raise OSError("closed")


FORMS = {  # how to wrap a number, and how to read it back
    "dict": (lambda c: {"deep": {"centre": [c]}}, lambda held: held["deep"]["centre"][0]),
    "array": (lambda c: np.append(np.zeros(2**20), [0, c])[1:], lambda held: held[-1]),
    "strided": (lambda c: np.array([[c, 0], [0, 0.0]]).T, lambda held: held[0, 0]),
    "object": (lambda c: argparse.Namespace(centre=c), lambda held: held.centre),
    "slots": (Slotted, lambda held: held.centre),
    "frame": (lambda c: pd.DataFrame({"a": ["x"], "c": [c]}), lambda held: held["c"][0]),
    "labels": (lambda c: pd.Series([0], index=[c]), lambda held: held.index[0]),
    "shared": (lambda c: [a := [1], b := [3], {1: a, 3: b}[c]], lambda held: held[2][0]),
    "unreadable": (lambda c: [Unreadable(), c], lambda held: held[1]),
    "sparse": (lambda c: sparse.csr_array([[c, 0.0]]), lambda held: held.data[0]),
    "set": (lambda c: {c}, min),
    "date": (lambda c: datetime.date(2020, 1, c), lambda held: held.day),
    "function": (lambda c: lambda: c, lambda held: held()),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_finished_checkpoint_notices_other_args_in_any_form(tmp_path, form):
    (wrap, unwrap), calls = FORMS[form], []

    def fun(x, held):
        calls.append(1)
        return bowl(x - unwrap(held))

    task = {"checkpoint": tmp_path / "run", **CHEAP}
    first = minimize(fun, BOX, args=(wrap(1),), **task)
    assert minimize(fun, BOX, args=(wrap(1),), **task).fun == first.fun
    assert len(calls) == 150
    with pytest.raises(ValueError, match="another fun or args"):
        minimize(fun, BOX, args=(wrap(3),), **task)


def test_a_finished_front_notices_other_args(tmp_path):
    def run(centre):
        task = {"checkpoint": tmp_path / "run", "n_objectives": 2, **CHEAP}
        return minimize(lambda x, c: [bowl(x), bowl(x - c)], BOX, args=(centre,), **task)

    assert run(1).fun.tolist() == run(1).fun.tolist()
    with pytest.raises(ValueError, match="another fun or args"):
        run(2)


class Model:
    def __init__(self, settings):
        self.settings, self.log, self.calls = settings, logging.getLogger("model"), 0

    def __call__(self, x):
        self.calls += 1
        return bowl(x - self.settings["centre"])

    def search(self, problem, max_evals, seed):
        self.calls += 1
        problem.fun(np.random.default_rng(seed).normal(self.settings["centre"], 0.1, (9, 2)))


@pytest.mark.parametrize(
    "wrap", [lambda model: model, lambda model: lambda x: model.settings["centre"] + bowl(x)]
)
def test_a_finished_checkpoint_notices_a_captured_setting(tmp_path, wrap):
    fun = wrap(model := Model({"centre": 1}))
    minimize(fun, BOX, checkpoint=tmp_path / "run", **CHEAP)
    logging.getLogger(f"library {id(fun)}")
    calls = model.calls
    minimize(fun, BOX, checkpoint=tmp_path / "run", **CHEAP)
    assert model.calls == calls
    model.settings["centre"] = 2
    with pytest.raises(ValueError, match="another fun"):
        minimize(fun, BOX, checkpoint=tmp_path / "run", **CHEAP)


def test_noise_that_may_hide_a_change_of_args_gets_a_warning(tmp_path):
    noise, task = np.random.default_rng(0), {"checkpoint": tmp_path / "run", **CHEAP}

    def fun(x, offset):
        return bowl(x) + offset + noise.normal()

    minimize(fun, BOX, args=(0,), **task)
    with pytest.warns(UserWarning, match="args changed"):
        minimize(fun, BOX, args=(0.5,), **task)
    with pytest.raises(ValueError, match="another fun or args"):
        minimize(fun, BOX, args=(100,), **task)


@pytest.mark.parametrize("explicit", [False, True])
def test_a_description_copies_no_data_and_survives_a_closed_file(tmp_path, explicit):
    np.savez(tmp_path / "data.npz", weights=np.ones(2))
    with np.load(tmp_path / "data.npz") as archive, (tmp_path / "data.npz").open("rb") as file:
        table = np.memmap(tmp_path / "table", "f8", "w+", shape=(2**12, 2**11))
    held = {"closed": [archive, file], "table": table, "columns": table[:, ::2]}
    tracemalloc.start()
    identity.describe("fun", functools.partial(print, held) if explicit else lambda: held)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < table.nbytes / 4


def test_a_recheck_allows_for_noise_and_for_a_lucky_best():
    rng = np.random.default_rng(0)

    def count_refusals(stored):
        return sum(
            recheck(np.array([stored]), lambda: rng.normal(size=1)) is not None for _ in range(300)
        )

    assert count_refusals(-4.0) == 0
    assert count_refusals(-50.0) == 300


def run_comparison(methods, problem, cache):
    return compare(methods, [problem], runs=2, max_evals=300, cache=cache)


@pytest.mark.parametrize("form", ["method", "closure", "partial"])
def test_a_cache_notices_a_methods_options_and_keeps_both_runs(tmp_path, form):
    def run(centre, cache):
        settings, model = (own := {"centre": centre}), Model(own)
        method = {
            "method": model.search,
            "closure": lambda *task: Model(settings).search(*task),
            "partial": functools.partial(lambda *task, of: Model(of).search(*task), of=settings),
        }[form]
        return run_comparison({"mine": method}, (bowl, BOX), cache)

    first = run(1, tmp_path)
    assert run(3, tmp_path)["fun"].tolist() == run(3, None)["fun"].tolist()
    assert run(1, tmp_path)["seconds"].tolist() == first["seconds"].tolist()


def test_a_methods_own_counter_does_not_spoil_its_cache(tmp_path):
    model = Model({"centre": 1})
    for _ in range(2):
        run_comparison([model.search], (bowl, BOX), tmp_path)
    assert model.calls == 2


def penalized(X):
    """A global variable changes it, but only near the optimum."""
    logging.getLogger("simulation").debug("%s on %s", X, os.environ.get("HOST_NAME"))
    return bowl(X) + PENALTY * (bowl(X) < 1)


PROBLEMS = {
    "one objective": problems.Problem("one", penalized, BOX),
    "a constraint": problems.Problem("limit", bowl, BOX, constraints=lambda X: penalized(X) - 5),
    "a front": problems.Problem(
        "two", lambda X: np.column_stack([penalized(X), bowl(X - 0.3)]), BOX, n_objectives=2
    ),
}


@pytest.mark.parametrize("kind", PROBLEMS)
def test_a_cache_notices_a_global_that_matters_and_no_other(tmp_path, monkeypatch, kind):
    def run(cache=tmp_path):
        return run_comparison(PLAIN, PROBLEMS[kind], cache)

    first = run()
    monkeypatch.setenv("HOST_NAME", "another")
    logging.getLogger(f"library for {kind}")
    with monkeypatch.context() as patch:
        patch.setitem(globals(), "PENALTY", 10.0)
        assert run()["fun"].tolist() == run(None)["fun"].tolist() != first["fun"].tolist()
    assert run()["seconds"].tolist() == first["seconds"].tolist()


def test_a_noisy_problems_runs_are_reused(tmp_path):
    first, second = (run_comparison(PLAIN, "quartic", tmp_path) for _ in "ab")
    assert first["seconds"].tolist() == second["seconds"].tolist()


def test_a_tuning_notices_a_global_that_matters_and_no_other(monkeypatch):
    flags, storage = argparse.Namespace(scale=1, trials=2), optuna.storages.InMemoryStorage()
    problem = problems.Problem("scaled", lambda X: flags.scale * penalized(X), BOX)

    def tune():
        return tune_algorithm("swo", [problem], n_trials=flags.trials, storage=storage, **TUNING)

    tune()
    flags.trials = 3
    monkeypatch.setenv("HOST_NAME", "another")
    assert len(tune().study.trials) == 3
    monkeypatch.setitem(globals(), "PENALTY", 10.0)
    with pytest.raises(ValueError, match="values near the optimum"):
        tune()
