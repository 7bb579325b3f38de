import inspect
import os
from pathlib import Path

import optuna
import pytest
from optuna.storages.journal import JournalFileBackend, JournalFileOpenLock
from sqlalchemy import event

SERVERS = {"postgres": "OPTUNA_SPIDERS_TEST_POSTGRES", "mariadb": "OPTUNA_SPIDERS_TEST_MARIADB"}


def open_storage(kind, folder, **options):
    if kind == "memory":
        return optuna.storages.InMemoryStorage()
    if kind == "journal":
        path = str(Path(folder, "study.log"))
        # A killed worker may leave the lock behind. The oldest Optuna cannot take it over.
        expires = "grace_period" in inspect.signature(JournalFileOpenLock).parameters
        lock = JournalFileOpenLock(path, **({"grace_period": 3} if expires else {}))
        return optuna.storages.JournalStorage(JournalFileBackend(path, lock_obj=lock))
    if kind in SERVERS:
        if not (url := os.environ.get(SERVERS[kind])):
            pytest.skip(f"no {kind} server: {SERVERS[kind]} is not set (.ci/run starts one)")
        return optuna.storages.RDBStorage(url, **options)
    url = f"sqlite:///{Path(folder, 'study.db')}"
    storage = optuna.storages.RDBStorage(url, {"connect_args": {"timeout": 60}}, **options)
    # Waiting for the disk would take most of the tests' time.
    event.listen(storage.engine, "checkout", lambda db, *_: db.execute("PRAGMA synchronous=OFF"))
    return storage
