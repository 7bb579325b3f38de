"""Processes that share a study, some of which die."""

import multiprocessing
import os
import signal
import time
import uuid

import optuna
import pytest
from optuna.trial import TrialState

from optuna_spiders import SWOSampler
from tests.storages import open_storage

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL and a fork server")


@pytest.fixture(scope="module")
def processes():
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(
        [
            "optuna",
            "optuna.storages._rdb.models",
            "optuna_spiders._samplers.samplers",
            "sqlalchemy.orm",
            "alembic.command",
            "pytest",
        ]
    )
    return context


def objective(trial):
    return sum((trial.suggest_float(f"x{i}", -5, 5) - i) ** 2 for i in range(3))


def doomed(trial):
    objective(trial)
    time.sleep(0.3)  # until its first heartbeat is stored
    os.kill(os.getpid(), signal.SIGKILL)


def load(kind, folder, name, heartbeat=False, **options):
    beats = {}
    if heartbeat:
        retry = optuna.storages.RetryHeartbeatStaleTrialCallback(max_retry=1)
        beats = {
            "heartbeat_interval": 1,
            "grace_period": 2,
            "heartbeat_stale_trial_callback": retry,
        }
    storage = open_storage(kind, folder, **beats)
    sampler = SWOSampler(seed=0, **options)
    return optuna.create_study(
        study_name=name, storage=storage, sampler=sampler, load_if_exists=True
    )


def work(function, n_trials, place, options):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    load(*place, **options).optimize(function, n_trials)


def run_all(processes, jobs, place, **options):
    workers = [processes.Process(target=work, args=(*job, place, options)) for job in jobs]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join(120)
    return [worker.exitcode for worker in workers]


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        *((kind, {}) for kind in ("journal", "sqlite", "postgres", "mariadb")),
        ("journal", {"surrogate": False}),
        ("journal", {"mode": "paper", "population_size": 10}),
    ],
)
def test_eight_processes_with_one_seed_repeat_no_point(processes, tmp_path, kind, options):
    place = kind, tmp_path, uuid.uuid4().hex
    study = load(*place)
    assert run_all(processes, [(objective, 8)] * 8, place, **options) == [0] * 8
    assert len({tuple(sorted(trial.params.items())) for trial in study.trials}) == 64


@pytest.mark.parametrize(
    ("kind", "heartbeat"),
    [
        ("journal", False),
        ("sqlite", False),
        ("sqlite", True),
        ("postgres", False),
        ("postgres", True),
        ("mariadb", True),
    ],
)
@pytest.mark.covering
def test_killed_workers_stop_nobody(processes, tmp_path, kind, heartbeat):
    place = kind, tmp_path, uuid.uuid4().hex, heartbeat
    study = load(*place)
    study.optimize(objective, 15)
    jobs = [(doomed, 1), (objective, 12), (doomed, 1), (objective, 12)]
    assert run_all(processes, jobs, place) == [-9, 0, -9, 0]
    time.sleep(3.1 * heartbeat)
    newcomer = load(*place)
    newcomer.optimize(objective, 9)
    states = [trial.state for trial in newcomer.trials]
    assert states.count(TrialState.COMPLETE) == 48
    assert states.count(TrialState.FAIL if heartbeat else TrialState.RUNNING) == 2
    assert sum("retry_history" in trial.system_attrs for trial in newcomer.trials) == 2 * heartbeat
    assert sorted(trial.value for trial in newcomer.trials[-7:])[3] < 1  # 25 at random


@pytest.mark.parametrize("options", [{}, {"surrogate": False}])
def test_a_new_process_resumes_exactly(processes, tmp_path, options):
    place = "sqlite", tmp_path, "halves"
    load(*place, **options).optimize(objective, 25)
    assert run_all(processes, [(objective, 25)], place, **options) == [0]
    straight = load("memory", tmp_path, "straight", **options)
    straight.optimize(objective, 50)
    assert [t.params for t in load(*place).trials] == [t.params for t in straight.trials]
