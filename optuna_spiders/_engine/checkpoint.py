"""Checkpoint files: a zip of plain arrays and a JSON header, described in docs/formats.md."""

from __future__ import annotations

import contextlib
import json
import os
import secrets
import time
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from optuna_spiders._base.state import check_version
from optuna_spiders._engine.migrations import VERSION

FORMAT = "optuna-spiders checkpoint"
_WAITS = (0.01, 0.03, 0.1, 0.3)
_MAX_BYTES = 4 * 2**30

PathLike = str | os.PathLike[str]


@contextlib.contextmanager
def blaming(path: PathLike) -> Iterator[None]:
    """Turn whatever a bad file causes into one clear error."""
    try:
        yield
    except (FileNotFoundError, PermissionError, IsADirectoryError):
        raise
    except (
        *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),
        *(KeyError, IndexError, TypeError, ValueError, MemoryError),
    ) as error:
        raise ValueError(
            f"{path} is not a usable checkpoint: it is truncated, damaged, or was written by "
            f"something else ({error})"
        ) from error


def _patiently(action: Callable[..., Any], *arguments: Any) -> Any:
    """On Windows a virus scanner or a sync client holds a new file for a moment."""
    for seconds in _WAITS:
        with contextlib.suppress(PermissionError):
            return action(*arguments)
        time.sleep(seconds)
    return action(*arguments)


def _read_header(path: PathLike, algorithm: str) -> tuple[int, dict[str, Any]]:
    with blaming(path), zipfile.ZipFile(path) as archive:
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
    """The format's version, the engine's arguments and its state."""
    (version, arguments), state = _patiently(_read_header, path, algorithm), {}
    with blaming(path), zipfile.ZipFile(path) as archive:
        if damaged := archive.testzip():
            raise ValueError(f"{damaged} fails its checksum")
        for name in archive.namelist():
            if name.endswith(".npy"):
                with archive.open(name) as entry:
                    state[name[:-4]] = np.lib.format.read_array(entry, allow_pickle=False)
    return version, arguments, state


def write(
    path: PathLike, algorithm: str, arguments: Mapping[str, Any], state: Mapping[str, Any]
) -> None:
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write the checkpoint {path}: its folder does not exist")
    taken = target.exists() and target.stat().st_size
    if taken and _patiently(_read_header, path, algorithm)[1].get("bounds") != arguments["bounds"]:
        raise ValueError(f"{path} is a checkpoint for other bounds, so it is not overwritten")
    header = {"format": FORMAT, "version": VERSION, "algorithm": algorithm, "arguments": arguments}
    partial = target.with_name(f".{target.name}.{secrets.token_hex(4)}.part")
    try:
        with partial.open("wb") as file:
            with zipfile.ZipFile(file, "w") as archive:
                archive.writestr("header.json", json.dumps(header))
                for name, array in state.items():
                    with archive.open(name + ".npy", "w") as entry:
                        np.lib.format.write_array(entry, array, allow_pickle=False)
            file.flush()
            os.fsync(file.fileno())
        _patiently(os.replace, partial, target)
    finally:
        with contextlib.suppress(OSError):
            partial.unlink(missing_ok=True)
