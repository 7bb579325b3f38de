"""Files of every format version keep opening.

`python -m tests.test_formats FOLDER` writes a set in today's formats. When a version changes, add
that format's files to `fixtures`. Never rewrite an old one.
"""

import json
import re
import shutil
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import optuna
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import optuna_spiders
from optuna_spiders import SWOSampler, compare, tune_algorithm
from optuna_spiders._samplers.storage import read_study_attributes, write_study_attribute
from optuna_spiders._samplers.tags import Tags
from optuna_spiders._surrogate.surrogate import Surrogate
from tests.conftest import NAMES
from tests.helpers import bowl, drive
from tests.storages import open_storage

FIXTURES = Path(__file__).parent / "fixtures"
SEARCH = "proposer.search."
RUNS = [(name, mode, False) for name in NAMES for mode in ("paper", "adaptive")]
RUNS.append(("SWO", "adaptive", True))


def objective(trial):
    return bowl([trial.suggest_float("x", -5, 5), trial.suggest_int("n", -5, 5)])


def tune(folder, n_trials):
    options = {"mode": "paper", "max_evals": 200, "runs": 2, "validation_runs": 2, "seed": 0}
    journal = open_storage("journal", folder)
    return tune_algorithm("swo", ["spring"], n_trials=n_trials, storage=journal, **options)


def cached_comparison(folder):
    return compare(["swo"], ["spring"], runs=1, max_evals=2100, cache=folder / "compare")


def write_fixtures(folder):
    folder.mkdir(parents=True)
    expected = {}
    with (
        tempfile.TemporaryDirectory() as scratch,
        zipfile.ZipFile(folder / "checkpoints.zip", "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        for name, mode, surrogate in RUNS:
            options = {"mode": mode, "surrogate": surrogate, "population_size": 6, "seed": 0}
            opt = getattr(optuna_spiders, name)([(-5, 5)] * 2, max_evals=150, **options)
            drive(opt, batches=4)
            open_asks, result = opt.ask(2), opt.result
            opt.save(path := Path(scratch, f"{name}-{mode}-{surrogate}.ckpt"))
            archive.write(path, path.name)
            expected[path.stem] = [result.nfev, result.fun, open_asks.tolist()]
    (folder / "checkpoints.json").write_text(json.dumps(expected) + "\n")
    sampler = SWOSampler(seed=0, surrogate=False, population_size=4)
    study = optuna.create_study(
        study_name="tags", storage=open_storage("journal", folder), sampler=sampler
    )
    study.optimize(objective, 12)
    tune(folder, 3)
    cached_comparison(folder)
    (study := optuna.create_study(sampler=SWOSampler(seed=0))).optimize(objective, 52)
    (folder / "study_attrs.json").write_text(json.dumps(read_study_attributes(study)) + "\n")
    trials = [(each.params, each.value, each.system_attrs) for each in study.trials]
    (folder / "snapshot.json").write_text(json.dumps(trials) + "\n")


# Where each version moved a part of the search's state. It is written apart from the migrations.
MOVES = {
    2: """next_ticket>next_number epoch>restarts epoch_ticket>restart_number epoch_told>restart_told
        brood_ticket>generation_start mark>best_median mark_told>improved_at points>archive.points
        scores>archive.scores constraints>archive.constraints""",
    3: """restarts>restarts.count restart_number>restarts.number restart_told>restarts.told
        best_median>restarts.best_median waiting>waiting_count shortcut>quadratic_step
        surrogate.value_kernel>surrogate.terms.0.kernels.0
        surrogate.constraint_kernel>surrogate.terms.1.kernels.0
        surrogate.failure_kernel>surrogate.terms.2.kernels.0""",
    4: """surrogate.terms.0>surrogate.terms.improvement
        surrogate.terms.1>surrogate.terms.feasibility
        surrogate.terms.2>surrogate.terms.success surrogate.terms.3>surrogate.terms.cost""",
}


def todays_key(key, version):
    for later in (each for each in MOVES if each > version):
        for move in MOVES[later].split():
            old, new = (SEARCH + each for each in move.split(">"))
            if key == old or key.startswith(old + "."):
                key = new + key.removeprefix(old)
                break
    return key


def column_of_the_table(state, old_name):
    """Version 3 joined the arrays of results into one table."""
    table = SEARCH + ("known." if old_name.startswith("archive") else "waiting.")
    name, values = old_name[len("archive.") :], state[table + "values"]
    if name == "scores":
        return np.column_stack([state[table + "violations"], values])
    if name == "doubts":
        return 1 - state[table + "work"]
    return values[:, :0] if name == "values" else state[table + name]


def having(name):
    """Run a test on each set of fixtures that has this file."""
    found = sorted(path.parent.name for path in FIXTURES.glob(f"v*/{name}"))
    assert found
    return pytest.mark.parametrize("folder", found, indirect=True)


@pytest.fixture
def folder(request, tmp_path):
    return shutil.copytree(FIXTURES / request.param, tmp_path / "fixtures")


@having("checkpoints.zip")
@pytest.mark.parametrize(("name", "mode", "surrogate"), RUNS)
def test_a_checkpoint_opens_whole_and_goes_on(folder, name, mode, surrogate):
    stem = f"{name}-{mode}-{surrogate}"
    with zipfile.ZipFile(folder / "checkpoints.zip") as archive:
        path = archive.extract(f"{stem}.ckpt", folder)
    nfev, fun, open_asks = json.loads((folder / "checkpoints.json").read_text())[stem]
    opt = getattr(optuna_spiders, name).load(path)
    assert (opt.result.nfev, opt.result.fun) == (nfev, fun)
    assert_array_equal(opt.open_asks, open_asks)
    opt.save(folder / "again.ckpt")
    with np.load(path) as old, np.load(folder / "again.ckpt") as new:
        version = json.loads(old["header.json"])["version"]
        for entry in set(old) - {"header.json"}:
            key = todays_key(entry, version)
            expected, name = old[entry], key.removeprefix(SEARCH)
            if expected.dtype.kind == "c":  # a score was violation + value * 1j
                expected = np.stack([expected.real, expected.imag], axis=-1)
            if name.endswith("champion_score"):  # a copy of an earlier best, which the record has
                assert new["record.score"].tolist() <= expected.tolist()
                continue
            if name.endswith(("champion", "champion_due")) or ".hunting." in name:
                continue  # they served rules that adaptive mode does without
            if name.startswith("question."):
                continue  # digests that only an earlier release could compute
            if name == "audit.false_values":
                found = new[SEARCH + "audit.false_results"][:, 0]
            elif name == "improved_at":
                found = new[SEARCH + "told"] - new[SEARCH + "restarts.idle"]
            elif name.startswith(("archive.", "waiting_")) and name != "waiting_count":
                found = column_of_the_table(new, name)
                expected = expected if name.startswith("archive") else expected[: len(found)]
            elif name.endswith(".variances"):
                found = 1 - new[key.replace("variances", "work")]
            elif version < 6 and re.search(r"kernels\.\d+\.(logs|ascent\.(mean|square))$", key):
                found = new[key][:-1]  # version 6 added a hyperparameter
            else:
                found = new[key]
            assert_array_equal(found, expected, entry)
    opt.tell(open_asks, bowl(open_asks))
    drive(opt, batches=2)
    assert opt.result.nfev > nfev + len(open_asks)
    assert opt.result.fun <= fun


@having("checkpoints.zip")
@pytest.mark.parametrize(("name", "mode", "surrogate"), RUNS)
@pytest.mark.covering
def test_an_opened_checkpoint_ends_at_its_budget(folder, name, mode, surrogate):
    with zipfile.ZipFile(folder / "checkpoints.zip") as archive:
        path = archive.extract(f"{name}-{mode}-{surrogate}.ckpt", folder)
    opt = getattr(optuna_spiders, name).load(path)
    opt.tell(opt.open_asks, bowl(opt.open_asks))
    drive(opt)
    assert opt.result.nfev == 150


@having("study.log")
def test_a_studys_tags_are_read_and_it_goes_on(folder):
    sampler = SWOSampler(seed=0, surrogate=False, population_size=4)
    journal = open_storage("journal", folder)
    study = optuna.load_study(study_name="tags", storage=journal, sampler=sampler)
    tag = Tags("swo/adaptive", sampler._algorithm.memo_size).read(study, study.trials[-1])
    assert tag.memo[0] in range(4)
    best = study.best_value
    study.optimize(objective, 60)
    assert study.best_value < best


@having("study.log")
def test_a_tuning_study_resumes(folder):
    before = optuna.load_study(study_name="tune-swo-paper", storage=open_storage("journal", folder))
    values = [trial.value for trial in before.trials]
    trials = tune(folder, 4).study.trials
    assert (len(values), len(trials)) == (3, 4)
    assert [trial.value for trial in trials[:3]] == values


@having("compare")
def test_a_cached_comparison_is_not_run_again(folder):
    (path,) = (folder / "compare").iterdir()
    stored = json.loads(path.read_text())
    for _ in range(2):  # the first call moves an old file to its current name
        row = cached_comparison(folder).iloc[0]
        assert_allclose([row["fun"], row["seconds"]], [stored["fun"], stored["seconds"]], rtol=0)


def load_study(folder, with_snapshots):
    study, kinds = optuna.create_study(sampler=SWOSampler(seed=0)), optuna.distributions
    space = {"x": kinds.FloatDistribution(-5, 5), "n": kinds.IntDistribution(-5, 5)}
    for copied in folder.glob("study_attrs.json"):  # as `copy_study` does
        for key, value in json.loads(copied.read_text()).items():
            write_study_attribute(study, key, value)
    for params, value, attrs in json.loads((folder / "snapshot.json").read_text()):
        kept = {k: v for k, v in attrs.items() if with_snapshots or "snapshot" not in k}
        study.add_trial(
            optuna.create_trial(params=params, distributions=space, value=value, system_attrs=kept)
        )
    return study


@pytest.mark.parametrize("version", ["v3", "v4"])
def test_a_study_with_an_older_snapshot_is_replayed(version):
    studies = [load_study(FIXTURES / version, with_snapshots) for with_snapshots in (True, False)]
    for study in studies:
        study.optimize(objective, 2)
    assert studies[0].trials[-1].params == studies[1].trials[-1].params


def test_todays_snapshot_spares_the_replay(monkeypatch):
    study = load_study(FIXTURES / "v6", with_snapshots=True)
    learn, steps = Surrogate.learn, []
    monkeypatch.setattr(Surrogate, "learn", lambda self: steps.append(1) or learn(self))
    study.optimize(objective, 1)
    assert len(steps) < 5


if __name__ == "__main__":
    write_fixtures(Path(sys.argv[1]))
