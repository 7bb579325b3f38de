"""The decorator that marks a public function or class."""

from __future__ import annotations

from typing import TypeVar

_Named = TypeVar("_Named")


def public(named: _Named) -> _Named:
    """Set `__module__` to the public module, so that `help` and pickles name no private one."""
    parts = named.__module__.split(".")
    named.__module__ = ".".join(part for part in parts[:2] if not part.startswith("_"))
    return named
