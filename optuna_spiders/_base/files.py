"""Replaces a file in one step, so that no crash can leave half of it.

boltons' `atomic_save` would not do: it drops a shared file's group, and gives up if a virus scanner
holds the new file for a moment.
"""

from __future__ import annotations

import contextlib
import os
import secrets
import shutil
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

_WAITS = (0.01, 0.03, 0.1, 0.3)  # seconds between attempts at a file operation


def retry(action: Callable[..., Any], *arguments: Any) -> Any:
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


def _copy_permissions(old: Path, new: Path) -> None:
    """Copy a file's owner and mode, as far as the file system and our rights allow."""
    with contextlib.suppress(OSError, AttributeError):  # Windows has no owners to set
        status = old.stat()
        os.chown(new, status.st_uid if os.geteuid() == 0 else -1, status.st_gid)
    with contextlib.suppress(OSError):
        shutil.copymode(old, new)


@contextlib.contextmanager
def replace_atomically(target: Path) -> Iterator[BinaryIO]:
    """Yield a new file to write, which replaces `target` if the block ends without an error."""
    partial = target.with_name(f".{target.name}.{secrets.token_hex(4)}.part")
    try:
        with partial.open("wb") as file:
            _copy_permissions(target, partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        retry(os.replace, partial, target)
    finally:
        with contextlib.suppress(OSError):
            partial.unlink(missing_ok=True)
