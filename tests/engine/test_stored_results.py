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
from tests.helpers import bowl, define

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
    assert len(calls) == 150 + 1
    with pytest.raises(ValueError, match=r"These differ: args\[0\]|another fun"):
        minimize(fun, BOX, args=(wrap(3),), **task)


def test_a_finished_front_notices_other_args(tmp_path):
    def run(centre):
        task = {"checkpoint": tmp_path / "run", "n_objectives": 2, **CHEAP}
        return minimize(lambda x, c: [bowl(x), bowl(x - c)], BOX, args=(centre,), **task)

    assert run(1).fun.tolist() == run(1).fun.tolist()
    with pytest.raises(ValueError, match=r"These differ: args\[0\]"):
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
    assert model.calls <= calls + 1
    model.settings["centre"] = 2
    with pytest.raises(ValueError, match="another fun"):
        minimize(fun, BOX, checkpoint=tmp_path / "run", **CHEAP)


def test_noise_hides_no_change_of_args(tmp_path):
    noise, task = np.random.default_rng(0), {"checkpoint": tmp_path / "run", **CHEAP}

    def fun(x, offset):
        return bowl(x) + offset + noise.normal()

    minimize(fun, BOX, args=(0,), **task)
    with pytest.raises(ValueError, match="other inputs"):
        minimize(fun, BOX, args=(0.5,), **task)
    with pytest.raises(ValueError, match="another fun"):
        minimize(lambda x, offset: fun(x, 100), BOX, args=(0,), **task)


SCRIPT = "def helper(x): return x - {}\ndef fun(x):\n    {}\n    return (helper(x) ** 2).sum()"


@pytest.mark.parametrize("stop_at", [30, 150])
def test_an_edited_helper_is_refused_and_a_log_line_is_not(tmp_path, stop_at):
    task = {"checkpoint": (path := tmp_path / "run"), **CHEAP}
    minimize(define(SCRIPT.format(1, "")), BOX, callback=lambda run: run.nfev >= stop_at, **task)
    saved = path.read_bytes()
    with pytest.raises(ValueError, match=r"another fun.*To start afresh.*SWO.load"):
        minimize(define(SCRIPT.format(-3, "")), BOX, **task)
    assert path.read_bytes() == saved
    resumed = minimize(define(SCRIPT.format(1, "len('a log line')")), BOX, **task)
    assert (resumed.nfev, resumed.fun) == (
        150,
        minimize(define(SCRIPT.format(1, "")), BOX, **CHEAP).fun,
    )


def test_an_object_in_args_may_hold_what_changes_no_result(tmp_path):
    for started in ("Monday", "Tuesday"):
        model = Model({"centre": 1, "started": started})
        minimize(
            lambda x, model: model(x), BOX, args=(model,), checkpoint=tmp_path / "run", **CHEAP
        )
    assert model.calls == 1


def test_the_repeat_runs_on_the_users_workers(tmp_path):
    mapped = []

    def spy(function, calls):
        mapped.extend(calls)
        return map(function, calls)

    for _ in range(2):
        minimize(bowl, BOX, workers=spy, checkpoint=tmp_path / "run", **CHEAP)
    assert len(mapped) == 150 + 1


def test_a_finished_checkpoint_opens_without_being_written(tmp_path, monkeypatch):
    first = minimize(bowl, BOX, checkpoint=tmp_path / "run", **CHEAP)
    monkeypatch.delattr("optuna_spiders._engine.checkpoint.write")
    assert minimize(bowl, BOX, checkpoint=tmp_path / "run", **CHEAP).fun == first.fun


NOISES = {
    "normal": lambda rng: rng.normal(),
    "heavy tails": lambda rng: rng.standard_cauchy(),
    "skewed": lambda rng: -rng.lognormal(0, 2),
    "coarse": lambda rng: round(rng.normal(0, 0.5)),
    "rare": lambda rng: -5.0 * (rng.random() < 0.15),
    "failures": lambda rng: rng.normal() if rng.random() < 0.7 else np.nan,
}


@pytest.mark.parametrize("kind", NOISES)
def test_a_noisy_best_result_is_refused_in_at_most_one_resume_of_100(kind):
    rng = np.random.default_rng(0)

    def draw():
        return np.array([NOISES[kind](rng)], dtype=float)

    values = np.array([draw() for _ in range(1000)])
    best, typical = np.nanmin(values, axis=0), np.nanmedian(values, axis=0)
    verdicts = [recheck(best, draw, lambda: recheck(typical, draw) is None) for _ in range(100)]
    assert sum(each is not None for each in verdicts) <= 1


@pytest.mark.parametrize("explicit", [False, True])
def test_a_description_copies_no_data_and_survives_a_closed_file(tmp_path, explicit):
    np.savez(tmp_path / "data.npz", weights=np.ones(2))
    with np.load(tmp_path / "data.npz") as archive, (tmp_path / "data.npz").open("rb") as file:
        table = np.memmap(tmp_path / "table", "f8", "w+", shape=(2**12, 2**11))
    held = {"closed": [archive, file], "table": table, "columns": table[:, ::2]}
    kept = (held,)
    tracemalloc.start()
    identity.describe("fun", functools.partial(print, held) if explicit else lambda: kept, True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < table.nbytes / 4


def test_a_recheck_allows_for_noise_and_for_a_lucky_best():
    rng = np.random.default_rng(0)

    def is_refused(stored):
        return recheck(np.array([stored]), lambda: rng.normal(size=1)) is not None

    assert not any(is_refused(-4.0) for _ in range(300))
    assert all(is_refused(-50.0) for _ in range(40))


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
    assert model.calls == 2 + 1


def test_a_cache_notices_an_edited_helper_of_a_method_and_not_a_log_line(tmp_path):
    source = (
        "def step(seed): return [{} + seed, 0]\ndef fun(p, n, seed):\n    {}\n    p.fun(step(seed))"
    )

    def run(*edits):
        return run_comparison({"mine": define(source.format(*edits))}, (bowl, BOX), tmp_path)

    first = run(1, "")
    assert run(1, "len('a log line')")["seconds"].tolist() == first["seconds"].tolist()
    assert run(3, "")["fun"].tolist() == [bowl(np.array([x, 0])) for x in (3, 4)]


def test_two_problems_that_look_alike_share_no_cached_run(tmp_path):
    pits = [define(f"def fun(x): return -{depth} * (x[0] > 0.97)") for depth in (1, 2)]
    for _ in range(2):
        runs = compare(
            PLAIN, [(pit, [(0, 1)]) for pit in pits], runs=1, max_evals=400, cache=tmp_path
        )
        assert runs["fun"].tolist() == [-1, -2]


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
    with pytest.raises(ValueError, match=r"changed in its values.*To start afresh"):
        tune()
