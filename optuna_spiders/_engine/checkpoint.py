"""Reads and writes checkpoints: a zip of arrays with a JSON header (docs/reference/formats.md)."""

from __future__ import annotations

import contextlib
import errno
import json
import os
import secrets
import shutil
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
# Seconds between attempts at a file operation.
_WAITS = (0.01, 0.03, 0.1, 0.3)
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


def _retry(action: Callable[..., Any], *arguments: Any) -> Any:
    """Call a file operation, and retry it briefly if it fails.

    A virus scanner may hold a new file for a moment, and a network disk may fail now and then.
    """
    for seconds in _WAITS:
        try:
            return action(*arguments)
        except (FileNotFoundError, IsADirectoryError):
            raise
        except OSError:
            time.sleep(seconds)
    return action(*arguments)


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
    version, arguments = _retry(_read_header, path, algorithm)
    return version, arguments, _retry(_read_state, path)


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


def _copy_permissions(old: Path, new: Path) -> None:
    """Copy a file's owner and mode, as far as the file system and our rights allow."""
    with contextlib.suppress(OSError, AttributeError):  # Windows has no owners to set
        status = old.stat()
        os.chown(new, status.st_uid if os.geteuid() == 0 else -1, status.st_gid)
    with contextlib.suppress(OSError):
        shutil.copymode(old, new)


def write(
    path: PathLike, algorithm: str, arguments: Mapping[str, Any], state: Mapping[str, Any]
) -> None:
    """Write a checkpoint atomically. An existing file must be for the same algorithm and bounds."""
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write the checkpoint {path}: its folder does not exist")
    taken = target.exists() and target.stat().st_size
    if taken and _retry(_read_header, path, algorithm)[1].get("bounds") != arguments["bounds"]:
        raise ValueError(f"{path} is a checkpoint for other bounds, so it is not overwritten")
    header = {"format": FORMAT, "version": VERSION, "algorithm": algorithm, "arguments": arguments}
    partial = target.with_name(f".{target.name}.{secrets.token_hex(4)}.part")
    try:
        with partial.open("wb") as file:
            _copy_permissions(target, partial)
            with zipfile.ZipFile(file, "w") as archive:
                archive.writestr("header.json", json.dumps(header))
                for name, array in state.items():
                    with archive.open(name + ".npy", "w") as entry:
                        np.lib.format.write_array(entry, array, allow_pickle=False)
            file.flush()
            os.fsync(file.fileno())
        _retry(os.replace, partial, target)
    finally:
        with contextlib.suppress(OSError):
            partial.unlink(missing_ok=True)
