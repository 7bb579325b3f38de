"""Reads and writes checkpoints: a zip of arrays with a JSON header (docs/reference/formats.md)."""

from __future__ import annotations

import contextlib
import errno
import json
import os
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from optuna_spiders._base.files import replace_atomically, retry
from optuna_spiders._base.state import check_version

FORMAT = "optuna-spiders checkpoint"
VERSION = 7  # of the state, which a pickled engine holds too
_MAX_BYTES = 4 * 2**30

PathLike = str | os.PathLike[str]


@contextlib.contextmanager
def report_damage(path: PathLike) -> Iterator[None]:
    """Turn any error that a bad file causes into one ValueError. System errors pass through."""
    try:
        yield
    except (
        *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),
        *(KeyError, IndexError, TypeError, ValueError, MemoryError),
    ) as error:
        # zipfile reports a failed read as a bad file, and a bad offset as an invalid argument.
        for cause in (error, error.__context__):
            if isinstance(cause, OSError) and cause.errno not in (None, errno.EINVAL):
                raise cause from None
        raise ValueError(
            f"{path} is not a usable checkpoint: it is truncated, damaged, or was written by "
            f"something else ({error})"
        ) from error


def _read_header(path: PathLike, algorithm: str) -> tuple[int, dict[str, Any]]:
    with report_damage(path), zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > _MAX_BYTES:
            raise ValueError(f"it unpacks to more than {_MAX_BYTES:,} bytes")
        header = json.loads(archive.read("header.json"))
        if header["format"] != FORMAT:
            raise ValueError(f"its format is {header['format']!r}")
        version = header["version"]
        if version in range(1, VERSION + 1):
            written_by, arguments = header["algorithm"], dict(header["arguments"])
    check_version(f"the checkpoint {path}", version, VERSION)
    if written_by != algorithm:
        raise ValueError(
            f"{path} is a checkpoint of another algorithm: {written_by!r}, not {algorithm!r}"
        )
    return version, arguments


def read(path: PathLike, algorithm: str) -> tuple[int, dict[str, Any], dict[str, Any]]:
    """Return a checkpoint's format version, the engine's arguments, and its state."""
    version, arguments = retry(_read_header, path, algorithm)
    return version, arguments, retry(_read_state, path)


def _read_state(path: PathLike) -> dict[str, Any]:
    state = {}
    with report_damage(path), zipfile.ZipFile(path) as archive:
        if damaged := archive.testzip():
            raise ValueError(f"{damaged} fails its checksum")
        for name in archive.namelist():
            if name.endswith(".npy"):
                with archive.open(name) as entry:
                    state[name[:-4]] = np.lib.format.read_array(entry, allow_pickle=False)
    return state


def _check_choices(bounds: Any) -> None:
    if not isinstance(bounds, dict):
        return
    for name, variable in bounds.items():
        for choice in variable.get("choices", ()):
            if not isinstance(choice, str | int | float | None):
                raise TypeError(
                    f"bounds[{name!r}] has the choice {choice!r}, and a checkpoint can hold only "
                    "strings, numbers, booleans and None"
                )


def write(
    path: PathLike, algorithm: str, arguments: Mapping[str, Any], state: Mapping[str, Any]
) -> None:
    """Write a checkpoint atomically. An existing file must be for the same algorithm and bounds."""
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write the checkpoint {path}: its folder does not exist")
    _check_choices(arguments["bounds"])
    taken = target.exists() and target.stat().st_size
    if taken and retry(_read_header, path, algorithm)[1].get("bounds") != arguments["bounds"]:
        raise ValueError(f"{path} is a checkpoint for other bounds, so it is not overwritten")
    header = {"format": FORMAT, "version": VERSION, "algorithm": algorithm, "arguments": arguments}
    with replace_atomically(target) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr("header.json", json.dumps(header))
        for name, array in state.items():
            with archive.open(name + ".npy", "w") as entry:
                np.lib.format.write_array(entry, array, allow_pickle=False)
