import errno
import io
import json
import os
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from optuna_spiders import JSOA, SWO, minimize
from tests.helpers import bowl, drive

BOX = [(-5, 5)] * 3
CHEAP = {"max_evals": 400, "seed": 0, "surrogate": False}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.ckpt"


@pytest.mark.parametrize("surrogate", [False, True])
@pytest.mark.covering
def test_a_loaded_engine_goes_on_exactly(every_engine, mode, surrogate, path):
    budget, batches = (45, 12) if surrogate else (3000, 40)
    opt = every_engine(
        BOX, max_evals=budget, seed=0, mode=mode, surrogate=surrogate, population_size=8
    )
    drive(opt, batches=batches)
    rows = opt.ask(5)
    opt.tell(rows[3:], bowl(rows[3:]))
    opt.save(path)
    loaded = every_engine.load(path)
    assert_array_equal(loaded.open_asks, opt.open_asks)
    # A converged population may ask for one point twice, and a tell then closes the older ask.
    assert sorted(loaded.open_asks.tolist()) == sorted(rows[:3].tolist())
    for each in (opt, loaded):
        each.tell(rows[:3], bowl(rows[:3]))
    assert_array_equal(drive(loaded), drive(opt))
    assert_array_equal(loaded.result.history, opt.result.history)


@pytest.mark.parametrize("calls_allowed", [0, 1, 17, 390])
def test_minimize_resumes_after_an_exception(path, calls_allowed):
    calls, limits = [], [calls_allowed]

    def fragile(x):
        if len(calls) in limits:
            limits.clear()
            raise KeyboardInterrupt
        calls.append(x)
        return bowl(x)

    arguments = {**CHEAP, "x0": [[0, 0, 0], [1, 1, 1]]}
    with pytest.raises(KeyboardInterrupt):
        minimize(fragile, BOX, checkpoint=path, **arguments)
    resumed = minimize(fragile, BOX, checkpoint=path, **arguments)
    assert_array_equal(resumed.history, minimize(bowl, BOX, **arguments).history)
    assert len(calls) == 400 + (calls_allowed > 0)  # a resume repeats the best point


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_killed_run_resumes_to_the_uninterrupted_answer(path):
    script = f"""
import itertools, os, signal, time
from optuna_spiders import minimize
from tests.helpers import bowl
calls = itertools.count()
def slow(x):
    call = next(calls)
    time.sleep(0.6 * (call == 150))
    if call == 200:
        os.kill(os.getpid(), signal.SIGKILL)
    return bowl(x)
minimize(slow, {BOX}, checkpoint={str(path)!r}, **{CHEAP})
"""
    assert (
        subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[2]).returncode
        == -9
    )
    assert 150 < SWO.load(path).result.nfev <= 200
    resumed = minimize(bowl, BOX, checkpoint=path, **CHEAP)
    assert_array_equal(resumed.x, minimize(bowl, BOX, **CHEAP).x)


def test_a_finished_run_is_returned_and_its_budget_can_be_raised(path):
    def cone(x):  # a bowl would be solved outright by the first run's quadratic step
        return np.sqrt(bowl(x))

    first = minimize(cone, BOX, checkpoint=path, **CHEAP)
    assert minimize(cone, BOX, checkpoint=path).fun == first.fun
    longer = minimize(cone, BOX, checkpoint=path, max_evals=4000)
    assert longer.nfev == 4000
    assert longer.fun < first.fun / 100
    with pytest.raises(ValueError, match=r"max_evals must be .* at least 4000"):
        minimize(cone, BOX, checkpoint=path, max_evals=100)


def rewritten(data, name, change):
    output = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(output, "w") as new:
        for each in old.namelist():
            new.writestr(each, change(old.read(each)) if each == name else old.read(each))
    return output.getvalue()


def as_npy(array):
    output = io.BytesIO()
    np.save(output, array)
    return output.getvalue()


def flipped(data):
    at = data.index(b"record.steps.npy") + 500
    return data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: data[: len(data) // 2], "truncated"),
        (flipped, "checksum"),
        (lambda data: b"my notes", "not a usable checkpoint"),
        (lambda data: pickle.dumps({}), "not a usable checkpoint"),
        (lambda data: rewritten(data, "header.json", lambda _: "[]"), "not a usable checkpoint"),
        (
            lambda data: rewritten(
                data, "header.json", lambda h: json.dumps({**json.loads(h), "version": 99})
            ),
            "version 99.*upgrade",
        ),
        (lambda data: rewritten(data, "record.row.npy", lambda _: as_npy(np.zeros(9))), "shape"),
        (
            lambda data: rewritten(data, "record.row.npy", lambda _: as_npy(np.array([{}]))),
            "pickle",
        ),
    ],
)
def test_a_bad_file_is_refused_and_kept(path, spoil, cause):
    minimize(bowl, BOX, checkpoint=path, **CHEAP)
    path.write_bytes(spoilt := spoil(path.read_bytes()))
    with pytest.raises(ValueError, match=cause):
        minimize(bowl, BOX, checkpoint=path, **CHEAP)
    assert path.read_bytes() == spoilt


@pytest.mark.parametrize(
    ("use", "cause"),
    [
        (lambda path: minimize(bowl, [(-5, 6)] * 3, checkpoint=path), "other bounds"),
        (lambda path: minimize(bowl, BOX, method="jsoa", checkpoint=path), "another algorithm"),
        (lambda path: minimize(bowl, BOX, mode="paper", checkpoint=path), "its mode is adaptive"),
        (lambda path: minimize(bowl, BOX, seed=1, checkpoint=path), "its seed is 0"),
        (JSOA.load, "another algorithm"),
        (JSOA(BOX).save, "another algorithm"),
        (SWO([(0, 1)]).save, "other bounds"),
    ],
)
def test_another_runs_checkpoint_is_refused_and_kept(path, use, cause):
    minimize(bowl, BOX, checkpoint=path, **CHEAP)
    saved = path.read_bytes()
    with pytest.raises(ValueError, match=cause):
        use(path)
    assert path.read_bytes() == saved


def test_a_full_disk_leaves_the_previous_checkpoint_whole(path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    opt = SWO(BOX, **CHEAP)
    opt.save(path)
    saved = path.read_bytes()
    drive(opt)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        opt.save(path)
    assert path.read_bytes() == saved
    assert list(path.parent.iterdir()) == [path]


def test_a_path_that_cannot_be_written_fails_before_any_evaluation(tmp_path):
    with pytest.raises(FileNotFoundError, match="folder does not exist"):
        minimize(lambda x: 1 / 0, BOX, checkpoint=tmp_path / "missing" / "run.ckpt")
