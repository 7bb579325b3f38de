"""An earlier commit of the package, loaded beside the present one."""

from __future__ import annotations

import functools
import importlib
import io
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from types import ModuleType

from benchmarks.report import CACHE, ROOT


@functools.cache
def at_commit(commit: str) -> ModuleType:
    """It is taken from git, and renamed so that the two packages can share a process."""
    name = f"spiders_{commit}"
    if not (CACHE / name).exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        packed = subprocess.check_output(["git", "archive", commit, "optuna_spiders"], cwd=ROOT)
        with tempfile.TemporaryDirectory(dir=CACHE) as folder:
            with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
                archive.extractall(folder, filter="data")
            for path in Path(folder).rglob("*.py"):
                path.write_text(path.read_text().replace("optuna_spiders", name))
            if not (CACHE / name).exists():  # or another worker was quicker
                Path(folder, "optuna_spiders").rename(CACHE / name)
    sys.path.append(str(CACHE))
    return importlib.import_module(name)
